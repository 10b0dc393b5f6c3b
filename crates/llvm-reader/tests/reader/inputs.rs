//! Every form of input, and what is said about those that cannot be used.

use crate::Scratch;

#[test]
fn bitcode_and_text_are_told_by_content() {
    let scratch = Scratch::new(
        r"$CC -c -emit-llvm a.c -o a.ll
          $CC -S -emit-llvm b.c -o - | sed 's/$/\r/' > crlf.bc
          { printf '\357\273\277'; $CC -S -emit-llvm main.c -o -; } > marked",
    );
    scratch.check("a.ll crlf.bc marked", &["a.ll: a", "crlf.bc: b", "marked: main"]);
    let unit = &scratch.read("a.ll").units[0].unit;
    let file = &unit.files[unit.functions[0].location.file];
    assert!(file.path.starts_with('/') && file.path.ends_with("/a.c"), "{file:?}");
    assert_eq!(file.checksum.as_ref().map(String::len), Some(32));
}

#[test]
fn bitcode_of_clang_14_gives_the_same_code() {
    let scratch = Scratch::new(
        "echo 'struct S { virtual int f(); int *p; }; int S::f() { try { return *p + f(); } catch (int) { return 0; } }' > s.cpp
         clang-14 -g -c -emit-llvm a.c -o old.bc; clang-14 -g -c -emit-llvm s.cpp; $CC -c -emit-llvm a.c",
    );
    let outcome = scratch.read("old.bc a.bc s.bc");
    let code =
        |index: usize| outcome.units[index].unit.functions[0].text(&outcome.units[index].unit).to_string();
    assert_eq!(code(0), code(1));
    assert!(code(2).contains("(S.p)") && code(2).contains("caught_type"), "{}", code(2));
}

#[test]
fn lto_objects_and_embedded_bitcode_are_read() {
    let scratch = Scratch::new(
        "$CC -c -flto a.c -o full.o; $CC -c -flto=thin b.c -o thin.o; $CC -c -flto -ffat-lto-objects main.c -o fat.o
         $CC -c -fembed-bitcode a.c b.c main.c; $CC a.o b.o main.o -o program
         echo 'struct S { virtual int f(); }; int S::f() { return 1; }' > s.cpp
         $CC -c -flto=thin -fsplit-lto-unit s.cpp -o split.o",
    );
    scratch.check("full.o thin.o fat.o", &["full.o: a", "thin.o: b", "fat.o: main"]);
    scratch.check("a.o", &["a.o: a"]);
    scratch.check("program", &["program#1: a", "program#2: b", "program#3: main"]);
    scratch.check("split.o", &["split.o#1: _ZN1S1fEv", "split.o#2: "]);
}

#[test]
fn foreign_targets_are_read() {
    for (target, flag, pointer_bytes) in [
        ("i386-linux-gnu", "-fembed-bitcode", 4),
        ("armv7-none-eabi", "-emit-llvm", 4),
        ("wasm32", "-emit-llvm", 4),
        ("avr", "-emit-llvm", 2),
        ("s390x-linux-gnu", "-fembed-bitcode", 8),
        ("arm64-apple-macos", "-emit-llvm", 8),
        ("arm64-apple-macos", "-fembed-bitcode", 8),
        ("x86_64-pc-windows-msvc", "-fembed-bitcode", 8),
    ] {
        let scratch = Scratch::new(&format!("$CC --target={target} -c {flag} a.c -o a.o"));
        let outcome = scratch.read("a.o");
        assert_eq!(scratch.describe(&outcome), ["a.o: a"], "{target}");
        assert_eq!(outcome.units[0].unit.pointer_bytes, pointer_bytes);
    }
}

