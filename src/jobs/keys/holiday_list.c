#include "jobs/keys/holiday_list.h"

#include <string.h>

#include "base/text.h"
#include "calendar/schedule/form.h"

enum { MOST_OCCURRENCES = 200000, MOST_RULES = 2048, MOST_SCHEDULES = 256, LONGEST_NAME = 200 };
enum { HORIZON_YEARS = 100, HALF_A_DAY = SECONDS_PER_DAY / 2 };

/* A search can pause only between schedules, so each schedule must stay small. */
#define RULES_IN_LINE 128U

#define LAST_SECOND ((DAY_MAX + INT64_C(1)) * SECONDS_PER_DAY - 1)

/* A range of days or of seconds, with its holiday name. */
typedef struct Stretch {
    int64_t first;
    int64_t last;
    const char *name;
} Stretch;

typedef ARRAY(Stretch) Stretches;

typedef struct Line {
    Schedule *schedule;
    const char *name;
    const Stretches *stretches; /* the ranges that the schedule was built from; or NULL */
} Line;

struct HolidayList {
    ARRAY(Line) lines;
    Stretches days;
    Stretches seconds;
    Texts names;
    int64_t occurrences;
    Instant end;
};

HolidayList *holiday_list_new(void) {
    return NEW(HolidayList);
}

void holiday_list_free(HolidayList *list) {
    if (list == NULL) {
        return;
    }
    for (size_t i = 0; i < list->lines.count; i++) {
        schedule_free(list->lines.items[i].schedule);
    }
    free(list->lines.items);
    free(list->days.items);
    free(list->seconds.items);
    texts_free(&list->names);
    free(list);
}

/* Copies the name. The dates of a recurring event arrive one after another, so they share a
 * copy. */
static const char *keep_name(HolidayList *list, const char *name) {
    size_t length = strnlen(name, LONGEST_NAME);
    while (length > 0 && (name[length] & 0xc0) == 0x80) {
        length--;
    }
    const char *latest = list->names.count > 0 ? list->names.items[list->names.count - 1] : NULL;
    if (latest == NULL || strlen(latest) != length || memcmp(latest, name, length) != 0) {
        ARRAY_PUSH(&list->names, text_copy_part(name, length));
    }
    return list->names.items[list->names.count - 1];
}

static bool add_stretch(HolidayList *list, Stretches *stretches, Stretch stretch, int64_t step,
                        Error *error) {
    if (stretch.first > stretch.last) {
        return true;
    }
    list->occurrences += (stretch.last - stretch.first) / step + 1;
    if (list->occurrences > MOST_OCCURRENCES) {
        return error_set(error, "the list has more than %d days", MOST_OCCURRENCES);
    }
    stretch.name = keep_name(list, stretch.name);
    ARRAY_PUSH(stretches, stretch);
    return true;
}

bool holiday_list_add_days(HolidayList *list, int64_t first, int64_t last, const char *name,
                           Error *error) {
    return add_stretch(list, &list->days, (Stretch){MAX(first, 0), MIN(last, DAY_MAX), name}, 1,
                       error);
}

bool holiday_list_add_seconds(HolidayList *list, int64_t first, int64_t last, const char *name,
                              Error *error) {
    const Stretch stretch = {MAX(first, 0), MIN(last, LAST_SECOND), name};
    return add_stretch(list, &list->seconds, stretch, HALF_A_DAY, error);
}

bool holiday_list_add_schedule(HolidayList *list, Schedule *schedule, const char *name,
                               Error *error) {
    ARRAY_PUSH(&list->lines, (Line){schedule, keep_name(list, name), NULL});
    return list->lines.count <= MOST_SCHEDULES ||
           error_set(error, "more than %d lines are not plain dates", MOST_SCHEDULES);
}

/* A date and time that is off. The sort order groups those that differ only in their year. */
typedef struct Occurrence {
    int32_t second;
    Date date;
} Occurrence;

typedef ARRAY(Occurrence) Occurrences;

