/* Loaded into every process of a build. It starts compilers, linkers and archivers through the observer, and
 * puts itself back into environments that were cleared.
 *
 * The hooks may run after vfork or in a signal handler, so they use the stack alone. */

#define _GNU_SOURCE
#include <dlfcn.h>
#include <limits.h>
#include <spawn.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/stat.h>
#include <unistd.h>

#include "session.h"

#define PRELOAD "LD_PRELOAD="

typedef int exec_function(const char *, char *const[], char *const[]);
typedef int spawn_function(pid_t *, const char *, const posix_spawn_file_actions_t *,
                           const posix_spawnattr_t *, char *const[], char *const[]);

/* How a program is to be started: with `spawn` and its arguments, or else in place of this process. */
struct launch {
    bool search_path;
    bool spawn;
    pid_t *pid;
    const posix_spawn_file_actions_t *actions;
    const posix_spawnattr_t *attributes;
};

static char library[SESSION_PATH_MAX];
static char observer[SESSION_PATH_MAX];
static exec_function *next_execve, *next_execvpe;
static spawn_function *next_spawn, *next_spawnp;

/* Another library's constructor may start a program before ours has run, so each hook calls this. */
static void initialize(void) {
    if (next_execve)
        return;
    Dl_info self;
    if (dladdr(library, &self) && strlen(self.dli_fname) < sizeof library) {
        strcpy(library, self.dli_fname);
        strcpy(observer, library);
        char *name = strrchr(observer, '/');
        if (name)
            strcpy(name, OBSERVER_FILE);
    }
    next_spawn = (spawn_function *)dlsym(RTLD_NEXT, "posix_spawn");
    next_spawnp = (spawn_function *)dlsym(RTLD_NEXT, "posix_spawnp");
    next_execvpe = (exec_function *)dlsym(RTLD_NEXT, "execvpe");
    next_execve = (exec_function *)dlsym(RTLD_NEXT, "execve");
}

static bool ends_with(const char *name, size_t length, const char *suffix) {
    size_t size = strlen(suffix);
    return length >= size && memcmp(name + length - size, suffix, size) == 0;
}

/* Matches [PREFIX-]TOOL[-VERSION][-posix|-win32], as `Tool::named` in `src/command/tool.rs` does. */
static bool is_tool(const char *path) {
    static const char *const tools[] = {"cc",     "gcc",     "clang",  "c++",     "g++",  "clang++",
                                        "ccache", "sccache", "distcc", "icecc",   "ar",   "ld",
                                        "ld.bfd", "ld.gold", "ld.lld", "ld.mold", "mold"};
    const char *slash = strrchr(path, '/');
    const char *name = slash ? slash + 1 : path;
    size_t length = strlen(name);
    if (ends_with(name, length, "-posix") || ends_with(name, length, "-win32"))
        length -= strlen("-posix");
    size_t version = length;
    while (version > 0 && strchr("0123456789.", name[version - 1]))
        version--;
    if (version > 0 && name[version - 1] == '-')
        length = version - 1;
    for (size_t i = 0; i < sizeof tools / sizeof *tools; i++) {
        size_t size = strlen(tools[i]);
        if (ends_with(name, length, tools[i]) && (length == size || name[length - size - 1] == '-'))
            return true;
    }
    return false;
}

static bool is_executable(const char *path) {
    struct stat status;
    return access(path, X_OK) == 0 && stat(path, &status) == 0 && S_ISREG(status.st_mode);
}

/* The file that the C library would start for `name`, or null. */
static const char *locate(const char *name, bool search_path, char found[PATH_MAX]) {
    if (!search_path || strchr(name, '/'))
        return is_executable(name) ? name : NULL;
    const char *folder = getenv("PATH");
    for (folder = folder ? folder : "/bin:/usr/bin";; folder++) {
        size_t length = strcspn(folder, ":");
        if (length + strlen(name) + sizeof "./" <= PATH_MAX) {
            char *end = length ? mempcpy(found, folder, length) : stpcpy(found, ".");
            strcpy(stpcpy(end, "/"), name);
            if (is_executable(found))
                return found;
        }
        folder += length;
        if (!*folder)
            return NULL;
    }
}

static size_t count(char *const list[]) {
    size_t length = 0;
    while (list && list[length])
        length++;
    return length;
}

/* Writes the LD_PRELOAD entry that has the other libraries of `list`, and this one last if it is `wanted`. */
static void write_preload(char *entry, const char *list, bool wanted) {
    char *start = stpcpy(entry, PRELOAD), *end = start;
    while (*(list += strspn(list, ": "))) {
        size_t length = strcspn(list, ": ");
        if (length != strlen(library) || memcmp(list, library, length) != 0)
            end = mempcpy(stpcpy(end, end == start ? "" : ":"), list, length);
        list += length;
    }
    *end = '\0';
    if (wanted)
        strcpy(stpcpy(end, end == start ? "" : ":"), library);
}

