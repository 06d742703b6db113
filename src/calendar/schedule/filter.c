/* A filter's conditions can contradict each other for ever. So the search caches its result for
 * each kind of day and each kind of year, and never examines a kind twice. */
#include "calendar/schedule/filter.h"

#include "calendar/schedule/memo.h"
#include "calendar/schedule/recurrence.h"
#include "calendar/schedule/rule.h"

/* The search within days. Each condition in turn advances the time to where it may hold, until all
 * of them hold. Time only moves forward. */

enum {
    LONGEST_PERIOD = 1 << 22, /* more days than there are */
    DAYS_TO_ANCHOR = 2,       /* a stride of hours or less has met its anchor by then */
};

typedef struct Search {
    const Filter *filter;
    const Rule *rule;
    Stride strides[STRIDE_LIMIT];
    size_t stride_count;

    WorkBudget *budget;

    int64_t time_period;    /* the period, in days, of the continuous strides of hours or less */
    uint64_t stride_cycles; /* of the other strides of hours or less, in exclusions too */

    Stretch stretch; /* by the bounds that recur daily or more slowly */
    Month month;
    uint32_t days; /* of that month: the rule's, less those excluded whole */
    uint32_t excluded_days[TIMED_EXCLUSION_LIMIT];
    Memo memo; /* the keys of days have an even second half; the others are free */
} Search;

static int64_t common_period(int64_t period, int64_t length, int64_t cycle) {
    const int64_t own = MIN(length / greatest_common_divisor(length, cycle), LONGEST_PERIOD);
    return MIN(period / greatest_common_divisor(period, own) * own, LONGEST_PERIOD);
}

static void note_stride(Search *search, const Stride *stride) {
    if (!stride->runs_on) {
        search->stride_cycles |= stride->unit < UNIT_DAY ? bit_of((int)stride->cycle) : 0;
    } else if (stride->unit < UNIT_DAY) {
        const int64_t seconds = stride->step * unit_seconds(stride->unit);
        search->time_period = common_period(search->time_period, seconds, SECONDS_PER_DAY);
    }
}

/* Widens the stride so that it repeats each week (each year, for months). False if it would then
 * accept everything. */
static bool loosen(Stride *stride) {
    if (!stride->runs_on) {
        return true;
    }
    const int64_t step = stride->step;
    stride->step = greatest_common_divisor(step, recurrence_round(stride));
    return !stride->negated || stride->step == step;
}

/* A loose search may also find times that the rule lacks, but it meets few kinds of day and
 * year. */
static void search_begin(Search *search, const Filter *filter, const Rule *rule, bool loose,
                         WorkBudget *budget) {
    budget->left -= 2 + filter->timed_exclusion_count / 8;
    search->budget = budget;
    search->filter = filter;
    search->rule = rule;
    search->stride_count = 0;
    search->time_period = 1;
    search->stride_cycles = 0;
    search->stretch = (Stretch){0};
    search->month = (Month){0};
    search->days = 0;
    memset(search->excluded_days, 0, filter->timed_exclusion_count * sizeof(uint32_t));
    memo_clear(&search->memo);

    const Extras *extras = rule_extras(rule);
    for (size_t i = 0; i < extras->stride_count; i++) {
        Stride stride = extras->strides[i];
        if (!loose || loosen(&stride)) {
            search->strides[search->stride_count++] = stride;
            note_stride(search, &stride);
        }
    }
    for (size_t i = 0; i < filter->timed_exclusion_count; i++) {
        extras = rule_extras(&filter->exclusions[i]);
        for (size_t j = 0; j < extras->stride_count; j++) {
            note_stride(search, &extras->strides[j]);
        }
    }
}

static void enter_month(Search *search, int day) {
    if (day < month_end(&search->month)) {
        return;
    }
    const Filter *filter = search->filter;
    search->budget->left -= filter->exclusion_count / 2;
    search->month = month_around(day);
    search->days = dates_in_month(search->rule, &search->month);
    for (size_t i = 0; i < filter->exclusion_count && search->days != 0; i++) {
        const uint32_t days = dates_in_month(&filter->exclusions[i], &search->month);
        if (i < filter->timed_exclusion_count) {
            search->excluded_days[i] = days;
        } else {
            search->days &= ~days;
        }
    }
}

static void enter_stretch(Search *search, WallSecond time) {
    if (time >= search->stretch.until) {
        search->stretch = bounds_stretch(search->filter, UNIT_DAY, UNIT_YEAR, time);
    }
}

/* The timed exclusions that apply on one of the current month's `days`. */
static uint64_t exclusions_on(const Search *search, int day) {
    uint64_t exclusions = 0;
    for (int i = 0; i < search->filter->timed_exclusion_count; i++) {
        exclusions |= (uint64_t)bits_have(search->excluded_days[i], day - search->month.first_day)
                      << i;
    }
    return exclusions;
}

