#include "calendar/convert/parts.h"

#include <string.h>

#include "calendar/convert/cover.h"
#include "calendar/convert/day_table.h"
#include "calendar/schedule/form.h"
#include "calendar/schedule/memo.h"
#include "calendar/schedule/recurrence.h"
#include "calendar/schedule/rule.h"

/* An era is a set of years in which the schedule's days depend only on the kind of year. */

enum { MOST_ERAS = 24 };

typedef struct Era {
    uint64_t years[YEAR_WORDS]; /* bit 0 is YEAR_MIN */
} Era;

typedef ARRAY(Era) Eras;

static inline bool era_has(const Era *era, int year) {
    return bits_have(era->years[(year - YEAR_MIN) / 64], (year - YEAR_MIN) % 64);
}

/* The period of the rule's strides in years. YEAR_NEVER if a stride of days or less does not divide
 * a week. */
static int64_t years_to_repeat(const Filter *filter, const Rule *rule) {
    const Extras *extras = rule_extras(rule);
    int64_t years = 1;
    for (size_t i = 0; i < extras->stride_count && filter->start.cycle == UNIT_FOREVER; i++) {
        const Stride *stride = &extras->strides[i];
        if (stride->runs_on && stride->unit == UNIT_MONTH) {
            years =
                MIN(years * (stride->step / greatest_common_divisor(stride->step, 12)), YEAR_NEVER);
        } else if (stride->runs_on &&
                   unit_seconds(UNIT_WEEK) % (stride->step * unit_seconds(stride->unit)) != 0) {
            years = YEAR_NEVER;
        }
    }
    return years;
}

/* 0 for a year with no event. */
static uint64_t year_fingerprint(const Schedule *schedule, int year) {
    const Filter *filter = schedule->filter;
    uint64_t mark = 1;
    bool any = false;
    for (size_t i = 0; i < schedule->rule_count; i++) {
        const Rule *rule = &schedule->rules[i];
        const bool has = dates_have_year(rule, year);
        const int64_t phase = has && filter != NULL ? year % years_to_repeat(filter, rule) : 0;
        mark = fingerprint_add(mark, (uint64_t)(2 * phase + has));
        any = any || has;
    }
    if (filter != NULL) {
        const WallSecond start = unit_start(UNIT_YEAR, year);
        const WallSecond end = unit_start(UNIT_YEAR, year + 1);
        any = any && bounds_from(filter) < end && bounds_until(filter) > start;
        mark = fingerprint_add(mark,
                               2U * (bounds_from(filter) > start) + (bounds_until(filter) < end));
        for (size_t i = 0; i < filter->exclusion_count; i++) {
            mark = fingerprint_add(mark, dates_have_year(&filter->exclusions[i], year));
        }
    }
    return any ? mark | 1 : 0;
}

/* Omits years that the rules or the bounds exclude. False if there are too many eras, as with a
 * stride that drifts for ever. The caller frees the items. */
static bool eras_find(const Schedule *schedule, Eras *eras) {
    uint64_t marks[MOST_ERAS] = {0};
    *eras = (Eras){0};
    for (int year = YEAR_MIN; year <= YEAR_MAX; year++) {
        const uint64_t mark = year_fingerprint(schedule, year);
        if (mark == 0) {
            continue;
        }
        size_t i = 0;
        while (i < eras->count && marks[i] != mark) {
            i++;
        }
        if (i == MOST_ERAS) {
            return false;
        }
        if (i == eras->count) {
            marks[i] = mark;
            ARRAY_PUSH(eras, (Era){0});
        }
        eras->items[i].years[(year - YEAR_MIN) / 64] |= bit_of((year - YEAR_MIN) % 64);
    }
    return true;
}

/* Limits the rule to the era's years. The rule must have extras, which then point into the era. */
static void era_limit(Era *era, Rule *rule) {
    int count = 0;
    for (size_t i = 0; i < YEAR_WORDS; i++) {
        count += bits_count(era->years[i]);
    }
    rule->extras->years = count <= YEAR_MAX - YEAR_MIN ? era->years : NULL;
}

/* Splitting each era into parts. */

enum { MOST_LISTED_TIMES = 48 };

typedef struct Part {
    Era era;
    DayPattern days;
    TimeFields fields;
    DayTimes times; /* for a target that lists them */
} Part;

typedef struct Parts {
    ARRAY(Part) all;
    bool overlapping;
} Parts;

/* The state for splitting one era into parts. */
typedef struct Splitter {
    const Target *target;
    Error *error;
    const Era *era;
    TimeSets sets;
    uint64_t used;               /* the sets that the era has */
    DaySet days[MOST_TIME_SETS]; /* the days that have each set */
    DaySet unknown;              /* the kinds of year that it lacks */
} Splitter;

static bool refuse_many(Error *error) {
    return error_set(error, "this schedule in %d expressions or fewer", MOST_EXPRESSIONS);
}

