//! Whatever the source, language and target, every function gets a graph that `Pdg::verify` accepts.

use pdg::{Graph, GuardId, Pdg};
use pdg_build::Options;

use crate::compile::{functions_named, graph, program};

/// Plain bitcode, that of `lf build`, and optimised bitcode.
const PIPELINES: [&str; 3] = ["-O0", "-O1 -Xclang -disable-llvm-passes", "-O2"];

#[track_caller]
fn verify_with(flags: &str, source: &str) {
    let program = program(flags, &[source]);
    let unit = &program.units[0];
    let own = unit.functions.iter().map(|function| &unit.symbols[function.symbol]);
    let exported: Vec<_> = own.filter(|symbol| symbol.linkage == ir::Linkage::External).collect();
    assert!(!exported.is_empty());
    for taint in [false, true] {
        let pdg = graph(&program, Options { taint });
        for name in exported.iter().map(|symbol| symbol.demangled.as_ref().unwrap_or(&symbol.name)) {
            assert!(!functions_named(&pdg, name).is_empty(), "`{name}` has no graph with {flags}");
        }
    }
}

/// The source includes no header of the system, so that it compiles for other widths and byte orders too.
#[track_caller]
fn verify_c(source: &str) {
    PIPELINES.iter().for_each(|flags| verify_with(flags, source));
    for target in ["i386-linux-gnu", "powerpc64-linux-gnu", "avr"] {
        verify_with(&format!("--target={target}"), source);
    }
}

#[test]
fn control_flow() {
    verify_c(
        "
        int nested(int **rows, int n) {
            int sum = 0;
            for (int i = 0; i < n; i++)
                for (int j = 0; j < 3; j++) {
                    if (!rows[i]) break;
                    if (rows[i][j] < 0) continue;
                    do sum += rows[i][j]; while (sum & 1);
                }
            return sum;
        }
        int irreducible(int n, int *p) {
            if (n) goto inside;
            while (n < 9) { p = 0; inside: n += 2; }
            return *p;
        }
        void duff(char *to, char *from, int n) {
            switch (n % 3) { case 0: do { *to++ = *from++; case 2: *to++ = 0; case 1:; } while ((n -= 3) > 0); }
        }
        int threaded(unsigned char *code) {
            static void *labels[] = {&&step, &&halt};
            step: goto *labels[*code++];
            halt: return *code;
        }
        void forever(volatile int *p) { for (;;) ++*p; }
        int never(int *p) { forever(p); __builtin_unreachable(); }",
    );
}

#[test]
fn memory() {
    verify_c(
        "
        struct node { struct node *next; union { long word; char bytes[8]; double real; }; unsigned on : 1, kind : 5; };
        struct large { struct node nodes[40]; char tail[]; };
        struct node head = {&head}, *const ends[] = {&head, 0};
        struct node copy(struct node node) { node.bytes[3] = node.kind; node.on = node.word > 0; return node; }
        long deep(struct node *n) { return n->next->next->next->next->next->next->word; }
        void swap(struct node **a, struct node **b) { struct node *t = *a; *a = *b; *b = t; }
        long aliased(int i) { struct node *p = ends[i]; swap(&p, &p); return copy(*p).word + deep(p); }
        void clear(struct large *l, struct large *m, int n) {
            char scratch[n];
            __builtin_memset(l, 0, sizeof *l);
            *m = *l;
            __builtin_memcpy(m->tail, scratch, n);
        }
        struct node *owner(long *word) { return (void *)((char *)word - __builtin_offsetof(struct node, word)); }",
    );
}

