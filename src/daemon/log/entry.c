#include "daemon/log/entry.h"

#include <inttypes.h>
#include <string.h>

#include "base/json.h"
#include "base/utf8.h"
#include "calendar/time/civil.h"
#include "calendar/time/timestamp.h"

static const char *const LEVELS[] = {[LEVEL_ERROR] = "error",
                                     [LEVEL_WARNING] = "warning",
                                     [LEVEL_NOTICE] = "notice",
                                     [LEVEL_INFO] = "info"};

static const struct {
    const char *name;
    const char *message_id;
} EVENTS[] = {
    [LOGGED_DAEMON] = {"daemon", "9ef6847f7c9748e490e06449de76ed84"},
    [LOGGED_STARTED] = {"started", "21821260e7a84fcb988e6acc9e9c45f9"},
    [LOGGED_OUTPUT] = {"output", "b128250ce7864fa59f936e1daf0ef4bf"},
    [LOGGED_FINISHED] = {"finished", "e09c72790c4e47f9a39ae8a074c5be3e"},
    [LOGGED_HOOK] = {"hook", "a966e93ea24647d1ab9bc8c66e6ac747"},
    [LOGGED_JOB] = {"job", "a1f0be9d0386462da16278d65deaa156"},
    [LOGGED_PROBLEM] = {"problem", "fa0cec49f16e4f11a0324c45e95dc6cc"},
    [LOGGED_CLOCK] = {"clock", "97d7a58c749a4a2fb248dcf488a7c547"},
    [LOGGED_ALERT] = {"alert", "c1d47be08a3f4e52b96e0f7d35a2c841"},
    [LOGGED_HEALTH] = {"health", "5d0c6e1b8a3f4c27b94e7a10d2f6c853"},
    [LOGGED_STATE] = {"state", "6a2f407a1367426d8d97bbc4ad54b478"},
};

/* A problem begins with its place, which says more than the job's name. */
static void add_sentence(Buffer *out, const LogEntry *entry) {
    if (entry->job != NULL && entry->event != LOGGED_PROBLEM) {
        utf8_escape(out, entry->job, strlen(entry->job));
        if (entry->run > 0) {
            buffer_printf(out, "[%" PRId64 "]", entry->run);
        }
        buffer_add(out, entry->event == LOGGED_OUTPUT ? "> " : ": ");
    }
    utf8_escape(out, entry->message, entry->length);
}

static void format_text(Buffer *out, const LogEntry *entry, const Zone *zone) {
    const ZonePeriod period = zone_period(zone, entry->time);
    const Instant local = entry->time + period.offset;
    const Date date = civil_date((int)floor_div(local, USEC_PER_DAY));
    const int msec = (int)(floor_mod(local, USEC_PER_DAY) / USEC_PER_MSEC);
    buffer_printf(out, "%04d-%02d-%02d %02d:%02d:%02d.%03d %s %-7s ", date.year, date.month,
                  date.day, msec / 3600000, msec / 60000 % 60, msec / 1000 % 60, msec % 1000,
                  period.abbreviation, LEVELS[entry->level]);
    add_sentence(out, entry);
    buffer_add_char(out, '\n');
}

static void format_json(Buffer *out, const LogEntry *entry, const Zone *zone) {
    AUTO_BUFFER time = {0};
    timestamp_format_rfc3339(&time, entry->time, zone);
    AUTO_JSON *object = json_pack("{ss ss ss so so* so* ss* ss*}", "time", time.data, "level",
                                  LEVELS[entry->level], "event", EVENTS[entry->event].name,
                                  "message", json_bytes(entry->message, entry->length), "job",
                                  entry->job != NULL ? json_text(entry->job) : NULL, "run",
                                  entry->run > 0 ? json_integer(entry->run) : NULL, "result",
                                  entry->result, "health", entry->health);
    json_append(out, object);
    buffer_add_char(out, '\n');
}

static void add_field(Buffer *out, const char *name, const char *value) {
    if (value != NULL) {
        buffer_printf(out, "%s=%s%c", name, value, '\0');
    }
}

static void format_journal(Buffer *out, const LogEntry *entry) {
    buffer_add(out, "MESSAGE=");
    add_sentence(out, entry);
    buffer_printf(out, "%cPRIORITY=%d%c", '\0', entry->level, '\0');
    if (entry->run > 0) {
        buffer_printf(out, "POLYCRON_RUN=%" PRId64 "%c", entry->run, '\0');
    }
    add_field(out, "MESSAGE_ID", EVENTS[entry->event].message_id);
    add_field(out, "SYSLOG_IDENTIFIER", "polycrond");
    add_field(out, "POLYCRON_EVENT", EVENTS[entry->event].name);
    add_field(out, "POLYCRON_JOB", entry->job);
    add_field(out, "POLYCRON_RESULT", entry->result);
    add_field(out, "POLYCRON_HEALTH", entry->health);
    buffer_add_char(out, '\0');
}

void log_entry_format(Buffer *out, const LogEntry *entry, LogTarget target, const Zone *zone) {
    if (target == LOG_TO_JOURNAL) {
        format_journal(out, entry);
    } else if (target == LOG_TO_JSON) {
        format_json(out, entry, zone);
    } else {
        format_text(out, entry, zone);
    }
}
