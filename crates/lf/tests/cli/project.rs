//! A folder of files in which to run lf.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

/// Has a null dereference on line 5.
pub const BUGGY: &str = "\
int first(int n) {
    int value = 0, *p = 0;
    if (n > 3)
        p = &value;
    return *p;
}
";

pub const CLEAN: &str = "int twice(int n) { return 2 * n; }\n";

pub struct Project(TempDir);

pub struct Run {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Project {
    pub fn new(files: &[(&str, &str)]) -> Self {
        let project = Self(TempDir::new().unwrap());
        files.iter().for_each(|(name, text)| project.write(name, text));
        project
    }

    pub fn example() -> Self {
        let project = Self::new(&[]);
        for name in ["Makefile", "catalog.h", "catalog.c", "order.c"] {
            let example = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../fixtures/example");
            project.write(name, fs::read(example.join(name)).unwrap());
        }
        project
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// Runs a shell command line in the folder, with `lf` and `clang` standing for those under test.
    pub fn run(&self, line: &str) -> Run {
        let clang = if cfg!(feature = "llvm19") { "clang-19" } else { "clang-22" };
        let script = format!("lf() {{ \"$LF\" \"$@\"; }}; clang() {{ {clang} \"$@\"; }}; {line}");
        let mut shell = Command::new("sh");
        shell.args(["-c", &script]).current_dir(self.0.path()).env("LF", env!("CARGO_BIN_EXE_lf"));
        for variable in ["NO_COLOR", "CLICOLOR", "CLICOLOR_FORCE", "LF_LOG", "GIT_DIR", "GIT_INDEX_FILE"] {
            shell.env_remove(variable);
        }
        shell
            .env("GIT_CONFIG_GLOBAL", "/dev/null")
            .env("GIT_CEILING_DIRECTORIES", self.0.path().parent().unwrap());
        shell.envs(["AUTHOR", "COMMITTER"].map(|role| (format!("GIT_{role}_NAME"), "Test")));
        shell.env("EMAIL", "test@example.org");
        let Output { status, stdout, stderr } = shell.output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Run { status: status.code().unwrap(), stdout: text(stdout), stderr: text(stderr) }
    }
}

impl Run {
    #[track_caller]
    pub fn exits(self, status: i32) -> Self {
        assert_eq!(self.status, status, "{}\n{}", self.stdout, self.stderr);
        self
    }

    #[track_caller]
    pub fn prints(self, text: &str) -> Self {
        assert!(self.stdout.contains(text), "`{text}` is not in:\n{}", self.stdout);
        self
    }

    #[track_caller]
    pub fn logs(self, text: &str) -> Self {
        assert!(self.stderr.contains(text), "`{text}` is not in:\n{}", self.stderr);
        self
    }

    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|_| panic!("{}\n{}", self.stdout, self.stderr))
    }

    /// Each finding's sink in a JSON report, as `file:line`.
    pub fn sinks(&self) -> Vec<String> {
        let sink = |finding: &Value| {
            format!("{}:{}", finding["sink"]["file"].as_str().unwrap(), finding["sink"]["line"])
        };
        self.json()["findings"].as_array().unwrap().iter().map(sink).collect()
    }
}