static bool opens_within_day(const Filter *filter) {
    return filter->start.present && filter->start.cycle < UNIT_DAY;
}

/* The stretch from `time` on, within the current one, by the bounds that recur within a day. */
static Stretch inner_stretch(const Search *search, WallSecond time) {
    Stretch stretch = bounds_stretch(search->filter, UNIT_MINUTE, UNIT_HOUR, time);
    if (!opens_within_day(search->filter)) {
        stretch.opened = search->stretch.opened;
    }
    return stretch;
}

static WallSecond skip_by_strides(const Search *search, Unit shortest, Unit longest,
                                  WallSecond time, WallSecond opened) {
    for (size_t i = 0; i < search->stride_count; i++) {
        const Stride *stride = &search->strides[i];
        if (stride->unit >= shortest && stride->unit <= longest) {
            time = stride_skip(stride, time, opened);
        }
    }
    return time;
}

static uint64_t seconds_passing(const Stride *strides, size_t count, WallSecond minute,
                                WallSecond opened) {
    uint64_t seconds = ALL_SIXTY;
    for (size_t i = 0; i < count; i++) {
        seconds &= stride_seconds(&strides[i], minute, opened);
    }
    return seconds;
}

/* For a minute that the rule has. Sets `hour_gone` if exclusions empty the whole hour. */
static uint64_t seconds_left(const Search *search, uint64_t exclusions, WallSecond minute,
                             WallSecond opened, bool *hour_gone) {
    const int minute_of_day = (int)(minute % SECONDS_PER_DAY) / 60;
    uint64_t seconds = search->rule->seconds;
    uint64_t minutes = search->rule->minutes;
    for (; exclusions != 0; exclusions &= exclusions - 1) {
        const Rule *exclusion = &search->filter->exclusions[bits_first(exclusions)];
        const Extras *extras = rule_extras(exclusion);
        if (!bits_have(exclusion->hours, minute_of_day / 60)) {
            continue;
        }
        if (bits_have(exclusion->minutes, minute_of_day % 60)) {
            seconds &= ~(exclusion->seconds &
                         seconds_passing(extras->strides, extras->stride_count, minute, opened));
        }
        if (extras->stride_count == 0 && (search->rule->seconds & ~exclusion->seconds) == 0) {
            minutes &= ~exclusion->minutes;
        }
    }
    *hour_gone = minutes == 0;
    return seconds & seconds_passing(search->strides, search->stride_count, minute, opened);
}

/* The first firing in the rest of the day, assuming that the current stretch lasts; else the day's
 * end. If the budget runs out, the time that the search reached. */
static WallSecond scan_day(const Search *search, uint64_t exclusions, WallSecond time) {
    const WallSecond midnight = time - time % SECONDS_PER_DAY;
    const WallSecond day_end = midnight + SECONDS_PER_DAY;
    const int step_cost = 1 + (int)search->stride_count + bits_count(exclusions);
    for (const WallSecond began = time; time < day_end;) {
        if (time > began && work_budget_is_spent(search->budget)) {
            return time;
        }
        search->budget->left -= step_cost;
        time = midnight + times_first_second(search->rule, (int)(time - midnight));
        if (time == day_end) {
            break;
        }
        const Stretch stretch = inner_stretch(search, time);
        WallSecond next =
            stretch.open ? skip_by_strides(search, UNIT_SECOND, UNIT_HOUR, time, stretch.opened)
                         : WALL_NEVER;
        if (next == time) {
            const WallSecond minute = time - time % 60;
            bool hour_gone;
            const uint64_t seconds =
                seconds_left(search, exclusions, minute, stretch.opened, &hour_gone) >> (time % 60);
            if (seconds != 0 && time + bits_first(seconds) < stretch.until) {
                return time + bits_first(seconds);
            }
            if (hour_gone) {
                time += SECONDS_PER_HOUR - time % SECONDS_PER_HOUR;
                continue;
            }
            next = minute + 60;
        }
        time = MIN(next, stretch.until);
    }
    return day_end;
}

/* Everything about a day that affects the strides of hours or less, packed into 40 bits. */
static uint64_t day_phase(const Search *search, int day) {
    int64_t phase = 0;
    if (search->stride_count > 0 && !opens_within_day(search->filter)) {
        phase = day - floor_div(search->stretch.opened, SECONDS_PER_DAY);
        if (phase > DAYS_TO_ANCHOR) {
            phase = DAYS_TO_ANCHOR + (phase - DAYS_TO_ANCHOR) % search->time_period;
        }
    }
    const uint64_t cycles = search->stride_cycles;
    phase = phase << 3 | (bits_have(cycles, UNIT_WEEK) ? civil_weekday(day) : 0);
    phase = phase << 5 | (bits_have(cycles, UNIT_MONTH) ? day - search->month.first_day : 0);
    phase =
        phase << 9 | (bits_have(cycles, UNIT_YEAR) ? day - year_first_day(search->month.year) : 0);
    return (uint64_t)phase;
}

