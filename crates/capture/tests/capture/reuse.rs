//! When a build may use the bitcode of an earlier one, in the same tree or in another.

use std::fs;

use capture::Capture;

use crate::project::{ANSWER, MAIN, Project, assert_notice, links, mentions};

const BUILD: &str =
    "rm -f *.o; C_INCLUDE_PATH=$PWD/../system gcc -I$PWD/first -I$PWD/second -c a.c main.c; gcc a.o main.o";

/// `system` stands for the system's headers, which lie outside any project.
fn built() -> (Project, Project) {
    let system = Project::new(&[("system/system.h", "int old_system;\n")]);
    let project = Project::new(&[
        MAIN,
        ("a.c", &format!("#include <name.h>\n#include <system.h>\nint NAME;\n{}", ANSWER.1)),
        ("first/other.h", ""),
        ("second/name.h", "#define NAME old_name\n"),
    ]);
    rebuild(&project, &system);
    (project, system)
}

fn rebuild(project: &Project, system: &Project) -> Capture {
    project.build(&BUILD.replace("$PWD/../", system.path("").to_str().unwrap()))
}

#[test]
fn an_unchanged_unit_is_not_compiled_again() {
    let (project, system) = built();
    let written = || {
        let files = fs::read_dir(project.path(".lf/bitcode")).unwrap();
        files.map(|file| file.unwrap().metadata().unwrap().modified().unwrap()).max()
    };
    let before = written();
    project.run("touch a.c second/name.h");
    assert_notice(&rebuild(&project, &system), &["reused the bitcode of 2 unchanged units"]);
    assert_eq!(written(), before);
}

#[test]
fn any_change_to_what_a_unit_reads_compiles_it_again() {
    let (project, system) = built();
    for (tree, file, text, name) in [
        (&project, "second/name.h", "#define NAME new_name\n", "new_name"),
        (&project, "first/name.h", "#define NAME found_earlier\n", "found_earlier"),
        (&system, "system/system.h", "int new_system;\n", "new_system"),
        (&project, "first/system.h", "int own_system;\n", "own_system"),
    ] {
        tree.write(file, text);
        let capture = rebuild(&project, &system);
        assert!(mentions(&capture, name), "{file}");
        assert_notice(&capture, &["reused the bitcode of 1 unchanged unit"]);
    }
}

#[test]
fn other_flags_compile_again() {
    let project = Project::new(&[("a.c", "int NAME;\n#ifdef PIC\nint pic;\n#endif\n")]);
    project.build("gcc -DNAME=one -DPIC -c a.c -o pic.o; gcc -DNAME=one -c a.c");
    project.run("rm pic.o");
    assert_eq!(project.build("gcc -DNAME=one -c a.c").units.len(), 2);
    assert!(mentions(&project.build("gcc -DNAME=two -c a.c"), "two"));
}

#[test]
fn a_damaged_entry_is_rebuilt_with_a_notice() {
    let (project, system) = built();
    for folder in ["bitcode", "sources"] {
        project.run(&format!("for file in .lf/{folder}/*; do echo >> $file; done"));
        assert_notice(&rebuild(&project, &system), &["damaged", "a.c", "main.c"]);
        assert_notice(&rebuild(&project, &system), &["reused the bitcode of 2"]);
    }
}

#[test]
fn a_store_serves_each_tree_that_it_is_copied_to() {
    let (mut project, system) = built();
    let compiled_source = project.path("a.c");
    for _ in 0..2 {
        let copy = Project::new(&[]);
        project.run(&format!("cp -r .lf *.c first second {}", copy.path("").display()));
        project = copy;
        let capture = rebuild(&project, &system);
        assert_notice(&capture, &["reused the bitcode of 2"]);
        assert_eq!(links(&capture), ["a.c main.c"]);
        assert_eq!(capture.units[0].source, project.path("a.c"));
        assert_eq!(capture.moved_path(0, &compiled_source), Some(project.path("a.c")));
    }
    project.write("second/name.h", "#define NAME new_name\n");
    assert!(mentions(&project.load().unwrap(), "new_name"));
}

#[test]
fn a_store_without_its_sources_is_refused_and_left_as_it_is() {
    let (project, _system) = built();
    let other = Project::new(&[]);
    project.run(&format!("mv .lf {}", other.path("").display()));
    assert!(other.load().unwrap_err().to_string().contains("without its sources"));
    other.run(&format!("mv .lf {}", project.path("").display()));
    assert_eq!(project.load().unwrap().units.len(), 2);
}