static int start(struct launch how, const char *program, char *const argv[], char *const envp[], bool preload) {
    size_t variables = count(envp), kept = 0;
    char *environment[variables + 2];
    const char *list = "";
    for (size_t i = 0; i < variables; i++) {
        if (strncmp(envp[i], PRELOAD, strlen(PRELOAD)) == 0)
            list = envp[i] + strlen(PRELOAD);
        else
            environment[kept++] = envp[i];
    }
    char entry[sizeof PRELOAD + strlen(list) + sizeof ":" + sizeof library];
    write_preload(entry, list, preload);
    if (entry[strlen(PRELOAD)])
        environment[kept++] = entry;
    environment[kept] = NULL;

    if (!how.spawn)
        return (how.search_path ? next_execvpe : next_execve)(program, argv, environment);
    spawn_function *spawn = how.search_path ? next_spawnp : next_spawn;
    return spawn(how.pid, program, how.actions, how.attributes, argv, environment);
}

/* The tool runs without this library: what it starts in turn is part of the same step. */
static int start_observed(struct launch how, const char *tool, char *const argv[], char *const envp[]) {
    size_t arguments = count(argv);
    char *observed[arguments + 3];
    observed[0] = observer;
    observed[1] = (char *)tool;
    memcpy(observed + 2, argv, (arguments + 1) * sizeof *argv);
    return start(how, observer, observed, envp, false);
}

static int intercept(struct launch how, const char *program, char *const argv[], char *const envp[]) {
    initialize();
    /* A daemon outlives the session, and a sandbox or another user cannot see it. */
    bool reachable = access(observer, X_OK) == 0;
    if (reachable && count(argv) > 0 && is_tool(program)) {
        char found[PATH_MAX];
        const char *tool = locate(program, how.search_path, found);
        if (tool)
            return start_observed(how, tool, argv, envp);
    }
    return start(how, program, argv, envp, reachable);
}

/* Catches the tools that no hook saw: those started by a static program, or through a link of another name.
 * Only glibc passes arguments to a constructor. */
#ifdef __GLIBC__
__attribute__((constructor)) static void observe_self(int argc, char **argv, char **envp) {
    initialize();
    char self[PATH_MAX] = "";
    if (argc == 0 || readlink("/proc/self/exe", self, sizeof self - 1) < 0 || !is_tool(self))
        return;
    const char *as_called = (const char *)getauxval(AT_EXECFN);
    start_observed((struct launch){0}, as_called && is_executable(as_called) ? as_called : self, argv, envp);
}
#endif

/* gcc's AddressSanitizer otherwise refuses to run after a preloaded library, and the build's tests fail. */
const char *__asan_default_options(void) {
    return "verify_asan_link_order=0";
}

int execve(const char *path, char *const argv[], char *const envp[]) {
    return intercept((struct launch){0}, path, argv, envp);
}

int execv(const char *path, char *const argv[]) {
    return intercept((struct launch){0}, path, argv, environ);
}

int execvpe(const char *file, char *const argv[], char *const envp[]) {
    return intercept((struct launch){.search_path = true}, file, argv, envp);
}

int execvp(const char *file, char *const argv[]) {
    return intercept((struct launch){.search_path = true}, file, argv, environ);
}

int posix_spawn(pid_t *pid, const char *path, const posix_spawn_file_actions_t *actions,
                const posix_spawnattr_t *attributes, char *const argv[], char *const envp[]) {
    struct launch how = {.spawn = true, .pid = pid, .actions = actions, .attributes = attributes};
    return intercept(how, path, argv, envp);
}

int posix_spawnp(pid_t *pid, const char *file, const posix_spawn_file_actions_t *actions,
                 const posix_spawnattr_t *attributes, char *const argv[], char *const envp[]) {
    struct launch how = {
        .search_path = true, .spawn = true, .pid = pid, .actions = actions, .attributes = attributes};
    return intercept(how, file, argv, envp);
}

static int intercept_list(struct launch how, const char *program, const char *first, va_list rest,
                          bool environment_follows) {
    va_list counting;
    va_copy(counting, rest);
    size_t arguments = 1;
    while (va_arg(counting, char *))
        arguments++;
    va_end(counting);

    char *argv[arguments + 1];
    argv[0] = (char *)first;
    for (size_t i = 1; i <= arguments; i++)
        argv[i] = va_arg(rest, char *);
    return intercept(how, program, argv, environment_follows ? va_arg(rest, char **) : environ);
}

#define EXEC_WITH_LIST(name, searches, environment_follows)                                       \
    int name(const char *program, const char *first, ...) {                                       \
        va_list rest;                                                                             \
        va_start(rest, first);                                                                    \
        struct launch how = {.search_path = searches};                                            \
        int result = intercept_list(how, program, first, rest, environment_follows);              \
        va_end(rest);                                                                             \
        return result;                                                                            \
    }

EXEC_WITH_LIST(execl, false, false)
EXEC_WITH_LIST(execlp, true, false)
EXEC_WITH_LIST(execle, false, true)
