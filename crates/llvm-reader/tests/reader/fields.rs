//! Members of structs, in code and in initial values.

use std::collections::BTreeSet;

use crate::{check, compile};

fn owners_and_offsets(unit: &ir::Unit, ids: impl Iterator<Item = ir::FieldId>) -> BTreeSet<(String, u32)> {
    ids.map(|id| (unit.fields[id].owner.clone(), unit.fields[id].offset)).collect()
}

/// The fields that hold functions in one unit's tables are those that another unit calls through.
#[track_caller]
fn check_agreement(flags: &str, types: &str, tables: &str, calls: &str) {
    let defining = compile(flags, &format!("void h(void); {types} {tables}"));
    let addresses = defining.variables.iter().flat_map(|variable| &variable.addresses);
    let functions = addresses.filter(|address| defining.symbols[address.target].is_function);
    let stored = owners_and_offsets(&defining, functions.map(|address| address.field.expect("a field")));

    let calling = compile(flags, &format!("{types} {calls}"));
    let function = &calling.functions[0];
    let field_of = |mut address: ir::ValueId| loop {
        match function.values[address].op {
            ir::Op::Offset { field: Some(field), .. } => break field,
            ir::Op::Offset { base, .. } | ir::Op::Index { base, .. } => address = base,
            _ => panic!("{calling}"),
        }
    };
    let loaded = function.values.values().filter_map(|value| match value.op {
        ir::Op::Load { address, .. } => Some(field_of(address)),
        _ => None,
    });
    assert_eq!(stored, owners_and_offsets(&calling, loaded));
}

#[test]
fn tables_and_code_agree_on_fields_in_c() {
    let types = "typedef void (*F)(void);
        struct plain { F first; };
        typedef struct { int padded; F run; F many[20]; struct { char tag; F inner; } nested; } Ops;
        struct variant { int kind; union { long number; F direct; } as; union { int n; struct plain boxed; } other; };";
    let tables = "struct plain plain = {h};
        const Ops ops[] = {{1, h, {h}, {'a', h}}, {2}};
        struct variant variants[] = {{1, {.direct = h}, {.boxed = {h}}}, {2, {.number = 3}, {.n = 1}}};";
    let calls = "void f(struct plain *p, Ops *o, struct variant *v, int i) {
        p->first(); o->run(); o->many[i](); o->nested.inner(); v->as.direct(); v->other.boxed.first(); }";
    for flags in ["", "--target=i386-linux-gnu"] {
        check_agreement(flags, types, tables, calls);
    }
}

#[test]
fn tables_and_code_agree_on_fields_in_cpp() {
    let types = "using F = void (*)();
        namespace outer { inline namespace v1 { template <class T> struct Table { T tag; F run[20]; struct Row { char c; F go[20]; }; }; } }
        struct Base { F base; char tail; }; struct Derived : Base { int n; F derived[20]; };";
    let tables = "outer::Table<char> table{1, {h}}; outer::Table<outer::Table<int>>::Row row{1, {h}}; Derived d{{h, 1}, 2, {h}};";
    let calls = "void f(outer::Table<char> *t, outer::Table<outer::Table<int>>::Row *r, Derived *d) {
        t->run[0](); r->go[1](); d->base(); d->derived[0](); }";
    check_agreement("-xc++", types, tables, calls);
}

#[test]
fn a_literal_without_debug_info_is_known_by_its_layout() {
    let types = "struct ops { int padded; void (*run)(void); };";
    let tables = "void use(void *); void g(void) { struct ops local = {1, h}; use(&local); }";
    check_agreement("-g0", types, tables, "void f(struct ops *o) { o->run(); }");
}

#[test]
fn members_of_globals_have_their_fields() {
    let source = "struct inner { int *p; }; struct outer { int *first[2]; struct inner in; };
        extern struct outer g, all[]; _Thread_local struct inner own; void use(void *);
        void f(int i) { g.first[i] = 0; g.in.p = 0; all[2].in.p = 0; own.p = 0; use(&g.in); }";
    check(
        &compile("", source),
        &[
            "offset @g, 16 (outer+16)",
            "offset @g, 0 (outer+0)",
            "index v, v * 8",
            "offset @g, 16 (inner.p)",
            "offset @all, 64 (inner.p)",
            "offset @own, 0 (inner.p)",
        ],
    );
}

#[test]
fn copies_of_local_structs_keep_their_fields() {
    let source = "struct ops { char tag; void (*run)(void); }; void start(void);
        void set(struct ops *to) { *to = (struct ops){.run = start}; }
        void get(struct ops *from) { struct ops copy = *from; copy.run(); }";
    check(
        &compile("", source),
        &[
            "offset v, 8 (ops.run) ; line 2\n  store @start to v",
            "offset v, 8 (ops.run) ; line 3\n  v `copy.run`: ptr = load v",
        ],
    );
}

#[test]
fn a_name_that_two_types_dispute_is_left_out() {
    let source = "struct both { struct { int *left; } a; struct { int *right; } b; }; int f(struct both *s) { return *s->a.left; }";
    let unit = compile("", source);
    let names: Vec<_> = unit.fields.values().map(|field| field.name.as_deref()).collect();
    assert_eq!(names, [Some("a"), None]);
}

#[test]
fn initial_values_are_bytes_and_addresses() {
    let source = "short numbers[8] = {1, 0x203}; float half = 0.5; char text[] = \"hi\"; long cast = (long)&numbers[1];
        struct { char skipped[5000]; char set; void *kept; } large = {{1}, 2, text}; static int unused = 1;";
    check(
        &compile("", source),
        &[
            "variable @numbers: 16 bytes = \"\\x01\\x00\\x03\\x02\"\n",
            "@half: 4 bytes = \"\\x00\\x00\\x00?\"\n",
            "@text: 3 bytes = \"hi\"\n",
            "@cast: 8 bytes = \"\"\n  0: @numbers+2\n",
            "@large: 5016 bytes = \"\\x01\\x00",
            "\"...\n  5008: @text (anonymous",
        ],
    );
    let big_endian = compile("--target=powerpc-linux-gnu", source);
    assert_eq!((big_endian.big_endian, big_endian.pointer_bytes), (true, 4));
    check(&big_endian, &["@numbers: 16 bytes = \"\\x00\\x01\\x02\\x03\"\n", "@half: 4 bytes = \"?\"\n"]);
    check(
        &compile("--target=powerpc-linux-gnu", "short all[] = {1, 0x203};"),
        &["\"\\x00\\x01\\x02\\x03\"\n"],
    );
}
