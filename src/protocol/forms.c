#include "protocol/forms.h"

#include "base/clock.h"
#include "base/host.h"
#include "calendar/time/timestamp.h"
#include "jobs/model/line_options.h"

json_t *instant_json(Instant instant, const Zone *zone) {
    if (instant == INSTANT_NONE || instant == INSTANT_NEVER) {
        return json_null();
    }
    AUTO_BUFFER text = {0};
    timestamp_format_rfc3339(&text, instant, zone);
    return json_text(text.data);
}

json_t *reading_json(const char *text, const Reading *reading) {
    AUTO_BUFFER description = {0};
    schedule_describe(reading->schedule, &description);
    json_t *warnings = json_array();
    const char *const texts[] = {reading->ambiguity, reading->caution};
    for (size_t i = 0; i < COUNT_OF(texts); i++) {
        if (texts[i] != NULL) {
            json_array_append_new(warnings, json_text(texts[i]));
        }
    }
    return json_pack("{so ss so so so}", "text", json_text(text), "syntax",
                     syntax_name(reading->syntax), "normalized", json_text(reading->normalized),
                     "description", json_text(buffer_text(&description)), "warnings", warnings);
}

json_t *job_reading_json(const Job *job, size_t index, ZoneCache *zones) {
    const SyntaxOptions around = {.zones = zones, .now = clock_now().wall, .job.host = host_key()};
    CLEANUP(reading_free) Reading reading = {0};
    return job_read_line(job, index, around, &reading)
               ? reading_json(job_schedule(job, index).text, &reading)
               : NULL;
}

json_t *job_readings_json(const Job *job, bool exceptions, ZoneCache *zones) {
    json_t *readings = json_array();
    const size_t first = exceptions ? job->schedule_count : 0;
    const size_t count = exceptions ? job->exception_count : job->schedule_count;
    for (size_t i = first; i < first + count; i++) {
        json_array_append_new(readings, job_reading_json(job, i, zones));
    }
    return readings;
}

json_t *event_json(const Event *event, Instant at, const Zone *zone) {
    return json_pack("{so so so}", "start", instant_json(event->start, zone), "end",
                     instant_json(event->end, zone), "at", instant_json(at, zone));
}

json_t *health_counts_json(const json_int_t counts[HEALTH_COUNT]) {
    json_t *object = json_object();
    for (Health health = 0; health < HEALTH_COUNT; health++) {
        json_object_set_new(object, health_name(health), json_integer(counts[health]));
    }
    return object;
}

json_t *problem_json(const Problem *problem) {
    AUTO_BUFFER text = {0};
    problem_format(&text, problem);
    return json_pack("{ss so sI sI so so so so}", "severity",
                     problem->severity == SEVERITY_ERROR ? "error" : "warning", "file",
                     json_text(problem->path), "line", (json_int_t)problem->line, "column",
                     (json_int_t)problem->column, "job", json_text(problem->job), "message",
                     json_text(problem->message), "hint", json_text(problem->hint), "text",
                     json_text(text.data));
}