static bool note_year(Splitter *splitter, DayTable *table, int year) {
    for (int number = 0; number < 12; number++) {
        const Month month = month_of(year, number + 1);
        splitter->unknown.days[year_kind(year)][number] = 0;
        for (int day = 0; day < month.length; day++) {
            const int set = day_table_day(table, month.first_day + day);
            if (set == TOO_MANY_TIMES) {
                return refuse_many(splitter->error);
            }
            splitter->days[set].days[year_kind(year)][number] |= 1U << day;
            splitter->used |= set != NO_TIMES ? bit_of(set) : 0;
        }
    }
    return true;
}

/* Samples the era's latest years, because its first may be affected by a start bound. */
static bool note_era(Splitter *splitter, DayTable *table) {
    memset(splitter->days, 0, sizeof splitter->days);
    memset(&splitter->unknown, 0xff, sizeof splitter->unknown);
    splitter->used = 0;
    for (int year = YEAR_MAX; year >= YEAR_MIN; year--) {
        if (era_has(splitter->era, year) && splitter->unknown.days[year_kind(year)][0] != 0 &&
            !note_year(splitter, table, year)) {
            return false;
        }
    }
    return true;
}

static bool check_times(const Splitter *splitter, const DayTimes *times) {
    int count = 0;
    for (int minute = 0; minute < MINUTES_PER_DAY; minute++) {
        if (times->seconds[minute] > 1 && splitter->target->resolution == RESOLUTION_MINUTE) {
            return error_set(splitter->error, "seconds");
        }
        count += times->seconds[minute] != 0;
    }
    return !splitter->target->lists_times || count <= MOST_LISTED_TIMES ||
           error_set(splitter->error,
                     "a step except as a list of times, and this one has %d times a day", count);
}

static bool cover_sets(const Splitter *splitter, uint64_t sets, DayPatterns *patterns,
                       Parts *parts) {
    DaySet wanted = {0};
    DaySet allowed;
    for (int kind = 0; kind < YEAR_KINDS; kind++) {
        for (int month = 0; month < 12; month++) {
            for (uint64_t rest = sets; rest != 0; rest &= rest - 1) {
                wanted.days[kind][month] |= splitter->days[bits_first(rest)].days[kind][month];
            }
            allowed.days[kind][month] =
                wanted.days[kind][month] | splitter->unknown.days[kind][month];
        }
    }
    const Target *target = splitter->target;
    const Cover cover = cover_days(&wanted, &allowed, target->write, !target->merges, patterns);
    parts->overlapping = parts->overlapping || cover == COVER_OVERLAPPING;
    if (cover == COVER_NONE) {
        return error_set(splitter->error, "these days: it supports only %s", target->days);
    }
    return cover != COVER_TOO_MANY || refuse_many(splitter->error);
}

/* Those times, on the days that have any of those sets. */
static bool add_parts(const Splitter *splitter, const DayTimes *times, uint64_t sets,
                      Parts *parts) {
    TimeFieldsList fields = {0};
    DayPatterns patterns = {0};
    if (splitter->target->lists_times) {
        ARRAY_PUSH(&fields, (TimeFields){0});
    } else {
        day_times_split(times, &fields);
    }
    bool added = check_times(splitter, times) &&
                 (fields.count <= MOST_EXPRESSIONS || refuse_many(splitter->error)) &&
                 cover_sets(splitter, sets, &patterns, parts);
    added = added && (parts->all.count + patterns.count * fields.count <= MOST_EXPRESSIONS ||
                      refuse_many(splitter->error));
    for (size_t i = 0; added && i < patterns.count * fields.count; i++) {
        ARRAY_PUSH(&parts->all, (Part){*splitter->era, patterns.items[i / fields.count],
                                       fields.items[i % fields.count], *times});
    }
    free(fields.items);
    free(patterns.items);
    return added;
}

/* Days with the same times go together. */
static bool split_by_days(const Splitter *splitter, Parts *parts) {
    for (uint64_t rest = splitter->used; rest != 0; rest &= rest - 1) {
        if (!add_parts(splitter, splitter->sets.items[bits_first(rest)], rest & -rest, parts)) {
            return false;
        }
    }
    return true;
}

static uint64_t sets_with(const Splitter *splitter, int second) {
    uint64_t sets = 0;
    for (uint64_t rest = splitter->used; rest != 0; rest &= rest - 1) {
        const DayTimes *times = splitter->sets.items[bits_first(rest)];
        sets |= bits_have(times->seconds[second / 60], second % 60) ? rest & -rest : 0;
    }
    return sets;
}

/* Times with the same days go together. */
static bool split_by_times(const Splitter *splitter, Parts *parts) {
    AUTO_FREE uint64_t *sets_of = memory_new(SECONDS_PER_DAY, sizeof *sets_of);
    for (int second = 0; second < SECONDS_PER_DAY; second++) {
        sets_of[second] = sets_with(splitter, second);
    }
    for (int first = 0; first < SECONDS_PER_DAY; first++) {
        const uint64_t sets = sets_of[first];
        if (sets == 0) {
            continue;
        }
        DayTimes times = {0};
        for (int second = first; second < SECONDS_PER_DAY; second++) {
            if (sets_of[second] == sets) {
                day_times_add(&times, second);
                sets_of[second] = 0;
            }
        }
        if (!add_parts(splitter, &times, sets, parts)) {
            return false;
        }
    }
    return true;
}

