#include "supervisor/exec/setup.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "base/file.h"
#include "base/spawn.h"
#include "base/words.h"
#include "supervisor/exec/env_files.h"
#include "supervisor/exec/status_pipe.h"

/* From ioprio_set(2); the C libraries have no header for it. */
enum { IO_OF_PROCESS = 1, IO_BEST_EFFORT = 2 << 13, IO_IDLE = 3 << 13 };

/* The kernel's MAX_ARG_STRLEN, with the NUL. */
enum { PAGES_PER_VARIABLE = 32 };

static bool is_lenient(const Setup *setup) {
    return setup->plan->role == CHILD_REPORT;
}

bool setup_close_other_fds(Setup *setup) {
    int *const kept[] = {&setup->status_pipe, &setup->gate};
    /* Both are above these numbers, since the supervisor opened other descriptors first. */
    int next = STDERR_FILENO + 1;
    for (size_t i = 0; i < COUNT_OF(kept) && *kept[i] >= 0; i++, next++) {
        if (dup3(*kept[i], next, O_CLOEXEC) < 0) {
            return error_errno(&setup->error, "cannot set up the process");
        }
        *kept[i] = next;
    }
    fd_close_from(next, MOST_SUPERVISOR_FDS);
    return true;
}

static bool set_nice(const JobSpec *job, bool after_session) {
    const JobSettings *settings = &job->settings;
    /* Any user may write these jobs, and so must not undo what the administrator has set. */
    if ((after_session || settings->like_cron || job->owner != 0) && settings->nice >= 0 &&
        (settings->nice == 0 || settings->nice <= getpriority(PRIO_PROCESS, 0))) {
        return true;
    }
    /* A daemon that was itself niced may have no right to go back to 0. */
    return setpriority(PRIO_PROCESS, 0, settings->nice) == 0 || settings->nice == 0;
}

static bool set_io_class(const JobSettings *settings) {
    const int level = (settings->nice + 20) / 5; /* as the kernel derives it */
    return settings->io_class == IO_CLASS_UNCHANGED ||
           syscall(SYS_ioprio_set, IO_OF_PROCESS, 0,
                   settings->io_class == IO_CLASS_IDLE ? IO_IDLE : IO_BEST_EFFORT | level) == 0;
}

bool setup_set_priorities(Setup *setup, bool after_session) {
    const JobSettings *settings = &setup->plan->job->settings;
    if (!after_session || settings->umask != DEFAULT_UMASK) {
        umask((mode_t)settings->umask);
    }
    if (!set_nice(setup->plan->job, after_session) && !is_lenient(setup)) {
        return error_errno(&setup->error, "cannot set nice to %d", settings->nice);
    }
    return set_io_class(settings) || is_lenient(setup) ||
           error_errno(&setup->error, "cannot set the io-class");
}

void setup_await_release(Setup *setup) {
    Record *record = &setup->record;
    if (setup->gate >= 0 &&
        TEMP_FAILURE_RETRY(read(setup->gate, record, sizeof *record)) != sizeof *record) {
        _exit(EXIT_CANNOT_START);
    }
    record->job = record->user = record->reason = record->locks = NULL;
    record->command = record->requested_by = record->host = NULL;
}

bool setup_reads_files(const ChildPlan *plan) {
    return plan->job->settings.env_files != NULL && !plan->bare && !plan->avoids_files &&
           plan->role != CHILD_FILE_CHECK;
}

static bool read_files(Setup *setup) {
    AUTO_BUFFER note = {0};
    status_pipe_send(setup->status_pipe, STATUS_PIPE_DOING, "reading the env-file");
    const bool all_read = env_files_read(setup->plan, &setup->environment, &note, &setup->error);
    if (note.length > 0) {
        status_pipe_send(setup->status_pipe, STATUS_PIPE_NOTE, "%s", note.data);
    }
    return all_read || is_lenient(setup);
}

bool setup_prepare(Setup *setup, char *const *session) {
    const ChildPlan *plan = setup->plan;
    environment_begin(&setup->environment, plan, session);
    if (setup_reads_files(plan) && !read_files(setup)) {
        return false;
    }
    environment_finish(&setup->environment, plan, &setup->record);
    const char *directory = plan->avoids_files ? "/" : plan->job->settings.directory;
    setup->directory = directory != NULL ? path_from_home(directory, environment_home(plan)) : NULL;
    const char *command = plan->command;
    if (command != NULL && text_equal(plan->job->settings.shell, NO_SHELL)) {
        const bool is_split = words_split(command, &setup->words, &setup->error);
        ARRAY_PUSH(&setup->words, NULL);
        return is_split;
    }
    if (command != NULL) {
        /* A leading dash or plus would be taken for the shell's own option. */
        setup->command =
            text_format("%s%s", command[0] == '-' || command[0] == '+' ? " " : "", command);
    }
    return true;
}

const char *setup_directory(const Setup *setup) {
    return setup->directory != NULL ? setup->directory : environment_home(setup->plan);
}

