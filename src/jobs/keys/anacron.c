#include "jobs/keys/anacron.h"

#include <string.h>

#include "base/text.h"
#include "calendar/time/civil.h"

enum { MOST_DAYS = 36500, MOST_MINUTES = 7 * 24 * 60, HOURS = 24, MONTHS = 12 };

static bool parse_number(const char *text, int most, int *number) {
    uint64_t value = 0;
    const bool valid = text != NULL && text_to_number(text, 10, (uint64_t)most, &value);
    *number = (int)value;
    return valid;
}

static bool parse_period(const char *text, Anacron *anacron, Error *error) {
    static const struct {
        const char *name;
        int days;
        int months;
    } NAMES[] = {{"@daily", 1, 0},
                 {"@weekly", 7, 0},
                 {"@monthly", 0, 1},
                 {"@yearly", 0, MONTHS},
                 {"@annually", 0, MONTHS}};
    for (size_t i = 0; i < COUNT_OF(NAMES); i++) {
        if (text_equal(text, NAMES[i].name)) {
            anacron->days = NAMES[i].days;
            anacron->months = NAMES[i].months;
            return true;
        }
    }
    return (parse_number(text, MOST_DAYS, &anacron->days) && anacron->days > 0) ||
           error_set(error, "expected a period in days, or one such as @monthly, not '%.40s'",
                     text);
}

bool anacron_parse(const char *text, Anacron *anacron, Error *error) {
    AUTO_FREE char *words = text_copy(text);
    char *rest = words;
    *anacron = (Anacron){0};
    if (!parse_period(strsep(&rest, " "), anacron, error)) {
        return false;
    }
    const char *delay = strsep(&rest, " ");
    if (!parse_number(delay, MOST_MINUTES, &anacron->delay)) {
        return error_set(error, "expected a delay of up to %d minutes, not '%.40s'", MOST_MINUTES,
                         delay != NULL ? delay : "");
    }
    if (!parse_number(strsep(&rest, "-"), HOURS, &anacron->first_hour) ||
        !parse_number(strsep(&rest, " "), HOURS, &anacron->end_hour) ||
        anacron->first_hour >= anacron->end_hour || rest == NULL) {
        return error_set(error,
                         "START_HOURS_RANGE must be two hours in ascending order, such as 3-22");
    }
    anacron->stamp = text + (rest - words);
    return true;
}

int anacron_due_day(const Anacron *anacron, int last_day, int today) {
    /* A clock that steps back over midnight must not make it run again. */
    if (last_day <= 0 || last_day > today + 1) {
        return today;
    }
    const Date last = civil_date(last_day);
    const int months = last.month - 1 + anacron->months;
    Date due = {last.year + months / MONTHS, months % MONTHS + 1, last.day};
    due.day = MIN(due.day, civil_month_length(due.year, due.month));
    return civil_days(due) + anacron->days;
}

void anacron_describe(Buffer *out, const Anacron *anacron) {
    if (anacron->days > 1) {
        buffer_printf(out, "in %d days", anacron->days);
    } else {
        buffer_add(out, anacron->days == 1 ? "a day" : anacron->months == 1 ? "a month" : "a year");
    }
    if (anacron->end_hour - anacron->first_hour < HOURS) {
        buffer_printf(out, ", between %02d:00 and %02d:00", anacron->first_hour, anacron->end_hour);
    }
    if (anacron->delay > 0) {
        buffer_printf(out, ", with a delay of %dmin", anacron->delay);
    }
}
