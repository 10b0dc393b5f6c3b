//! What the opt-in checks say of sound idioms and of unknown state. The pairs cannot show it: each has a bug, and
//! only integers as inputs.

use serde_json::Value;

use crate::project::Project;

const CHECKS: &str =
    "uninitialized,dangling-pointer,lock-misuse,mismatched-free,out-of-bounds,divide-by-zero";
const HEADERS: [&str; 7] = ["pthread", "stdarg", "stdio", "stdlib", "string", "sys/socket", "wchar"];

/// The findings of default confidence must be the lines marked `// CHECK RULE`.
#[track_caller]
fn check(source: &str) {
    let source = HEADERS.map(|name| format!("#include <{name}.h>\n")).concat() + source;
    let project = Project::new(&[("a.c", &source)]);
    project.run("clang -g -c -emit-llvm -D_GNU_SOURCE a.c").exits(0);
    let marks = source
        .lines()
        .zip(1..)
        .filter_map(|(line, number)| Some((number, line.split_once("// ")?.1.to_owned())));
    let describe = |finding: &Value| {
        let words = ["check", "rule"].map(|key| finding[key].as_str().unwrap());
        (finding["sink"]["line"].as_u64().unwrap(), words.join(" "))
    };
    let report = project.run(&format!("lf analyze a.bc --check {CHECKS} --format json")).json();
    let mut found: Vec<_> = report["findings"].as_array().unwrap().iter().map(describe).collect();
    found.sort();
    assert_eq!(found, marks.collect::<Vec<_>>());
}

#[test]
fn a_counter_stops_at_its_bound() {
    check(
        "void fill(int n) {
            if (n < 0 || n > 1000) return;
            char *s = malloc(n + 1);
            int i;
            if (!s) return;
            for (i = 0; i < n; i++) s[i] = 'x';
            s[i] = 0;
            free(s);
        }
        int clear(int n) {
            int t[32] = {0};
            if (n < 0 || n > 32) return 0;
            while (n--) t[n] = 1;
            return t[0];
        }",
    );
}

#[test]
fn counters_move_in_step() {
    check(
        "int fits(int v) { char b[32], *p = b; for (int i = 0; i < 32; i++) *p++ = v; return b[0]; }
        int over(int v) { char b[32], *p = b; for (int i = 0; i <= 32; i++) *p++ = v; return b[0]; } // out-of-bounds counted-loop",
    );
}

#[test]
fn a_loop_fills_through_an_end_pointer() {
    check(
        "int middle(int v) {
            float b[120], *end = b + 120;
            for (int k = -120; k < 0; k++) end[k] = v;
            return b[60] > 0;
        }",
    );
}

#[test]
fn a_table_decides_in_which_round_a_parser_reduces() {
    check(
        "extern const char actions[];
        int parse(int state) {
            int stack[64], *top = stack;
            for (;; state = getchar())
                switch (actions[state]) {
                case 0: *++top = state; break;
                case 1: if (top[0] > 0) return top[-2]; break;
                default: return 0;
                }
        }",
    );
}

#[test]
fn an_argument_that_comes_with_an_object_needs_a_guard_that_is_off() {
    check(
        "struct image { int red[8], count; };
        int trusts(struct image *image, int color) { return color < 0 ? 0 : image->red[color]; }
        int errs(struct image *image, int color) { return color < 0 || color > 8 ? 0 : image->red[color]; } // out-of-bounds admitted-by-guard",
    );
}

#[test]
fn what_no_main_calls_gets_no_free_arguments() {
    let unused =
        "static const char *texts[4]; const char *text(int code) { return texts[code > 3 ? 0 : code]; }";
    check(&format!("{unused} // out-of-bounds decided"));
    check(&format!("{unused}\nint main(void) {{ return 0; }}"));
}

#[test]
fn a_type_or_a_mask_admits_nothing_of_an_unknown_value() {
    check(
        "struct cell { char data[21]; unsigned char size; unsigned code; };
        int sum(struct cell *c) { int all = 0; for (int i = 0; i < c->size; i++) all += c->data[i]; return all; }
        int pad(struct cell *c) { char b[24]; unsigned n = c->code & 31; if (n > 3) memset(b, 0, n); return 0; }
        int mask(struct cell *c) { return c->size > 30 ? 0 : 100 / ((1 << (c->code + 1)) - 1); }",
    );
}

