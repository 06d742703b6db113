#include "jobs/formats/reader_message.h"

#include <assert.h>
#include <limits.h>
#include <string.h>

#include "base/host.h"
#include "base/text.h"
#include "calendar/schedule/codec.h"
#include "jobs/formats/user_keys.h"
#include "jobs/keys/settings.h"
#include "jobs/lint/lint.h"

#define LONGEST_VALUE (64 * KIB)
#define LONGEST_ERROR (PATH_MAX + 2 * READER_TEXT_LIMIT)
#define ANY_LENGTH ((size_t)INT32_MAX)

/* The members that are the same in both directions. */
static void transfer_options(Wire *wire, JobFileOptions *options, FiveFields *five_fields) {
    WIRE_FLAG(wire, options->strict);
    WIRE_NUMBER(wire, options->now, INT64_MIN, INT64_MAX);
    WIRE_NUMBER(wire, options->user_limits.jobs, 0, INT64_MAX);
    WIRE_NUMBER(wire, options->user_limits.bytes, 0, INT64_MAX);
    WIRE_NUMBER(wire, *five_fields, FIVE_FIELDS_KRONTAB, FIVE_FIELDS_REFUSE);
}

void reader_request_write(Buffer *out, const JobFileOptions *options, const char *earlier,
                          const Buffer *content) {
    Wire wire = {.out = out};
    wire_number(&wire, "kind", options->origin->kind, 0, 0);
    wire_number(&wire, "owner", options->origin->owner, 0, 0);
    wire_text(&wire, "path", options->origin->path, 0);
    JobFileOptions copy = *options;
    transfer_options(&wire, &copy, &(FiveFields){options->pool->five_fields});
    RawSection defaults = {0};
    user_keys_inherit(&defaults, options->defaults);
    wire_number(&wire, "defaults", (int64_t)defaults.values.count, 0, 0);
    for (size_t i = 0; i < defaults.values.count; i++) {
        wire_number(&wire, "key", defaults.values.items[i].key, 0, 0);
        wire_text(&wire, "value", defaults.values.items[i].text, 0);
    }
    raw_section_clear(&defaults);
    wire_text_or_null(&wire, "earlier", earlier, 0);
    buffer_append(out, buffer_text(content), content->length);
}

void reader_request_read(ReaderRequest *request, const Buffer *bytes, ZoneCache *zones) {
    CLEANUP(wire_release) Wire wire = wire_reader(bytes);
    const SourceKind kind = (SourceKind)wire_number(&wire, "kind", 0, SOURCE_SPOOL, SOURCE_AT);
    const uid_t owner = (uid_t)wire_number(&wire, "owner", 0, 0, OWNER_DAEMON);
    *request = (ReaderRequest){
        .origin = origin_new(kind, owner, wire_text(&wire, "path", NULL, ANY_LENGTH)),
        .pool = pool_make(zones)};
    request->pool.host = host_key();
    request->options = (JobFileOptions){.origin = request->origin,
                                        .pool = &request->pool,
                                        .defaults = &request->defaults,
                                        .room = JOB_COUNT_LIMIT};
    transfer_options(&wire, &request->options, &request->pool.five_fields);
    for (int64_t left = wire_number(&wire, "defaults", 0, 0, INT32_MAX); left > 0; left--) {
        const KeyId key = (KeyId)wire_number(&wire, "key", 0, 0, KEY_COUNT - 1);
        raw_section_put(&request->defaults, key, wire_text(&wire, "value", NULL, ANY_LENGTH),
                        &(Place){.path = USER_DEFAULTS_PATH});
    }
    request->earlier = text_copy(wire_text_or_null(&wire, "earlier", NULL, ANY_LENGTH));
    buffer_append(&request->content, wire.at, (size_t)(wire.end - wire.at));
    assert(wire.bad_field == NULL);
}

void reader_request_free(ReaderRequest *request) {
    raw_section_clear(&request->defaults);
    pool_free(&request->pool);
    buffer_free(&request->content);
    free(request->earlier);
    free(request->origin);
}

static void transfer_problem(Wire *wire, Problem *problem) {
    WIRE_NUMBER(wire, problem->severity, SEVERITY_WARNING, SEVERITY_ERROR);
    WIRE_TEXT(wire, problem->path, PATH_MAX);
    WIRE_NUMBER(wire, problem->line, 0, INT32_MAX);
    WIRE_NUMBER(wire, problem->column, 0, INT32_MAX);
    WIRE_TEXT_OR_NULL(wire, problem->job, LONGEST_LISTED_NAME);
    WIRE_TEXT(wire, problem->message, READER_TEXT_LIMIT);
    WIRE_TEXT(wire, problem->hint, LINT_HINT_LIMIT);
    if (WIRE_TEXT_OR_NULL(wire, problem->source, READER_TEXT_LIMIT) != NULL) {
        WIRE_NUMBER(wire, problem->offset, 0, (int64_t)strlen(problem->source));
    }
}

static void transfer_schedule(Wire *wire, JobSchedule *line, ZoneCache *zones) {
    WIRE_NUMBER(wire, line->syntax, SYNTAX_AUTO + 1, SYNTAX_COUNT - 1);
    WIRE_FLAG(wire, line->ambiguous);
    WIRE_TEXT(wire, line->normalized, READER_TEXT_LIMIT);
    WIRE_TEXT_OR_NULL(wire, line->ambiguity, READER_TEXT_LIMIT);
    WIRE_TEXT_OR_NULL(wire, line->caution, READER_TEXT_LIMIT);
    if (wire->out != NULL) {
        schedule_encode(wire, line->schedule);
    } else {
        line->schedule = schedule_decode(wire, strlen(line->text), zones);
    }
}

static void transfer_key(Wire *wire, ReaderRecord *record, ZoneCache *zones) {
    WIRE_NUMBER(wire, record->key, 0, KEY_COUNT - 1);
    const bool is_schedule = record->key == KEY_SCHEDULE || record->key == KEY_EXCEPT;
    WIRE_TEXT(wire, record->text, is_schedule ? SCHEDULE_TEXT_LIMIT : LONGEST_VALUE);
    if (is_schedule) {
        record->schedule.text = record->text;
        transfer_schedule(wire, &record->schedule, zones);
    } else if (key_is_time(record->key)) {
        WIRE_NUMBER(wire, record->time, 0, INT64_MAX);
    }
}

void reader_record_transfer(Wire *wire, ReaderRecord *record, ZoneCache *zones) {
    switch (WIRE_NUMBER(wire, record->kind, READER_RECORD_END, READER_RECORD_JOB)) {
    case READER_RECORD_PROBLEM:
        transfer_problem(wire, &record->problem);
        break;
    case READER_RECORD_VARIABLE:
        WIRE_TEXT(wire, record->text, LONGEST_VALUE);
        break;
    case READER_RECORD_KEY:
        transfer_key(wire, record, zones);
        break;
    case READER_RECORD_JOB:
        WIRE_TEXT(wire, record->name, LONGEST_LISTED_NAME);
        WIRE_NUMBER(wire, record->line, 1, INT32_MAX);
        WIRE_NUMBER(wire, record->guard.length, 0, UINT16_MAX);
        WIRE_FLAG(wire, record->guard.skips_if_true);
        WIRE_TEXT_OR_NULL(wire, record->text, LONGEST_ERROR);
        break;
    case READER_RECORD_END:
        WIRE_TEXT_OR_NULL(wire, record->text, LONGEST_ERROR);
        break;
    }
}
