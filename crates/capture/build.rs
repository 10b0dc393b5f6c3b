//! Compiles the two C programs that run inside a build. The crate embeds them, so that one installed binary
//! is enough.

use std::env;
use std::path::PathBuf;
use std::process::Command;

fn main() {
    println!("cargo::rerun-if-changed=native");
    println!("cargo::rerun-if-env-changed=CC");
    compile("native/preload.c", "preload.so", &["-shared", "-fPIC", "-ldl"]);
    compile("native/observer.c", "observer", &[]);
}

fn compile(source: &str, output: &str, flags: &[&str]) {
    let out_dir = PathBuf::from(env::var_os("OUT_DIR").expect("cargo sets OUT_DIR"));
    let compiler = env::var("CC").unwrap_or_else(|_| "cc".into());
    let mut words = compiler.split_whitespace();
    let result = Command::new(words.next().unwrap_or("cc"))
        .args(words)
        // The library enters programs that use other C libraries, so it asks for no hardening symbols.
        .args(["-std=gnu11", "-O2", "-s", "-Wall", "-Wextra", "-U_FORTIFY_SOURCE", "-fno-stack-protector"])
        .args([source, "-o"])
        .arg(out_dir.join(output))
        .args(flags)
        .output()
        .unwrap_or_else(|cause| panic!("cannot run `{compiler}`: {cause}; install a C compiler or set CC"));
    let messages = String::from_utf8_lossy(&result.stderr);
    assert!(result.status.success(), "`{compiler}` cannot compile {source}:\n{messages}");
    for line in messages.lines() {
        println!("cargo::warning={line}");
    }
}
