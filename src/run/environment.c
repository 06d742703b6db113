#include "run/environment.h"

#include <ctype.h>
#include <inttypes.h>
#include <string.h>

#include "base/file.h"
#include "base/text.h"
#include "job/encoding.h"
#include "job/keys.h"
#include "time/timestamp.h"

#define DEFAULT_PATH "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"
#define ENV_FILE_LIMIT MIB

void environment_begin(const JobSettings *settings, const Identity *identity) {
    /* What the service manager or an outer run told the daemon is not meant for its jobs. */
    static const char *const NOT_INHERITED[] = {
        "NOTIFY_SOCKET", "WATCHDOG_PID",   "WATCHDOG_USEC",   "JOURNAL_STREAM",    "LISTEN_FDS",
        "LISTEN_PID",    "LISTEN_FDNAMES", "POLYCRON_RESULT", "POLYCRON_EXIT_CODE"};
    AUTO_FREE char *language = text_copy(getenv("LANG"));
    if (!settings->inherit_env) {
        clearenv();
    }
    for (size_t i = 0; i < COUNT_OF(NOT_INHERITED); i++) {
        unsetenv(NOT_INHERITED[i]);
    }
    setenv("PATH", DEFAULT_PATH, false);
    setenv("LANG", language != NULL && language[0] != '\0' ? language : "C.UTF-8", true);
    setenv("HOME", identity->home, true);
    setenv("USER", identity->name, true);
    setenv("LOGNAME", identity->name, true);
    setenv("SHELL", settings->shell, true);
    if (settings->timezone != NULL) {
        setenv("TZ", settings->timezone, true);
    }
}

static bool add_file_line(char *line) {
    line += text_starts_with(line, "\xEF\xBB\xBF") ? 3 : 0;
    line += strspn(line, " \t");
    char *end = strchr(line, '\0');
    while (end > line && isspace((unsigned char)end[-1])) {
        *--end = '\0';
    }
    if (*line == '\0' || *line == '#' || *line == ';') {
        return true;
    }
    if (text_starts_with(line, "export ")) {
        line += strlen("export") + strspn(line + strlen("export"), " ");
    }
    if (!env_is_assignment(line)) {
        return false;
    }
    char *value = line;
    const char *name = strsep(&value, "=");
    if (end - value >= 2 && (*value == '"' || *value == '\'') && end[-1] == *value) {
        end[-1] = '\0';
        value++;
    }
    return setenv(name, value, true) == 0;
}

bool environment_add_file(const char *path, Error *error) {
    AUTO_BUFFER content = {0};
    Error why;
    if (!file_read(path, ENV_FILE_LIMIT, &content)) {
        return error_errno(error, "cannot read the env-file %s", path);
    }
    if (!encoding_normalize(&content, &why)) {
        return error_set(error, "%s: %s", path, why.message);
    }
    if (strlen(buffer_text(&content)) < content.length) {
        return error_set(error, "%s: the env-file holds a NUL byte", path);
    }
    char *rest = content.data;
    for (size_t number = 1; rest != NULL; number++) {
        /* The line is not quoted in the error, since it may be a secret. */
        if (!add_file_line(strsep(&rest, "\n"))) {
            return error_set(error, "%s:%zu: expected NAME=value", path, number);
        }
    }
    return true;
}

static void set_number(const char *name, int64_t number) {
    AUTO_FREE char *text = text_format("%" PRId64, number);
    setenv(name, text, true);
}

void environment_finish(const JobSettings *settings, const Record *record) {
    AUTO_FREE char *lines = text_copy(settings->env);
    for (char *rest = lines; rest != NULL && *rest != '\0';) {
        const char *name = strsep(&rest, "=");
        setenv(name, strsep(&rest, "\n"), true);
    }
    AUTO_BUFFER scheduled = {0};
    timestamp_format_rfc3339(&scheduled, record->scheduled, zone_utc());
    setenv("POLYCRON_JOB", record->job, true);
    setenv("POLYCRON_SCHEDULED", buffer_text(&scheduled), true);
    set_number("POLYCRON_RUN", record->id);
    set_number("POLYCRON_ATTEMPT", record->attempt);
    if (record->result != RESULT_NONE) {
        setenv("POLYCRON_RESULT", result_name(record->result), true);
        set_number("POLYCRON_EXIT_CODE", record->exit_code);
    }
}
