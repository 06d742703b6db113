#include "job/forms.h"

#include "time/timestamp.h"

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
    const char *const texts[] = {reading->ambiguity, reading->deprecation};
    for (size_t i = 0; i < COUNT_OF(texts); i++) {
        if (texts[i] != NULL) {
            json_array_append_new(warnings, json_text(texts[i]));
        }
    }
    return json_pack("{so ss so so so}", "text", json_text(text), "syntax",
                     syntax_name(reading->syntax), "normalized", json_text(reading->normalized),
                     "description", json_text(buffer_text(&description)), "warnings", warnings);
}

json_t *event_json(const Event *event, Instant at, const Zone *zone) {
    return json_pack("{so so so}", "start", instant_json(event->start, zone), "end",
                     instant_json(event->end, zone), "at", instant_json(at, zone));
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
