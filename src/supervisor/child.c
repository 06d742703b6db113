#include "supervisor/child.h"

#include <fcntl.h>
#include <linux/openat2.h>
#include <sched.h>
#include <signal.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "base/file.h"
#include "base/text.h"
#include "supervisor/environment.h"
#include "supervisor/mail.h"

#define SHARING_STACK_SIZE (64 * KIB)

enum { READ_END, WRITE_END };

/* What a child works from. Whoever calls child_start owns it. */
typedef struct Setup {
    const ChildPlan *plan;
    const JobSettings *settings;
    const char *user; /* NULL for the supervisor's own */
    bool lenient;     /* a hook must still be able to tell of the very fault that failed the run */
    pid_t supervisor;
    int input;
    int output;
    int trouble;
    bool prepared; /* and the rest is filled in */
    Identity identity;
    Environment environment;
    char *directory;
    char *command;
    Error error;
} Setup;

static void setup_free(Setup *setup) {
    fd_close(&setup->input);
    fd_close(&setup->output);
    fd_close(&setup->trouble);
    free(setup->identity.name);
    free(setup->identity.home);
    environment_free(&setup->environment);
    free(setup->directory);
    free(setup->command);
}

static char *from_home(const char *path, const char *home) {
    if (path[0] == '/') {
        return text_copy(path);
    }
    return path[0] == '~' ? text_format("%s%s", home, path + 1) : text_format("%s/%s", home, path);
}

/* Becomes the job's user, and does all that allocates. */
static bool prepare(Setup *setup) {
    const JobSettings *settings = setup->settings;
    if (!identity_assume(setup->user, settings->group, &setup->identity, &setup->error)) {
        return false;
    }
    const char *home = setup->identity.home;
    environment_begin(&setup->environment, settings, &setup->identity);
    AUTO_FREE char *env_file =
        settings->env_file != NULL ? from_home(settings->env_file, home) : NULL;
    if (env_file != NULL && !environment_add_file(&setup->environment, env_file, &setup->error) &&
        !setup->lenient) {
        return false;
    }
    environment_finish(&setup->environment, settings, setup->plan->record);
    setup->directory = settings->directory != NULL ? from_home(settings->directory, home) : NULL;
    const char *command = setup->plan->command;
    if (command != NULL) {
        /* A leading dash or plus would be taken for the shell's own option. */
        setup->command =
            text_format("%s%s", command[0] == '-' || command[0] == '+' ? " " : "", command);
    }
    return setup->prepared = true;
}

static bool enter_directory(Setup *setup) {
    if (setup->directory != NULL && chdir(setup->directory) == 0) {
        return true;
    }
    if (setup->directory != NULL && !setup->lenient) {
        return error_errno(&setup->error, "cannot enter the directory %s", setup->directory);
    }
    return chdir(setup->identity.home) == 0 || chdir("/") == 0 ||
           error_errno(&setup->error, "cannot enter /");
}

/* Returns only on failure. */
static bool become_job(Setup *setup) {
    const JobSettings *settings = setup->settings;
    Error *error = &setup->error;
    sigset_t none;
    sigemptyset(&none);
    /* In a group of its own, so that `kill 0` in a script does not reach the supervisor. */
    if (setpgid(0, 0) < 0 || sigprocmask(SIG_SETMASK, &none, NULL) < 0 ||
        (setup->input >= 0 && dup2(setup->input, STDIN_FILENO) < 0) ||
        dup2(setup->output, STDOUT_FILENO) < 0 || dup2(setup->output, STDERR_FILENO) < 0) {
        return error_errno(error, "cannot set up the process");
    }
    fchmod(setup->output, 0622); /* /dev/stdout opens the pipe anew, as the job's user */
    /* A daemon that was itself niced may have no right to go back to 0. */
    if (setpriority(PRIO_PROCESS, 0, settings->nice) < 0 && settings->nice != 0 &&
        !setup->lenient) {
        return error_errno(error, "cannot set nice to %d", settings->nice);
    }
    if ((!setup->prepared && !prepare(setup)) || !enter_directory(setup)) {
        return false;
    }
    /* Unwatched, it would have no timeout and could be overlapped. A change of user clears this. */
    if (prctl(PR_SET_PDEATHSIG, SIGKILL) < 0 || getppid() != setup->supervisor) {
        return error_set(error, "its supervisor is gone");
    }
    umask((mode_t)settings->umask);
    if (setup->command == NULL) {
        return mail_exec(setup->plan->spec, &setup->environment, error);
    }
    execle(settings->shell, settings->shell, "-c", setup->command, (char *)NULL,
           setup->environment.items);
    return error_errno(error, "cannot run the shell %s", settings->shell);
}

