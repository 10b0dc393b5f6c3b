/* No sanitizer follows handles or locks, so `run-cases --tool truth` links these calls through here. It reports as a
   sanitizer does. Whatever is open or locked at exit counts as leaked. A call that has no WRAP line is not seen. */
#include <dirent.h>
#include <pthread.h>
#include <sanitizer/asan_interface.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>
/* `origin` is a heap block, so that ASan keeps the stack that took the thing; null once let go. */
static struct thing { long key; void *origin; const char *at_exit; } things[256];
static int count, reporting;
static struct thing *find(long key) {
    for (int i = 0; i < count; i++) if (things[i].key == key) return &things[i];
    things[count].key = key;
    return &things[count++];
}
static void report(const char *what, void *origin) {
    reporting = 1; /* The symbolizer opens pipes of its own. */
    fprintf(stderr, "Watcher: %s\n", what);
    __asan_describe_address(origin);
    fprintf(stderr, "SUMMARY\n");
}
static void fault(const char *what) { report(what, malloc(1)); _exit(1); }
static void take(long key, const char *at_exit) {
    if (!reporting) *find(key) = (struct thing){key, malloc(1), at_exit};
}
static void drop(long key) { free(find(key)->origin); find(key)->origin = 0; }
static void opened(long key) { if (key != -1) take(key, "still open"); }
static void used(long key) { if (find(key)->at_exit && !find(key)->origin) fault("already closed"); }
static void closed(long key) { used(key); drop(key); }
static void locked(long key) { if (find(key)->origin) fault("already locked"); take(key, "still locked"); }
static void unlocked(long key) { if (!find(key)->origin) fault("not locked"); drop(key); }
__attribute__((destructor)) static void report_leaks(void) {
    for (int i = 0; i < count; i++) if (things[i].origin) report(things[i].at_exit, things[i].origin);
}
#define WRAP(name, type, params, args, before, after) __attribute__((weak)) type __real_##name params; \
    type __wrap_##name params { before; type r = __real_##name args; after; return r; }
WRAP(open, int, (char *p, int f, int m), (p, f, m), , opened(r))
WRAP(dup, int, (int d), (d), used(d), opened(r))
WRAP(dup2, int, (int d, int e), (d, e), used(d), )
WRAP(socket, int, (int f, int t, int p), (f, t, p), , opened(r))
WRAP(pipe, int, (int *d), (d), , if (!r) { opened(d[0]); opened(d[1]); })
WRAP(read, long, (int d, void *b, long n), (d, b, n), used(d), )
WRAP(write, long, (int d, void *b, long n), (d, b, n), used(d), )
WRAP(close, int, (int d), (d), closed(d), )
WRAP(fopen, FILE *, (char *p, char *m), (p, m), , if (r) { opened((long)r); opened(fileno(r)); })
WRAP(fdopen, FILE *, (int d, char *m), (d, m), used(d), if (r) opened((long)r))
WRAP(fgetc, int, (FILE *f), (f), used((long)f), )
WRAP(fputs, int, (char *s, FILE *f), (s, f), used((long)f), )
WRAP(fclose, int, (FILE *f), (f), closed((long)f); closed(fileno(f)), )
WRAP(opendir, DIR *, (char *p), (p), , if (r) opened((long)r))
WRAP(readdir, void *, (DIR *d), (d), used((long)d), )
WRAP(closedir, int, (DIR *d), (d), closed((long)d), )
WRAP(mmap, void *, (void *a, long n, int p, int f, int d, long o), (a, n, p, f, d, o), , opened((long)r))
WRAP(munmap, int, (void *a, long n), (a, n), closed((long)a), )
/* For a case that defines a pair of its own, in another file than its calls. */
WRAP(ticket_take, int, (void), (), , opened(r))
WRAP(ticket_return, int, (int t), (t), closed(t), )
WRAP(pthread_mutex_lock, int, (pthread_mutex_t *m), (m), locked((long)m), )
WRAP(pthread_mutex_unlock, int, (pthread_mutex_t *m), (m), unlocked((long)m), )
