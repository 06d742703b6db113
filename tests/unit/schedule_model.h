/* Random schedules, each with its text and a plain statement of what it means. The meaning shares
 * no code with the evaluator: it asks of one wall-clock minute at a time, by the C library's
 * calendar. */
#pragma once

#include "calendar/syntax/syntax.h"

enum { MODEL_SPANS = 3, MODEL_EXCLUSIONS = 2 };

typedef struct Random {
    uint64_t state;
} Random;

/* Both ends are included. */
int random_between(Random *random, int least, int most);

/* The fields in the order in which retime writes them. */
enum { AT_MONTH, AT_DAY, AT_WEEKDAY, AT_HOUR, AT_MINUTE, AT_SECOND, AT_COUNT };

typedef struct ModelPattern {
    bool has[AT_COUNT][60]; /* months and days from 1, weekdays from 0 */
    bool has_from_end[32];
    int place; /* of the day among the month's on its weekdays; negative from the end; 0 for any */
    int days_around; /* that day: so many after it, or before if negative */
    bool day_or_weekday;
} ModelPattern;

typedef struct ModelBounds {
    int field; /* AT_DAY to AT_MINUTE: they recur; AT_MONTH: `start` is a day since 1970 */
    int start; /* the first and last value that are let through */
    int end;
} ModelBounds;

typedef struct Model {
    Buffer text;
    ModelPattern pattern;
    bool opens_at[2880]; /* the minutes of snap's windows, from the day's midnight */
    bool is_snap;
    bool has_bounds;
    ModelBounds bounds;
    int running_field; /* with a step that runs on, or 0 */
    int running_step;
    int running_anchor;   /* or -1 */
    int interval_minutes; /* from each midnight, or 0 */
    ModelPattern exclusions[MODEL_EXCLUSIONS];
    int exclusion_count;
} Model;

void model_draw(Model *model, Random *random, Syntax syntax);

/* The seconds at which it fires in the minute with that number since 1970. */
uint64_t model_seconds(const Model *model, int64_t minute);

/* False only if nothing starts on the day with that number. */
bool model_may_fire_on(const Model *model, int64_t day);

bool model_is_round_the_clock(const Model *model, int64_t day);
