//! One pair of `fixtures/cases`, whose README gives the format and the scoring.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::project::Project;

/// Each is `file:line`.
pub type Lines = BTreeSet<String>;

pub struct Case {
    /// `area/name`.
    pub name: String,
    pub marks: Lines,
    check: String,
    /// Names and texts, headers included.
    files: Vec<(String, String)>,
}

/// A case with its bug or with its fix, in a folder of its own.
pub struct Form<'a> {
    case: &'a Case,
    pub is_fixed: bool,
    project: Project,
}

pub fn entries(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<PathBuf> = folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    paths
}

fn file_name(path: &Path) -> String {
    path.file_name().unwrap().to_str().unwrap().to_owned()
}

impl Case {
    pub fn all() -> Vec<Case> {
        let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../fixtures/cases");
        let areas = entries(&root).into_iter().filter(|area| area.is_dir());
        areas.flat_map(|area| entries(&area)).map(|path| Case::load(&path)).collect()
    }

    fn load(path: &Path) -> Case {
        let name = format!("{}/{}", file_name(path.parent().unwrap()), file_name(path));
        let paths = if path.is_dir() { entries(path) } else { vec![path.to_owned()] };
        let files: Vec<_> = paths.iter().map(|it| (file_name(it), fs::read_to_string(it).unwrap())).collect();
        let (mut marks, mut checks) = (Lines::new(), BTreeSet::new());
        for (file, text) in &files {
            for (line, number) in text.lines().zip(1..) {
                if let Some((_, mark)) = line.split_once("// BUG: ") {
                    marks.insert(format!("{file}:{number}"));
                    checks.extend(mark.split_whitespace().next().map(str::to_owned));
                }
            }
        }
        assert_eq!(checks.len(), 1, "{name} needs BUG marks of exactly one check");
        Case { name, marks, check: checks.pop_first().unwrap(), files }
    }

    pub fn is_cxx(&self) -> bool {
        self.files.iter().any(|(name, _)| name.ends_with(".cpp"))
    }

    /// The buggy form, then the fixed one.
    pub fn forms(&self) -> [Form<'_>; 2] {
        let files: Vec<_> = self.files.iter().map(|(name, text)| (name.as_str(), text.as_str())).collect();
        [false, true].map(|is_fixed| Form { case: self, is_fixed, project: Project::new(&files) })
    }

    /// The mistakes in the lines that are reported for the two forms. A solved pair has none.
    pub fn mistakes(&self, [buggy, fixed]: &[Lines; 2]) -> Vec<String> {
        let missed = self.marks.difference(buggy).map(|line| format!("misses {line}"));
        let invented = buggy.difference(&self.marks).map(|line| format!("reports {line}"));
        let unfixed = fixed.iter().map(|line| format!("reports {line} when fixed"));
        missed.chain(invented).chain(unfixed).collect()
    }

    /// The lines of those findings that are shown by default.
    pub fn shown(&self, findings: &[Value]) -> Lines {
        let end = if self.check.ends_with("-leak") { "source" } else { "sink" };
        let line =
            |finding: &Value| format!("{}:{}", finding[end]["file"].as_str().unwrap(), finding[end]["line"]);
        findings.iter().filter(|finding| finding["confidence"] != "low").map(line).collect()
    }
}

impl Form<'_> {
    pub fn compile(&self) {
        self.project.run(&format!("clang -g -emit-llvm {}", self.compilation())).exits(0);
    }

    /// The findings in the bitcode that [`Form::compile`] has made.
    pub fn analyze(&self, options: &str) -> Vec<Value> {
        self.findings("analyze", &format!("{options} *.bc"))
    }

    /// The findings in a capture of an optimised gcc build.
    pub fn capture(&self) -> Vec<Value> {
        let compiler = if self.case.is_cxx() { "g++" } else { "gcc" };
        self.findings("build", &format!("-- {compiler} -O2 {}", self.compilation()))
    }

    fn compilation(&self) -> String {
        let sources = if self.case.is_cxx() { "-std=gnu++17 *.cpp" } else { "-std=gnu11 *.c" };
        format!("-c -w {sources}{}", if self.is_fixed { " -DFIXED" } else { "" })
    }

    fn findings(&self, command: &str, arguments: &str) -> Vec<Value> {
        let line = format!("lf {command} --check {} --format json {arguments}", self.case.check);
        let run = self.project.run(&line);
        assert!(run.status <= 1, "{}: `{line}` exits {}:\n{}", self.case.name, run.status, run.stderr);
        serde_json::from_value(run.json()["findings"].take()).unwrap()
    }
}
