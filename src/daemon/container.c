#include "daemon/container.h"

#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"
#include "base/text.h"

/* The inode that the kernel gives the machine's own PID namespace. */
#define FIRST_PID_NAMESPACE 0xEFFFFFFCU

static bool is_one_of(const char *name, const char *const *names) {
    while (*names != NULL && !text_equal(*names, name)) {
        names++;
    }
    return *names != NULL;
}

static bool in_pid_namespace(void) {
    struct stat status;
    return stat("/proc/self/ns/pid", &status) == 0 && status.st_ino != FIRST_PID_NAMESPACE;
}

bool container_ends_with_daemon(void) {
    static const char *const CONTAINER_INITS[] = {
        "tini", "tini-static", "docker-init", "dumb-init", "catatonit", "podman-init", NULL};
    /* These outlive their services, in a container too. */
    static const char *const SYSTEM_INITS[] = {"systemd", "init", "openrc-init", NULL};
    AUTO_FREE char *path = text_format("/proc/%d/comm", getppid());
    AUTO_BUFFER comm = {0};
    file_read(path, KIB, &comm);
    AUTO_FREE char *parent = text_copy_part(buffer_text(&comm), strcspn(buffer_text(&comm), "\n"));
    return getpid() == 1 || is_one_of(parent, CONTAINER_INITS) ||
           (getppid() == 1 && in_pid_namespace() && !is_one_of(parent, SYSTEM_INITS));
}
