//! Finds a clang whose bitcode the caller can read.

use std::env;
use std::ffi::OsStr;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use crate::{Error, paths};

const OLDEST: u32 = 14;

pub struct Clang {
    pub program: PathBuf,
    /// The first line of `--version`.
    pub version: String,
}

/// `CLANG` if it is set; otherwise the first that fits of `clang-NEWEST`, `clang` and the older `clang-N`.
pub fn find(newest: u32) -> Result<Clang, Error> {
    let no_clang = |problem| Error::NoClang { problem, newest };
    if let Some(chosen) = env::var_os("CLANG").filter(|name| !name.is_empty()) {
        let program = paths::find_own_program(&chosen)
            .ok_or_else(|| no_clang(format!("CLANG names `{}`, which is not a program", chosen.display())))?;
        return check_version(program, newest).map_err(no_clang);
    }
    let older = (OLDEST..newest).rev().map(|major| format!("clang-{major}"));
    let mut problem = None;
    for name in [format!("clang-{newest}"), "clang".to_owned()].into_iter().chain(older) {
        match paths::find_own_program(OsStr::new(&name)).map(|program| check_version(program, newest)) {
            Some(Ok(clang)) => return Ok(clang),
            Some(Err(unfit)) => problem = problem.or(Some(unfit)),
            None => {}
        }
    }
    Err(no_clang(
        problem.unwrap_or_else(|| "lf compiles sources with clang, and there is none on PATH".into()),
    ))
}

fn check_version(program: PathBuf, newest: u32) -> Result<Clang, String> {
    let name = program.display();
    let output = Command::new(&program)
        .arg("--version")
        .stdin(Stdio::null())
        .output()
        .map_err(|cause| format!("cannot run {name}: {cause}"))?;
    let banner = String::from_utf8_lossy(&output.stdout);
    let major =
        banner.split_once("clang version ").and_then(|(_, rest)| rest.split('.').next()?.parse().ok());
    match major {
        Some(major) if (OLDEST..=newest).contains(&major) => {
            Ok(Clang { version: banner.lines().next().unwrap_or_default().to_owned(), program })
        }
        Some(major) => {
            Err(format!("{name} is clang {major}, and lf reads the bitcode of clang {OLDEST} to {newest}"))
        }
        None => Err(format!("{name} is not clang")),
    }
}
