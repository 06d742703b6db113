/* Conditions can contradict each other for ever. So the search remembers what it found in each kind
 * of day and each kind of year, and looks at no kind twice. */
#include "calendar/schedule/filter.h"

#include "calendar/schedule/cycle.h"
#include "calendar/schedule/recurrence.h"
#include "calendar/schedule/search.h"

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
        if (work_budget_is_spent(search->effort)) {
            return time;
        }
        if (time >= new_year(year + 1)) {
            continue;
        }
        const MemoKey key = {recurrence_print_add(recurrence_print(year), &alone, year), 1};
        search->effort->left -= 2 + search->filter->exclusion_count / 4;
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

/* Strides of hours or less may miss each other for ever, whatever the date. That shows within one
 * of their periods. True also if the effort does not reach to tell. */
static bool strides_ever_meet(const Filter *filter, const Rule *rule, WallSecond from,
                              WorkBudget *effort) {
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
    WorkBudget share = work_budget_of(effort->whole / 2);
    Search search;
    search_begin(&search, &opening, &daily, false, &share);
    const WallSecond until = from + (search.time_period + DAYS_TO_ANCHOR + 1) * SECONDS_PER_DAY;
    const bool meet = search_years(&search, from, until) != WALL_NEVER;
    effort->left -= share.whole - share.left;
    return meet;
}

WallSecond filter_first(const Filter *filter, const Rule *rule, WallSecond from, WallSecond until,
                        WorkBudget *effort) {
    from = MAX(from, bounds_from(filter));
    until = MIN(until, bounds_until(filter));
    if (from >= until) {
        return WALL_NEVER;
    }
    Search search;
    if (recurrence_drifts(filter, rule)) {
        /* Such strides make many kinds of day and year. Looser ones make few, and rule out most. */
        search_begin(&search, filter, rule, true, effort);
        const WallSecond loose = search_years(&search, from, until);
        if (loose == WALL_NEVER || (loose > from && work_budget_is_spent(effort))) {
            return loose;
        }
        from = loose;
        if (until - from > (WallSecond)DAYS_TO_ANCHOR * SECONDS_PER_DAY &&
            !strides_ever_meet(filter, rule, from, effort)) {
            return WALL_NEVER;
        }
    }
    search_begin(&search, filter, rule, false, effort);
    return search_years(&search, from, until);
}

uint64_t filter_seconds(const Filter *filter, const Rule *rule, WallSecond minute) {
    WorkBudget effort = work_budget_unlimited();
    Search search;
    search_begin(&search, filter, rule, false, &effort);
    return search_seconds(&search, minute);
}

uint64_t filter_day_fingerprint(const Filter *filter, const Rule *rule, int day) {
    WorkBudget effort = work_budget_unlimited();
    Search search;
    search_begin(&search, filter, rule, false, &effort);
    return search_day_fingerprint(&search, day);
}
