#include "daemon/cron_takeover.h"

#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/text.h"

/* cron starts a minute's jobs a second after the minute has begun. */
#define CRONS_DELAY USEC_PER_SEC

void cron_takeover_read(Planner *planner, const char *socket_path) {
    const char *name = strrchr(socket_path, '/');
    AUTO_FREE char *path =
        name != NULL ? text_format("%.*s/cron-stopped", (int)(name - socket_path), socket_path)
                     : NULL;
    struct stat note;
    /* The socket may be in a folder that anyone can write in. */
    if (path == NULL || lstat(path, &note) < 0 || !S_ISREG(note.st_mode) ||
        note.st_uid != geteuid() || unlink(path) < 0) {
        return;
    }
    planner_take_over(planner, note.st_mtime * USEC_PER_SEC - CRONS_DELAY, clock_now());
}
