//! Which units belong to which program.

use crate::project::{ANSWER, MAIN, Project, assert_notice, links};

fn project() -> Project {
    Project::new(&[MAIN, ANSWER, ("main2.c", MAIN.1), ("answer2.c", "int answer(void) { return 2; }\n")])
}

#[test]
fn programs_stay_apart() {
    for script in [
        "gcc -c *.c; gcc main.o answer.o -o one; gcc main2.o answer2.o -o two",
        "gcc main.c answer.c; gcc main2.c answer2.c",
        "for s in *.c; do gcc -c $s -o t.o; mv t.o $s.o; done; gcc main.c.o answer.c.o; gcc main2.c.o answer2.c.o -o two",
        "gcc -g -c *.c; strip -g *.o; echo main.o answer.o > list; gcc @list -o one; gcc -Wl,main2.o,answer2.o -o two",
    ] {
        assert_eq!(links(&project().build(script)), ["main.c answer.c", "main2.c answer2.c"], "{script}");
    }
}

#[test]
fn libraries_bring_their_units() {
    for script in [
        "ar rcT thin.a answer.o; gcc thin.a main.o thin.a",
        "ar rc a.a answer.o answer2.o; ar d a.a answer2.o; mkdir lib; cp a.a lib/liba.a; gcc main.o -L lib -la",
        "gcc -shared answer.o -o liba.so.1; ln -s liba.so.1 liba.so; gcc main.o -L. -la",
        "ld -r answer.o -o part.o; gcc main.o part.o",
    ] {
        let capture = project().build(&format!("gcc -fPIC -c main.c answer.c answer2.c; {script}"));
        assert_eq!(links(&capture), ["answer.c", "main.c answer.c"], "{script}");
    }
}

#[test]
fn links_and_compiles_may_come_from_different_builds() {
    let project = project();
    project.build("gcc -c main.c answer.c answer2.c; gcc main.o answer.o");
    assert_eq!(links(&project.build("gcc main.o answer2.o")), ["main.c answer2.c"]);
}

#[test]
fn variants_of_one_source_are_separate_units() {
    let project = Project::new(&[("a.c", "int NAME;\n")]);
    assert_eq!(project.build("gcc -DNAME=x -c a.c -o x.o; gcc -DNAME=y -c a.c -o y.o").units.len(), 2);
}

#[test]
fn objects_built_without_lf_are_named() {
    let project = project();
    project.run("gcc -c answer.c");
    assert_notice(&project.build("gcc main.c answer.o"), &["not seen compiled (answer.o)"]);
}

#[test]
fn a_shared_library_tells_what_it_exports() {
    let library = "int offered(void) { return 1; }\nint unlisted(void) { return 2; }\n\
                   __attribute__((visibility(\"hidden\"))) int inner(void) { return 3; }\n";
    for (link, exported) in [
        ("gcc -shared lib.o -o plugin", "offered unlisted"),
        ("ld -shared lib.o -o plugin", "offered unlisted"),
        ("gcc -shared -Wl,--version-script=map lib.o -o plugin", "offered"),
        (
            "ar rc lib.a lib.o; gcc -shared -Wl,--whole-archive lib.a -Wl,--no-whole-archive -o plugin",
            "offered unlisted",
        ),
    ] {
        let project =
            Project::new(&[MAIN, ANSWER, ("lib.c", library), ("map", "{ global: off*; local: *; };")]);
        project.build(&format!("gcc -fPIC -c lib.c; {link}; gcc -rdynamic main.c answer.c; rm plugin"));
        let capture = project.load().unwrap();
        let [library] = capture.shared_libraries() else { panic!("{link}") };
        let mut names: Vec<_> = library.exports.iter().map(String::as_str).collect();
        names.sort_unstable();
        assert_eq!(
            (names.join(" ").as_str(), library.units.as_slice()),
            (exported, [1].as_slice()),
            "{link}"
        );
    }
}
