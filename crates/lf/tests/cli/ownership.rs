//! Who owns an object where lf loses track of a pointer. Each test has correct code beside a leak of the same shape.

use crate::project::Project;
use crate::ranking::check;

#[test]
fn a_local_that_a_callee_only_fills_stays_known() {
    check(
        r#"#include <string.h>
        void *table[9];
        static void name(char **out) { *out = strdup("x"); }
        static void wipe(int n) { for (char **cell = table[n]; cell; cell = table[++n]) *cell = 0; }
        void freed(int n) { char *text; name(&text); wipe(n); if (text) free(text); }
        static void label(char **out) { *out = strdup("y"); } // memory-leak high decided
        void lost(int n) { char *text; label(&text); wipe(n); if (!text) free(text); }"#,
    );
}

#[test]
fn a_descriptor_is_followed_through_a_callee_that_may_close_it() {
    check(
        "#include <fcntl.h>
        #include <unistd.h>
        #include <sys/socket.h>
        int unblock(int *fd) { if (fcntl(*fd, F_SETFL, O_NONBLOCK) != -1) return 0; close(*fd); *fd = -1; return 1; }
        void closed(int server) { int fd = accept(server, 0, 0); if (fd != -1 && !unblock(&fd)) close(fd); }
        void lost(int server) { int fd = accept(server, 0, 0); if (fd != -1) unblock(&fd); } // resource-leak medium callee-refuses",
    );
}

#[test]
fn an_error_code_from_errno_is_not_zero() {
    check(
        "#include <errno.h>
        #include <unistd.h>
        #include <sys/socket.h>
        static int adopt(int *owner, int fd) { if (listen(fd, 1)) return -errno; *owner = fd; return 0; }
        void closed(int *owner) { int fd = socket(1, 1, 0); if (fd >= 0 && adopt(owner, fd)) close(fd); }
        void lost(int *owner) { int fd = socket(1, 1, 0); if (fd >= 0) adopt(owner, fd); } // resource-leak high decided",
    );
}

#[test]
fn a_round_that_reads_through_a_pointer_does_not_end_with_it_null() {
    let source = |on_failure: &str, mark: &str| {
        format!(
            r#"#include <netdb.h>
            #include <unistd.h>
            int resolve(const char *host, struct addrinfo **first);
            int dial(const char *host) {{
                struct addrinfo *address;
                int fd;
                if (resolve(host, &address)) return -1;
                do {{
                    fd = socket(address->ai_family, SOCK_STREAM, 0); {mark}
                    if (fd < 0) continue;
                    if (connect(fd, address->ai_addr, address->ai_addrlen) == 0) break;
                    {on_failure};
                }} while ((address = address->ai_next));
                return address ? fd : -1;
            }}"#
        )
    };
    check(&source("close(fd)", ""));
    check(&source("return -1", "// resource-leak medium never-released"));
}

#[test]
fn a_new_object_is_not_the_argument_that_it_replaces() {
    check(
        "#include <string.h>
        void show(const char *text) { char *own = strchr(text, ' ') ? strdup(text) : (char *)text; if (own != text) free(own); }
        void lost(const char *text) { char *own = strdup(text); if (own == text) free(own); } // memory-leak high decided",
    );
}

#[test]
fn a_failed_allocation_sets_errno() {
    let source = |fatal: &str, mark: &str| {
        format!(
            "#include <errno.h>
            static int *make(void) {{ int *p = malloc(4); if (p) return p; if (errno == {fatal}) abort(); return NULL; }}
            void use(void) {{ int *p = make(); *p = 1; free(p); }} {mark}"
        )
    };
    check(&source("ENOMEM", ""));
    check(&source("EINTR", "// null-deref high failed-allocation"));
}

#[test]
fn a_member_holds_an_object_only_on_the_paths_that_store_it() {
    check(
        "struct pair { int *key; };
        void note(struct pair *pair);
        void add(int *const *keys) {
            for (; *keys; keys++) {
                int *key = malloc(4); // memory-leak medium release-skipped
                struct pair *pair = malloc(sizeof *pair);
                if (!pair) abort();
                if (**keys) pair->key = key;
                note(pair);
            }
        }",
    );
}

#[test]
fn a_list_with_a_head_has_a_tail() {
    let source = "#include <stdlib.h>
        struct node { struct node *next; };
        int is_wanted(int n);
        struct node *collect(int count) {
            struct node *head = NULL, *tail = NULL;
            for (int n = 0; n < count; n++) {
                if (!is_wanted(n)) continue;
                struct node *node = calloc(1, sizeof *node);
                if (!node) abort();
                if (!head) head = node;
                if (tail) tail->next = node;
                tail = node;
            }
            return head;
        }";
    let exit_status = |source: &str, status: i32| {
        Project::new(&[("a.c", source)]).run("lf analyze a.c").exits(status);
    };
    exit_status(source, 0);
    exit_status(&source.replace("if (tail) tail->next = node;", ""), 1);
}

#[test]
fn a_singleton_is_not_lost_to_a_second_one() {
    check(
        "int is_made;
        static int *only;
        static int *instance(void) { if (!is_made) { only = malloc(4); if (!only) abort(); is_made = 1; } return only; }
        void forget(int **flags, int n) { while (n--) *flags[n] = n; }
        void use(int **flags, int n) { flags[0] = &is_made; *instance() = 1; forget(flags, n); *instance() = 2; }
        void lost(void) { only = malloc(4); only = NULL; } // memory-leak high decided",
    );
}

