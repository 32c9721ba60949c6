#include "gen/lib/process.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "gen/lib/file.h"

int64_t clock_ms(void)
{
    struct timespec now;

    clock_gettime(CLOCK_MONOTONIC, &now);
    return (int64_t)now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

static bool is_overridden(const char *entry, const char *const *settings)
{
    for (; settings && *settings; settings++)
        if (strncmp(entry, *settings, strcspn(*settings, "=") + 1) == 0)
            return true;
    return false;
}

static void list_environment(struct buffer *list, const char *const *settings)
{
    const char *end = NULL;

    for (char **entry = environ; entry && *entry; entry++)
        if (!is_overridden(*entry, settings))
            buffer_add(list, span_at(entry, sizeof *entry));
    for (; settings && *settings; settings++)
        buffer_add(list, span_at(settings, sizeof *settings));
    buffer_add(list, span_at(&end, sizeof end));
}

/* Returns 0 or an errno value. streams[n] becomes descriptor n, unless it is negative. */
static int spawn(const struct process *process, const int streams[3], pid_t *pid)
{
    posix_spawn_file_actions_t actions;
    posix_spawnattr_t attributes;
    struct buffer environment = {0};
    char *const *argv;
    int failure;

    /* posix_spawnp does not write to argv; its prototype is older than const. */
    memcpy(&argv, &process->argv, sizeof argv);
    list_environment(&environment, process->settings);
    posix_spawn_file_actions_init(&actions);
    posix_spawnattr_init(&attributes);
    failure = environment.failed ? ENOMEM : 0;
    for (int fd = 0; fd < 3 && !failure; fd++)
        if (streams[fd] >= 0)
            failure = posix_spawn_file_actions_adddup2(&actions, streams[fd], fd);
    if (!failure && process->directory)
        failure = posix_spawn_file_actions_addchdir_np(&actions, process->directory);
    if (!failure && process->timeout_ms)
        failure = posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETPGROUP);
    if (!failure)
        failure = posix_spawnp(pid, argv[0], &actions, &attributes, argv, (void *)environment.data);
    posix_spawnattr_destroy(&attributes);
    posix_spawn_file_actions_destroy(&actions);
    buffer_free(&environment);
    return failure;
}

/* Moves what is ready into `sink`, and stops watching the pipe at its end. */
static bool drain(const struct process *process, struct pollfd *watch, struct buffer *sink,
                  struct error *error)
{
    uint8_t chunk[16 * 1024];
    struct input input = {watch->fd, process->argv[0]};
    size_t size;

    if (!input_read(&input, chunk, sizeof chunk, &size, error))
        return false;
    if (size == 0)
        watch->fd = -1;
    buffer_add(sink, span_at(chunk, size));
    if (sink->size > process->limit)
        return refuse(error, "limit", "%s wrote more than the limit of %zu bytes", input.name,
                      process->limit);
    return buffer_check(sink, error);
}

static bool collect(const struct process *process, int output, int messages, struct error *error)
{
    struct pollfd watches[] = {{output, POLLIN, 0}, {messages, POLLIN, 0}};
    struct buffer *sinks[] = {process->output, process->messages};
    int64_t deadline = clock_ms() + process->timeout_ms;

    while (watches[0].fd >= 0 || watches[1].fd >= 0) {
        int64_t left = deadline - clock_ms();
        if (process->timeout_ms && left <= 0)
            return fail(error, "timeout", "%s did not finish in %d ms", process->argv[0],
                        process->timeout_ms);
        int ready = poll(watches, COUNT(watches), process->timeout_ms ? (int)left : -1);
        if (ready < 0 && errno != EINTR)
            return fail_errno(error, "poll");
        for (size_t at = 0; ready > 0 && at < COUNT(watches); at++)
            if (watches[at].revents && !drain(process, &watches[at], sinks[at], error))
                return false;
    }
    return true;
}

static bool reap(struct process *process, pid_t pid)
{
    int status;

    while (waitpid(pid, &status, 0) < 0)
        if (errno != EINTR)
            return false;
    process->exit_code = WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
    return true;
}

static void close_all(const int *fds, size_t count)
{
    for (size_t at = 0; at < count; at++)
        if (fds[at] >= 0)
            close(fds[at]);
}

bool process_run(struct process *process, struct error *error)
{
    /* Input from a memory file: it cannot fill up as a pipe does, nor raise SIGPIPE. */
    int input = memfd_create("input", MFD_CLOEXEC);
    int output[2] = {-1, -1};
    int messages[2] = {-1, -1};
    pid_t pid = 0;
    bool ok = input >= 0 && write_all(input, process->input) && lseek(input, 0, SEEK_SET) == 0 &&
              pipe2(output, O_CLOEXEC) == 0 &&
              (!process->messages || pipe2(messages, O_CLOEXEC) == 0);
    const int theirs[] = {input, output[1], messages[1]};
    const int ours[] = {output[0], messages[0]};

    process->exit_code = -1;
    if (!ok || (errno = spawn(process, theirs, &pid)))
        ok = fail_errno(error, "cannot run %s", process->argv[0]);
    close_all(theirs, COUNT(theirs));
    if (ok) {
        ok = collect(process, ours[0], ours[1], error);
        if (!ok)
            kill(process->timeout_ms ? -pid : pid, SIGKILL);
        if (!reap(process, pid) && ok)
            ok = fail_errno(error, "waiting for %s", process->argv[0]);
    }
    close_all(ours, COUNT(ours));
    return ok;
}
