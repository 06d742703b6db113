#include "supervisor/exec/environment.h"

#include <inttypes.h>
#include <string.h>
#include <unistd.h>

#include "base/text.h"
#include "calendar/time/timestamp.h"

/* The name may be followed by = and a value. */
static bool assigns(const char *assignment, const char *name) {
    const size_t length = strcspn(name, "=");
    return strncmp(assignment, name, length) == 0 && assignment[length] == '=';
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
    } else {
        ARRAY_PUSH(environment, NULL);
        ARRAY_PUSH(environment, NULL);
        environment->count--;
    }
    environment->items[index] = assignment;
}

void environment_set(Environment *environment, const char *name, const char *value) {
    put(environment, text_format("%s=%s", name, value));
}

void environment_add_lines(Environment *environment, const char *lines) {
    for (const char *line = lines; line != NULL && *line != '\0'; line = strchr(line, '\n') + 1) {
        put(environment, text_copy_part(line, strcspn(line, "\n")));
    }
}

/* What the service manager or an outer run told the daemon is not meant for its jobs. */
static bool is_for_the_daemon(const char *assignment) {
    static const char *const NAMES[] = {
        "NOTIFY_SOCKET",         "WATCHDOG_PID",    "WATCHDOG_USEC",
        "JOURNAL_STREAM",        "LISTEN_FDS",      "LISTEN_PID",
        "LISTEN_FDNAMES",        "POLYCRON_RESULT", "POLYCRON_EXIT_CODE",
        "POLYCRON_RUNS_SERVICE", "POLYCRON_SYSLOG", "POLYCRON_FENCE"};
    for (size_t i = 0; i < COUNT_OF(NAMES); i++) {
        if (assigns(assignment, NAMES[i])) {
            return true;
        }
    }
    return false;
}

static bool inherits(const ChildPlan *plan) {
    return plan->job->settings.inherit_env && !plan->bare;
}

/* The daemon's value wins where the account has none to give, and in a container's crontab. */
static const char *inherited_or(const ChildPlan *plan, const char *name, const char *own) {
    const bool wins = inherits(plan) && (!plan->identity->listed || plan->job->settings.like_cron);
    const char *inherited = wins ? getenv(name) : NULL;
    return inherited != NULL && inherited[0] != '\0' ? inherited : own;
}

const char *environment_home(const ChildPlan *plan) {
    return inherited_or(plan, "HOME", plan->identity->home);
}

char *path_from_home(const char *path, const char *home) {
    if (path[0] == '/') {
        return text_copy(path);
    }
    return path[0] == '~' ? text_format("%s%s", home, path + 1) : text_format("%s/%s", home, path);
}

char *glob_from(const char *pattern, const char *start) {
    AUTO_BUFFER escaped = {0};
    for (const char *c = start; *c != '\0'; c++) {
        buffer_printf(&escaped, strchr("*?[\\", *c) != NULL ? "\\%c" : "%c", *c);
    }
    return path_from_home(pattern, buffer_text(&escaped));
}

/* The job's programs should tell the time in the zone that it was timed in. The C library knows a
 * zone only by the exact name of its file. */
static void set_zone(Environment *environment, const JobSpec *job) {
    const bool has_key = job->settings.timezone != NULL;
    const char *own = getenv("TZ");
    if (has_key && !job->settings.like_cron) {
        environment_set(environment, "TZ", job->zone_name);
    } else if (own != NULL) {
        const bool is_path = own[own[0] == ':'] == '/';
        environment_set(environment, "TZ", has_key || is_path ? own : job->zone_name);
    }
    const char *directory = getenv("TZDIR");
    if (directory != NULL) {
        environment_set(environment, "TZDIR", directory);
    }
}

void environment_begin(Environment *environment, const ChildPlan *plan, char *const *session) {
    const JobSettings *settings = &plan->job->settings;
    const char *name = plan->identity->name;
    environment_set(environment, "PATH", DEFAULT_PATH);
    for (char **own = environ; inherits(plan) && *own != NULL; own++) {
        if (!is_for_the_daemon(*own)) {
            put(environment, text_copy(*own));
        }
    }
    if (!settings->like_cron) {
        const char *language = getenv("LANG");
        environment_set(environment, "LANG",
                        language != NULL && language[0] != '\0' ? language : "C.UTF-8");
    }
    for (; session != NULL && *session != NULL; session++) {
        put(environment, text_copy(*session));
    }
    if (settings->like_cron) {
        environment_set(environment, "PATH", inherited_or(plan, "PATH", CRON_PATH));
    } else {
        environment_set(environment, "USER", inherited_or(plan, "USER", name));
    }
    environment_set(environment, "HOME", environment_home(plan));
    environment_set(environment, "LOGNAME", inherited_or(plan, "LOGNAME", name));
    environment_set(environment, "SHELL", settings->shell);
    set_zone(environment, plan->job);
}

static void set_run(Environment *environment, const Record *record) {
    AUTO_BUFFER scheduled = {0};
    timestamp_format_rfc3339(&scheduled, record->scheduled, zone_utc());
    environment_set(environment, "POLYCRON_SCHEDULED", buffer_text(&scheduled));
    put(environment, text_format("POLYCRON_RUN=%" PRId64, record_shown_id(record)));
    if (record->fleet_id != 0) {
        put(environment, text_format("POLYCRON_FENCE=%" PRId64, record->fleet_id));
    }
    put(environment, text_format("POLYCRON_ATTEMPT=%" PRId64, record->attempt));
    if (record->result != RESULT_NONE) {
        environment_set(environment, "POLYCRON_RESULT", result_name(record->result));
        put(environment, text_format("POLYCRON_EXIT_CODE=%" PRId64, record->exit_code));
    }
}

void environment_finish(Environment *environment, const ChildPlan *plan, const Record *record) {
    environment_add_lines(environment, plan->bare ? NULL : plan->job->settings.env);
    /* Programs such as flock and ssh would try to run it. */
    if (text_equal(environment_get(environment, "SHELL"), NO_SHELL)) {
        environment_set(environment, "SHELL", DEFAULT_SHELL);
    }
    environment_set(environment, "POLYCRON_JOB", plan->job->name);
    if (record->id > 0) {
        set_run(environment, record);
    }
    environment_add_lines(environment, plan->variables);
}

const char *environment_longest(const Environment *environment) {
    const char *longest = "";
    size_t most = 0;
    for (size_t i = 0; i < environment->count; i++) {
        const size_t length = strlen(environment->items[i]);
        longest = length > most ? environment->items[i] : longest;
        most = MAX(most, length);
    }
    return longest;
}

void environment_remove(Environment *environment, const char *assignment) {
    for (size_t i = 0; i < environment->count; i++) {
        if (environment->items[i] == assignment) {
            free(environment->items[i]);
            environment->items[i] = environment->items[--environment->count];
            environment->items[environment->count] = NULL;
            return;
        }
    }
}

void environment_free(Environment *environment) {
    for (size_t i = 0; i < environment->count; i++) {
        free(environment->items[i]);
    }
    free(environment->items);
}
