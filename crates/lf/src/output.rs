//! Where a report goes: standard output, or a file that is replaced whole or not at all.

use std::fs::{self, File, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use tempfile::NamedTempFile;

pub enum Output {
    Standard,
    File(PathBuf),
    /// A device or a pipe, which cannot be replaced.
    Stream(PathBuf),
}

impl Output {
    /// Fails now, before any long work, if the file cannot be written or is one of `inputs`.
    pub fn new(path: Option<&Path>, inputs: &[PathBuf]) -> Result<Self> {
        let Some(path) = path.filter(|&path| path != "-" && path != "/dev/stdout") else {
            return Ok(Self::Standard);
        };
        ensure!(!path.is_dir(), "{} is a folder; give -o the name of a file", path.display());
        if path.exists() && !path.is_file() {
            return Ok(Self::Stream(path.to_owned()));
        }
        // Through a symbolic link it is the target that is replaced.
        let target = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        let is_input = inputs.iter().any(|input| input.canonicalize().is_ok_and(|input| input == target));
        ensure!(!is_input, "{} is an input; give -o another file", path.display());
        temporary_beside(&target).with_context(|| cannot_write(path))?;
        Ok(Self::File(target))
    }

    /// Colours in `text` reach only a terminal that wants them. A reader that has gone away is no error.
    pub fn write(&self, text: &str) -> Result<()> {
        let plain = || anstream::adapter::strip_str(text).to_string();
        let (written, name) = match self {
            Self::Standard => (write_all(anstream::stdout().lock(), text), Path::new("standard output")),
            Self::File(path) => (replace(path, &plain()), path.as_path()),
            Self::Stream(path) => {
                (File::create(path).and_then(|file| write_all(file, &plain())), path.as_path())
            }
        };
        match written {
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
            written => written.with_context(|| cannot_write(name)),
        }
    }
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

fn temporary_beside(path: &Path) -> io::Result<NamedTempFile> {
    let folder = path.parent().filter(|folder| *folder != "").unwrap_or(Path::new("."));
    let created = tempfile::Builder::new()
        .prefix(".lf-")
        .permissions(Permissions::from_mode(0o666))
        .tempfile_in(folder);
    // The temporary name would only confuse.
    created.map_err(|error| match error.kind() {
        io::ErrorKind::NotFound => io::Error::other("its folder does not exist"),
        kind => kind.into(),
    })
}
