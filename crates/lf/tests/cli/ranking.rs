//! How findings are ranked where state is unknown. The pairs cannot show it: their only inputs are integers.

use serde_json::Value;

use crate::project::Project;

/// The findings at every level must be the lines marked `// CHECK LEVEL RULE`. Of a line that is marked
/// `// why: TEXT`, `lf why` must say that text.
#[track_caller]
pub fn check(source: &str) {
    let source = format!("#include <stdlib.h>\n{source}");
    let project = Project::new(&[("a.c", &source)]);
    project.run("clang -g -c -emit-llvm a.c").exits(0);
    let marks =
        source.lines().zip(1..).filter_map(|(line, number)| Some((number, line.split_once("// ")?.1)));
    let mut expected = Vec::new();
    for (line, mark) in marks {
        match mark.strip_prefix("why: ") {
            Some(text) => drop(project.run(&format!("lf why a.c:{line} a.bc --all")).exits(0).prints(text)),
            None => expected.push((line, mark.to_owned())),
        }
    }
    let describe = |finding: &Value| {
        let end = if finding["check"].as_str().unwrap().ends_with("-leak") { "source" } else { "sink" };
        let words = ["check", "confidence", "rule"].map(|key| finding[key].as_str().unwrap());
        (finding[end]["line"].as_u64().unwrap(), words.join(" "))
    };
    let report = project.run("lf analyze a.bc --min-confidence low --format json").json();
    let mut found: Vec<_> = report["findings"].as_array().unwrap().iter().map(describe).collect();
    found.sort();
    assert_eq!(found, expected);
}

#[test]
fn a_freed_parameter_needs_no_assumption() {
    check(
        "static void finish(int *p) { if (p) free(p); }
        int used(int *p) { free(p); return *p; } // use-after-free high decided
        int used_after_callee(int *p) { finish(p); return *p; } // use-after-free high decided
        void twice(int *p) {
            free(p);
            free(p); // double-free high decided
        }",
    );
}

#[test]
fn an_unknown_reference_count_is_no_evidence() {
    check(
        "struct object { int references, size; };
        static void release(struct object *o) { if (--o->references == 0) free(o); }
        int size_after(struct object *o) { release(o); return o->size; } // use-after-free low unknown-count",
    );
}

#[test]
fn unlinking_a_node_changes_the_head_that_led_to_it() {
    check(
        "struct node { struct node *next, **link; };
        struct list { struct node *first; };
        void drain(struct list *list) {
            struct node *node;
            while ((node = list->first)) {
                if (node->next) node->next->link = node->link;
                *node->link = node->next;
                free(node); // why: whose value lf does not know after the write
            }
        }",
    );
}

#[test]
fn a_result_is_expected_to_be_null_where_other_callers_test_it() {
    let source = |others: &str, third: &str, mark: &str| {
        format!(
            "struct item {{ int key, size; struct item *next; }};
            struct item *find(struct item **list, int key) {{
                for (struct item *it = *list; it; it = it->next) if (it->key == key) return it;
                return NULL;
            }}
            int one(struct item **list) {{ struct item *it = find(list, 1); return {others}; }}
            int two(struct item **list) {{ struct item *it = find(list, 2); return {others}; }}
            int three(struct item **list) {{ struct item *it = find(list, 3); return {third}; }}
            int four(struct item **list) {{ return find(list, 4)->size; }} {mark}"
        )
    };
    check(&source("it ? it->size : 0", "it ? it->size : 0", "// null-deref low all-others-test"));
    check(&source("it ? it->size : 0", "0", "// null-deref low others-test"));
    check(&source("0", "0", "// null-deref low one-assumption"));
}

#[test]
fn a_callee_on_the_way_that_may_stop_the_program_is_no_assumption() {
    check(
        "struct option { int kind, value; };
        static int number(const struct option *options, int n) {
            if (options[n].kind != 1 && options[n].kind != 2) abort();
            return options[n].value;
        }
        static void set(int *cell, int value) { *cell = value; } // null-deref high decided
        void apply(const struct option *options) { int *cell = NULL; int value = number(options, 1); set(cell, value); }",
    );
}

#[test]
fn a_callee_s_defensive_test_is_no_source() {
    check(
        "struct box { int size; };
        static int *size_of(struct box *box) { return box ? &box->size : NULL; }
        int size(struct box **boxes) { return *size_of(boxes[1]); } // why: the path from line 4 to line 4 is ruled out",
    );
}

#[test]
fn a_flag_that_the_callee_may_set_counts_as_the_check() {
    check(
        "struct pool { int failed; };
        void *take(struct pool *pool);
        static int *make(struct pool *pool) { int *p = take(pool); if (!p) return NULL; return p; }
        int other(struct pool *pool) { int *p = make(pool); return p ? *p : 0; }
        int flagged(struct pool *pool) { int *p = make(pool); if (pool->failed) return 0; return *p; } // why: guarded-by-flag",
    );
}

