#include "jobs/formats/at_file.h"

#include <inttypes.h>
#include <string.h>

#include "base/text.h"
#include "calendar/time/timestamp.h"
#include "jobs/formats/user_keys.h"

#define DAEMONS_OWN "own"

/* Of the defaults, these would change when or with what it runs. */
static bool is_inherited_by_none(KeyId key) {
    return key == KEY_TIMEZONE || key == KEY_DST_GAP;
}

/* The administrator's own also reports as their other jobs do. */
static bool is_a_report(KeyId key) {
    return key == KEY_ON_FAILURE || key == KEY_MAIL_TO || key == KEY_MAIL_ON ||
           key == KEY_MAIL_FROM || key == KEY_ON_ALERT || key == KEY_ALERT_TO ||
           key == KEY_ALERT_URL || key == KEY_ALERT_HEADER || key == KEY_ALERT_OUTPUT;
}

static void write_part(Buffer *out, const char *key, const char *text, size_t length) {
    buffer_printf(out, "%s=", key);
    for (size_t i = 0; i < length; i++) {
        if (text[i] == '\n' || text[i] == '\\') {
            buffer_add_char(out, '\\');
        }
        buffer_add_char(out, (char)(text[i] == '\n' ? 'n' : text[i]));
    }
    buffer_add_char(out, '\n');
}

static void write_key(Buffer *out, const char *key, const char *text) {
    if (text != NULL) {
        write_part(out, key, text, strlen(text));
    }
}

void at_file_write(Buffer *out, const AtRequest *request) {
    AUTO_BUFFER schedule = {0};
    timestamp_format(&schedule, request->at, zone_utc());
    write_key(out, "name", request->name);
    write_key(out, "user", request->user);
    write_key(out, "pam", request->pam);
    write_key(out, "schedule", schedule.data);
    write_key(out, "directory", request->directory);
    write_key(out, "umask", request->umask);
    for (const char *rest = request->env; rest != NULL && *rest != '\0';) {
        const size_t length = strcspn(rest, "\n");
        write_part(out, "env", rest, length);
        rest += length + (rest[length] == '\n');
    }
    write_key(out, "command", request->command);
}

static void unescape(char *text) {
    char *out = text;
    for (; *text != '\0'; text++) {
        const bool escaped = *text == '\\' && text[1] != '\0';
        text += escaped;
        *out++ = (char)(escaped && *text == 'n' ? '\n' : *text);
    }
    *out = '\0';
}

/* The value of the line at `*rest`, which then moves on; NULL if the line has another key. */
static char *take_value(const char **rest, const char *key) {
    const char *end = strchr(*rest, '\n');
    if (end == NULL || !text_starts_with(*rest, key)) {
        return NULL;
    }
    char *value = text_copy_part(*rest + strlen(key), (size_t)(end - *rest) - strlen(key));
    unescape(value);
    *rest = end + 1;
    return value;
}

AtHeader at_file_header(const Buffer *content) {
    const char *rest = strchrnul(buffer_text(content), '\n'); /* past the name */
    rest += *rest == '\n';
    AtHeader header = {.user = take_value(&rest, "user=")};
    header.pam = take_value(&rest, "pam=");
    return header;
}

void at_header_free(AtHeader *header) {
    free(header->user);
    free(header->pam);
}

void at_file_inherit(RawSection *inherited, const JobFileOptions *options) {
    RawSection for_users = {0};
    user_keys_inherit(&for_users, options->defaults);
    const Place nowhere = {.path = USER_DEFAULTS_PATH};
    for (size_t i = 0; i < for_users.values.count; i++) {
        const RawValue *value = &for_users.values.items[i];
        if (!is_inherited_by_none(value->key)) {
            raw_section_put(inherited, value->key, value->text, &nowhere);
        }
    }
    raw_section_clear(&for_users);
    const RawSection *defaults = options->origin->owner == OWNER_DAEMON ? options->defaults : NULL;
    for (size_t i = 0; defaults != NULL && i < defaults->values.count; i++) {
        const RawValue *value = &defaults->values.items[i];
        if (is_a_report(value->key)) {
            raw_section_put(inherited, value->key, value->text, &nowhere);
        }
    }
    const Place top = {.path = options->origin->path, .line = 1};
    raw_section_put(inherited, KEY_SYNTAX, "systemd", &top);
    raw_section_put(inherited, KEY_CATCH_UP, "once", &top);
    raw_section_put(inherited, KEY_OVERLAP, "queue", &top);
}

static void read_line(char *line, Place place, RawSection *keys, SectionErrors *errors) {
    const char *key = strsep(&line, "=");
    Error error;
    if (line == NULL) {
        error_set(&error, "expected key=value");
        section_errors_add_error(errors, &place, &error);
        return;
    }
    unescape(line);
    if (text_equal(key, "name")) {
        const char *slash = strchr(line, '/');
        AUTO_FREE char *user = text_copy_part(line, slash != NULL ? (size_t)(slash - line) : 0);
        if ((slash == NULL || job_name_check(user, &error)) &&
            job_name_check(slash != NULL ? slash + 1 : line, &error)) {
            errors->job = line;
        } else {
            section_errors_add_error(errors, &place, &error);
        }
    } else if (text_equal(key, "pam") && raw_section_has(keys->defaults, KEY_PAM)) {
        return;
    } else if (!raw_section_add(keys, &(KeyEntry){key, line, place, place}, &place, &error)) {
        section_errors_add_error(errors, &place, &error);
    }
}

/* Warnings do not apply: its time may have passed, and its variables were captured, not typed. */
static void pass_on_errors(void *context, const Problem *problem) {
    const ProblemSink *sink = context;
    if (problem->severity == SEVERITY_ERROR) {
        sink->report(sink->context, problem);
    }
}

JobFile at_file_parse(Buffer *content, const JobFileOptions *options) {
    const char *path = options->origin->path;
    ProblemSink sink = options->problems;
    /* One that has lost its name can still be withdrawn by its file's. */
    SectionErrors errors = {.sink = {pass_on_errors, &sink},
                            .job = basename(path),
                            .header = {.path = path, .line = 1}};
    RawSection inherited = {0};
    at_file_inherit(&inherited, options);
    RawSection keys = {.defaults = &inherited};
    Place place = {.path = path};
    char *rest = content->data;
    for (char *line; (line = strsep(&rest, "\n")) != NULL && rest != NULL;) {
        place.line++;
        read_line(line, place, &keys, &errors);
    }
    Builder builder = job_file_builder(options);
    Job *job = builder_make_job(&builder, &keys, &errors);
    if (options->observer.see != NULL) {
        options->observer.see(options->observer.context, job, &keys);
    }
    builder_free(&builder);
    raw_section_clear(&keys);
    raw_section_clear(&inherited);
    return (JobFile){.jobs = job};
}

char *at_file_name(uid_t owner, int64_t number) {
    return owner == OWNER_DAEMON ? text_format(DAEMONS_OWN "-%" PRId64, number)
                                 : text_format("%u-%" PRId64, owner, number);
}

bool at_file_owner(const char *name, uid_t *owner) {
    const size_t length = strcspn(name, "-");
    AUTO_FREE char *first = text_copy_part(name, length);
    uint64_t uid = OWNER_DAEMON;
    uint64_t number;
    const bool valid =
        name[length] == '-' && text_to_number(name + length + 1, 10, INT64_MAX, &number) &&
        (text_equal(first, DAEMONS_OWN) || text_to_number(first, 10, OWNER_DAEMON - 1, &uid));
    *owner = (uid_t)uid;
    return valid;
}