#[test]
fn a_buffer_that_a_loop_grows_is_returned() {
    check(
        "static char *grow(char *text, int size) { text = realloc(text, size); if (!text) abort(); return text; }
        char *join(const int *sizes, int count) {
            char *text = grow(0, 1);
            for (int i = 0; i < count; i++)
                for (int j = 0; j < sizes[i]; j++)
                    if (sizes[j] > i) text = grow(text, i + j + 2);
            return text;
        }
        void lost(int size) { char *text = malloc(size); } // memory-leak high decided",
    );
}

#[test]
fn a_table_keeps_what_the_items_that_it_copies_point_to() {
    check(
        "#include <string.h>
        struct table { char *items; size_t count, size; };
        struct item { char *text; };
        int commit(void);
        static void add(struct table *table, void *item) {
            memcpy(table->items + table->count++ * table->size, item, table->size);
        }
        void kept(struct table *table, const char *text) {
            struct item item = {strdup(text)};
            add(table, &item);
            if (!commit()) free(item.text);
        }
        void lost(struct table *table, const char *text, int skips) {
            struct item item = {strdup(text)}; // memory-leak high decided
            if (!skips) add(table, &item);
        }",
    );
}

#[test]
fn a_member_that_nothing_frees_leaks_where_its_struct_is_torn_down() {
    check(
        "#include <string.h>
        struct user { char *name, *home, *shell; };
        int is_allowed(void);
        extern struct user *self;
        void rename_user(struct user *user, const char *name) { user->name = strdup(name); }
        void move_user(struct user *user, const char *home) { user->home = strdup(home); } // memory-leak medium member-never-released
        void move_self(const char *home) { self->home = strdup(home); }
        struct user *guest(void) {
            struct user *user = calloc(1, sizeof *user);
            if (!user) return NULL;
            user->shell = malloc(8);
            if (is_allowed()) return user;
            free(user->shell);
            free(user);
            return NULL;
        }
        void drop_user(struct user *user) { free(user->name); free(user); }",
    );
}

#[test]
fn a_getter_that_makes_its_object_once_is_trusted_where_many_trust_it() {
    let source = |callers: usize, mark: &str| {
        let others = (0..callers).map(|n| {
            format!("int use{n}(struct job *job) {{ return !job || !job->plan ? 0 : *plan_of(job); }}\n")
        });
        format!(
            "struct job {{ int *plan; }};
            static int *make(void) {{ int *plan = malloc(4); if (!plan) return NULL; *plan = 0; return plan; }}
            static int *plan_of(struct job *job) {{ return job->plan ? job->plan : (job->plan = make()); }}
            {}int first(struct job *job) {{ return *plan_of(job); }} {mark}",
            others.collect::<String>()
        )
    };
    check(&source(1, "// null-deref high failed-allocation"));
    check(&source(12, "// why: made-on-first-use"));
}

#[test]
fn a_local_struct_that_a_callee_fills_is_emptied_on_every_path() {
    check(
        "struct list { char **items; int count; };
        int ready(void);
        static int fill(struct list *list, int n) {
            for (int i = 0; i < n; i++) {
                char **more = realloc(list->items, (list->count + 1) * sizeof *more);
                if (!more) abort();
                list->items = more;
                more[list->count++] = 0;
            }
            return 0;
        }
        static void empty(struct list *list) { free(list->items); }
        static char **detach(struct list *list) { char **items = list->items; list->items = 0; return items; }
        int lost(int n) {
            struct list list = {0};
            fill(&list, n); // memory-leak medium cleanup-skipped
            if (!ready()) return -1;
            empty(&list);
            return 0;
        }
        char **handed_on(int n) {
            struct list list = {0};
            fill(&list, n);
            if (list.count == 0) return 0;
            if (ready()) return detach(&list);
            empty(&list);
            return 0;
        }",
    );
}

#[test]
fn what_the_only_known_callback_keeps_is_kept() {
    check(
        "struct queue { void (*put)(struct queue *, void *); void *items[8]; int count; };
        static void put(struct queue *queue, void *item) { queue->items[queue->count++] = item; }
        static void put_last(struct queue *queue, void *item) { queue->items[7 - queue->count++] = item; }
        void start(struct queue *queue, int last) { queue->put = last ? put_last : put; }
        void add(struct queue *queue) { queue->put(queue, malloc(8)); }",
    );
}

#[test]
fn an_address_that_is_kept_as_an_integer_is_kept() {
    check(
        "void *slots[9];
        void remember(unsigned long);
        static void publish(int i, void *p) { unsigned long bits = (unsigned long)p; if (bits) slots[i] = (void *)bits; }
        void published(int i) { publish(i, malloc(8)); }
        void remembered(void) { remember((unsigned long)malloc(8)); }
        void kept_as_offset(long *cell) { *cell = (char *)malloc(8) - (char *)cell; }
        long measured(char *end) { char *start = malloc(8); return end - start; } // memory-leak high decided",
    );
}

#[test]
fn a_status_of_the_maker_may_exclude_its_result() {
    check(
        "struct parser { int error; };
        void note(struct parser *);
        static char *scan(struct parser *parser) { note(parser); return malloc(8); } // memory-leak low status-of-maker
        void parse(struct parser *parser) {
            char *text = scan(parser);
            if (parser->error) return;
            free(text);
        }",
    );
}

#[test]
fn an_allocation_that_is_only_stored_needs_a_test_if_others_rely_on_it() {
    check(
        "struct box { int *lid, *base; };
        void set_lid(struct box *box) { if (box->lid) free(box->lid); box->lid = malloc(4); } // unchecked-result medium stored-untested
        int set_base(struct box *box) { box->base = malloc(4); if (box->base) return 0; free(box->base); return -1; }
        void end(struct box *box) { free(box->lid); free(box->base); }
        int lid(struct box *box) { return *box->lid; }
        int base(struct box *box) { return *box->base; }",
    );
}