#[test]
fn an_object_that_a_large_cycle_only_borrows_still_leaks() {
    let cycle: String = (0..6)
        .map(|n| {
            format!("int f{n}(const char *s, int n) {{ return n ? f{}(s, n - 1) : *s; }}\n", (n + 1) % 6)
        })
        .collect();
    check(&format!(
        "int f1(const char *, int), f2(const char *, int), f3(const char *, int), f4(const char *, int), f5(const char *, int);
        {cycle}
        int lose(int n) {{
            char *s = calloc(1, 1); // memory-leak high decided
            return s ? f0(s, n) : 0;
        }}"
    ));
}

#[test]
fn an_allocator_hook_is_its_default() {
    check(
        "void *(*get)(size_t) = malloc;
        void (*put)(void *) = free;
        void set_hooks(void *(*g)(size_t), void (*p)(void *)) { get = g; put = p; }
        int kept(void) { int *p = get(4); put(p); return 0; }
        int lost(void) { return get(4) != NULL; } // memory-leak high decided",
    );
}

#[test]
fn a_pointer_to_const_is_borrowed_unless_it_is_stored() {
    check(
        "extern void (*visit)(const char *);
        const char *last;
        static void show(const char *text) { visit(text); }
        static void offer(char *text) { visit(text); }
        static void keep(const char *text) { visit(text); last = text; }
        void shown(void) { show(calloc(1, 8)); } // memory-leak high decided
        void offered(void) { offer(calloc(1, 8)); } // why: handed to `offer` at line 8, which may keep it
        void kept(void) { keep(calloc(1, 8)); }",
    );
}

#[test]
fn an_argument_that_another_caller_frees_is_borrowed() {
    check(
        "void visit(char *);
        static void offer(char *text) { visit(text); }
        void tidy(void) { char *text = calloc(1, 8); offer(text); free(text); }
        void careless(void) { offer(calloc(1, 8)); } // memory-leak high decided",
    );
}

#[test]
fn a_buffer_that_other_callers_free_is_owned() {
    let source = |end: &str, mark: &str| {
        format!(
            "char *next_line(void);
            int one(void) {{ char *line = next_line(); int first = *line; {end} return first; }}
            int two(void) {{ char *line = next_line(); int second = line[1]; {end} return second; }}
            int three(void) {{ return next_line()[2]; }} {mark}"
        )
    };
    check(&source("free(line);", "// memory-leak medium never-released"));
    check(&source("", "// why: it has neither body nor model"));
}

#[test]
fn a_leak_does_not_rest_on_a_comparison_s_shortcut() {
    check(
        "static int same(const char *a, const char *b) { return a == b || *a == *b; }
        int lose(const char **names) {
            char *name = calloc(1, 8); // memory-leak medium never-released
            if (!name) return -1;
            if (same(names[0], names[1])) return 1;
            free(name);
            return 0;
        }",
    );
}

#[test]
fn a_loop_before_a_double_free_does_not_hide_it() {
    check(
        "char *other(char *);
        void twice(char *p, int n) {
            while (n--) p = other(p);
            free(p);
            free(p); // double-free high decided
        }",
    );
}

#[test]
fn errno_counts_as_a_flag() {
    check(
        "#include <errno.h>
        int *take(void);
        static int *make(void) { int *p = take(); if (!p) { errno = ENOMEM; return NULL; } return p; }
        int other(void) { int *p = make(); return p ? *p : 0; }
        int flagged(void) { errno = 0; int *p = make(); return errno ? 0 : *p; } // why: guarded-by-flag",
    );
}

#[test]
fn only_the_first_use_is_reported_when_the_callee_may_abort() {
    check(
        "static int *shared, *scratch;
        static int peek(void) {
            if (!(scratch = malloc(4))) abort();
            return *shared; // use-after-free high decided
        }
        int entry(void) {
            if (!(shared = malloc(4))) abort();
            free(shared);
            int first = peek();
            return first + *shared;
        }",
    );
}

#[test]
fn an_object_that_points_to_itself_still_leaks() {
    check(
        "struct ring { struct ring *next; };
        static void close_ring(struct ring *r) { if (r) r->next = r; }
        void lose(void) { close_ring(malloc(sizeof(struct ring))); } // memory-leak high decided",
    );
}

#[test]
fn a_status_that_is_passed_down_counts_as_a_flag() {
    let source = |test: &str, mark: &str| {
        format!(
            "int *take(int *status), failed(int status);
            static int *make(int *status) {{ int *p = take(status); if (!p) return NULL; return p; }}
            int other(int *status) {{ int *p = make(status); return p ? *p : 0; }}
            int user(int *status) {{ int *p = make(status); {test} return *p; }} {mark}"
        )
    };
    check(&source("if (failed(*status)) return 0;", "// why: guarded-by-flag"));
    check(&source("", "// null-deref low others-test"));
}
