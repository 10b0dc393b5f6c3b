//! Instructions, aggregates and intrinsics.

use ir::{BinaryOp, Comparison, Op, Terminator, Type};

use crate::{UNOPTIMISED_O1, check, compile, parse};

#[test]
fn small_structs_are_passed_and_returned_as_scalars() {
    let source = "struct span { char *start; long size; }; struct span make(struct span);
        struct span f(struct span in) { struct span out = make(in); return (struct span){out.start, out.size + 1}; }";
    check(
        &compile("", source),
        &[
            "function @f(v `in.start`: ptr, v: i64)",
            "v `out.start`: ptr = call @make(v, v)",
            "v: i64 = result 1",
            "return v, v",
        ],
    );
    // Here the struct is one array of two integers.
    let arm = compile("--target=aarch64-linux-gnu", source);
    assert_eq!(arm.functions[0].parameters.len(), 2);
    check(&arm, &["call @make(v, v)", "result 1", "v `out.start`: ptr = resize v", "return v, v"]);
}

#[test]
fn a_large_struct_is_a_copy_behind_a_pointer() {
    let unit = compile("", "struct big { long n[5]; }; long f(struct big b, ...) { return b.n[2]; }");
    check(&unit, &["(v `b`: ptr copies 40, ...)", "offset v, 0 (big.n)", "offset v, 16 ;"]);
}

#[test]
fn aggregates_are_split_in_every_instruction() {
    let unit = parse(
        "define ptr @f(i1 %c, {i8, {ptr, ptr}} %a, ptr %m) {
         entry: %b = load {i8, {ptr, ptr}}, ptr %m
           %s = select i1 %c, {i8, {ptr, ptr}} %a, {i8, {ptr, ptr}} %b
           br i1 %c, label %set, label %join
         set: %t = insertvalue {i8, {ptr, ptr}} %s, ptr null, 1, 1
           br label %join
         join: %p = phi {i8, {ptr, ptr}} [%t, %set], [{i8 1, {ptr, ptr} {ptr @f, ptr undef}}, %entry]
           %r = extractvalue {i8, {ptr, ptr}} %p, 1, 1
           %v = insertelement <2 x ptr> zeroinitializer, ptr %r, i32 1
           store <2 x ptr> %v, ptr %m
           %e = extractelement <2 x ptr> %v, i32 1
           ret ptr %e }",
    );
    check(
        &unit,
        &[
            "(v: i1, v: i8, v: ptr, v: ptr, v: ptr)",
            "v: i8 = load v",
            "offset v, 8",
            "offset v, 16",
            "v: i8 = select",
            "phi block0: 1, block1: v",
            "phi block0: @f, block1: v",
            "phi block0: undefined, block1: null",
            "store null to v",
            "offset v, 8\n  store v to v",
        ],
    );
    let function = &unit.functions[0];
    let result = function.blocks.last().unwrap().1.terminator.operands()[0];
    assert!(
        matches!(&function.values[result].op, Op::Phi(entries) if matches!(function.values[entries[0].1].op, Op::Undefined))
    );
}

#[test]
fn constant_expressions_open_the_entry_block() {
    let unit = compile(
        "",
        "int table[4]; long f(int n) { long bits = 0; if (n) bits = (long)&table[1]; *(int *)-1 = 0; return bits; }",
    );
    check(
        &unit,
        &[
            "block0:\n  v: i64 = resize @table+4",
            "phi block0: 0, block1: v",
            "store 0 to 18446744073709551615",
        ],
    );
}

#[test]
fn hints_vanish_and_memory_intrinsics_stay() {
    let source = "_Thread_local int own;
        int f(char *p, char *q, int n, ...) {
            __builtin_va_list list; __builtin_va_start(list, n); __builtin_va_end(list);
            __builtin_memcpy_inline(p, q, 4); __builtin_memmove(p, q, n); __builtin_memset(p, 0, n);
            __builtin_prefetch(p); __builtin_assume(n > 0);
            if (__builtin_expect(!p, 0)) __builtin_trap();
            return own + __builtin_constant_p(n) + __builtin_object_size(p, 0);
        }";
    let unit = compile(UNOPTIMISED_O1, source);
    let names: Vec<&str> = unit.symbols.values().map(|symbol| symbol.name.as_str()).collect();
    assert_eq!(
        names,
        [
            "f",
            "llvm.va_start",
            "llvm.va_end",
            "llvm.memcpy",
            "llvm.memmove",
            "llvm.memset",
            "llvm.assume",
            "llvm.trap",
            "own"
        ]
    );
    check(&unit, &["call @llvm.trap() noreturn", "load @own", "resize 0", "add v, 18446744073709551615"]);
    assert!(!unit.to_string().contains("unknown"));
}

#[test]
fn atomics_are_a_load_and_a_store() {
    let source = "int f(int *n, void **p, void *old) {
        __sync_bool_compare_and_swap(p, old, 0); return __atomic_fetch_sub(n, 1, __ATOMIC_SEQ_CST); }";
    check(
        &compile("", source),
        &["load v", "eq v, v", "select v, ", "store v to v", "v: i32 = load v", "sub v, 1", "store v to v"],
    );
}

#[test]
fn opaque_operations_have_equal_tags_only_when_they_are_the_same() {
    let unit =
        compile("", "int f(double a, double b) { return (a < b) + (a < b) + (a <= b) + (int)a + (short)a; }");
    let tag = |value: &ir::Value| if let Op::Opaque { tag, .. } = value.op { Some(tag) } else { None };
    let mut tags: Vec<u32> = unit.functions[0].values.values().filter_map(tag).collect();
    assert_eq!((tags.len(), tags[0]), (5, tags[1]));
    tags.sort_unstable();
    tags.dedup();
    assert_eq!(tags.len(), 4);
}

