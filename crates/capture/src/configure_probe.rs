//! Recognises the trial programs with which a build learns about its compiler.

use std::path::Path;
use std::{fs, process};

/// Sources: autoconf and its imitators, and CMake.
const FILE_PREFIXES: &[&str] = &["conftest.", "CMakeCCompiler", "CMakeCXXCompiler"];
/// Folders: CMake, Meson, waf, SCons and FFmpeg.
const FOLDER_PREFIXES: &[&str] = &[
    "CMakeScratch",
    "CMakeTmp",
    "CompilerIdC",
    "cmTC_",
    "_CMakeLTOTest",
    "meson-private",
    ".conf_check_",
    ".sconf_temp",
    "ffconf.",
];

pub fn has_probe_name(file: &Path) -> bool {
    let starts_with = |name: &std::ffi::OsStr, prefixes: &[&str]| {
        prefixes.iter().any(|prefix| name.as_encoded_bytes().starts_with(prefix.as_bytes()))
    };
    file.file_name().is_some_and(|name| starts_with(name, FILE_PREFIXES))
        || file.iter().any(|folder| starts_with(folder, FOLDER_PREFIXES))
}

/// Whether a `configure` script runs this process, with no build tool in between. Hand-written scripts give
/// their probes any name.
pub fn is_run_by_configure(mut pid: u32) -> bool {
    while let Some(parent) = parent_of(pid).filter(|&parent| parent > 1 && parent != process::id()) {
        let command = fs::read(format!("/proc/{parent}/cmdline")).unwrap_or_default();
        // A script follows its interpreter and that one's options, but `-c` is followed by a command.
        let words = command.split(|&byte| byte == 0).take_while(|&word| word != b"-c");
        for word in words.filter(|word| !word.starts_with(b"-")).take(2) {
            match word.rsplit(|&byte| byte == b'/').next() {
                Some(b"configure" | b"Configure" | b"configure.sh" | b"configure.py") => return true,
                Some(b"make" | b"gmake" | b"ninja") => return false,
                _ => {}
            }
        }
        pid = parent;
    }
    false
}

fn parent_of(pid: u32) -> Option<u32> {
    let status = fs::read(format!("/proc/{pid}/status")).ok()?;
    String::from_utf8_lossy(&status).lines().find_map(|line| line.strip_prefix("PPid:"))?.trim().parse().ok()
}
