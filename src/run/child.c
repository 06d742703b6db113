#include "run/child.h"

#include <fcntl.h>
#include <signal.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"
#include "base/text.h"
#include "run/environment.h"
#include "run/mail.h"

enum { READ_END, WRITE_END };

static char *from_home(const char *path, const char *home) {
    if (path[0] == '/') {
        return text_copy(path);
    }
    return path[0] == '~' ? text_format("%s%s", home, path + 1) : text_format("%s/%s", home, path);
}

static bool enter_directory(const char *directory, const char *home, Error *error) {
    if (directory == NULL) {
        return chdir(home) == 0 || chdir("/") == 0 || error_errno(error, "cannot enter /");
    }
    AUTO_FREE char *path = from_home(directory, home);
    return chdir(path) == 0 || error_errno(error, "cannot enter the directory %s", path);
}

static bool read_env_file(const char *env_file, const char *home, Error *error) {
    AUTO_FREE char *path = env_file != NULL ? from_home(env_file, home) : NULL;
    return path == NULL || environment_add_file(path, error);
}

/* Returns only on failure. */
static bool become_job(const ChildPlan *plan, pid_t supervisor, Error *error) {
    const JobSettings *settings = &plan->spec->settings;
    /* A hook must still be able to tell of the very fault that failed the run. */
    const bool lenient = plan->record->result != RESULT_NONE;
    AUTO_FREE char *daemon_path = text_copy(getenv("PATH"));

    /* A daemon that was itself niced may have no right to go back to 0. */
    if (setpriority(PRIO_PROCESS, 0, settings->nice) < 0 && settings->nice != 0 && !lenient) {
        return error_errno(error, "cannot set nice to %d", settings->nice);
    }
    Identity identity;
    if (!identity_assume(settings->user, settings->group, &identity, error)) {
        return false;
    }
    /* Unwatched, it would have no timeout and could be overlapped. A change of user clears this. */
    if (prctl(PR_SET_PDEATHSIG, SIGKILL) < 0 || getppid() != supervisor) {
        return error_set(error, "its supervisor is gone");
    }
    umask((mode_t)settings->umask);
    environment_begin(settings, &identity);
    if ((!enter_directory(settings->directory, identity.home, error) && !lenient) ||
        (!read_env_file(settings->env_file, identity.home, error) && !lenient)) {
        return false;
    }
    environment_finish(settings, plan->record);
    if (plan->command == NULL) {
        return mail_exec(plan->spec, daemon_path, error);
    }
    /* A command that starts with a dash or a plus would be taken for the shell's own option. */
    const bool like_option = plan->command[0] == '-' || plan->command[0] == '+';
    AUTO_FREE char *command = text_format("%s%s", like_option ? " " : "", plan->command);
    execl(settings->shell, settings->shell, "-c", command, (char *)NULL);
    return error_errno(error, "cannot run the shell %s", settings->shell);
}

static _Noreturn void run_child(const ChildPlan *plan, pid_t supervisor, int input, int output,
                                int trouble) {
    sigset_t none;
    sigemptyset(&none);
    Error error;
    /* In a group of its own, so that `kill 0` in a script does not reach the supervisor. */
    if (setpgid(0, 0) < 0 || sigprocmask(SIG_SETMASK, &none, NULL) < 0 ||
        (input >= 0 && dup2(input, STDIN_FILENO) < 0) || dup2(output, STDOUT_FILENO) < 0 ||
        dup2(output, STDERR_FILENO) < 0) {
        error_errno(&error, "cannot set up the process");
    } else {
        /* /dev/stdout opens the pipe anew, which is checked against its mode. */
        fchmod(output, 0622);
        become_job(plan, supervisor, &error);
    }
    fd_write_all(trouble, error.message, strlen(error.message));
    _exit(EXIT_CANNOT_START);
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
    AUTO_CLOSE int input = plan->input != NULL ? file_holding(plan->input) : -1;
    const bool ready = (plan->input == NULL || input >= 0) && pipe2(output, O_CLOEXEC) == 0 &&
                       fcntl(output[READ_END], F_SETFL, O_NONBLOCK) == 0 &&
                       pipe2(trouble, O_CLOEXEC | O_NONBLOCK) == 0;
    const pid_t supervisor = getpid();
    *child = (Child){ready ? fork() : -1, output[READ_END], trouble[READ_END]};
    if (child->pid == 0) {
        run_child(plan, supervisor, input, output[WRITE_END], trouble[WRITE_END]);
    }
    fd_close(&output[WRITE_END]);
    fd_close(&trouble[WRITE_END]);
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
    fd_close(&child->output);
    fd_close(&child->trouble);
    return !troubled || error_set(error, "%s", message);
}
