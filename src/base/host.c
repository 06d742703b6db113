#include "base/host.h"

#include <pthread.h>
#include <sched.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/utsname.h>

#include "base/file.h"
#include "base/spawn.h"
#include "base/text.h"

/* The inode that the kernel gives the machine's own PID namespace. */
#define FIRST_PID_NAMESPACE 0xEFFFFFFCU

static char *first_line(const char *path) {
    AUTO_BUFFER content = {0};
    const char *text = file_read(path, KIB, &content) ? buffer_text(&content) : "";
    return text_copy_part(text, strcspn(text, "\n"));
}

static HashKey key_of_host;

static void read_key(void) {
    AUTO_FREE char *machine = first_line("/etc/machine-id");
    struct utsname system = {0};
    uname(&system);
    key_of_host = (HashKey){hash_add_text(0, machine), hash_add_text(0, system.nodename)};
}

PidNamespace host_pid_namespace(void) {
    struct stat status;
    if (stat("/proc/self/ns/pid", &status) < 0) {
        return PID_NAMESPACE_UNKNOWN;
    }
    return status.st_ino == FIRST_PID_NAMESPACE ? PID_NAMESPACE_FIRST : PID_NAMESPACE_NESTED;
}

HashKey host_key(void) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, read_key);
    return key_of_host;
}

char *host_boot_id(void) {
    return first_line("/proc/sys/kernel/random/boot_id");
}

bool host_can_make_namespace(void) {
    const pid_t pid = fork();
    if (pid == 0) {
        _exit(unshare(CLONE_NEWNS | (geteuid() == 0 ? 0 : CLONE_NEWUSER)) < 0);
    }
    return pid > 0 && spawn_wait(pid) == 0;
}

const char *host_certificates(void) {
    static const char BUNDLED[] = BUNDLED_DATA "/ca-certificates.crt";
    static const char *const USUAL[] = {"/etc/ssl/certs/ca-certificates.crt",
                                        "/etc/pki/tls/certs/ca-bundle.crt",
                                        "/etc/ssl/ca-bundle.pem", "/etc/ssl/cert.pem"};
    if (access(BUNDLED, F_OK) < 0) {
        return NULL;
    }
    for (size_t i = 0; i < COUNT_OF(USUAL); i++) {
        if (access(USUAL[i], F_OK) == 0) {
            return USUAL[i];
        }
    }
    return BUNDLED;
}
