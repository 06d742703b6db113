#include "cli/import/anacron.h"

#include <string.h>

#include "base/text.h"
#include "jobs/formats/crontab_words.h"

enum { MOST_DAYS = 36500, MINUTES_A_DAY = 24 * 60 };

/* The minute of the day at which anacron would start the job on a machine that is always on. */
static bool find_minute(Writer *writer, const char *delay, const CrontabVariables *variables,
                        int *minute) {
    const char *range = crontab_variables_get(variables, "START_HOURS_RANGE");
    AUTO_FREE char *start = range != NULL ? text_copy_part(range, strcspn(range, "-")) : NULL;
    uint64_t hour = 0;
    uint64_t minutes;
    if (start != NULL && !text_to_number(start, 10, 23, &hour)) {
        return writer_fail(writer, "START_HOURS_RANGE must be two hours, such as 3-22");
    }
    if (!text_to_number(delay, 10, MINUTES_A_DAY - 1 - hour * 60, &minutes)) {
        return writer_fail(
            writer, "expected a delay in minutes that ends within the day, not '%.40s'", delay);
    }
    *minute = (int)(hour * 60 + minutes);
    return true;
}

void anacron_write_times(Writer *writer, const char *times, const CrontabVariables *variables) {
    static const struct {
        const char *period;
        const char *days; /* cron's last three fields */
    } CALENDAR[] = {{"1", "* * *"},        {"@daily", "* * *"},   {"7", "* * 0"},
                    {"@weekly", "* * 0"},  {"@monthly", "1 * *"}, {"@yearly", "1 1 *"},
                    {"@annually", "1 1 *"}};
    AUTO_FREE char *period = text_copy_part(times, (size_t)(crontab_word_end(times) - times));
    int minute = 0;
    if (!find_minute(writer, crontab_next_word(times), variables, &minute)) {
        return;
    }
    writer_set(writer, KEY_CATCH_UP, "once");
    for (size_t i = 0; i < COUNT_OF(CALENDAR); i++) {
        if (text_equal(period, CALENDAR[i].period)) {
            AUTO_FREE char *schedule =
                text_format("cron: %d %d %s", minute % 60, minute / 60, CALENDAR[i].days);
            writer_set(writer, KEY_SCHEDULE, schedule);
            return;
        }
    }
    uint64_t days;
    if (!text_to_number(period, 10, MOST_DAYS, &days) || days == 0) {
        writer_fail(writer, "expected a period in days, or one such as @monthly, not '%.40s'",
                    period);
        return;
    }
    AUTO_FREE char *schedule = text_format("every %dd", (int)days);
    AUTO_FREE char *origin = text_format("2001-01-01 %02d:%02d", minute / 60, minute % 60);
    writer_set(writer, KEY_SCHEDULE, schedule);
    writer_set(writer, KEY_NOT_BEFORE, origin);
    writer_warn(writer, "the %d days count from a fixed origin, and not from the last run",
                (int)days);
}
