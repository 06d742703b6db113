#include "supervisor/exec/process_tree.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "base/file.h"
#include "base/text.h"

typedef struct Process {
    pid_t pid;
    pid_t parent;
} Process;

typedef ARRAY(Process) Processes;

/* /proc may belong to an outer pid namespace, where getpid's answer means someone else. */
static pid_t own_pid(void) {
    char name[16] = {0};
    uint64_t pid;
    const bool known = readlink("/proc/self", name, sizeof name - 1) > 0 &&
                       text_to_number(name, 10, INT32_MAX, &pid);
    return known ? (pid_t)pid : -1;
}

static int open_process(pid_t pid) {
    char path[32];
    snprintf(path, sizeof path, "/proc/%d", pid);
    return open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
}

/* -1 if the process is gone. */
static pid_t parent_of(int process) {
    AUTO_CLOSE int fd = openat(process, "stat", O_RDONLY | O_CLOEXEC);
    char line[256] = {0};
    if (fd < 0 || read(fd, line, sizeof line - 1) <= 0) {
        return -1;
    }
    /* "pid (name) state parent ...", and the name may hold anything. */
    const char *name_end = strrchr(line, ')');
    return name_end != NULL && strlen(name_end) > 4 ? (pid_t)strtol(name_end + 4, NULL, 10) : -1;
}

static Processes list_processes(void) {
    Processes all = {0};
    DIR *proc = opendir("/proc");
    for (const struct dirent *entry; proc != NULL && (entry = readdir(proc)) != NULL;) {
        uint64_t pid;
        if (text_to_number(entry->d_name, 10, INT32_MAX, &pid)) {
            AUTO_CLOSE int process = open_process((pid_t)pid);
            ARRAY_PUSH(&all, (Process){(pid_t)pid, parent_of(process)});
        }
    }
    if (proc != NULL) {
        closedir(proc);
    }
    return all;
}

static bool contains(const Pids *pids, pid_t pid) {
    for (size_t i = 0; i < pids->count; i++) {
        if (pids->items[i] == pid) {
            return true;
        }
    }
    return false;
}

static void add_children(const Processes *all, pid_t parent, const Pids *spared, Pids *found) {
    for (size_t i = 0; parent > 0 && i < all->count; i++) {
        if (all->items[i].parent == parent && !contains(spared, all->items[i].pid)) {
            ARRAY_PUSH(found, all->items[i].pid);
        }
    }
}

Pids process_tree_children(void) {
    const Processes all = list_processes();
    Pids children = {0};
    add_children(&all, own_pid(), &(Pids){0}, &children);
    free(all.items);
    return children;
}

static bool signal_pinned(UNUSED int process, UNUSED int signal_number) {
#ifdef SYS_pidfd_send_signal
    return syscall(SYS_pidfd_send_signal, process, signal_number, NULL, 0) == 0;
#else
    errno = ENOSYS;
    return false;
#endif
}

/* The descriptor pins the process, and its parent shows that the id was not given out again. */
static void signal_member(pid_t pid, int signal_number, const Pids *tree) {
    AUTO_CLOSE int process = open_process(pid);
    if (!contains(tree, parent_of(process))) {
        return;
    }
    const int signals[] = {signal_number, SIGCONT}; /* a stopped process would not see it */
    for (size_t i = 0; i < COUNT_OF(signals); i++) {
        if (!signal_pinned(process, signals[i]) && errno != ESRCH && tree->items[0] == getpid()) {
            kill(pid, signals[i]);
        }
    }
}

size_t process_tree_signal(int signal_number, const Pids *spared) {
    const Processes all = list_processes();
    Pids tree = {0};
    ARRAY_PUSH(&tree, own_pid());
    for (size_t i = 0; i < tree.count && tree.count <= all.count; i++) {
        add_children(&all, tree.items[i], spared, &tree);
    }
    for (size_t i = 1; signal_number != 0 && i < tree.count; i++) {
        signal_member(tree.items[i], signal_number, &tree);
    }
    free(all.items);
    free(tree.items);
    return tree.count - 1;
}
