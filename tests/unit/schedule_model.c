/* What a model means. */
#include "schedule_model.h"

#include <time.h>

static const int UNIT_SECONDS[AT_COUNT] = {
    [AT_DAY] = 86400, [AT_HOUR] = 3600, [AT_MINUTE] = 60, [AT_SECOND] = 1};

static struct tm date_of(int64_t day) {
    const time_t second = (time_t)day * 86400;
    struct tm date;
    return *gmtime_r(&second, &date);
}

static int value_at(int field, int64_t second) {
    switch (field) {
    case AT_DAY:
        return date_of(second / 86400).tm_mday;
    case AT_WEEKDAY:
        return date_of(second / 86400).tm_wday;
    default:
        return (int)(second / UNIT_SECONDS[field] % (field == AT_HOUR ? 24 : 60));
    }
}

/* How many of the month's days are this one or lie in that direction; of `weekdays` if given. */
static int days_towards(int64_t day, int direction, const bool *weekdays) {
    int count = 0;
    const int month = date_of(day).tm_mon;
    for (struct tm date; (date = date_of(day)).tm_mon == month; day += direction) {
        count += weekdays == NULL || weekdays[date.tm_wday];
    }
    return count;
}

static bool has_weekday(const ModelPattern *pattern, int64_t day) {
    const bool *weekdays = pattern->has[AT_WEEKDAY];
    for (int away = 0; away <= abs(pattern->days_around); away++) {
        const int64_t anchor = day - (pattern->days_around > 0 ? away : -away);
        if (weekdays[date_of(anchor).tm_wday] &&
            (pattern->place == 0 ||
             days_towards(anchor, pattern->place > 0 ? -1 : 1, weekdays) == abs(pattern->place))) {
            return true;
        }
    }
    return false;
}

static bool has_day(const ModelPattern *pattern, int64_t day) {
    const struct tm date = date_of(day);
    if (!pattern->has[AT_MONTH][date.tm_mon + 1]) {
        return false;
    }
    const bool by_day =
        pattern->has[AT_DAY][date.tm_mday] || pattern->has_from_end[days_towards(day, 1, NULL)];
    return pattern->day_or_weekday ? by_day || has_weekday(pattern, day)
                                   : by_day && has_weekday(pattern, day);
}

static bool has_minute(const ModelPattern *pattern, int64_t minute) {
    return pattern->has[AT_HOUR][minute / 60 % 24] && pattern->has[AT_MINUTE][minute % 60] &&
           has_day(pattern, minute / 1440);
}

/* When the window that holds this minute opened, in seconds; -1 if it is shut. */
static int64_t window_opening(const ModelBounds *bounds, int64_t minute) {
    if (bounds->field == AT_MONTH) {
        return minute / 1440 >= bounds->start ? bounds->start * INT64_C(86400) : -1;
    }
    const int value = value_at(bounds->field, minute * 60);
    const bool after_start = value >= bounds->start;
    const bool before_end = value <= bounds->end;
    if (bounds->start <= bounds->end ? !after_start || !before_end : !after_start && !before_end) {
        return -1;
    }
    const int unit = UNIT_SECONDS[bounds->field == AT_WEEKDAY ? AT_DAY : bounds->field];
    int64_t opening = minute * 60 / unit * unit;
    while (value_at(bounds->field, opening) != bounds->start) {
        opening -= unit;
    }
    return opening;
}

static bool step_lands(const Model *model, int64_t opening, int64_t second) {
    const int unit = UNIT_SECONDS[model->running_field];
    while (model->running_anchor >= 0 &&
           value_at(model->running_field, opening) != model->running_anchor) {
        opening += unit;
    }
    const int64_t units = second / unit - opening / unit;
    return units >= 0 && units % model->running_step == 0;
}

uint64_t model_seconds(const Model *model, int64_t minute) {
    const int of_day = (int)(minute % 1440);
    if (model->is_snap) {
        return (model->opens_at[of_day] && has_day(&model->pattern, minute / 1440)) ||
               (model->opens_at[of_day + 1440] && has_day(&model->pattern, minute / 1440 - 1));
    }
    if ((model->interval_minutes > 0 && of_day % model->interval_minutes != 0) ||
        !has_minute(&model->pattern, minute)) {
        return 0;
    }
    const int64_t opening = model->has_bounds ? window_opening(&model->bounds, minute) : 0;
    bool excluding[MODEL_EXCLUSIONS] = {false};
    for (int i = 0; i < model->exclusion_count; i++) {
        excluding[i] = has_minute(&model->exclusions[i], minute);
    }
    uint64_t seconds = 0;
    for (int second = 0; second < 60 && opening >= 0; second++) {
        bool fires =
            model->pattern.has[AT_SECOND][second] &&
            (model->running_field == 0 || step_lands(model, opening, minute * 60 + second));
        for (int i = 0; i < MODEL_EXCLUSIONS; i++) {
            fires = fires && !(excluding[i] && model->exclusions[i].has[AT_SECOND][second]);
        }
        seconds |= (uint64_t)fires << second;
    }
    return seconds;
}

bool model_may_fire_on(const Model *model, int64_t day) {
    return has_day(&model->pattern, day) || (model->is_snap && has_day(&model->pattern, day - 1));
}

bool model_is_round_the_clock(const Model *model, int64_t day) {
    for (int hour = 0; hour < 24; hour++) {
        bool fires = false;
        for (int minute = hour * 60; minute < hour * 60 + 60 && !fires; minute++) {
            fires = model->is_snap ? model->opens_at[minute] || model->opens_at[minute + 1440]
                                   : model_seconds(model, day * 1440 + minute) != 0;
        }
        if (!fires) {
            return false;
        }
    }
    return true;
}
