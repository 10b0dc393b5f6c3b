//! Promotion, places, blocks and exceptions.

use ir::{Op, Terminator};

use crate::{UNOPTIMISED_O1, check, compile, parse};

fn switches(unit: &ir::Unit) -> usize {
    let blocks = unit.functions.iter().flat_map(|function| function.blocks.values());
    blocks.filter(|block| matches!(block.terminator, Terminator::Switch { .. })).count()
}

#[test]
fn a_null_keeps_the_line_of_its_assignment() {
    let source = "struct pair { int *first, *second; };
        int *f(int n, int *other) {
            int *p = 0;
            struct pair zeroed = {0}, set;
            set.second = 0;
            if (n == 1)
                return 0;
            return n == 2 ? p : n == 3 ? zeroed.second : set.second;
        }";
    for flags in ["", UNOPTIMISED_O1] {
        check(
            &compile(flags, source),
            &[
                "function @f(v `n`: i32, v `other`: ptr) ; line 2",
                "v `p`: ptr = copy null ; line 3",
                "v `zeroed.second`: ptr = copy null ; line 4",
                "v `set.second`: ptr = copy null ; line 5",
                "v: ptr = copy null ; line 7\n  jump block",
                " ; line 7",
            ],
        );
    }
}

#[test]
fn promotion_keeps_undefined_behaviour() {
    let unit = compile("", "int f(void) { int *p = 0; *p; *p = 1; if (p) return 1; return *p; }");
    check(&unit, &["copy null", "load v", "store 1 to v", "ne v, null", "load v"]);
}

#[test]
fn a_variable_in_memory_has_its_name_and_line() {
    let unit = compile(
        "",
        "void use(void *);\nvoid f(int n) {\n long kept[3];\n char sized[n];\n use(kept); use(sized); }",
    );
    check(&unit, &["v `kept`: ptr = local 24 ; line 3", "v `sized`: ptr = local 0 ; line 4"]);
    assert!(!unit.to_string().contains("llvm."));
}

#[test]
fn cleanup_switches_are_threaded() {
    let source = "void use(int *);
        int f(int n) {
            for (int i = 0; i < n; i++) {
                int outer = i;
                { int inner; use(&inner); if (inner == 1) continue; if (inner == 2) break; if (inner) goto out; }
                if (outer == 9) return 7;
            }
            n = 0;
        out:
            return n;
        }";
    let (plain, marked) = (compile("", source), compile(UNOPTIMISED_O1, source));
    assert_eq!(switches(&marked), 0);
    let operations = |unit: &ir::Unit| {
        let function = &unit.functions[0];
        let instructions = function.blocks.values().flat_map(ir::Block::instructions);
        let mut kinds: Vec<_> =
            instructions.map(|id| format!("{:?}", std::mem::discriminant(&function.values[id].op))).collect();
        kinds.sort();
        kinds
    };
    assert_eq!(operations(&marked), operations(&plain));
}

#[test]
fn a_destructor_is_followed_by_one_switch() {
    let source = "struct Guard { ~Guard(); }; int next() noexcept;
        int f() {
            for (int i = 0; i < 9; i++) {
                int n = next();
                { Guard guard; if (n == 1) continue; if (n == 2) break; if (n == 3) return 3; }
                next();
            }
            return 0;
        }";
    let unit = compile(&format!("-xc++ {UNOPTIMISED_O1}"), source);
    let blocks = &unit.functions[0].blocks;
    let targets =
        blocks.values().find(|block| matches!(block.terminator, Terminator::Switch { .. })).unwrap();
    let mut distinct = std::collections::BTreeSet::new();
    targets.terminator.for_each_successor(|target| distinct.extend([target]));
    // Four ways on, and a default that is unreachable.
    assert_eq!((switches(&unit), distinct.len()), (1, 5), "{unit}");
}

#[test]
fn a_state_machine_keeps_its_switch() {
    let source = "int more(void);
        void f(void) { int state = 0; for (;;) switch (state) { case 0: state = 1; break; case 1: if (more()) state = 0; else return; } }";
    assert_eq!(switches(&compile("", source)), 1);
}

#[test]
fn a_phi_has_one_entry_for_each_reachable_predecessor() {
    let unit = parse(
        "define i32 @f(i32 %n) {
         entry: switch i32 %n, label %other [i32 1, label %join  i32 -2, label %join]
         dead: br label %join
         other: br label %join
         join: %r = phi i32 [1, %entry], [1, %entry], [2, %dead], [3, %other]
           ret i32 %r }",
    );
    check(&unit, &["switch v [1: block2, 4294967294: block2], block1", "phi block0: 1, block1: 3\n"]);
}

#[test]
fn a_computed_jump_follows_its_label_and_one_in_assembly_goes_anywhere() {
    let source = r#"int f(int n) { void *to = n ? &&one : &&two; goto *to; one: return 1; two: return 2; }
        int g(void) { asm goto ("" :::: out); return 0; out: return 1; }"#;
    check(
        &compile("", source),
        &[
            "@f",
            "select v, 4, 3",
            "switch v [3: block3], block2",
            "@g",
            "call assembly()",
            "any_of block1, block2",
        ],
    );
}

#[test]
fn exceptions_have_landing_pads_and_selectors() {
    let source = "struct Guard { ~Guard(); }; int risky();
        int f() { try { return risky(); } catch (int) { return 1; } catch (...) { return 2; } }
        void g() { Guard guard; risky(); }";
    check(
        &compile("-xc++", source),
        &[
            "call @risky() ; line 2\n  invoke block1, block2",
            "v: ptr = unknown",
            "v: i32 = caught_type [@typeinfo for int, ...]",
            "type_id @typeinfo for int",
            "@g",
            "caught_type []",
            "resume",
        ],
    );
    let windows = compile("-xc++ --target=x86_64-pc-windows-msvc", source);
    check(&windows, &["invoke block", "resume"]);
}

#[test]
fn code_inlined_from_a_system_header_is_placed_in_the_users_file() {
    let source = "# 1 \"/usr/include/lib.h\" 3\n\
        static inline __attribute__((always_inline)) int get(int *p) { return *p; }\n\
        # 40 \"/src/./app/../user.c\"\n\
        int f(int *p) { return get(p); }";
    let unit = compile("", source);
    let load = unit.functions[0].values.values().find(|value| matches!(value.op, Op::Load { .. })).unwrap();
    let file = &unit.files[load.location.file];
    assert_eq!((file.path.as_str(), file.system, load.location.line), ("/src/user.c", false, 40));
}
