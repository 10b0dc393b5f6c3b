//! Names, linkage and attributes.

use ir::Linkage;

use crate::{UNOPTIMISED_O1, check, compile};

fn symbol<'a>(unit: &'a ir::Unit, name: &str) -> &'a ir::Symbol {
    let found =
        unit.symbols.values().find(|symbol| symbol.demangled.as_ref().unwrap_or(&symbol.name) == name);
    found.unwrap_or_else(|| panic!("no {name} in {:#?}", unit.symbols))
}

#[test]
fn names_are_demangled_without_parameters() {
    let source = "namespace bank { template <class T> struct Box { template <class U> T *get(U) const; virtual ~Box() {} };
            int total; __attribute__((abi_tag(\"v2\"))) int tagged(); }
        int *f(bank::Box<int> &box) { delete new bank::Box<int>; return box.get(bank::total + bank::tagged()); }";
    let unit = compile("-xc++", source);
    assert_eq!(symbol(&unit, "bank::Box<int>::~Box").linkage, Linkage::Inline);
    assert!(symbol(&unit, "operator new").is_function && !symbol(&unit, "bank::total").is_function);
    check(
        &unit,
        &[
            "@vtable for bank::Box<int>",
            "call @bank::tagged()",
            "call @bank::Box<int>::get<int>(nonnull v, v)",
        ],
    );
    let named: Vec<_> = unit.variables.iter().filter_map(|variable| variable.name.as_deref()).collect();
    assert_eq!(named, ["total"]);
}

#[test]
fn linkage_and_attributes_are_recorded() {
    let source = r#"#define A(...) __attribute__((__VA_ARGS__))
        A(weak) void maybe(void); A(pure) int peek(int *); A(noreturn) void die(void); A(nothrow, nonnull(2)) void safe(int *a, int *b) {}
        void renamed(void) __asm__("other"); void never_used(void);
        static void real(void) {} void second(void) A(alias("real"));
        A(constructor(200)) static void late(void) {} A(constructor(101)) static void early(void) {}
        int f(int *p) { maybe(); renamed(); safe(p, p); if (peek(p)) die(); return 0; }"#;
    let unit = compile("", source);
    let linkages = ["maybe", "real", "other"].map(|name| symbol(&unit, name).linkage);
    assert_eq!(linkages, [Linkage::Weak, Linkage::Internal, Linkage::External]);
    let flags = |name| {
        [
            symbol(&unit, name).writes_nothing,
            symbol(&unit, name).never_returns,
            symbol(&unit, name).never_throws,
        ]
    };
    assert_eq!(
        ["maybe", "peek", "die", "safe"].map(flags),
        [[false; 3], [true, false, true], [false, true, false], [false, false, true]]
    );
    assert!(unit.symbols.values().all(|symbol| symbol.name != "never_used"));
    check(
        &unit,
        &["alias @second = @real", "constructor @early\nconstructor @late", "call @safe(v, nonnull v)"],
    );
}

#[test]
fn only_code_that_passes_ran_on_counts_as_optimised() {
    let optimised = ["-O0", UNOPTIMISED_O1, "-Og", "-O2", "-O2 -flto=thin"]
        .map(|flags| compile(flags, "int f(int *p) { return *p; }").optimised);
    assert_eq!(optimised, [false, false, true, true, true]);
}