#[test]
fn wide_vector_and_scalable_values_are_read() {
    let source = "typedef int four __attribute__((vector_size(16)));
        long f(__int128 wide, four v, long double x) { switch (wide) { case 1: return x; } return (v + v)[1] + (wide >> 70); }";
    check(&compile("", source), &["any_of", "v: bytes16 = opaque v, v"]);
    let scalable = parse(
        "define i32 @f(ptr %p) { %a = alloca <vscale x 4 x i32>
           %q = getelementptr <vscale x 4 x i32>, ptr %p, i64 1
           %v = load volatile <vscale x 4 x i32>, ptr %q
           store volatile <vscale x 4 x i32> %v, ptr %a
           %e = extractelement <vscale x 4 x i32> %v, i32 0
           ret i32 %e }",
    );
    check(&scalable, &["local 0", "v: ptr = unknown", "load volatile v", "v: i32 = unknown"]);
}

/// Runs a function of one block.
fn evaluate(function: &ir::Function, arguments: [u8; 2]) -> Vec<u64> {
    let bits = |ty| if let Type::Int(bits) = ty { u32::from(bits) } else { panic!("{ty}") };
    let mut results: Vec<u64> = Vec::new();
    for value in function.values.values() {
        let plain = |id: ir::ValueId| results[id.as_u32() as usize];
        let signed = |id| {
            (plain(id) << (64 - bits(function.values[id].ty))) as i64 >> (64 - bits(function.values[id].ty))
        };
        let result = match value.op {
            Op::Parameter => arguments[results.len()].into(),
            Op::Constant(constant) => constant,
            Op::Undefined => 0,
            Op::Resize(a) => plain(a),
            Op::SignExtend(a) => signed(a) as u64,
            Op::Select { condition, then, otherwise } => {
                plain(if plain(condition) == 1 { then } else { otherwise })
            }
            Op::Binary(BinaryOp::Add, a, b) => plain(a).wrapping_add(plain(b)),
            Op::Binary(BinaryOp::Sub, a, b) => plain(a).wrapping_sub(plain(b)),
            Op::Binary(BinaryOp::Mul, a, b) => plain(a).wrapping_mul(plain(b)),
            Op::Binary(BinaryOp::And, a, b) => plain(a) & plain(b),
            Op::Binary(BinaryOp::Xor, a, b) => plain(a) ^ plain(b),
            Op::Compare(Comparison::Ne, a, b) => (plain(a) != plain(b)).into(),
            Op::Compare(Comparison::Ult, a, b) => (plain(a) < plain(b)).into(),
            Op::Compare(Comparison::Slt, a, b) => (signed(a) < signed(b)).into(),
            ref other => panic!("{other:?}"),
        };
        results.push(result & (u64::MAX >> (64 - bits(value.ty))));
    }
    let Terminator::Return(returned) = &function.blocks.last().unwrap().1.terminator else { panic!() };
    returned.iter().map(|id| results[id.as_u32() as usize]).collect()
}

#[test]
fn integer_intrinsics_are_exact_on_every_pair_of_bytes() {
    fn unsigned((result, wrapped): (u8, bool)) -> Vec<u64> {
        vec![result.into(), wrapped.into()]
    }
    fn signed((result, wrapped): (i8, bool)) -> Vec<u64> {
        unsigned((result as u8, wrapped))
    }
    type Expected = fn(u8, u8) -> Vec<u64>;
    let cases: [(&str, &str, Expected); 12] = [
        ("uadd.with.overflow", "i8 %b", |a, b| unsigned(a.overflowing_add(b))),
        ("usub.with.overflow", "i8 %b", |a, b| unsigned(a.overflowing_sub(b))),
        ("umul.with.overflow", "i8 %b", |a, b| unsigned(a.overflowing_mul(b))),
        ("umul.with.overflow", "i8 5", |a, _| unsigned(a.overflowing_mul(5))),
        ("sadd.with.overflow", "i8 %b", |a, b| signed((a as i8).overflowing_add(b as i8))),
        ("ssub.with.overflow", "i8 %b", |a, b| signed((a as i8).overflowing_sub(b as i8))),
        ("smul.with.overflow", "i8 %b", |a, b| signed((a as i8).overflowing_mul(b as i8))),
        ("umin", "i8 %b", |a, b| vec![a.min(b).into()]),
        ("umax", "i8 %b", |a, b| vec![a.max(b).into()]),
        ("smin", "i8 %b", |a, b| vec![((a as i8).min(b as i8) as u8).into()]),
        ("smax", "i8 %b", |a, b| vec![((a as i8).max(b as i8) as u8).into()]),
        ("abs", "i1 false", |a, _| vec![(a as i8).unsigned_abs().into()]),
    ];
    for (name, second, expected) in cases {
        let ty = if name.ends_with("overflow") { "{i8, i1}" } else { "i8" };
        let unit = parse(&format!(
            "define {ty} @f(i8 %a, i8 %b) {{ %r = call {ty} @llvm.{name}.i8(i8 %a, {second}) ret {ty} %r }}"
        ));
        for [a, b] in (0..=u16::MAX).map(u16::to_le_bytes) {
            assert_eq!(evaluate(&unit.functions[0], [a, b]), expected(a, b), "{name}({a}, {b})");
        }
    }
}
