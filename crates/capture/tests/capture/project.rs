//! A project in a temporary folder, and ways to look at what was captured from it.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use capture::{Capture, Error, Options, STORE_FOLDER};
use tempfile::TempDir;

pub const MAIN: (&str, &str) = ("main.c", "int answer(void);\nint main(void) { return answer() - 42; }\n");
pub const ANSWER: (&str, &str) = ("answer.c", "int answer(void) { return 42; }\n");

pub fn options() -> Options {
    Options { newest_clang: 22, jobs: 2, source_flags: Vec::new(), divert_build_output: false }
}

pub struct Project(TempDir);

impl Project {
    pub fn new(files: &[(&str, &str)]) -> Self {
        let project = Self(TempDir::new().unwrap());
        for (name, text) in files {
            project.write(name, text);
        }
        project
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().canonicalize().unwrap().join(name)
    }

    /// A file that starts with `#!` is made executable.
    pub fn write(&self, name: &str, text: &str) {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, text).unwrap();
        if text.starts_with("#!") {
            fs::set_permissions(path, fs::Permissions::from_mode(0o755)).unwrap();
        }
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// Runs a shell script without lf.
    pub fn run(&self, script: &str) {
        let output = Command::new("sh").args(["-ec", script]).current_dir(&self.0).output().unwrap();
        assert!(output.status.success(), "{script}: {output:?}");
    }

    /// Captures a shell script, whose output goes to `build.log`.
    pub fn try_build(&self, script: &str) -> Result<Capture, Error> {
        let script = format!("cd \"$0\"; exec >build.log 2>&1; {script}");
        let command = ["sh".into(), "-ec".into(), script.into(), self.path("").into()];
        capture::build(&command, &self.path(STORE_FOLDER), &options())
    }

    /// Like [`Self::try_build`], for a build in which nothing fails.
    pub fn build(&self, script: &str) -> Capture {
        let capture =
            self.try_build(script).unwrap_or_else(|error| panic!("{error}\n{}", self.read("build.log")));
        assert_eq!(capture.failures, []);
        capture
    }

    pub fn load(&self) -> Result<Capture, Error> {
        capture::load(&self.path(STORE_FOLDER), &options())
    }

    pub fn compile(&self, inputs: &[&str]) -> Capture {
        let inputs: Vec<_> = inputs.iter().map(|name| self.path(name)).collect();
        capture::compile(&inputs, &options()).unwrap()
    }
}

fn name(path: &Path) -> String {
    path.file_name().unwrap().to_string_lossy().into_owned()
}

/// The file names of the units.
pub fn sources(capture: &Capture) -> Vec<String> {
    capture.units.iter().map(|unit| name(&unit.source)).collect()
}

/// Each link group as its file names, joined by spaces.
pub fn links(capture: &Capture) -> Vec<String> {
    let names = sources(capture);
    let group =
        |units: &Vec<usize>| units.iter().map(|&unit| names[unit].as_str()).collect::<Vec<_>>().join(" ");
    let mut groups: Vec<_> = capture.links.iter().map(group).collect();
    groups.sort();
    groups
}

/// Whether the bitcode of some unit holds `text`, as it does the name of each symbol and of its target.
pub fn mentions(capture: &Capture, text: &str) -> bool {
    let holds = |bitcode: Vec<u8>| bitcode.windows(text.len()).any(|window| window == text.as_bytes());
    capture.units.iter().any(|unit| holds(fs::read(&unit.bitcode).unwrap()))
}

#[track_caller]
pub fn assert_notice(capture: &Capture, parts: &[&str]) {
    let fits = |notice: &String| parts.iter().all(|part| notice.contains(part));
    assert!(capture.notices.iter().any(fits), "{parts:?} in {:?}", capture.notices);
}
