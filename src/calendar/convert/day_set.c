#include "calendar/convert/day_set.h"

Month day_set_month(int kind, int month) {
    static const int YEARS[YEAR_KINDS] = {2006, 2001, 2002, 2003, 2009, 2010, 2005,
                                          2012, 2024, 2008, 2020, 2004, 2016, 2000};
    return month_of(YEARS[kind], month + 1);
}

Rule day_pattern_rule(const DayPattern *pattern, PatternRoom *room) {
    Rule rule = rule_daily();
    rule.days = pattern->days;
    rule.last_days = pattern->last_days;
    rule.months = pattern->months;
    rule.weekdays = pattern->weekdays;
    rule.day_or_weekday = pattern->day_or_weekday;
    room->extras = (Extras){.ordinals = room->ordinals,
                            .nearest_days = pattern->nearest_days,
                            .nearest_last_days = pattern->nearest_last_days};
    for (size_t i = 0; i < MOST_ORDINALS; i++) {
        if (pattern->ordinals[i].places != 0) {
            room->ordinals[room->extras.ordinal_count++] = pattern->ordinals[i];
        }
    }
    rule.extras = &room->extras;
    return rule;
}

void day_pattern_days(const DayPattern *pattern, DaySet *days) {
    PatternRoom room;
    const Rule rule = day_pattern_rule(pattern, &room);
    for (int kind = 0; kind < YEAR_KINDS; kind++) {
        for (int number = 0; number < 12; number++) {
            const Month month = day_set_month(kind, number);
            days->days[kind][number] = dates_in_month(&rule, &month);
        }
    }
}
