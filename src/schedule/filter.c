/* Conditions can contradict each other for ever. So the search remembers what it found in each kind
 * of day and each kind of year, and looks at no kind twice. */
#include "schedule/filter.h"

#include "schedule/cycle.h"
#include "schedule/search.h"

enum { YEARS_TO_ANCHOR = 2 /* any stride has met its anchor by then */ };

/* The first year from which years with the same key have the same firings. */
static int first_regular_year(const Filter *filter) {
    int year = (int)unit_number(UNIT_YEAR, bounds_from(filter)) + YEARS_TO_ANCHOR;
    for (size_t i = 64; i < filter->exclusion_count; i++) {
        if (!rule_has_all_years(&filter->exclusions[i])) {
            year = MAX(year, filter->exclusions[i].last_year + 1);
        }
    }
    return year;
}

static uint64_t exclusions_with_years(const Filter *filter) {
    uint64_t exclusions = 0;
    for (int i = 0; i < MIN(filter->exclusion_count, 64); i++) {
        exclusions |= rule_has_all_years(&filter->exclusions[i]) ? 0 : bit_of(i);
    }
    return exclusions;
}

static MemoKey year_key(const Search *search, uint64_t dated_exclusions, int year) {
    const Filter *filter = search->filter;
    uint64_t exclusions = 0;
    for (; dated_exclusions != 0; dated_exclusions &= dated_exclusions - 1) {
        const int i = bits_first(dated_exclusions);
        exclusions |= dates_have_year(&filter->exclusions[i], year) ? bit_of(i) : 0;
    }
    int64_t phase = 0;
    if (filter->start.cycle == UNIT_FOREVER) {
        phase =
            year_first_day(year) % search->day_period * LONGEST_PERIOD + year % search->year_period;
    } else if (filter->start.cycle == UNIT_YEAR) {
        phase = civil_is_leap(year - 1); /* a window may have opened in that year */
    }
    return (MemoKey){exclusions, (uint64_t)(phase << 5 | year_kind(year) << 1 | 1)};
}

static WallSecond search_years(Search *search, WallSecond time, WallSecond until) {
    int year = (int)unit_number(UNIT_YEAR, time);
    const int regular_from = MAX(first_regular_year(search->filter), year + 1);
    const uint64_t dated_exclusions = exclusions_with_years(search->filter);
    for (; (year = dates_next_year(search->rule, year)) != YEAR_NEVER; year++) {
        const WallSecond start = (WallSecond)year_first_day(year) * SECONDS_PER_DAY;
        const WallSecond end = (WallSecond)year_first_day(year + 1) * SECONDS_PER_DAY;
        time = MAX(time, start);
        if (time >= until) {
            break;
        }
        if (time >= end) {
            continue;
        }
        const bool regular = year >= regular_from;
        const MemoKey key = regular ? year_key(search, dated_exclusions, year) : (MemoKey){0};
        int64_t unused;
        if (regular && memo_find(&search->memo, key, &unused)) {
            continue;
        }
        if (search_days(search, &time, MIN(end, until))) {
            return time;
        }
        if (regular) {
            memo_add(&search->memo, key, 0);
        }
    }
    return WALL_NEVER;
}

/* Strides of hours or less may miss each other for ever, whatever the date. That shows within one
 * of their periods. */
static bool strides_ever_meet(const Filter *filter, const Rule *rule, WallSecond from) {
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
    Search search;
    search_begin(&search, &opening, &daily, false);
    const WallSecond until = from + (search.time_period + DAYS_TO_ANCHOR + 1) * SECONDS_PER_DAY;
    return search_years(&search, from, until) != WALL_NEVER;
}

WallSecond filter_first(const Filter *filter, const Rule *rule, WallSecond from, WallSecond until) {
    from = MAX(from, bounds_from(filter));
    until = MIN(until, bounds_until(filter));
    if (from >= until) {
        return WALL_NEVER;
    }
    Search search;
    search_begin(&search, filter, rule, false);
    if (filter->start.cycle == UNIT_FOREVER &&
        (7 % search.day_period != 0 || search.year_period > 1)) {
        /* Such strides make many kinds of day and year. Looser ones make few, and rule out most. */
        search_begin(&search, filter, rule, true);
        from = search_years(&search, from, until);
        if (from == WALL_NEVER || !strides_ever_meet(filter, rule, from)) {
            return WALL_NEVER;
        }
        search_begin(&search, filter, rule, false);
    }
    return search_years(&search, from, until);
}

uint64_t filter_seconds(const Filter *filter, const Rule *rule, WallSecond minute) {
    Search search;
    search_begin(&search, filter, rule, false);
    return search_seconds(&search, minute);
}

uint64_t filter_day_fingerprint(const Filter *filter, const Rule *rule, int day) {
    Search search;
    search_begin(&search, filter, rule, false);
    return search_day_fingerprint(&search, day);
}
