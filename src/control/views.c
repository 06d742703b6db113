#include "control/views.h"

#include <ctype.h>

#include "base/utf8.h"
#include "host/clock.h"
#include "job/causes.h"

enum { MOST_DESCRIBED = 16 };

json_t *record_json(const Record *record, const Zone *zone) {
    json_t *object =
        json_pack("{so so ss? so ss}", "job", json_text(record->job), "user",
                  json_text(record->user), "result", result_name(record->result), "reason",
                  json_text(record->reason), "trigger", trigger_name(record->trigger));
    for (size_t i = 0; i < RECORD_NUMBER_COUNT; i++) {
        const int64_t number = record_number(record, i);
        json_object_set_new(object, RECORD_NUMBERS[i].name,
                            number == RECORD_UNKNOWN       ? json_null()
                            : RECORD_NUMBERS[i].is_instant ? instant_json(number, zone)
                                                           : json_integer(number));
    }
    return object;
}

void hex_append(Buffer *out, const char *bytes, size_t length) {
    static const char DIGITS[] = "0123456789abcdef";
    char *hex = buffer_reserve(out, 2 * length);
    for (size_t i = 0; i < length; i++) {
        hex[2 * i] = DIGITS[(uint8_t)bytes[i] >> 4];
        hex[2 * i + 1] = DIGITS[(uint8_t)bytes[i] & 0xFU];
    }
    buffer_set_length(out, out->length + 2 * length);
}

json_t *with_output(json_t *object, const char *bytes, size_t length) {
    json_object_set_new(object, "output", json_bytes(bytes, length));
    if (!utf8_is_valid(bytes, length)) {
        AUTO_BUFFER hex = {0};
        hex_append(&hex, bytes, length);
        json_object_set_new(object, "output_hex", json_stringn_nocheck(hex.data, hex.length));
    }
    return object;
}

const char *entry_state(const Entry *entry) {
    if (entry->job->error != NULL) {
        return "broken";
    }
    if (entry->running > 0) {
        return "running";
    }
    if (entry_find_pending(entry, STAGE_RETRY) != NULL) {
        return "retrying";
    }
    if (entry_find_pending(entry, STAGE_DUE) != NULL) {
        return "queued";
    }
    if (!entry->job->settings->enabled) {
        return "disabled";
    }
    if (entry->marks.paused) {
        return "paused";
    }
    return entry_has_future(entry, clock_now().wall) ? "waiting" : "idle";
}

static json_t *schedules_in_english(const Job *job) {
    AUTO_BUFFER text = {0};
    const size_t count = (size_t)job->schedule_count + job->exception_count;
    for (size_t i = 0; i < MIN(count, (size_t)MOST_DESCRIBED); i++) {
        buffer_add(&text, i == 0                    ? ""
                          : i < job->schedule_count ? "; and "
                                                    : "; not on days with: ");
        const size_t start = text.length;
        schedule_describe(job_schedule(job, i).schedule, &text);
        if (i > 0) {
            text.data[start] = (char)tolower((unsigned char)text.data[start]);
        }
    }
    if (count > MOST_DESCRIBED) {
        buffer_printf(&text, "; and %zu more lines", count - MOST_DESCRIBED);
    }
    if (job_is_usable(job)) {
        causes_describe(&text, job->settings);
    }
    return json_text(text.data);
}

json_t *job_json(const Call *call, const Entry *entry) {
    const Overview *overview = call->overview;
    const Job *job = entry->job;
    const Tally tally = store_tally(overview->store, job->name);
    return json_pack("{so ss so so ss? so so so si sb sb so}", "name", json_text(job->name),
                     "state", entry_state(entry), "next",
                     instant_json(planner_next_moment(overview->planner, entry), overview->zone),
                     "last", instant_json(tally.last_started, overview->zone), "last_result",
                     result_name(tally.last_result), "schedule", schedules_in_english(job),
                     "description", json_text(job_description(job)), "user",
                     json_text(job_is_usable(job) ? job->settings->user : NULL), "running",
                     (int)entry->running, "paused", entry->marks.paused, "ambiguous",
                     job_is_ambiguous(job), "error", json_text(job->error));
}
