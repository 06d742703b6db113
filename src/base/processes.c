#include "base/processes.h"

#include <dirent.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>

#include "base/file.h"
#include "base/text.h"

/* In /proc/PID/stat, counted from the state. */
enum { FIELD_OF_START_TIME = 19 };

int process_open(pid_t pid) {
    char path[32];
    snprintf(path, sizeof path, "/proc/%d", pid);
    return open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
}

Process process_read(int directory) {
    AUTO_CLOSE int fd = openat(directory, "stat", O_RDONLY | O_CLOEXEC);
    char line[1024] = {0};
    /* "pid (name) state parent ...", and the name may hold anything. */
    const bool has_line = fd >= 0 && read(fd, line, sizeof line - 1) > 0;
    const char *name = has_line ? strchr(line, '(') : NULL;
    const char *name_end = name != NULL ? strrchr(name, ')') : NULL;
    if (name_end == NULL || strlen(name_end) <= 4) {
        return (Process){.parent = -1};
    }
    Process process = {.pid = (pid_t)strtol(line, NULL, 10),
                       .parent = (pid_t)strtol(name_end + 4, NULL, 10),
                       .state = name_end[2]};
    memcpy(process.name, name + 1, MIN((size_t)(name_end - name - 1), sizeof process.name - 1));
    const char *field = name_end + 1;
    for (int i = 0; field != NULL && i < FIELD_OF_START_TIME; i++) {
        field = strchr(field + 1, ' ');
    }
    const int64_t ticks = field != NULL ? strtoll(field, NULL, 10) : 0;
    process.began.since_boot = ticks * (USEC_PER_SEC / sysconf(_SC_CLK_TCK));
    return process;
}

Processes processes_list(void) {
    Processes all = {0};
    DIR *proc = opendir("/proc");
    for (const struct dirent *entry; proc != NULL && (entry = readdir(proc)) != NULL;) {
        uint64_t pid;
        if (text_to_number(entry->d_name, 10, INT32_MAX, &pid)) {
            AUTO_CLOSE int directory = process_open((pid_t)pid);
            ARRAY_PUSH(&all, process_read(directory));
        }
    }
    if (proc != NULL) {
        closedir(proc);
    }
    return all;
}
