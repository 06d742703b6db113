#include "cli/at_time.h"

#include <ctype.h>
#include <string.h>

#include "base/scanner.h"
#include "base/text.h"
#include "calendar/schedule/timetable.h"
#include "calendar/syntax/syntax.h"
#include "calendar/time/timespan.h"

/* "in 5 minutes", at(1)'s "now + 5 minutes", or just the span. */
static bool read_span(const char *text, Instant now, Instant *instant) {
    static const char *const OPENINGS[] = {"in ", "now", "+"};
    for (size_t i = 0; i < COUNT_OF(OPENINGS); i++) {
        if (strncasecmp(text, OPENINGS[i], strlen(OPENINGS[i])) == 0) {
            text += strlen(OPENINGS[i]);
            text += strspn(text, " ");
        }
    }
    Usec span;
    Error unused;
    if (text[0] == '\0' || !isalpha((unsigned char)text[strlen(text) - 1]) ||
        !timespan_parse(text, &span, &unused) || span > INSTANT_MAX - now) {
        return false;
    }
    *instant = now + span;
    return true;
}

static bool read_schedule(const char *text, const TimestampContext *context, Instant *instant) {
    CLEANUP(reading_free) Reading reading = {0};
    const SyntaxOptions options = {.zones = context->zones, .now = context->now};
    Error unused;
    Event event;
    const ScheduleContext where = {.zone = context->zone};
    if (!syntax_read(text, &options, &reading, &unused) || reading.ambiguity != NULL ||
        !schedule_next(reading.schedule, &where, context->now, &event)) {
        return false;
    }
    *instant = event.start;
    return true;
}

/* The forms of at(1): a time, a day, and days or hours to add. */

static Usec time_of_day(const Zone *zone, Instant instant) {
    return floor_mod(instant + zone_period(zone, instant).offset, USEC_PER_DAY);
}

static Instant instant_on(const Zone *zone, int day, Usec time) {
    return zone_reaches(zone, day * USEC_PER_DAY + time, INSTANT_NONE);
}

/* Adds days, weeks, months or years on the calendar. Returns false for any other unit. */
static bool take_unit(Scanner *scanner, int count, int *day) {
    static const struct {
        const char *one;
        const char *many;
        int days;
        int months;
    } UNITS[] = {{"day", "days", 1, 0},
                 {"week", "weeks", 7, 0},
                 {"month", "months", 0, 1},
                 {"year", "years", 0, 12}};
    for (size_t i = 0; i < COUNT_OF(UNITS); i++) {
        if (scanner_take_word(scanner, UNITS[i].one) || scanner_take_word(scanner, UNITS[i].many)) {
            Date date = civil_date(*day + count * UNITS[i].days);
            const int index = date.year * 12 + date.month - 1 + count * UNITS[i].months;
            date.year = index / 12;
            date.month = index % 12 + 1;
            date.day = MIN(date.day, civil_month_length(date.year, date.month));
            *day = civil_days(date);
            return true;
        }
    }
    return false;
}

/* As in at(1), a weekday is never today. */
static bool take_weekday(Scanner *scanner, int *day) {
    for (int ahead = 1; ahead <= 7; ahead++) {
        const char *name = civil_weekday_name(civil_weekday(*day + ahead));
        const char letters[] = {name[0], name[1], name[2], '\0'};
        if (scanner_take_word(scanner, name) || scanner_take_word(scanner, letters)) {
            *day += ahead;
            return true;
        }
    }
    return false;
}

/* "today", "tomorrow", "next monday", "next week". `day` starts as today. */
static bool take_day(Scanner *scanner, int *day) {
    if (scanner_take_word(scanner, "tomorrow")) {
        ++*day;
        return true;
    }
    return scanner_take_word(scanner, "today") ||
           (scanner_take_word(scanner, "next") && scanner_take_blanks(scanner) &&
            (take_weekday(scanner, day) || take_unit(scanner, 1, day)));
}

/* The first such time on that day. */
static bool read_time_on(int day, const char *text, const TimestampContext *context,
                         Instant *instant) {
    TimestampContext eve = *context;
    eve.now = instant_on(context->zone, day, 0) - 1;
    return read_schedule(text, &eve, instant) && zone_day(context->zone, *instant) == day;
}

/* A day before or after a time. With no time, it is the present time of day. */
static bool read_on_a_day(const char *text, const TimestampContext *context, Instant *instant) {
    const int today = zone_day(context->zone, context->now);
    int day = today;
    Scanner scanner = {text, 0};
    if ((take_weekday(&scanner, &day) || take_day(&scanner, &day)) && scanner_at_end(&scanner)) {
        const Usec time = time_of_day(context->zone, context->now);
        *instant = instant_on(context->zone, day, time - time % USEC_PER_SEC);
        return true;
    }
    for (size_t at = 0; text[at] != '\0'; at++) {
        scanner.at = at;
        day = today;
        if ((at == 0 || text[at - 1] == ' ') && take_day(&scanner, &day) &&
            (at == 0 || scanner_at_end(&scanner))) {
            AUTO_FREE char *time =
                at == 0 ? text_copy(text + scanner.at) : text_copy_part(text, at);
            return read_time_on(day, time, context, instant);
        }
    }
    return false;
}

