#include "supervisor/environment.h"

#include <ctype.h>
#include <inttypes.h>
#include <string.h>
#include <unistd.h>

#include "base/file.h"
#include "base/text.h"
#include "formats/encoding.h"
#include "job/keys.h"
#include "time/timestamp.h"

#define DEFAULT_PATH "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"
#define ENV_FILE_LIMIT MIB

/* The name may be followed by = and a value. */
static bool assigns(const char *assignment, const char *name) {
    const size_t length = strcspn(name, "=");
    return assignment != NULL && strncmp(assignment, name, length) == 0 &&
           assignment[length] == '=';
}

static size_t index_of(const Environment *environment, const char *name) {
    size_t index = 0;
    while (index < environment->count && !assigns(environment->items[index], name)) {
        index++;
    }
    return index;
}

const char *environment_get(const Environment *environment, const char *name) {
    const size_t index = index_of(environment, name);
    return index < environment->count ? environment->items[index] + strlen(name) + 1 : NULL;
}

/* Takes the text. */
static void put(Environment *environment, char *assignment) {
    const size_t index = index_of(environment, assignment);
    if (index < environment->count) {
        free(environment->items[index]);
        environment->items[index] = assignment;
    } else {
        ARRAY_PUSH(environment, assignment);
    }
}

static void set(Environment *environment, const char *name, const char *value) {
    put(environment, text_format("%s=%s", name, value));
}

/* What the service manager or an outer run told the daemon is not meant for its jobs. */
static bool is_for_the_daemon(const char *assignment) {
    static const char *const NAMES[] = {"NOTIFY_SOCKET",  "WATCHDOG_PID",    "WATCHDOG_USEC",
                                        "JOURNAL_STREAM", "LISTEN_FDS",      "LISTEN_PID",
                                        "LISTEN_FDNAMES", "POLYCRON_RESULT", "POLYCRON_EXIT_CODE"};
    for (size_t i = 0; i < COUNT_OF(NAMES); i++) {
        if (assigns(assignment, NAMES[i])) {
            return true;
        }
    }
    return false;
}

void environment_begin(Environment *environment, const JobSettings *settings,
                       const Identity *identity) {
    set(environment, "PATH", DEFAULT_PATH);
    for (char **own = environ; settings->inherit_env && *own != NULL; own++) {
        if (!is_for_the_daemon(*own)) {
            put(environment, text_copy(*own));
        }
    }
    const char *language = getenv("LANG");
    set(environment, "LANG", language != NULL && language[0] != '\0' ? language : "C.UTF-8");
    set(environment, "HOME", identity->home);
    set(environment, "USER", identity->name);
    set(environment, "LOGNAME", identity->name);
    set(environment, "SHELL", settings->shell);
    if (settings->timezone != NULL) {
        set(environment, "TZ", settings->timezone);
    }
}

static bool add_file_line(Environment *environment, char *line) {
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
    set(environment, name, value);
    return true;
}

bool environment_add_file(Environment *environment, const char *path, Error *error) {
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
        if (!add_file_line(environment, strsep(&rest, "\n"))) {
            return error_set(error, "%s:%zu: expected NAME=value", path, number);
        }
    }
    return true;
}

void environment_finish(Environment *environment, const JobSettings *settings,
                        const Record *record) {
    for (const char *line = settings->env; line != NULL && *line != '\0';
         line = strchr(line, '\n') + 1) {
        put(environment, text_copy_part(line, strcspn(line, "\n")));
    }
    AUTO_BUFFER scheduled = {0};
    timestamp_format_rfc3339(&scheduled, record->scheduled, zone_utc());
    set(environment, "POLYCRON_JOB", record->job);
    set(environment, "POLYCRON_SCHEDULED", buffer_text(&scheduled));
    put(environment, text_format("POLYCRON_RUN=%" PRId64, record->id));
    put(environment, text_format("POLYCRON_ATTEMPT=%" PRId64, record->attempt));
    if (record->result != RESULT_NONE) {
        set(environment, "POLYCRON_RESULT", result_name(record->result));
        put(environment, text_format("POLYCRON_EXIT_CODE=%" PRId64, record->exit_code));
    }
    ARRAY_PUSH(environment, NULL);
}

void environment_free(Environment *environment) {
    for (size_t i = 0; i < environment->count; i++) {
        free(environment->items[i]);
    }
    free(environment->items);
}
