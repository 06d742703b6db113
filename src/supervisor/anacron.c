#include "supervisor/anacron.h"

#include <fcntl.h>
#include <glob.h>
#include <string.h>

#include "base/file.h"
#include "base/text.h"
#include "jobs/catalog/anacron_stamp.h"

#define BATTERY_VARIABLE "ANACRON_RUN_ON_BATTERY_POWER="

/* Whether one of the text's lines is that, apart from any quotes and blanks. */
static bool has_line(const char *text, const char *line) {
    AUTO_BUFFER plain = {0};
    buffer_add_char(&plain, '\n');
    for (; *text != '\0'; text++) {
        buffer_append(&plain, text, strchr("\"' \t\r", *text) == NULL);
    }
    buffer_add_char(&plain, '\n');
    AUTO_FREE char *wanted = text_format("\n%s\n", line);
    return strcasestr(plain.data, wanted) != NULL;
}

static bool file_has_line(const char *directory, const char *name, const char *line) {
    AUTO_FREE char *path = text_format("%s%s", directory, name);
    AUTO_BUFFER content = {0};
    return file_read(path, 64 * KIB, &content) && has_line(buffer_text(&content), line);
}

/* A machine with no battery of its own, or with any other supply that is online, is on mains. */
static bool is_on_battery(void) {
    CLEANUP(globfree) glob_t supplies = {0};
    bool discharges = false;
    glob("/sys/class/power_supply/*", 0, NULL, &supplies);
    for (size_t i = 0; i < supplies.gl_pathc; i++) {
        const char *supply = supplies.gl_pathv[i];
        if (file_has_line(supply, "/scope", "Device")) {
            continue; /* such as a mouse */
        }
        if (file_has_line(supply, "/type", "Battery")) {
            discharges |= !file_has_line(supply, "/present", "0") &&
                          !file_has_line(supply, "/status", "Charging") &&
                          !file_has_line(supply, "/status", "Full");
        } else if (file_has_line(supply, "/online", "1") || file_has_line(supply, "/online", "2")) {
            return false;
        }
    }
    return discharges;
}

/* Debian's two ways to say so, and the same variable in the anacrontab. */
static bool may_use_battery(const JobSettings *settings) {
    CLEANUP(globfree) glob_t drop_ins = {0};
    bool may = (settings->env != NULL && has_line(settings->env, BATTERY_VARIABLE "yes")) ||
               file_has_line("/etc/default/anacron", "", BATTERY_VARIABLE "yes");
    glob("/etc/systemd/system/anacron.service.d/*.conf", 0, NULL, &drop_ins);
    for (size_t i = 0; i < drop_ins.gl_pathc; i++) {
        may = may || file_has_line(drop_ins.gl_pathv[i], "", "ConditionACPower=");
    }
    return may;
}

static void note_failure(DaemonConn *conn) {
    daemon_conn_add_note(conn, "cannot update %s: %s", conn->job.settings.anacron.stamp,
                         strerror(errno));
}

bool anacron_begin(DaemonConn *conn, int *stamp, Error *why) {
    const Anacron *anacron = &conn->job.settings.anacron;
    const RunSpec *run = &conn->run;
    if (anacron->stamp == NULL) {
        return true;
    }
    const bool is_checked = run->record.trigger == TRIGGER_ANACRON && run->record.attempt == 1;
    if (is_checked && is_on_battery() && !may_use_battery(&conn->job.settings)) {
        return error_set(why, "the machine is on battery power; it is tried again in an hour");
    }
    *stamp = open(anacron->stamp, O_RDWR | O_CREAT | O_NOFOLLOW | O_CLOEXEC, S_IRUSR | S_IWUSR);
    if (*stamp < 0) {
        /* Without the directory there is no anacron to tell, and the daemon's state is enough. */
        if (errno != ENOENT) {
            note_failure(conn);
        }
        return true;
    }
    if (fcntl(*stamp, F_SETLK, &(struct flock){.l_type = F_WRLCK}) < 0 &&
        (errno == EACCES || errno == EAGAIN)) {
        return error_set(why, "anacron is running this job: it has locked %s", anacron->stamp);
    }
    return !is_checked ||
           anacron_due_day(anacron, anacron_stamp_read(*stamp), run->day) <= run->day ||
           error_set(why, "%s shows that it has already run in this period", anacron->stamp);
}

void anacron_write_stamp(DaemonConn *conn, int stamp) {
    if (stamp >= 0 && !anacron_stamp_write(stamp, conn->run.day)) {
        note_failure(conn);
    }
}