static int64_t place_in_year(const Occurrence *occurrence) {
    return ((int64_t)occurrence->second * 16 + occurrence->date.month) * 32 + occurrence->date.day;
}

static int compare_occurrences(const void *left, const void *right) {
    const Occurrence *a = left;
    const Occurrence *b = right;
    const int64_t apart = place_in_year(a) - place_in_year(b);
    return apart != 0 ? (apart > 0) - (apart < 0) : a->date.year - b->date.year;
}

static void add_occurrence(Occurrences *occurrences, int64_t second) {
    ARRAY_PUSH(occurrences, (Occurrence){(int32_t)(second % SECONDS_PER_DAY),
                                         civil_date((int)(second / SECONDS_PER_DAY))});
}

/* A range of seconds is sampled every 12 hours. No local day is that short, so none is missed. */
static Occurrences list_occurrences(const Stretches *stretches, bool of_days) {
    Occurrences occurrences = {0};
    const int64_t unit = of_days ? SECONDS_PER_DAY : 1;
    for (size_t i = 0; i < stretches->count; i++) {
        const Stretch *each = &stretches->items[i];
        for (int64_t at = each->first; at < each->last; at += of_days ? 1 : HALF_A_DAY) {
            add_occurrence(&occurrences, at * unit);
        }
        add_occurrence(&occurrences, each->last * unit);
    }
    qsort(occurrences.items, occurrences.count, sizeof(Occurrence), compare_occurrences);
    return occurrences;
}

typedef struct RuleStorage {
    Extras extras;
    uint64_t years[YEAR_WORDS];
} RuleStorage;

/* Makes one rule from the occurrences in [first, end), which differ only in their years. */
static Rule rule_of(const Occurrence *first, const Occurrence *end, RuleStorage *storage) {
    Rule rule = rule_daily();
    rule.hours = 1U << first->second / SECONDS_PER_HOUR;
    rule.minutes = bit_of(first->second / 60 % 60);
    rule.seconds = bit_of(first->second % 60);
    rule.days = 1U << (first->date.day - 1);
    rule.months = (uint16_t)bit_of(first->date.month - 1);
    rule.first_year = (uint16_t)first->date.year;
    rule.last_year = (uint16_t)end[-1].date.year;
    for (const Occurrence *occurrence = first; occurrence < end; occurrence++) {
        storage->years[(occurrence->date.year - YEAR_MIN) / 64] |=
            bit_of((occurrence->date.year - YEAR_MIN) % 64);
        if (occurrence > first && occurrence->date.year > occurrence[-1].date.year + 1) {
            storage->extras.years = storage->years;
            rule.extras = &storage->extras;
        }
    }
    return rule;
}

/* Makes one rule for each day of the year, limited to the years in which that day is off. */
static bool add_lines_of(HolidayList *list, const Stretches *stretches, const Zone *zone,
                         Error *error) {
    if (stretches->count == 0) {
        return true;
    }
    const Occurrences occurrences = list_occurrences(stretches, zone == NULL);
    const Occurrence *end = occurrences.items + occurrences.count;
    const size_t most = MIN(occurrences.count, (size_t)MOST_RULES);
    AUTO_FREE Rule *rules = memory_new(most, sizeof *rules);
    AUTO_FREE RuleStorage *storage = memory_new(most, sizeof *storage);
    uint32_t count = 0;
    const Occurrence *first = occurrences.items;
    for (const Occurrence *next = first; first < end && count < most; first = next, count++) {
        while (next < end && place_in_year(next) == place_in_year(first)) {
            next++;
        }
        rules[count] = rule_of(first, next, &storage[count]);
    }
    const bool fits = first == end;
    free(occurrences.items);
    for (uint32_t done = 0; done < count; done += RULES_IN_LINE) {
        const Schedule raw = {
            .zone = zone, .rules = rules + done, .rule_count = MIN(count - done, RULES_IN_LINE)};
        ARRAY_PUSH(&list->lines, (Line){schedule_clone(&raw), "", stretches});
    }
    return fits || error_set(error, "too many events have a time in UTC; give them dates");
}

