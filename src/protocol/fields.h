/* Reads the members of JSON objects. One that is missing, null or of another type reads as
 * nothing, so that no answer, however odd, can crash a view. The texts are borrowed. */
#pragma once

#include "base/json.h"
#include "base/usec.h"
#include "jobs/model/health.h"

#define NUMBER_NONE INT64_MIN

const char *field_text(const json_t *object, const char *key); /* or "" */
int64_t field_number(const json_t *object, const char *key);   /* or NUMBER_NONE */
uint64_t field_count(const json_t *object, const char *key);   /* or 0 */
Instant field_instant(const json_t *object, const char *key);  /* or INSTANT_NONE */
bool field_flag(const json_t *object, const char *key);
/* How many items its array has. */
size_t field_size(const json_t *object, const char *key);
/* One of those items, or NULL. */
json_t *field_item(const json_t *object, const char *key, size_t index);

/* Whether the object's "health" is a bad one. */
bool job_is_unwell(const json_t *job);
/* From an answer whose "health" has a count for each. */
size_t jobs_with_health(const json_t *answer, Health health);
/* A RUN's result, or "running". */
const char *run_result_text(const json_t *run);

/* The value's own text, or "". */
const char *value_text(const json_t *value);
