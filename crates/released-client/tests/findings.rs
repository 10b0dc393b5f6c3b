//! If `src/client.rs` needs an edit to compile or to pass, a released interface is broken.

use std::fs;
use std::process::Command;

const SOURCE: &str = "\
#include <stdlib.h>
int null(int n) { int *p = n ? &n : 0; return *p; }
int used(int *p) { free(p); return *p; }
void twice(int *p) { free(p); free(p); }
int lost(void) { return malloc(4) != 0; }
int fine(int n) { int *p = n ? &n : 0; return n ? *p : 0; }
";

#[test]
fn the_client_finds_a_bug_of_each_default_check_that_it_knew() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("a.c"), SOURCE).unwrap();
    let run = |program: &str, arguments: &[&str]| {
        let output = Command::new(program).args(arguments).current_dir(folder.path()).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    };
    let version = llvm_reader::llvm_version();
    run(&format!("clang-{}", version.split('.').next().unwrap()), &["-g", "-c", "-emit-llvm", "a.c"]);
    assert_eq!(
        run(env!("CARGO_BIN_EXE_released-client"), &["a.bc"]),
        "null-deref 2\nuse-after-free 3\ndouble-free 4\nmemory-leak 5\n"
    );
}