static int run_child(void *context) {
    Setup *setup = context;
    become_job(setup);
    fd_write_all(setup->trouble, setup->error.message, strlen(setup->error.message));
    return EXIT_CANNOT_START;
}

/* Whether the kernel can enter the directory without asking a disk or a server. Before Linux 5.12
 * it cannot say. */
static bool is_at_hand(const char *directory) {
    const struct open_how how = {.flags = O_PATH | O_CLOEXEC, .resolve = RESOLVE_CACHED};
    AUTO_FREE char *inside = text_format("%s/.", directory);
    AUTO_CLOSE int fd = (int)syscall(SYS_openat2, AT_FDCWD, inside, &how, sizeof how);
    return fd >= 0;
}

/* A child that has a user to look up or a file to fetch may hang, and gets a process of its own so
 * that the timeout still holds. Any other borrows our memory until its exec, at a fraction of the
 * cost, while we wait. */
static pid_t create_process(Setup *setup) {
    const JobSettings *settings = setup->settings;
    setup->user = settings->user == NULL || identity_is_own(settings->user) ? NULL : settings->user;
    if (setup->user == NULL && settings->group == NULL && settings->env_file == NULL &&
        setup->plan->command != NULL && prepare(setup) &&
        (setup->directory == NULL || is_at_hand(setup->directory))) {
        AUTO_FREE char *stack = memory_resize(NULL, SHARING_STACK_SIZE, 1);
        return clone(run_child, stack + SHARING_STACK_SIZE, CLONE_VM | CLONE_VFORK | SIGCHLD,
                     setup);
    }
    const pid_t pid = fork();
    if (pid == 0) {
        _exit(run_child(setup));
    }
    return pid;
}

static int file_holding(const Buffer *bytes) {
    int fd = memfd_create("polycron-output", MFD_CLOEXEC);
    if (fd >= 0 && (!fd_write_all(fd, bytes->data, bytes->length) || lseek(fd, 0, SEEK_SET) < 0)) {
        fd_close(&fd);
    }
    return fd;
}

bool child_start(const ChildPlan *plan, Child *child, Error *error) {
    int output[2] = {-1, -1};
    int trouble[2] = {-1, -1};
    const int input = plan->input != NULL ? file_holding(plan->input) : -1;
    const bool ready = (plan->input == NULL || input >= 0) && pipe2(output, O_CLOEXEC) == 0 &&
                       fcntl(output[READ_END], F_SETFL, O_NONBLOCK) == 0 &&
                       pipe2(trouble, O_CLOEXEC | O_NONBLOCK) == 0;
    CLEANUP(setup_free)
    Setup setup = {.plan = plan,
                   .settings = &plan->spec->settings,
                   .lenient = plan->record->result != RESULT_NONE,
                   .supervisor = getpid(),
                   .input = input,
                   .output = output[WRITE_END],
                   .trouble = trouble[WRITE_END]};
    *child = (Child){ready ? create_process(&setup) : -1, output[READ_END], trouble[READ_END]};
    if (child->pid < 0) {
        fd_close(&child->output);
        fd_close(&child->trouble);
        return error_errno(error, ready ? "cannot fork" : "cannot make the run's pipes");
    }
    return true;
}

bool child_finish(Child *child, Error *error) {
    char message[sizeof error->message] = {0};
    const bool troubled = read(child->trouble, message, sizeof message - 1) > 0;
    fd_close(&child->trouble);
    return !troubled || error_set(error, "%s", message);
}
