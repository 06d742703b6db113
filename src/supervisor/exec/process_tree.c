#include "supervisor/exec/process_tree.h"

#include <errno.h>
#include <signal.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "base/file.h"
#include "base/processes.h"
#include "base/text.h"

/* /proc may belong to an outer pid namespace, where getpid's answer means someone else. */
static pid_t own_pid(void) {
    char name[16] = {0};
    uint64_t pid;
    const bool known = readlink("/proc/self", name, sizeof name - 1) > 0 &&
                       text_to_number(name, 10, INT32_MAX, &pid);
    return known ? (pid_t)pid : -1;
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
    const Processes all = processes_list();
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
    AUTO_CLOSE int process = process_open(pid);
    if (!contains(tree, process_read(process).parent)) {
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
    const Processes all = processes_list();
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