static bool enter_directory(Setup *setup) {
    const char *wanted = setup_directory(setup);
    status_pipe_send(setup->status_pipe, STATUS_PIPE_DOING, "entering the directory %s", wanted);
    if (chdir(wanted) == 0) {
        return true;
    }
    const bool like_cron = setup->plan->job->settings.like_cron;
    if (setup->directory != NULL && !is_lenient(setup) && !like_cron) {
        return error_errno(&setup->error, "cannot enter the directory %s", wanted);
    }
    return (!like_cron && chdir(environment_home(setup->plan)) == 0) || chdir("/") == 0 ||
           error_errno(&setup->error, "cannot enter /");
}

static bool refuse_size(Setup *setup, const char *longest) {
    const size_t limit = (size_t)sysconf(_SC_PAGESIZE) * PAGES_PER_VARIABLE;
    const int name_length = (int)MIN(strcspn(longest, "="), 64);
    const size_t size = text_size(longest);
    return size > limit
               ? error_set(
                     &setup->error,
                     "the variable %.*s is too long: %zu KiB, and the limit of Linux is %zu KiB",
                     name_length, longest, (size + KIB - 1) / KIB, limit / KIB)
               : error_set(&setup->error,
                           "the variables are too long for Linux together; the longest is %.*s",
                           name_length, longest);
}

/* Returns only on failure. A report goes without the variables that do not fit. */
static bool execute(Setup *setup, const char *what, const char *path, char *const *arguments) {
    for (;;) {
        execve(path, arguments, setup->environment.items);
        if (errno == ENOENT && access(path, F_OK) == 0) {
            return error_set(&setup->error,
                             "cannot run %s%s: its #! interpreter or its loader does not exist",
                             what, path);
        }
        if (errno != E2BIG || setup->environment.count == 0) {
            return error_errno(&setup->error, "cannot run %s%s", what, path);
        }
        const char *longest = environment_longest(&setup->environment);
        if (!is_lenient(setup)) {
            return refuse_size(setup, longest);
        }
        environment_remove(&setup->environment, longest);
    }
}

static bool execute_shell(Setup *setup, const char *shell) {
    return execute(setup, "the shell ", shell,
                   (char *const[]){(char *)shell, (char *)"-c", setup->command, NULL});
}

static bool execute_program(Setup *setup) {
    const ChildPlan *plan = setup->plan;
    if (strchr(plan->program, '/') != NULL) {
        return execute(setup, "", plan->program, plan->arguments);
    }
    AUTO_FREE char *directories = spawn_search_path(environment_get(&setup->environment, "PATH"));
    for (char *rest = directories; rest != NULL;) {
        const char *directory = strsep(&rest, ":");
        AUTO_FREE char *path = text_format("%s/%s", directory, plan->program);
        if (directory[0] == '/') {
            execute(setup, "", path, plan->arguments);
        }
    }
    return error_set(&setup->error, "no %s program can be run", plan->program);
}

char *setup_find_program(Setup *setup) {
    const char *name = setup->words.items[0];
    if (strchr(name, '/') != NULL) {
        return text_copy(name);
    }
    AUTO_FREE char *directories = text_copy(environment_get(&setup->environment, "PATH"));
    for (char *rest = directories; rest != NULL;) {
        const char *directory = strsep(&rest, ":");
        AUTO_FREE char *path = text_format("%s/%s", directory[0] != '\0' ? directory : ".", name);
        struct stat status;
        if (stat(path, &status) == 0 && S_ISREG(status.st_mode) && access(path, X_OK) == 0) {
            return text_copy(path);
        }
    }
    error_set(&setup->error, "cannot run %.200s: it is not in the job's PATH", name);
    return NULL;
}

bool setup_exec(Setup *setup) {
    const bool is_check = setup->plan->role == CHILD_FILE_CHECK;
    if (!is_check && !enter_directory(setup)) {
        return false;
    }
    /* Unwatched, it would have no timeout and could be overlapped. A change of user clears this. */
    if (prctl(PR_SET_PDEATHSIG, SIGKILL) < 0 || getppid() != setup->parent) {
        return error_set(&setup->error, "the run's supervisor process has exited");
    }
    if (is_check) {
        if (setup->plan->work(setup)) {
            _exit(EXIT_SUCCESS);
        }
        return false;
    }
    status_pipe_send(setup->status_pipe, STATUS_PIPE_DOING, "%s", "");
    if (setup->words.count > 0) {
        AUTO_FREE char *path = setup_find_program(setup);
        return path != NULL && execute(setup, "", path, setup->words.items);
    }
    if (setup->command == NULL) {
        return execute_program(setup);
    }
    execute_shell(setup, setup->plan->job->settings.shell);
    if (errno == ENOENT && text_equal(setup->plan->job->settings.shell, DEFAULT_SHELL)) {
        return error_set(&setup->error, "cannot run the shell " DEFAULT_SHELL
                                        ": it does not exist; " NO_SHELL_HINT);
    }
    return is_lenient(setup) && execute_shell(setup, DEFAULT_SHELL);
}

void setup_free(Setup *setup) {
    environment_free(&setup->environment);
    free(setup->directory);
    free(setup->command);
    texts_free(&setup->words);
}