#[test]
fn calls() {
    verify_c(
        "
        int odd(int *p, int n);
        int even(int *p, int n) { return n ? odd(p, n - 1) : *p; }
        int odd(int *p, int n) { return n ? even(p + 1, n - 1) : 0; }
        struct { int (*run)(int *, int); } table[] = {{even}, {odd}, {0}};
        int dispatch(int i, int (*other)(void)) { return table[i].run(&i, i) + other(); }
        char *nth(int n, ...) {
            __builtin_va_list list;
            __builtin_va_start(list, n);
            char *text = 0;
            while (n--) text = __builtin_va_arg(list, char *);
            __builtin_va_end(list);
            return text;
        }
        char *second(void) { return nth(2, \"a\", \"b\", 1.5); }
        long too_few(void) { return ((long (*)(char))even)(1); }
        void *too_many(void) { return ((void *(*)(long long, char *, int))odd)(1, 0, 2); }",
    );
}

#[test]
fn types_that_terms_do_not_hold() {
    let source = "
        typedef int four __attribute__((vector_size(16)));
        __int128 wide(__int128 a, long b) { return a * b >> 70; }
        int lanes(four a, four b) { return (a + b)[2]; }
        _Complex double turn(_Complex double z, long double by) { return by > 0 ? z * z : z; }
        _BitInt(7) narrow(_BitInt(7) a, _BitInt(100) b) { return a / b; }
        int *exchange(int *_Atomic *slot, int *old) { __c11_atomic_compare_exchange_strong(slot, &old, 0, 5, 5); return old; }
        int overflows(int a) { __asm__(\"\" : \"+r\"(a) :: \"memory\"); return __builtin_mul_overflow(a, a, &a); }";
    PIPELINES.iter().for_each(|flags| verify_with(flags, source));
}

#[test]
fn the_c_library() {
    let source = r#"
        #include <setjmp.h>
        #include <stdio.h>
        #include <stdlib.h>
        #include <string.h>
        static jmp_buf failure;
        static char *grow(char *text, size_t size) {
            if (!(text = realloc(text, size))) longjmp(failure, 1);
            return text;
        }
        int main(int count, char **words) {
            char *volatile all = calloc(1, 1), line[80];
            if (setjmp(failure)) exit(1);
            while (fgets(line, sizeof line, stdin)) all = strcat(grow(all, strlen(all) + 80), line);
            if (count > 1 && !strcmp(words[1], "run")) system(all);
            printf("%s %s", all, getenv("HOME"));
            free(all);
        }"#;
    PIPELINES.iter().for_each(|flags| verify_with(flags, source));
}

#[test]
fn cxx_classes_exceptions_and_containers() {
    let source = r#"
        #include <functional>
        #include <map>
        #include <memory>
        #include <stdexcept>
        #include <string>
        #include <vector>
        struct Shape { virtual ~Shape() = default; virtual int sides() const = 0; };
        struct Named { std::string name; virtual ~Named() {} };
        struct Square : Named, virtual Shape { int sides() const override { return 4; } };
        static std::map<std::string, std::shared_ptr<Shape>> shapes;
        int total(const std::vector<std::string> &names, int (Shape::*measure)() const) {
            std::vector<std::unique_ptr<int[]>> kept;
            int sum = 0;
            std::function<void(Shape &)> add = [&](Shape &shape) { sum += (shape.*measure)(); };
            for (auto &name : names) try {
                static auto fallback = std::make_shared<Square>();
                if (!dynamic_cast<Square *>(shapes[name].get())) throw std::runtime_error(name);
                kept.emplace_back(new int[sum]);
                add(*fallback);
            } catch (const std::exception &) { sum--; } catch (...) { throw; }
            return sum;
        }"#;
    PIPELINES[..2].iter().for_each(|flags| verify_with(&format!("-xc++ -std=c++17 {flags}"), source));
}

#[test]
fn the_verifier_names_what_is_broken() {
    let program = program("", &["int get(int *p) { return p ? *p : 0; } int top(int *p) { return get(p); }"]);
    let broken = |name: &str, damage: fn(&mut Graph)| {
        let mut pdg: Pdg = graph(&program, Options::default());
        let function = functions_named(&pdg, name)[0];
        damage(pdg.functions[function].graph.as_mut().unwrap());
        pdg.verify().unwrap_err()
    };
    let cycle = broken("get", |graph| graph.guards[GuardId::from_u32(1)].parent = GuardId::from_u32(1));
    assert_eq!(cycle, "in get, not so: a guard's parent comes first");
    let no_arguments = broken("top", |graph| graph.sites.values_mut().for_each(|site| site.actuals = 0..0));
    assert_eq!(no_arguments, "in top, not so: actual inputs match the callee's inputs");
}