static WallSecond search_day(Search *search, int day, WallSecond time) {
    const WallSecond midnight = (WallSecond)day * SECONDS_PER_DAY;
    const uint64_t exclusions = exclusions_on(search, day);
    const MemoKey key = {exclusions, day_phase(search, day) << 18 | (uint64_t)(time - midnight)
                                                                        << 1};
    int64_t second;
    if (!memo_find(&search->memo, key, &second)) {
        second = scan_day(search, exclusions, time) - midnight;
        if (!work_budget_is_spent(search->budget)) {
            memo_add(&search->memo, key, second);
        }
    }
    return midnight + second;
}

/* Returns true with `time` set to the first firing before `until` or, if the budget ran out, to the
 * later time that the search reached. Returns false with `time` at or after `until`, where the
 * search can resume. */
static bool search_days(Search *search, WallSecond *time, WallSecond until) {
    for (const WallSecond began = *time; *time < until;) {
        if (*time > began && work_budget_is_spent(search->budget)) {
            return true;
        }
        search->budget->left -= 1 + (int)search->stride_count;
        const int day = (int)(*time / SECONDS_PER_DAY);
        enter_month(search, day);
        const uint32_t days = search->days >> (day - search->month.first_day);
        if ((days & 1) == 0) {
            const int next = days != 0
                                 ? day + bits_first(days)
                                 : dates_first(search->rule, month_end(&search->month), DAY_MAX);
            *time = (WallSecond)MIN(next, DAY_MAX + 1) * SECONDS_PER_DAY;
            search->budget->left -=
                MIN(next - day, YEAR_KINDS * 365) / 60 +
                (rule_has_all_years(search->rule) ? 0 : (MIN(next, DAY_MAX) - day) / 1461);
            continue;
        }
        enter_stretch(search, *time);
        const Stretch *stretch = &search->stretch;
        const Unit shortest = opens_within_day(search->filter) ? UNIT_DAY : UNIT_SECOND;
        WallSecond next =
            stretch->open ? skip_by_strides(search, shortest, UNIT_MONTH, *time, stretch->opened)
                          : WALL_NEVER;
        if (next / SECONDS_PER_DAY == day) {
            next = search_day(search, day, *time);
            if (next / SECONDS_PER_DAY == day && next < MIN(stretch->until, until)) {
                *time = next;
                return true;
            }
        }
        *time = MIN(next, stretch->until);
    }
    return false;
}

/* As filter_seconds and filter_day_fingerprint, for a search that has just begun. */
static uint64_t search_seconds(Search *search, WallSecond minute) {
    const Filter *filter = search->filter;
    const WallSecond until = MIN(minute + 60, bounds_until(filter));
    uint64_t seconds = 0;
    for (WallSecond time = MAX(minute, bounds_from(filter)); search_days(search, &time, until);) {
        const Stretch stretch = inner_stretch(search, time);
        const WallSecond end = MIN(until, MIN(stretch.until, search->stretch.until));
        const uint64_t exclusions = exclusions_on(search, (int)(time / SECONDS_PER_DAY));
        bool hour_gone;
        seconds |= seconds_left(search, exclusions, minute, stretch.opened, &hour_gone) &
                   bits_from(bits_below((int)(end - minute)), (int)(time - minute));
        time = end;
    }
    return seconds;
}

static uint64_t search_day_fingerprint(Search *search, int day) {
    const Filter *filter = search->filter;
    enter_month(search, day);
    if (!bits_have(search->days, day - search->month.first_day)) {
        return 0;
    }
    const WallSecond midnight = (WallSecond)day * SECONDS_PER_DAY;
    const WallSecond until = MIN(midnight + SECONDS_PER_DAY, bounds_until(filter));
    uint64_t fingerprint = fingerprint_add(0, exclusions_on(search, day));
    for (WallSecond time = MAX(midnight, bounds_from(filter)); time < until;) {
        enter_stretch(search, time);
        const Stretch *stretch = &search->stretch;
        const WallSecond end = MIN(until, stretch->until);
        if (stretch->open &&
            skip_by_strides(search, UNIT_DAY, UNIT_MONTH, time, stretch->opened) == time) {
            fingerprint = fingerprint_add(fingerprint, day_phase(search, day));
            fingerprint = fingerprint_add(fingerprint,
                                          (uint64_t)((time - midnight) << 32 | (end - midnight)));
        }
        time = end;
    }
    return fingerprint;
}

/* The search across years. */