#[test]
fn archives_may_be_thin_nested_or_mixed() {
    let scratch = Scratch::new(
        "mkdir sub; $CC -c -flto a.c -o x.o; $CC -c -fembed-bitcode b.c -o sub/x.o; gcc -c main.c
         ar qcS same.a x.o sub/x.o; ar qcST sub/thin.a x.o sub/x.o; ar qcS outer.a same.a; ar qcS mixed.a x.o main.o
         ar qcS native.a main.o; printf '!<arch>\\n' > none.a; head -c 1000 same.a > cut.a
         cp x.o gone.o; ar qcST broken.a gone.o x.o; rm gone.o
         cp same.a 0.a; for n in 1 2 3 4 5 6 7 8; do ar qcS $n.a $((n - 1)).a; done",
    );
    scratch.check("same.a", &["same.a(x.o): a", "same.a(x.o): b"]);
    scratch.check("sub/thin.a", &["sub/thin.a(../x.o): a", "sub/thin.a(x.o): b"]);
    scratch.check("outer.a", &["outer.a(same.a)(x.o): a", "outer.a(same.a)(x.o): b"]);
    scratch.check(
        "mixed.a",
        &["mixed.a(x.o): a", "warning: mixed.a: skipped native code with no bitcode in it: mixed.a(main.o)"],
    );
    scratch.check(
        "native.a none.a",
        &["error: native.a: is native code", "error: none.a: is an archive with no members"],
    );
    scratch.check("cut.a", &["error: cut.a(x.o): is truncated"]);
    scratch.check("broken.a", &["broken.a(x.o): a", "error: broken.a(gone.o): no such file"]);
    assert_eq!(scratch.read("7.a").units.len(), 2);
    scratch.check(
        "8.a",
        &["error: 8.a(7.a)(6.a)(5.a)(4.a)(3.a)(2.a)(1.a)(0.a): nests archives more than 8 deep"],
    );
}

#[test]
fn a_folder_gives_the_bitcode_below_it() {
    let scratch = Scratch::new(
        "mkdir -p out/z out/.hidden sources; $CC -c -emit-llvm a.c -o out/z/a; $CC -S -emit-llvm b.c -o out/b.ll
         $CC -c -emit-llvm main.c -o out/.hidden/main.bc; cp a.c out; cp a.c sources; echo notes > out/README
         ln -s .. out/z/up; mkfifo out/pipe; : > out/empty.bc",
    );
    scratch.check("out", &["out/b.ll: b", "out/z/a: a", "error: out/empty.bc: is empty"]);
    scratch.check("sources", &["error: sources: is a folder with no bitcode"]);
}

#[test]
fn a_unit_that_is_given_twice_is_read_once() {
    let scratch = Scratch::new("$CC -c -emit-llvm a.c b.c; cp a.bc copy.bc; ar qcS both.a a.bc b.bc");
    let outcome = scratch.read("a.bc copy.bc both.a a.bc");
    let origins: Vec<_> = outcome.units.iter().map(|read| (read.input, read.also_in.clone())).collect();
    assert_eq!(origins, [(0, vec![1, 2, 3]), (2, vec![])]);
}

#[test]
fn each_bad_file_is_named_and_the_rest_are_read() {
    let scratch = Scratch::new(
        "$CC -c -emit-llvm a.c; : > empty; head -c 500 a.bc > cut; echo hello > foreign; gzip < a.bc > packed; mkfifo pipe
         gcc -c b.c -o native; gcc -flto -c b.c -o gcc; $CC -c -fembed-bitcode=marker b.c -o marker
         printf 'define void @f() {\\n  jump\\n}' > text",
    );
    scratch.check(
        "missing empty cut foreign text a.bc packed pipe native gcc marker b.c",
        &[
            "a.bc: a",
            "error: missing: no such file",
            "error: empty: is empty",
            "error: cut: is truncated",
            "error: foreign: is not LLVM bitcode",
            "error: text: is not valid LLVM IR (line 2: expected instruction opcode)",
            "error: packed: is compressed",
            "error: pipe: is a pipe",
            "error: native: is native code",
            "error: gcc: is a gcc LTO object",
            "error: marker: is native code",
            "error: b.c: is a source file",
        ],
    );
}