/* The end of the UTC day of the schedule's last event. 0 if it has no event from today on. */
static Instant end_of(const Schedule *schedule, Instant now) {
    const ScheduleContext context = {.zone = zone_utc()};
    const Instant horizon = now + USEC_PER_DAY * 366 * HORIZON_YEARS;
    Event event;
    if (schedule_next(schedule, &context, horizon, &event)) {
        return INSTANT_NEVER;
    }
    int64_t ended = now / USEC_PER_DAY; /* there is no event from this day on */
    if (!schedule_next(schedule, &context, ended * USEC_PER_DAY - 1, &event)) {
        return 0;
    }
    int64_t lasts = event.start / USEC_PER_DAY; /* there is one from this day on */
    for (ended = horizon / USEC_PER_DAY + 1; lasts + 1 < ended;) {
        const int64_t middle = (lasts + ended) / 2;
        *(schedule_next(schedule, &context, middle * USEC_PER_DAY - 1, &event) ? &lasts : &ended) =
            middle;
    }
    return ended * USEC_PER_DAY;
}

bool holiday_list_finish(HolidayList *list, Instant now, Error *error) {
    if (!add_lines_of(list, &list->days, NULL, error) ||
        !add_lines_of(list, &list->seconds, zone_utc(), error)) {
        return false;
    }
    for (size_t i = 0; i < list->lines.count && list->end != INSTANT_NEVER; i++) {
        const Instant end = end_of(list->lines.items[i].schedule, now);
        list->end = MAX(list->end, end);
    }
    return true;
}

size_t holiday_list_count(const HolidayList *list) {
    return list->lines.count;
}

const Schedule *holiday_list_schedule(const HolidayList *list, size_t index) {
    return list->lines.items[index].schedule;
}

const char *holiday_list_name(const HolidayList *list, size_t index, int day, const Zone *zone) {
    const Line *line = &list->lines.items[index];
    const int64_t midnight = (int64_t)day * SECONDS_PER_DAY;
    for (size_t i = 0; line->stretches != NULL && i < line->stretches->count; i++) {
        const Stretch *each = &line->stretches->items[i];
        const bool has = line->stretches == &list->days
                             ? each->first <= day && day <= each->last
                             : each->first < midnight + 2 * (int64_t)SECONDS_PER_DAY &&
                                   each->last > midnight - SECONDS_PER_DAY &&
                                   zone_day(zone, each->first * USEC_PER_SEC) <= day &&
                                   day <= zone_day(zone, each->last * USEC_PER_SEC);
        if (has && each->name[0] != '\0') {
            return each->name;
        }
    }
    return line->name;
}

int holiday_list_weekdays(const HolidayList *list, int year) {
    const ScheduleContext context = {.zone = zone_utc()};
    const int first = year_first_day(year);
    const int end = year_first_day(year + 1);
    bool taken[366] = {0};
    int count = 0;
    for (size_t i = 0; i < list->lines.count; i++) {
        const Line *line = &list->lines.items[i];
        /* A whole local day that is given in UTC touches two days, and is counted below. */
        Event event;
        for (int day = first;
             line->stretches != &list->seconds && day < end &&
             schedule_next(line->schedule, &context, day * USEC_PER_DAY - 1, &event);
             day++) {
            day = (int)(event.start / USEC_PER_DAY);
            if (day < end) {
                taken[day - first] = true;
            }
        }
    }
    for (size_t i = 0; i < list->seconds.count; i++) {
        const Stretch *each = &list->seconds.items[i];
        const int64_t start = MIN(each->first + HALF_A_DAY, each->last) / SECONDS_PER_DAY;
        const int64_t last = start + (each->last - each->first) / SECONDS_PER_DAY;
        for (int64_t day = MAX(start, first); day <= last && day < end; day++) {
            taken[day - first] = true;
        }
    }
    for (int day = first; day < end; day++) {
        count += taken[day - first] && !civil_is_weekend(day);
    }
    return count;
}

Instant holiday_list_end(const HolidayList *list) {
    return list->end;
}