static WallSecond new_year(int year) {
    return (WallSecond)year_first_day(year) * SECONDS_PER_DAY;
}

/* From the start of `year` on. */
static WallSecond search_whole_years(Search *search, int year, WallSecond time, WallSecond until) {
    /* The search may have strides that are not the rule's. */
    Extras extras = *rule_extras(search->rule);
    extras.strides = search->strides;
    extras.stride_count = (uint8_t)search->stride_count;
    Rule rule = *search->rule;
    rule.extras = &extras;
    const Schedule alone = {.rules = &rule, .rule_count = 1, .filter = (Filter *)search->filter};

    const Instant horizon =
        recurrence_horizon(recurrence_regular_from(&alone, 0), new_year(year) * USEC_PER_SEC);
    until = MIN(until, horizon / USEC_PER_SEC + 1);
    for (; (year = dates_next_year(&rule, year)) != YEAR_NEVER; year++) {
        time = MAX(time, new_year(year));
        if (time >= until) {
            break;
        }
        if (work_budget_is_spent(search->budget)) {
            return time;
        }
        if (time >= new_year(year + 1)) {
            continue;
        }
        const MemoKey key = {recurrence_fingerprint_add(recurrence_fingerprint(year), &alone, year),
                             1};
        search->budget->left -= 2 + search->filter->exclusion_count / 4;
        int64_t unused;
        if (!memo_find(&search->memo, key, &unused)) {
            if (search_days(search, &time, MIN(new_year(year + 1), until))) {
                return time;
            }
            memo_add(&search->memo, key, 0);
        }
    }
    return WALL_NEVER;
}

static WallSecond search_years(Search *search, WallSecond time, WallSecond until) {
    const int next_year = (int)unit_number(UNIT_YEAR, time) + 1;
    if (search_days(search, &time, MIN(new_year(next_year), until))) {
        return time;
    }
    return time < until ? search_whole_years(search, next_year, time, until) : WALL_NEVER;
}

/* Strides of hours or less may never coincide, whatever the date. One common period is enough to
 * find out. Also returns true if the budget runs out first. */
static bool strides_ever_meet(const Filter *filter, const Rule *rule, WallSecond from,
                              WorkBudget *budget) {
    const Extras *all = rule_extras(rule);
    Stride strides[STRIDE_LIMIT];
    Extras extras = {.strides = strides};
    for (size_t i = 0; i < all->stride_count; i++) {
        const Stride *stride = &all->strides[i];
        if (stride->unit < UNIT_DAY && stride->cycle <= UNIT_DAY) {
            strides[extras.stride_count++] = *stride;
        }
    }
    if (extras.stride_count < 2) {
        return true;
    }
    Rule daily = rule_daily();
    daily.hours = rule->hours;
    daily.minutes = rule->minutes;
    daily.seconds = rule->seconds;
    daily.extras = &extras;
    const Filter opening = {.start = filter->start};
    WorkBudget share = work_budget_of(budget->whole / 2);
    Search search;
    search_begin(&search, &opening, &daily, false, &share);
    const WallSecond until = from + (search.time_period + DAYS_TO_ANCHOR + 1) * SECONDS_PER_DAY;
    const bool meet = search_years(&search, from, until) != WALL_NEVER;
    budget->left -= share.whole - share.left;
    return meet;
}

WallSecond filter_first(const Filter *filter, const Rule *rule, WallSecond from, WallSecond until,
                        WorkBudget *budget) {
    from = MAX(from, bounds_from(filter));
    until = MIN(until, bounds_until(filter));
    if (from >= until) {
        return WALL_NEVER;
    }
    Search search;
    if (recurrence_drifts(filter, rule)) {
        /* Drifting strides make many kinds of day and year. A loose search rules most out
         * cheaply. */
        search_begin(&search, filter, rule, true, budget);
        const WallSecond loose = search_years(&search, from, until);
        if (loose == WALL_NEVER || (loose > from && work_budget_is_spent(budget))) {
            return loose;
        }
        from = loose;
        if (until - from > (WallSecond)DAYS_TO_ANCHOR * SECONDS_PER_DAY &&
            !strides_ever_meet(filter, rule, from, budget)) {
            return WALL_NEVER;
        }
    }
    search_begin(&search, filter, rule, false, budget);
    return search_years(&search, from, until);
}

uint64_t filter_seconds(const Filter *filter, const Rule *rule, WallSecond minute) {
    WorkBudget budget = work_budget_unlimited();
    Search search;
    search_begin(&search, filter, rule, false, &budget);
    return search_seconds(&search, minute);
}

uint64_t filter_day_fingerprint(const Filter *filter, const Rule *rule, int day) {
    WorkBudget budget = work_budget_unlimited();
    Search search;
    search_begin(&search, filter, rule, false, &budget);
    return search_day_fingerprint(&search, day);
}
