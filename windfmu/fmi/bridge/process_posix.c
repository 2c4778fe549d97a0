/* process.h for Linux and macOS. The channel is a socket pair: unlike a pipe, writing to it after the worker
   has died raises no SIGPIPE in the host. It has no address, so nothing else can connect. */
#ifndef _WIN32
#define _GNU_SOURCE
#include "process.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#ifdef __APPLE__
#include <crt_externs.h>
#define environ (*_NSGetEnviron())
#endif
#ifndef MSG_NOSIGNAL
#define MSG_NOSIGNAL 0
#endif
#ifndef SOCK_CLOEXEC
#define SOCK_CLOEXEC 0
#endif

struct Process {
    pid_t id, owner;
    int channel;
};

#ifdef __aarch64__
#define LOADER "/lib/ld-linux-aarch64.so.1"
#else
#define LOADER "/lib64/ld-linux-x86-64.so.2"
#endif

/* Moves a descriptor clear of the standard three, which a host may have closed, and hides it from children. */
static int set_aside(int descriptor) {
    int moved = fcntl(descriptor, F_DUPFD_CLOEXEC, 3);
    close(descriptor);
    return moved;
}

static int spawn(pid_t *id, char *const arguments[], int channel) {
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, channel, 0);
    posix_spawn_file_actions_adddup2(&actions, channel, 1);
    if (fcntl(2, F_GETFD) < 0) posix_spawn_file_actions_addopen(&actions, 2, "/dev/null", O_WRONLY, 0);

    /* In a group of its own, Ctrl-C reaches only the host, and the worker's children can be ended with it. */
    posix_spawnattr_t attributes;
    sigset_t none;
    sigemptyset(&none);
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setpgroup(&attributes, 0);
    posix_spawnattr_setsigmask(&attributes, &none);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETPGROUP | POSIX_SPAWN_SETSIGMASK);

    int error = posix_spawnp(id, arguments[0], &actions, &attributes, arguments, environ);
    posix_spawnattr_destroy(&attributes);
    posix_spawn_file_actions_destroy(&actions);
    return error;
}

/* Old C libraries report a missing program only as the child's exit status, so look first. */
static int can_run(const char *program) {
    if (strchr(program, '/')) return access(program, X_OK) == 0;
    const char *path = getenv("PATH");
    for (const char *folder = path ? path : DEFAULT_PATH;; folder++) {
        char candidate[4096];
        int length = (int)strcspn(folder, ":");
        snprintf(candidate, sizeof candidate, "%.*s%s%s", length, folder, length ? "/" : "", program);
        if (access(candidate, X_OK) == 0) return 1;
        folder += length;
        if (!*folder) return 0;
    }
}

Process *process_start(const char *program, const char *script, int carried, char *why, size_t why_size) {
    /* Hosts unpack files without the right to run them, which the system's loader does not ask for. */
    char *loaded[] = {LOADER, "--library-path", "$ORIGIN/../lib", (char *)program, "-E", (char *)script, NULL};
    char **arguments = carried ? loaded : loaded + 3;
    int ends[2];
    Process *process = malloc(sizeof *process);
    if (!process || !can_run(arguments[0]) || socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends)) {
        snprintf(why, why_size, "%s", strerror(errno));
        free(process);
        return NULL;
    }
    process->owner = getpid();
    process->channel = set_aside(ends[0]);
    int theirs = set_aside(ends[1]);
#ifdef SO_NOSIGPIPE
    setsockopt(process->channel, SOL_SOCKET, SO_NOSIGPIPE, &(int){1}, sizeof(int));
#endif
    /* Blocked calls wake each second to check on the worker. */
    struct timeval second = {1, 0};
    setsockopt(process->channel, SOL_SOCKET, SO_RCVTIMEO, &second, sizeof second);
    setsockopt(process->channel, SOL_SOCKET, SO_SNDTIMEO, &second, sizeof second);
    int error = process->channel < 0 || theirs < 0 ? EMFILE : spawn(&process->id, arguments, theirs);
    close(theirs);
    if (error) {
        snprintf(why, why_size, "%s", strerror(error));
        close(process->channel);
        free(process);
        return NULL;
    }
    return process;
}

/* Leaves the child unreaped, so that its id cannot pass to another process before process_end. */
static int has_ended(const Process *process) {
    siginfo_t info = {0};
    return waitid(P_PID, (id_t)process->id, &info, WEXITED | WNOHANG | WNOWAIT) ? errno == ECHILD : info.si_pid != 0;
}

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
}

int process_transfer(Process *process, Direction direction, void *bytes, size_t size, double timeout) {
    if (process->owner != getpid()) return PROCESS_OF_PARENT;
    char *data = bytes;
    int writing = direction == PROCESS_WRITE;
    double last_progress = now();
    while (size) {
        ssize_t count = writing ? send(process->channel, data, size, MSG_NOSIGNAL) : recv(process->channel, data, size, 0);
        if (count > 0) {
            data += count;
            size -= (size_t)count;
            last_progress = now();
        } else if (count == 0 || (errno != EINTR && errno != EAGAIN) || has_ended(process)) {
            return PROCESS_GONE;
        } else if (now() - last_progress > timeout) {
            return PROCESS_SILENT;
        }
    }
    return 0;
}

void process_end(Process *process, double patience, char *how, size_t how_size) {
    if (process->owner != getpid()) {
        close(process->channel);
        free(process);
        return;
    }
    shutdown(process->channel, SHUT_RDWR);
    close(process->channel);
    for (double deadline = now() + patience; !has_ended(process) && now() < deadline;) poll(NULL, 0, 2);

    /* A host that reaps its children itself has given the id away, so it must not be signalled. */
    siginfo_t info = {0};
    int status = 0;
    if (waitid(P_PID, (id_t)process->id, &info, WEXITED | WNOHANG | WNOWAIT) == 0) kill(-process->id, SIGKILL);
    while (waitpid(process->id, &status, 0) < 0 && errno == EINTR) continue;
    if (WIFSIGNALED(status))
        snprintf(how, how_size, "was killed by signal %d", WTERMSIG(status));
    else
        snprintf(how, how_size, "exited with status %d", WEXITSTATUS(status));
    free(process);
}

char *process_getenv(const char *name) {
    const char *value = getenv(name);
    return value && *value ? strdup(value) : NULL;
}

char *process_read_file(const char *path) {
    char content[4096];
    FILE *file = fopen(path, "rb");
    if (!file) return NULL;
    content[fread(content, 1, sizeof content - 1, file)] = '\0';
    fclose(file);
    return *content ? strdup(content) : NULL;
}
#endif
