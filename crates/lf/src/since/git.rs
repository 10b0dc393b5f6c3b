//! Asks git what differs between a revision and the working tree.

use std::collections::{HashMap, HashSet};
use std::ffi::OsStr;
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, anyhow, bail, ensure};

/// The user's configuration must not change what a diff looks like.
const DIFF: &str = "diff --no-color --no-ext-diff --no-textconv --no-relative --find-renames";
const DEEPEN: &str = "run `git fetch --unshallow`, or give actions/checkout `fetch-depth: 0`";

/// The commit that the working tree is compared with.
pub struct Revision {
    /// Of the working tree, with its symbolic links resolved.
    pub root: PathBuf,
    commit: String,
}

pub enum Change {
    /// A new file, or a submodule or other repository in the tree.
    Whole,
    Edited {
        old_path: PathBuf,
    },
}

impl Revision {
    /// For a branch that has gone on, this is where HEAD left it: the changes of others are not the user's.
    pub fn find(folder: &Path, name: &str) -> Result<Self> {
        let root = git(folder, "rev-parse --show-toplevel", &[]).map_err(|error| {
            if error.is::<std::io::Error>() {
                return error;
            }
            anyhow!("{} is in no git working tree that can be read\n{error}", folder.display())
        })?;
        let root = Path::new(OsStr::from_bytes(root.strip_suffix(b"\n").unwrap_or(&root))).canonicalize()?;
        let ask = |words, arguments: &[&OsStr]| {
            git(&root, words, arguments).ok().map(|answer| String::from_utf8_lossy(&answer).trim().to_owned())
        };
        let is_shallow = || ask("rev-parse --is-shallow-repository", &[]).as_deref() == Some("true");
        let resolve = |name: &str| ask("rev-parse --verify --quiet --end-of-options", &[name.as_ref()]);
        let Some(named) = resolve(name).and_then(|object| resolve(&format!("{object}^{{commit}}"))) else {
            ensure!(
                !is_shallow(),
                "the revision `{name}` is unknown or missing in this shallow clone; {DEEPEN}"
            );
            bail!(
                "git knows no revision `{name}`; name one commit, branch or tag, and fetch it if it is remote"
            );
        };
        let commit = ask("merge-base HEAD", &[named.as_ref()]).unwrap_or_else(|| {
            let advice = if is_shallow() { format!(" in this shallow clone; {DEEPEN}") } else { String::new() };
            tracing::warn!(
                "every difference from `{name}` counts as a change, since it shares no history with HEAD{advice}"
            );
            named
        });
        Ok(Self { root, commit })
    }

    /// Committed or not, and with the untracked files that are not ignored. Paths are relative to the root.
    pub fn changed_files(&self) -> Result<HashMap<PathBuf, Change>> {
        const SUBMODULE: &str = " 160000 ";
        let listing = git(&self.root, &format!("{DIFF} --raw -z {} --", self.commit), &[])?;
        let mut fields = fields(&listing);
        let mut changes = HashMap::new();
        // Each is `:MODE MODE HASH HASH STATUS`, a path, and for a renamed file its new path.
        while let (Some(header), Some(path)) = (fields.next(), fields.next()) {
            let header = header.to_string_lossy();
            let status = header.rsplit(' ').next().unwrap_or_default();
            let new_path = if status.starts_with('R') { fields.next().unwrap_or(path) } else { path };
            let is_edited = status.starts_with(['M', 'R']) && !header.contains(SUBMODULE);
            let change = if is_edited { Change::Edited { old_path: path.into() } } else { Change::Whole };
            changes.insert(new_path.into(), change);
        }
        changes.extend(self.files("--others --exclude-standard")?.into_iter().map(|it| (it, Change::Whole)));
        Ok(changes)
    }

    pub fn tracked_files(&self) -> Result<HashSet<PathBuf>> {
        self.files("--cached")
    }

    fn files(&self, which: &str) -> Result<HashSet<PathBuf>> {
        Ok(fields(&git(&self.root, &format!("ls-files -z {which}"), &[])?).map(PathBuf::from).collect())
    }

    /// The lines that are new or edited. An empty range starts at the line before which some were deleted.
    pub fn changed_lines(&self, old_path: &Path, path: &Path) -> Result<Vec<Range<u32>>> {
        let words = format!("{DIFF} --text --unified=0 --inter-hunk-context=0 {} --", self.commit);
        let patch = git(&self.root, &words, &[old_path.as_ref(), path.as_ref()])?;
        Ok(String::from_utf8_lossy(&patch).lines().filter_map(new_lines).collect())
    }
}

/// Reads `@@ -3,2 +4,5 @@`.
fn new_lines(line: &str) -> Option<Range<u32>> {
    let new = line.strip_prefix("@@ -")?.split(' ').nth(1)?.strip_prefix('+')?;
    let (first, count) = new.split_once(',').unwrap_or((new, "1"));
    let (first, count): (u32, u32) = (first.parse().ok()?, count.parse().ok()?);
    Some(if count == 0 { first + 1..first + 1 } else { first..first + count })
}

fn fields(listing: &[u8]) -> impl Iterator<Item = &Path> {
    listing.split(|&byte| byte == 0).filter(|it| !it.is_empty()).map(|it| Path::new(OsStr::from_bytes(it)))
}

/// `words` are lf's own, and are split at blanks.
fn git(folder: &Path, words: &str, arguments: &[&OsStr]) -> Result<Vec<u8>> {
    let output = Command::new("git")
        .args(["--literal-pathspecs", "--no-optional-locks"])
        .args(words.split(' '))
        .args(arguments)
        .current_dir(folder)
        .env_remove("GIT_DIFF_OPTS")
        .stdin(Stdio::null())
        .output()
        .context("cannot run git; install it")?;
    ensure!(output.status.success(), "git: {}", String::from_utf8_lossy(&output.stderr).trim());
    Ok(output.stdout)
}