#[test]
fn a_size_is_off_by_a_constant_only_if_it_does_not_wrap() {
    check(
        "char *fits(const char *s, size_t n) { char *p = malloc(n + 1); if (p) memcpy(p, s, n); return p; }
        char *copy(const char *s) { char *p = malloc(strlen(s)); if (p) strcpy(p, s); return p; } // out-of-bounds off-by-constant
        char *join(const char *a, const char *b) {
            char *p = malloc(strlen(a) + strlen(b) + 1);
            if (p) sprintf(p, \"%s/%s\", a, b); // out-of-bounds off-by-constant
            return p;
        }",
    );
}

#[test]
fn a_size_that_must_be_tiny_is_no_finding() {
    check(
        "struct stack { int *items, size, depth; };
        void grow(struct stack *s) {
            if (s->depth != s->size) return;
            s->items = realloc(s->items, 2 * s->size * sizeof(int));
            if (s->items) s->items[s->depth] = 0;
        }",
    );
}

#[test]
fn a_distant_caller_does_not_show_that_its_value_arrives() {
    check(
        "struct file { int channels, kind, mode, state; };
        __attribute__((noinline)) int frames(struct file *f, int channels) { return 4096 / channels; }
        int far(struct file *f) { return f->kind == 1 && f->mode == 2 && f->state == 3 ? frames(f, 0) : 0; }
        int share(int parts) { return 100 / parts; } // divide-by-zero decided
        int near(void) { return share(0); }",
    );
}

#[test]
fn a_length_measures_only_its_buffer() {
    check(
        "int wide(const char *s) { wchar_t c; mbstate_t state = {0}; return mbrtowc(&c, s, 16, &state); }
        int from(int fd) { char b[512]; struct sockaddr a; socklen_t n = sizeof a; return recvfrom(fd, b, 512, 0, &a, &n); }
        int over(int fd) { char b[64]; return recvfrom(fd, b, 512, 0, 0, 0); } // out-of-bounds decided
        char *print(int n) { char *s; return asprintf(&s, \"a long text with %d\", n) < 0 ? 0 : s; }",
    );
}

#[test]
fn a_member_lock_may_be_one_of_the_recursive_ones() {
    let twice = "struct pool { pthread_mutex_t lock; };
        void twice(struct pool *p) { pthread_mutex_lock(&p->lock); pthread_mutex_lock(&p->lock); }";
    check(&format!("{twice} // lock-misuse decided"));
    check(&format!(
        "{twice}\nvoid init(struct pool *p, pthread_mutexattr_t *options) {{
            pthread_mutexattr_settype(options, PTHREAD_MUTEX_RECURSIVE);
            pthread_mutex_init(&p->lock, options);
        }}"
    ));
}

#[test]
fn a_skipped_setting_counts_unless_an_invariant_is_likely() {
    check(
        "struct item { int kind, count, has_parent, is_valid, is_shown; };
        void note(const char *format, ...);
        void show(struct item *it) {
            int parent;
            if (!it->is_valid || !it->is_shown) return;
            if (it->has_parent) parent = 1;
            note(\"%d\", parent); // uninitialized skipped-on-own-branch
        }
        int by_kind(struct item *it) { int size; if (it->kind == 1) size = 1; else if (it->kind == 2) size = 4; return size > 2; }
        int by_count(struct item *it) { int last; for (int i = 0; i < it->count; i++) last = i; return last > 2; }",
    );
}

#[test]
fn what_the_library_makes_is_set() {
    check(
        "int copied(int n) { char *s = strdup(\"\"); return s && n > 70 && s[69] == ' '; }
        int list(const char *format, va_list all) { va_list own; memcpy(own, all, sizeof own); return vprintf(format, own); }",
    );
}

#[test]
fn an_output_that_one_failure_leaves_unset_is_found() {
    check(
        "int parse(const char *text, char **cause) {
            int number;
            if (sscanf(text, \"%d\", &number) != 1) return -1;
            if (number < 0) { *cause = strdup(\"negative\"); return -1; }
            return 0;
        }
        void run(const char *text) {
            char *cause;
            if (parse(text, &cause) == -1) free(cause); // uninitialized decided
        }",
    );
}

#[test]
fn a_null_in_place_of_an_unset_buffer_is_not_read() {
    check(
        "int utimensat(int, const char *, const long *, int);
        int touch(int is_given) {
            long times[4], *chosen = is_given ? times : NULL;
            if (chosen) memset(times, 0, sizeof times);
            return utimensat(0, \"file\", chosen, 0);
        }",
    );
}