#[test]
fn bitcode_of_a_newer_llvm_names_both_versions() {
    let scratch = Scratch::new("$CC -c -emit-llvm a.c");
    let path = scratch.0.path().join("a.bc");
    let mut bytes = std::fs::read(&path).unwrap();
    // The producer's fifth and sixth letters, of six bits each, become "99".
    let (first_bit, nines) = (12 * 8 + 38 + 4 * 6, 61 << 6 | 61);
    for place in 0..12 {
        let (byte, shift) = (&mut bytes[(first_bit + place) / 8], (first_bit + place) % 8);
        *byte = *byte & !(1 << shift) | ((nines >> place & 1) as u8) << shift;
    }
    std::fs::write(&path, bytes).unwrap();
    let ours = &llvm_reader::llvm_version()[..2];
    scratch.check(
        "a.bc",
        &[&format!("error: a.bc: was made by LLVM 99, and lf reads bitcode up to LLVM {ours};")],
    );
}

#[test]
fn missing_debug_info_and_optimisation_are_warned_of() {
    let scratch = Scratch::new("$CC -g0 -c -emit-llvm a.c; $CC -O2 -c -emit-llvm b.c");
    scratch.check(
        "a.bc b.bc",
        &["a.bc: a", "b.bc: b", "warning: no debug info in a.bc,", "warning: optimised code in b.bc:"],
    );
    let unit = &scratch.read("a.bc").units[0].unit;
    let location = unit.functions[0].location;
    assert_eq!((&unit.files[location.file].path, location.line), (&unit.name, 0));
}

#[test]
fn padding_counts_towards_the_limit_of_a_module() {
    let scratch = Scratch::new("$CC -c -emit-llvm a.c b.c; truncate -s 2049M a.bc; truncate -s 1M b.bc");
    scratch
        .check("a.bc b.bc", &["b.bc: b", "error: a.bc: has 2049 MiB in one module, and the limit is 2048"]);
}

#[test]
fn the_code_of_each_sanitizer_is_warned_of() {
    for sanitizer in ["address", "kernel-address", "memory", "thread", "undefined"] {
        let scratch = Scratch::new(&format!(
            "echo 'void __asan_poison_memory_region(); void f(void) {{ __asan_poison_memory_region(); }}' >> b.c
             $CC -fsanitize={sanitizer} -fno-sanitize-ignorelist -c -emit-llvm a.c; $CC -c -emit-llvm b.c"
        ));
        let warning = scratch.read("a.bc b.bc").instrumented().expect(sanitizer).to_string();
        assert!(warning.contains("a.bc: its checks hide bugs") && !warning.contains("b.bc"), "{warning}");
    }
}

#[test]
fn a_project_may_name_its_folders_like_those_of_the_system() {
    let scratch = Scratch::new(
        r#"mkdir -p lib/gcc/x/12/include usr/include include/c++ sdk/usr/include; touch sdk/usr/include/stdlib.h
           echo 'int own(void) { return 1; }' > usr/include/own.h
           echo 'int wrapper(void) { return 2; }' > include/c++/wrapper.h
           echo 'int library(void) { return 3; }' > sdk/usr/include/library.h
           mv a.c lib/gcc/x/12/include
           $CC -c -emit-llvm -include usr/include/own.h -include include/c++/wrapper.h \
               -include sdk/usr/include/library.h lib/gcc/x/12/include/a.c"#,
    );
    let unit = &scratch.read("a.bc").units[0].unit;
    let of_system = unit.functions.iter().filter(|it| unit.files[it.location.file].system);
    assert_eq!(of_system.map(|it| &unit.symbols[it.symbol].name).collect::<Vec<_>>(), ["library"]);
    assert_eq!(unit.functions.len(), 4);
}
