#include "protocol/fields.h"

#include "calendar/time/timestamp.h"

const char *value_text(const json_t *value) {
    const char *text = json_string_value(value);
    return text != NULL ? text : "";
}

const char *field_text(const json_t *object, const char *key) {
    return value_text(json_object_get(object, key));
}

int64_t field_number(const json_t *object, const char *key) {
    const json_t *value = json_object_get(object, key);
    return json_is_integer(value) ? json_integer_value(value) : NUMBER_NONE;
}

uint64_t field_count(const json_t *object, const char *key) {
    const int64_t number = field_number(object, key);
    return number > 0 ? (uint64_t)number : 0;
}

Instant field_instant(const json_t *object, const char *key) {
    Instant instant;
    return timestamp_parse_rfc3339(field_text(object, key), &instant, NULL) ? instant
                                                                            : INSTANT_NONE;
}

bool field_flag(const json_t *object, const char *key) {
    return json_is_true(json_object_get(object, key));
}

size_t field_size(const json_t *object, const char *key) {
    return json_array_size(json_object_get(object, key));
}

json_t *field_item(const json_t *object, const char *key, size_t index) {
    return json_array_get(json_object_get(object, key), index);
}

bool job_is_unwell(const json_t *job) {
    const Health health = health_from_name(field_text(job, "health"));
    return health != HEALTH_COUNT && health_is_bad(health);
}

size_t jobs_with_health(const json_t *answer, Health health) {
    return (size_t)field_count(json_object_get(answer, "health"), health_name(health));
}

const char *run_result_text(const json_t *run) {
    const char *result = field_text(run, "result");
    return result[0] != '\0' ? result : "running";
}
