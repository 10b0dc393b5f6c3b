//! Where a report goes: standard output, or a file that is replaced whole or not at all.

use std::fs::{self, File, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use tempfile::NamedTempFile;

use crate::settings::Settings;

pub enum Output {
    Standard,
    File(PathBuf),
    /// A device or a pipe, which cannot be replaced.
    Stream(PathBuf),
}

impl Output {
    /// Fails now, before any long work, if the file cannot be written or is one that the run reads.
    pub fn new(path: Option<&Path>, inputs: &[PathBuf], settings: &Settings) -> Result<Self> {
        let Some(path) = path.filter(|&path| path != "-" && path != "/dev/stdout") else {
            return Ok(Self::Standard);
        };
        ensure!(!path.is_dir(), "{} is a folder; name a file for the output", path.display());
        if path.exists() && !path.is_file() {
            return Ok(Self::Stream(path.to_owned()));
        }
        // Through a symbolic link it is the target that is replaced, or created.
        let dangling = || fs::read_link(path).map(|target| path.with_file_name("").join(target));
        let target = path.canonicalize().or_else(|_| dangling()).unwrap_or_else(|_| path.to_owned());
        let output = Self::File(target.clone());
        output.spare(inputs.iter().chain(&settings.config_path).map(PathBuf::as_path))?;
        ensure!(
            !settings.baseline_path.as_deref().is_some_and(|baseline| is_same_file(baseline, &target)),
            "{} is the baseline, and would keep only the new findings; renew it with --no-baseline",
            path.display()
        );
        temporary_beside(&target).with_context(|| cannot_write(path))?;
        Ok(output)
    }

    /// Fails if the file is a source or a header of the program, which only reading it shows.
    pub fn spare_sources(&self, program: &ir::Program) -> Result<()> {
        self.spare(
            program.units.iter().flat_map(|unit| unit.files.values()).map(|file| Path::new(&file.path)),
        )
    }

    fn spare<'a>(&self, mut inputs: impl Iterator<Item = &'a Path>) -> Result<()> {
        match self {
            Self::File(target) if target.exists() && inputs.any(|input| is_same_file(input, target)) => {
                bail!("{} is an input; name another file for the output", target.display())
            }
            _ => Ok(()),
        }
    }

    pub fn name(&self) -> &Path {
        match self {
            Self::Standard => Path::new("standard output"),
            Self::File(path) | Self::Stream(path) => path,
        }
    }

    /// Whether writing both would lose one, or mix them.
    pub fn collides_with(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Standard, Self::Standard) => true,
            (Self::File(one), Self::File(other)) => {
                one.file_name() == other.file_name() && is_same_file(folder_of(one), folder_of(other))
            }
            _ => false,
        }
    }

    /// Colours in `text` reach only a terminal that wants them. A reader that has gone away is no error.
    pub fn write(&self, text: &str) -> Result<()> {
        let plain = || anstream::adapter::strip_str(text).to_string();
        let written = match self {
            Self::Standard => write_all(anstream::stdout().lock(), text),
            Self::File(path) => replace(path, &plain()),
            Self::Stream(path) => File::create(path).and_then(|file| write_all(file, &plain())),
        };
        match written {
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
            written => written.with_context(|| cannot_write(self.name())),
        }
    }
}

fn is_same_file(one: &Path, other: &Path) -> bool {
    let identity = |path: &Path| fs::metadata(path).ok().map(|file| (file.dev(), file.ino()));
    identity(one).is_some_and(|one| Some(one) == identity(other))
}

fn cannot_write(path: &Path) -> String {
    format!("cannot write to {}", path.display())
}

fn write_all(mut stream: impl Write, text: &str) -> io::Result<()> {
    stream.write_all(text.as_bytes())?;
    stream.flush()
}

fn replace(path: &Path, text: &str) -> io::Result<()> {
    let temporary = temporary_beside(path)?;
    if let Ok(old) = fs::metadata(path) {
        temporary.as_file().set_permissions(old.permissions())?;
    }
    write_all(temporary.as_file(), text)?;
    temporary.as_file().sync_all()?;
    temporary.persist(path)?;
    Ok(())
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| *folder != "").unwrap_or(Path::new("."))
}

fn temporary_beside(path: &Path) -> io::Result<NamedTempFile> {
    let created = tempfile::Builder::new()
        .prefix(".lf-")
        .permissions(Permissions::from_mode(0o666))
        .tempfile_in(folder_of(path));
    // The temporary name would only confuse.
    created.map_err(|error| match error.kind() {
        io::ErrorKind::NotFound => io::Error::other("its folder does not exist"),
        kind => kind.into(),
    })
}