/* "4pm + 3 days". A time with no day is today's, even if it has passed. */
static bool read_sum(const char *text, const TimestampContext *context, Instant *instant) {
    const char *plus = strrchr(text, '+');
    if (plus == NULL) {
        return false;
    }
    const Zone *zone = context->zone;
    AUTO_FREE char *start =
        text_copy_part(text, (size_t)(plus - text) - (plus > text && plus[-1] == ' '));
    if (!read_on_a_day(start, context, instant) &&
        !read_time_on(zone_day(zone, context->now), start, context, instant) &&
        !read_schedule(start, context, instant)) {
        return false;
    }
    Scanner scanner = {plus + 1, 0};
    int count;
    int day = zone_day(zone, *instant);
    scanner_take_blanks(&scanner);
    const bool has_count = scanner_take_digits(&scanner, 4, &count) > 0;
    scanner_take_blanks(&scanner);
    if (has_count && take_unit(&scanner, count, &day) && scanner_at_end(&scanner)) {
        *instant = instant_on(zone, day, time_of_day(zone, *instant));
        return civil_date(day).year <= YEAR_MAX;
    }
    return read_span(plus, *instant, instant);
}

/* Writes at(1)'s "2300" and "teatime" as times with a colon. Four digits after a date are a year.
 */
static char *with_plain_times(const char *text) {
    Buffer out = {0};
    bool after_day = true;
    for (Scanner scanner = {text, 0}; !scanner_at_end(&scanner);) {
        const char *word = text + scanner.at;
        const size_t length = scanner_word_length(&scanner);
        Scanner ahead = scanner;
        if (after_day && length == 4 && scanner_count_digits(&scanner) == 4 &&
            strncmp(word, "24", 2) < 0 && word[2] < '6') {
            buffer_printf(&out, "%.2s:%.2s", word, word + 2);
        } else if (length == strlen("teatime") && scanner_take_word(&ahead, "teatime")) {
            buffer_add(&out, "16:00");
        } else {
            buffer_append(&out, word, length);
        }
        after_day = take_weekday(&ahead, &(int){0}) || scanner_take_word(&ahead, "at") ||
                    take_day(&ahead, &(int){0});
        scanner.at += length;
        buffer_add(&out,
                   scanner_take_blanks(&scanner) && !scanner_at_end(&scanner) && out.length > 0
                       ? " "
                       : "");
    }
    buffer_add(&out, "");
    return buffer_take(&out);
}

/* A word of digits and slashes, as in "12/25". retime would read it as every minute of that day. */
static const char *find_slashed_date(const char *text) {
    const bool is_pattern = strchr(text, '*') != NULL ||
                            (isalpha((unsigned char)text[0]) && text[strcspn(text, ": ")] == ':');
    for (const char *word = text; !is_pattern && *word != '\0'; word += strspn(word, " ")) {
        const size_t length = strcspn(word, " ");
        if (strspn(word, "0123456789/,") == length && memchr(word, '/', length) != NULL) {
            return word;
        }
        word += length;
    }
    return NULL;
}

static bool read_any(const char *text, const TimestampContext *context, Instant *instant,
                     Error *error) {
    const char *date = find_slashed_date(text);
    if (date != NULL) {
        /* English takes such a date only with the year first. */
        AUTO_FREE char *english = text_format("english: %s", text);
        error_set(error,
                  strspn(date, "0123456789") == 4
                      ? "\"%.*s\" is not a future date, or its time is not valid"
                      : "\"%.*s\" is ambiguous: the day or the month could be first",
                  (int)MIN(strcspn(date, " "), (size_t)40), date);
        return read_schedule(english, context, instant) ||
               error_hint(error, "write it like 2030-12-25 09:00, or like 9am Dec 25");
    }
    Instant next;
    if (timestamp_parse(text, context, instant, error)) {
        /* A time of day that has passed is tomorrow's. */
        if (*instant < context->now - USEC_PER_MINUTE && read_schedule(text, context, &next)) {
            *instant = next;
        }
        return true;
    }
    AUTO_FREE char *plain = with_plain_times(text);
    return read_span(text, context->now, instant) || read_on_a_day(plain, context, instant) ||
           read_sum(plain, context, instant) || read_schedule(text, context, instant) ||
           read_schedule(plain, context, instant);
}

bool at_time_parse(const char *text, const TimestampContext *context, Instant *instant,
                   Error *error) {
    const Instant now = context->now;
    if (text[0] != '\0' && text[strspn(text, "0123456789")] == '\0') {
        error_set(error, "a number alone could be a time of day or a time span");
        return error_hint(error, "write it like 18:00, or like +30min");
    }
    if (!read_any(text, context, instant, error)) {
        return false;
    }
    if (*instant < now - USEC_PER_MINUTE) {
        AUTO_BUFFER when = {0};
        timestamp_format(&when, *instant, context->zone);
        error_set(error, "%s is in the past", when.data);
        return error_hint(error, "use 'now' to run the command immediately");
    }
    /* Round a time that is relative to now up to a whole second. */
    if (*instant > now && *instant % USEC_PER_SEC == now % USEC_PER_SEC &&
        now % USEC_PER_SEC != 0) {
        *instant += USEC_PER_SEC - now % USEC_PER_SEC;
    }
    return true;
}
