#include "jobs/catalog/mounts.h"

#include <string.h>
#include <sys/vfs.h>

#include "base/file.h"
#include "base/text.h"

enum { MOUNT_POINT_FIELD = 5, OCTAL_DIGITS = 3 };

/* The kernel writes a blank, a tab, a newline and a backslash as \ and three octal digits. */
static void unescape(char *text) {
    char *out = text;
    for (; *text != '\0'; text++) {
        if (*text == '\\' && strspn(text + 1, "01234567") >= OCTAL_DIGITS) {
            *out++ = (char)((text[1] - '0') << 6 | (text[2] - '0') << 3 | (text[3] - '0'));
            text += OCTAL_DIGITS;
        } else {
            *out++ = *text;
        }
    }
    *out = '\0';
}

void mounts_in_directory(const char *directory, Buffer *names) {
    AUTO_FREE char *real = realpath(directory, NULL);
    AUTO_BUFFER table = {0};
    if (real == NULL || !file_read("/proc/self/mountinfo", 64 * MIB, &table)) {
        return;
    }
    const size_t length = strcmp(real, "/") == 0 ? 0 : strlen(real);
    for (char *rest = table.data, *line; (line = strsep(&rest, "\n")) != NULL;) {
        char *point = NULL;
        for (int field = 0; field < MOUNT_POINT_FIELD; field++) {
            point = strsep(&line, " ");
        }
        if (point == NULL) {
            continue;
        }
        unescape(point);
        if (strncmp(point, real, length) == 0 && strrchr(point, '/') == point + length) {
            buffer_printf(names, "%s/", point + length);
        }
    }
}

bool mounts_include(const Buffer *names, const char *name) {
    if (names->length == 0) {
        return false;
    }
    AUTO_FREE char *wanted = text_format("/%s/", name);
    return strstr(names->data, wanted) != NULL;
}

const char *remote_file_system(const char *path) {
    static const struct {
        uint32_t magic;
        const char *name;
    } SYSTEMS[] = {
        {0x6969, "NFS"},       {0x65735546, "FUSE"}, /* also virtiofs, sshfs and GlusterFS */
        {0x01021997, "9p"},    {0xFF534D42, "CIFS"},   {0xFE534D42, "SMB"},    {0x00C36400, "Ceph"},
        {0x6B414653, "AFS"},   {0x5346414F, "AFS"},    {0x786F4256, "vboxsf"}, {0x01161970, "GFS2"},
        {0x7461636F, "OCFS2"}, {0x0BD00BD0, "Lustre"},
    };
    struct statfs system;
    const uint32_t magic = statfs(path, &system) == 0 ? (uint32_t)system.f_type : 0;
    for (size_t i = 0; i < COUNT_OF(SYSTEMS); i++) {
        if (magic == SYSTEMS[i].magic) {
            return SYSTEMS[i].name;
        }
    }
    return NULL;
}
