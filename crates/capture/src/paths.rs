//! Turns the names on a command line into files.

use std::ffi::OsStr;
use std::os::unix::fs::PermissionsExt;
use std::path::{Component, Path, PathBuf};
use std::{env, fs, io};

use crate::lossless;

/// The file that `name` means to a command run in `directory`.
pub fn resolve(directory: &Path, name: &str) -> PathBuf {
    directory.join(lossless::os(name))
}

/// `path` without `.` and `..`, as debug info and reports spell it.
pub fn normalize(path: &Path) -> PathBuf {
    let mut normal = PathBuf::new();
    for component in path.components() {
        match component {
            Component::CurDir => {}
            Component::ParentDir if normal.file_name().is_some() => drop(normal.pop()),
            other => normal.push(other),
        }
    }
    normal
}

/// The one name of a file that may be reached through links.
pub fn identity(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| normalize(path))
}

/// Like `fs::read`, but refuses pipes and devices, which could block or belong to someone else.
pub fn read_regular(path: &Path) -> io::Result<Vec<u8>> {
    if fs::metadata(path)?.is_file() { fs::read(path) } else { Err(io::Error::other("not a regular file")) }
}

/// The program that a shell in `directory` would run for `name`.
pub fn find_program(name: &OsStr, directory: &Path, search_path: Option<&OsStr>) -> Option<PathBuf> {
    let is_executable = |path: &PathBuf| {
        fs::metadata(path).is_ok_and(|file| file.is_file() && file.permissions().mode() & 0o111 != 0)
    };
    if name.as_encoded_bytes().contains(&b'/') {
        return Some(directory.join(name)).filter(is_executable);
    }
    env::split_paths(search_path.unwrap_or("/bin:/usr/bin".as_ref()))
        .map(|folder| directory.join(folder).join(name))
        .find(is_executable)
}

/// [`find_program`] for this process.
pub fn find_own_program(name: &OsStr) -> Option<PathBuf> {
    find_program(name, &env::current_dir().unwrap_or_default(), env::var_os("PATH").as_deref())
}

/// For a message: relative to the working folder, if it lies there.
pub fn shown(path: &Path) -> String {
    let here = env::current_dir().unwrap_or_default();
    path.strip_prefix(here).unwrap_or(path).display().to_string()
}
