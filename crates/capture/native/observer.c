/* Usage: SESSION/observer PROGRAM ARGV0 [ARGUMENT...]
 *
 * Stands in for a compiler, linker or archiver. It runs the tool untouched and ends as the tool did. After a
 * success it first reports the command to lf and waits for it, so that lf works inside the build's job slot,
 * while generated files still exist. No trouble with the report ever reaches the build. */

#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <unistd.h>

#include "session.h"

/* The shell's status for a command that cannot be run. */
#define CANNOT_RUN 126

static bool is_script(const char *program) {
    char magic[4];
    int file = open(program, O_RDONLY | O_CLOEXEC);
    return file >= 0 && read(file, magic, sizeof magic) == sizeof magic && memcmp(magic, "\177ELF", 4) != 0;
}

/* A script named like a compiler usually adds flags and calls the real one, whose command tells more. */
static void observe_inside_script(const char *session, pid_t observer) {
    const char *others = getenv("LD_PRELOAD");
    char *list, pid[24];
    if (asprintf(&list, "%s%s%s" LIBRARY_FILE, others ? others : "", others ? ":" : "", session) >= 0)
        setenv("LD_PRELOAD", list, 1);
    snprintf(pid, sizeof pid, "%d", observer);
    setenv("LF_CAPTURE_WRAPPER", pid, 1);
}

static int run(const char *session, const char *program, char **argv) {
    pid_t observer = getpid();
    sighandler_t inherited = signal(SIGCHLD, SIG_DFL);
    pid_t tool = fork();
    if (tool == 0) {
        signal(SIGCHLD, inherited);
        /* The build takes the observer for the tool, so killing one must end the other. */
        prctl(PR_SET_PDEATHSIG, SIGTERM);
        if (is_script(program))
            observe_inside_script(session, observer);
        execvp(program, argv);
    }
    if (tool <= 0) {
        perror(program);
        _exit(CANNOT_RUN);
    }
    int status;
    while (waitpid(tool, &status, 0) < 0)
        if (errno != EINTR)
            _exit(CANNOT_RUN);
    return status;
}

/* Sends fields that each end in a zero byte: the process id, the working folder, the program, the number of
 * arguments, the arguments, and the environment. lf closes the connection when it is done. */
static void report(const char *session, const char *program, int argc, char **argv) {
    char folder[PATH_MAX];
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    snprintf(address.sun_path, sizeof address.sun_path, "%s" SOCKET_FILE, session);
    signal(SIGPIPE, SIG_IGN);
    int lf = socket(AF_UNIX, SOCK_STREAM, 0);
    if (lf < 0 || !getcwd(folder, sizeof folder) || connect(lf, (struct sockaddr *)&address, sizeof address))
        return;
    FILE *stream = fdopen(lf, "w");
    if (!stream)
        return;
    fprintf(stream, "%d%c%s%c%s%c%d%c", getpid(), 0, folder, 0, program, 0, argc, 0);
    for (int i = 0; i < argc; i++)
        fprintf(stream, "%s%c", argv[i], 0);
    for (char **variable = environ; *variable; variable++)
        fprintf(stream, "%s%c", *variable, 0);
    fflush(stream);
    shutdown(lf, SHUT_WR);
    char nothing;
    while (read(lf, &nothing, 1) < 0 && errno == EINTR)
        continue;
}

static int die_by(int number) {
    /* The observer's core must not replace the tool's. */
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    signal(number, SIG_DFL);
    raise(number);
    return 128 + number;
}

int main(int argc, char **argv) {
    if (argc < 3 || !strchr(argv[0], '/'))
        return CANNOT_RUN;
    char *session = strndupa(argv[0], strrchr(argv[0], '/') - argv[0]);
    /* Without a slash, execvp would search for a program that is already found. */
    char *program = argv[1];
    if (!strchr(program, '/') && asprintf(&program, "./%s", argv[1]) < 0)
        return CANNOT_RUN;

    int status = run(session, program, argv + 2);
    if (WIFSIGNALED(status))
        return die_by(WTERMSIG(status));
    if (WEXITSTATUS(status) == 0)
        report(session, program, argc - 2, argv + 2);
    return WEXITSTATUS(status);
}
