#include "daemon/container.h"

#include <string.h>
#include <unistd.h>

#include "base/file.h"
#include "base/host.h"
#include "base/text.h"

bool container_ends_with_daemon(void) {
    static const char *const CONTAINER_INITS[] = {
        "tini", "tini-static", "docker-init", "dumb-init", "catatonit", "podman-init", NULL};
    /* These outlive their services, in a container too. */
    static const char *const SYSTEM_INITS[] = {"systemd", "init", "openrc-init", NULL};
    AUTO_FREE char *path = text_format("/proc/%d/comm", getppid());
    AUTO_BUFFER comm = {0};
    file_read(path, KIB, &comm);
    AUTO_FREE char *parent = text_copy_part(buffer_text(&comm), strcspn(buffer_text(&comm), "\n"));
    return getpid() == 1 || text_is_among(parent, CONTAINER_INITS) ||
           (getppid() == 1 && host_pid_namespace() == PID_NAMESPACE_NESTED &&
            !text_is_among(parent, SYSTEM_INITS));
}
