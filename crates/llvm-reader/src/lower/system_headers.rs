//! Tells the headers of the system and of compilers by their paths, which is all that debug info gives.

use std::path::Path;

const LIBRARY_FOLDERS: [&str; 2] = ["/usr/include/", "/usr/local/include/"];

/// `main_files` are the sources that the module was compiled from.
pub fn is_system(path: &str, main_files: &[String]) -> bool {
    !main_files.iter().any(|main| main == path) && (is_of_compiler(path) || is_of_library(path, main_files))
}

/// A project may have a folder `lib/gcc` or `include/c++` too, but not with a version below it.
fn is_of_compiler(path: &str) -> bool {
    let is_version = |name: &str| name.trim_start_matches('v').starts_with(|it: char| it.is_ascii_digit());
    let names: Vec<_> = path.split('/').collect();
    (0..names.len()).any(|start| match names[start..] {
        ["include", "c++", version, _, ..]
        | ["lib" | "lib64", "clang", version, "include", ..]
        | ["lib" | "lib64", "gcc" | "gcc-cross", _, version, "include" | "include-fixed", ..] => {
            is_version(version)
        }
        _ => false,
    })
}

fn is_of_library(path: &str, main_files: &[String]) -> bool {
    if matches!(path.split('/').collect::<Vec<_>>()[..], ["", "usr", triple, "include", ..] if triple.contains('-'))
    {
        return true;
    }
    let mut roots =
        LIBRARY_FOLDERS.iter().flat_map(|folder| path.match_indices(folder)).map(|(at, _)| &path[..at]);
    roots.any(|root| root.is_empty() || is_sysroot(Path::new(root), main_files))
}

/// A sysroot has a C library. One that is not on this machine is taken for such unless it holds the source.
fn is_sysroot(root: &Path, main_files: &[String]) -> bool {
    if root.is_dir() {
        root.join("usr/include/stdlib.h").exists()
    } else {
        !main_files.iter().any(|main| Path::new(main).starts_with(root))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn system_headers_are_told_from_project_files() {
        let main_files = ["/src/app/main.c", "/usr/include/demo/main.c"].map(String::from);
        for path in [
            "/usr/include/stdio.h",
            "/usr/local/include/zlib.h",
            "/usr/lib/llvm-22/lib/clang/22/include/stddef.h",
            "/opt/cross/lib/gcc/arm-none-eabi/13.2.1/include/arm_neon.h",
            "/opt/llvm/include/c++/v1/vector",
            "/opt/gcc/include/c++/12/vector",
            "/opt/sdk/sysroot/usr/include/string.h",
            "/usr/aarch64-linux-gnu/include/stdlib.h",
        ] {
            assert!(is_system(path, &main_files), "{path}");
        }
        for path in [
            "/src/app/include/app.h",
            "/usr/src/include/app.h",
            "/src/lib/clang/parse.c",
            "include/a.h",
            "/src/app/lib/gcc/shim.h",
            "/src/app/include/c++/wrapper/app.hpp",
            "/src/app/usr/include/app.h",
            "/usr/include/demo/main.c",
        ] {
            assert!(!is_system(path, &main_files), "{path}");
        }
    }
}
