#include "base/systemd_tool.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/file.h"
#include "base/spawn.h"
#include "base/text.h"

void arguments_add(Arguments *arguments, const char *format, ...) {
    Buffer text = {0};
    va_list values;
    va_start(values, format);
    buffer_vprintf(&text, format, values);
    va_end(values);
    /* Keep the array NULL-terminated. */
    ARRAY_PUSH(arguments, buffer_take(&text));
    ARRAY_PUSH(arguments, NULL);
    arguments->count--;
}

void arguments_free(Arguments *arguments) {
    for (size_t i = 0; i < arguments->count; i++) {
        free(arguments->items[i]);
    }
    free(arguments->items);
}

/* Keeps only the variables that locate the user's service manager. Others could change the format
 * of the tools' output. */
static Arguments environment_for_tools(void) {
    static const char *const KEPT[] = {"XDG_RUNTIME_DIR", "DBUS_SESSION_BUS_ADDRESS", "HOME"};
    Arguments environment = {0};
    arguments_add(&environment, "SYSTEMD_LOG_TARGET=console");
    for (size_t i = 0; i < COUNT_OF(KEPT); i++) {
        const char *value = getenv(KEPT[i]);
        if (value != NULL) {
            arguments_add(&environment, "%s=%s", KEPT[i], value);
        }
    }
    return environment;
}

bool tool_start(const char *const *arguments, Tool *tool, Error *error) {
    CLEANUP(arguments_free) Arguments environment = environment_for_tools();
    *tool = (Tool){.output = memfd_create("polycron-output", MFD_CLOEXEC)};
    if (tool->output < 0) {
        return error_errno(error, "cannot run %s", arguments[0]);
    }
    sigset_t blocked;
    pthread_sigmask(SIG_BLOCK, NULL, &blocked);
    tool->pid = spawn(&(SpawnOptions){.program = arguments[0],
                                      .arguments = arguments,
                                      .environment = (const char *const *)environment.items,
                                      .fds = {SPAWN_DEV_NULL, tool->output, tool->output},
                                      .fd_count = 3,
                                      .blocked = &blocked},
                      error);
    if (tool->pid < 0) {
        fd_close(&tool->output);
    }
    return tool->pid > 0;
}

bool tool_has_ended(const Tool *tool) {
    siginfo_t end = {0};
    return waitid(P_PID, (id_t)tool->pid, &end, WEXITED | WNOHANG | WNOWAIT) < 0 || end.si_pid != 0;
}

bool tool_finish(Tool *tool, Buffer *output) {
    const int status = spawn_wait(tool->pid);
    if (output != NULL && lseek(tool->output, 0, SEEK_SET) == 0) {
        fd_read_all(tool->output, 16 * MIB, output);
    }
    fd_close(&tool->output);
    return status == 0;
}

bool tool_run(const char *const *arguments, Buffer *output) {
    Tool tool;
    return tool_start(arguments, &tool, &(Error){0}) && tool_finish(&tool, output);
}

const char *tool_manager_flag(void) {
    return geteuid() == 0 ? "--system" : "--user";
}