static Part *find_same_part(const Parts *parts, const Part *part) {
    for (size_t i = 0; i < parts->all.count && part->fields.hours != 0; i++) {
        Part *same_part = &parts->all.items[i];
        if (memcmp(&same_part->days, &part->days, sizeof part->days) == 0 &&
            same_part->fields.hours == part->fields.hours &&
            same_part->fields.minutes == part->fields.minutes &&
            same_part->fields.seconds == part->fields.seconds) {
            return same_part;
        }
    }
    return NULL;
}

/* If an earlier era has the same part, this era's years are added to it. */
static void merge_parts(Parts *parts, const Parts *more) {
    parts->overlapping = parts->overlapping || more->overlapping;
    for (size_t i = 0; i < more->all.count; i++) {
        const Part *part = &more->all.items[i];
        Part *same_part = find_same_part(parts, part);
        if (same_part == NULL) {
            ARRAY_PUSH(&parts->all, *part);
            continue;
        }
        for (size_t word = 0; word < YEAR_WORDS; word++) {
            same_part->era.years[word] |= part->era.years[word];
        }
    }
}

/* The sort key: the part's first day in a leap year that begins on a Monday, then its first
 * hour. */
static int place_of(const Part *part) {
    PatternRoom room;
    const Rule rule = day_pattern_rule(&part->days, &room);
    const int day = dates_first(&rule, year_first_day(2024), DAY_MAX);
    return MIN(day, DAY_MAX) * 25 + bits_first(part->fields.hours | bit_of(24));
}

/* A stable sort. */
static void sort_parts(Parts *parts) {
    for (size_t i = 1; i < parts->all.count; i++) {
        for (Part *part = &parts->all.items[i];
             part > parts->all.items && place_of(part) < place_of(part - 1); part--) {
            const Part earlier = *part;
            *part = part[-1];
            part[-1] = earlier;
        }
    }
}

static bool split_era(const Splitter *splitter, Parts *parts) {
    Parts ways[2] = {0};
    const bool by_days = split_by_days(splitter, &ways[0]);
    const bool by_times = bits_count(splitter->used) > 1 && split_by_times(splitter, &ways[1]);
    if (by_days || by_times) {
        Parts *fewest = &ways[!by_days || (by_times && ways[1].all.count < ways[0].all.count)];
        sort_parts(fewest);
        merge_parts(parts, fewest);
    }
    free(ways[0].all.items);
    free(ways[1].all.items);
    return (by_days || by_times) &&
           (parts->all.count <= MOST_EXPRESSIONS || refuse_many(splitter->error));
}

static bool find_parts(const Schedule *schedule, const Target *target, Parts *parts, Error *error) {
    AUTO_FREE Splitter *splitter = NEW(Splitter);
    splitter->target = target;
    splitter->error = error;
    DayTable *table = day_table_new(&schedule, 1, &splitter->sets);
    Eras eras;
    bool found = eras_find(schedule, &eras) ||
                 error_set(error, "a step that continues across months and years");
    for (size_t i = 0; found && i < eras.count; i++) {
        splitter->era = &eras.items[i];
        found = note_era(splitter, table) && split_era(splitter, parts);
    }
    free(eras.items);
    day_table_free(table);
    time_sets_free(&splitter->sets);
    return found;
}

static bool write_part(Buffer *out, Part *part, const Target *target, Piece piece, Error *error) {
    PatternRoom room;
    piece.rule = day_pattern_rule(&part->days, &room);
    piece.rule.hours = part->fields.hours;
    piece.rule.minutes = part->fields.minutes;
    piece.rule.seconds = part->fields.seconds;
    piece.times = &part->times;
    era_limit(&part->era, &piece.rule);
    if (!target->has_years && !rule_has_all_years(&piece.rule)) {
        return error_set(error, "years, a start date or an end date");
    }
    return target->write(out, &piece) ||
           error_set(error, "fractions that differ from one second to the next");
}

bool parts_write(const Schedule *schedule, const Target *target, const Piece *common, Texts *texts,
                 bool *overlapping, Error *error) {
    Parts parts = {0};
    bool written = find_parts(schedule, target, &parts, error) &&
                   (parts.all.count > 0 || error_set(error, "a schedule with no event"));
    AUTO_BUFFER text = {0};
    for (size_t i = 0; written && i < parts.all.count; i++) {
        written = write_part(&text, &parts.all.items[i], target, *common, error);
        if (target->lists_times && i + 1 < parts.all.count) {
            buffer_add(&text, ",,");
        } else {
            ARRAY_PUSH(texts, buffer_take(&text));
        }
    }
    *overlapping = parts.overlapping;
    free(parts.all.items);
    return written;
}
