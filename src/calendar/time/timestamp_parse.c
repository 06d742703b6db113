#include <string.h>

#include "base/scanner.h"
#include "base/text.h"
#include "calendar/time/civil.h"
#include "calendar/time/timespan.h"
#include "calendar/time/timestamp.h"

enum {
    NO_WEEKDAY = -1,
    FIRST_SHORT_YEAR = 69, /* "69" is 1969 and "68" is 2068, as for strptime */
    NEAR_PERIODS = 4,      /* how far to either side an abbreviation is looked for */
};

/* A reading of a wall clock, as far as the text gives it. */
typedef struct Stamp {
    int weekday;
    Date date; /* a year or month of 0 is today's */
    size_t day_offset;
    int days_ahead;
    Usec time;
    bool has_time;
} Stamp;

static bool take_field(Scanner *scanner, const char *what, int least, int most, int *number,
                       Error *error) {
    scanner_take_blanks(scanner);
    const size_t start = scanner->at;
    if (scanner_take_digits(scanner, 2, number) == 0) {
        return scanner_expected(scanner, what, error);
    }
    return (*number >= least && *number <= most) ||
           error_at(error, start, "%s must be from %d to %d, not %d", what, least, most, *number);
}

/* Takes any number of decimals, rounded to six. */
static bool take_fraction(Scanner *scanner, Usec *fraction) {
    const size_t start = scanner->at;
    Usec tenths_of_usec = 0;
    int digit;
    for (Usec worth = USEC_PER_SEC; scanner_take_digits(scanner, 1, &digit) > 0; worth /= 10) {
        tenths_of_usec += digit * worth;
    }
    *fraction = (tenths_of_usec + 5) / 10;
    return scanner->at > start;
}

static Usec time_of_day(int hour, int minute, int second) {
    return hour * USEC_PER_HOUR + minute * USEC_PER_MINUTE + second * USEC_PER_SEC;
}

static bool take_time(Scanner *scanner, Stamp *stamp, Error *error) {
    int hour;
    int minute;
    int second = 0;
    Usec fraction = 0;
    if (!take_field(scanner, "the hour", 0, 23, &hour, error) ||
        !(scanner_take(scanner, ':') || scanner_expected(scanner, "\":\" and the minute", error)) ||
        !take_field(scanner, "the minute", 0, 59, &minute, error)) {
        return false;
    }
    if (scanner_take(scanner, ':')) {
        if (!take_field(scanner, "the second", 0, 60, &second, error)) {
            return false;
        }
        if (scanner_take(scanner, '.') && !take_fraction(scanner, &fraction)) {
            return scanner_expected(scanner, "a digit after the point", error);
        }
    }
    stamp->time = time_of_day(hour, minute, second) + fraction;
    stamp->has_time = true;
    return true;
}

static bool take_day(Scanner *scanner, Stamp *stamp, Error *error) {
    scanner_take_blanks(scanner);
    stamp->day_offset = scanner->at;
    return take_field(scanner, "the day", 1, 31, &stamp->date.day, error);
}

static bool take_year(Scanner *scanner, Stamp *stamp, Error *error) {
    const size_t start = scanner->at;
    int year;
    if (scanner_take_digits(scanner, 4, &year) <= 2) {
        year += year < FIRST_SHORT_YEAR ? 2000 : 1900;
    }
    stamp->date.year = year;
    /* The last hours of 1969 in the west belong to 1970 in UTC. */
    return (year >= YEAR_MIN - 1 && scanner_count_digits(scanner) == 0) ||
           error_at(error, start, "the year must be from %d to %d", YEAR_MIN, YEAR_MAX);
}

/* "03/04/2030" is in March to some and in April to others. */
static bool check_order(Scanner scanner, char separator, Error *error) {
    const size_t start = scanner.at;
    int first;
    int second;
    int year;
    if (scanner_take_digits(&scanner, 2, &first) == 0 || !scanner_take(&scanner, separator) ||
        scanner_take_digits(&scanner, 2, &second) == 0 || !scanner_take(&scanner, separator)) {
        return true;
    }
    const size_t year_digits = scanner_take_digits(&scanner, 4, &year);
    if (year_digits < 4 && separator == '-') {
        return true; /* systemd's "30-03-04" */
    }
    year += year_digits < 4 ? 2000 : 0;
    error_at(error, start, "the order of day and month is unclear");
    const Date readings[] = {{year, second, first}, {year, first, second}};
    AUTO_BUFFER hint = {0};
    for (size_t i = 0; i < (first == second ? 1 : COUNT_OF(readings)); i++) {
        const Date date = readings[i];
        if (date.month >= 1 && date.month <= 12 && date.day >= 1 &&
            date.day <= civil_month_length(year, date.month)) {
            buffer_printf(&hint, "%s%04d-%02d-%02d for %d %s", hint.length > 0 ? ", or " : "", year,
                          date.month, date.day, date.day, civil_month_name(date.month));
        }
    }
    return error_hint(error, "write %s", hint.length > 0 ? hint.data : "it as 2030-01-31");
}

/* "2030-03-04", also with slashes or points. */
static bool take_date(Scanner *scanner, char separator, Stamp *stamp, Error *error) {
    char expected[] = "\"-\" and the day";
    expected[1] = separator;
    return take_year(scanner, stamp, error) && scanner_take(scanner, separator) &&
           take_field(scanner, "the month", 1, 12, &stamp->date.month, error) &&
           (scanner_take(scanner, separator) || scanner_expected(scanner, expected, error)) &&
           take_day(scanner, stamp, error);
}

/* An English name, in full or as three letters. */
static bool take_name(Scanner *scanner, const char *(*name_of)(int), int first, int last,
                      int *number) {
    for (int each = first; each <= last; each++) {
        const char *name = name_of(each);
        const char short_name[] = {name[0], name[1], name[2], '\0'};
        if (scanner_take_word(scanner, name) || scanner_take_word(scanner, short_name)) {
            *number = each;
            scanner_take_blanks(scanner);
            return true;
        }
    }
    return false;
}

static void take_ordinal_ending(Scanner *scanner) {
    static const char *const ENDINGS[] = {"st", "nd", "rd", "th"};
    for (size_t i = 0; i < COUNT_OF(ENDINGS) && !scanner_take_word(scanner, ENDINGS[i]); i++) {
    }
}

static void take_comma_and_blanks(Scanner *scanner) {
    scanner_take(scanner, ',');
    scanner_take_blanks(scanner);
}

/* What may follow a whole date. */
static bool take_any_time(Scanner *scanner, Stamp *stamp, Error *error) {
    Scanner ahead = *scanner;
    if (!scanner_take(&ahead, 'T') && !scanner_take(&ahead, 't')) {
        take_comma_and_blanks(&ahead);
    }
    if (scanner_count_digits(&ahead) == 0) {
        return true;
    }
    *scanner = ahead;
    return take_time(scanner, stamp, error);
}

/* After "4 March" or "March 4". A time with no year is syslog's format. */
static bool take_year_and_time(Scanner *scanner, Stamp *stamp, Error *error) {
    take_comma_and_blanks(scanner);
    const size_t digits = scanner_count_digits(scanner);
    if (digits >= 4) {
        return take_year(scanner, stamp, error) && take_any_time(scanner, stamp, error);
    }
    return scanner->text[scanner->at + digits] == ':'
               ? take_time(scanner, stamp, error)
               : scanner_expected(scanner, "a year of four digits, or a time", error);
}

static bool starts_day_and_month(Scanner scanner) {
    int number;
    const bool has_day = scanner_take_digits(&scanner, 2, &number) > 0;
    take_ordinal_ending(&scanner);
    scanner_take_blanks(&scanner);
    return has_day && take_name(&scanner, civil_month_name, 1, 12, &number);
}

static bool take_stamp(Scanner *scanner, Stamp *stamp, Error *error) {
    static const char *const DAYS[] = {"yesterday", "today", "tomorrow"};
    *stamp = (Stamp){.weekday = NO_WEEKDAY};
    for (size_t i = 0; i < COUNT_OF(DAYS); i++) {
        if (scanner_take_word(scanner, DAYS[i])) {
            stamp->days_ahead = (int)i - 1;
            return true;
        }
    }
    if (take_name(scanner, civil_weekday_name, 0, 6, &stamp->weekday)) {
        take_comma_and_blanks(scanner);
    }
    const bool day_first = starts_day_and_month(*scanner);
    if (day_first || take_name(scanner, civil_month_name, 1, 12, &stamp->date.month)) {
        if (!take_day(scanner, stamp, error)) {
            return false;
        }
        take_ordinal_ending(scanner);
        if (day_first) {
            scanner_take_blanks(scanner);
            take_name(scanner, civil_month_name, 1, 12, &stamp->date.month);
        }
        return take_year_and_time(scanner, stamp, error);
    }
    const size_t digits = scanner_count_digits(scanner);
    const char separator = scanner->text[scanner->at + digits];
    if (digits > 0 && separator == ':') {
        return take_time(scanner, stamp, error);
    }
    const bool is_date = separator == '-' || separator == '/' || separator == '.';
    if (is_date && !check_order(*scanner, separator, error)) {
        return false;
    }
    if (!is_date || digits < (separator == '-' ? 1U : 4U)) {
        scanner_expected(scanner, "a timestamp", error);
        return error_hint(error, "for example 2030-01-31 18:00, tomorrow, +2h or 5min ago");
    }
    return take_date(scanner, separator, stamp, error) && take_any_time(scanner, stamp, error);
}

static bool require_now(const TimestampContext *context, Error *error) {
    if (context->now != INSTANT_NONE) {
        return true;
    }
    error_set(error, "a relative time is not allowed here");
    return error_hint(error, "give a full date, such as 2030-01-31 18:00");
}

/* Fills in what the stamp leaves to today's date, and gives the time on that clock. */
static bool stamp_to_wall(const Stamp *stamp, Instant now, const Zone *zone, Usec *wall,
                          Error *error) {
    Date date = stamp->date;
    if (date.year == 0) {
        const Usec wall_now = now + zone_period(zone, now).offset;
        const Date today = civil_date((int)floor_div(wall_now, USEC_PER_DAY));
        date = date.month == 0 ? today : (Date){today.year, date.month, date.day};
    }
    if (date.day > civil_month_length(date.year, date.month)) {
        return error_at(error, stamp->day_offset, "%s %d has only %d days",
                        civil_month_name(date.month), date.year,
                        civil_month_length(date.year, date.month));
    }
    const int days = civil_days(date) + stamp->days_ahead;
    if (stamp->weekday != NO_WEEKDAY && stamp->weekday != civil_weekday(days)) {
        return error_set(error, "%04d-%02d-%02d is a %s, not a %s", date.year, date.month, date.day,
                         civil_weekday_name(civil_weekday(days)),
                         civil_weekday_name(stamp->weekday));
    }
    *wall = days * USEC_PER_DAY + stamp->time;
    return true;
}

/* A skipped time is read by the offset before the gap. A repeated one is read as systemd reads it
 * with glibc: by the offset in force when clocks in UTC show that time. */
static Instant wall_to_instant(const Zone *zone, Usec wall) {
    ZonePeriod period = zone_period(zone, wall);
    while (wall - period.offset >= period.until) {
        period = zone_period(zone, period.until);
    }
    while (wall - period.offset < period.from) {
        period = zone_period(zone, period.from - 1);
    }
    return wall - period.offset;
}

/* What the abbreviation stands for in the zone, at or near the instant. */
static bool find_abbreviation(const Zone *zone, const char *abbreviation, Instant near,
                              Usec *offset) {
    ZonePeriod sides[] = {zone_period(zone, near), zone_period(zone, near)};
    for (int step = 0; step <= NEAR_PERIODS; step++) {
        for (size_t i = 0; i < COUNT_OF(sides); i++) {
            if (strcasecmp(sides[i].abbreviation, abbreviation) == 0) {
                *offset = sides[i].offset;
                return true;
            }
        }
        sides[0] = zone_period(zone, MAX(sides[0].from, INSTANT_NONE + 1) - 1);
        sides[1] = zone_period(zone, sides[1].until);
    }
    return false;
}

/* `word` may be empty. It is tried first as an abbreviation of the local zone, such as "CET", and
 * then as the name of a zone. */
static bool resolve_in(const Stamp *stamp, const char *word, size_t word_offset,
                       const TimestampContext *context, Instant *instant, Error *error) {
    const Zone *zone = context->zone;
    const bool has_year = stamp->date.year != 0;
    if (!has_year && !require_now(context, error)) {
        return false;
    }
    const Instant near =
        has_year ? wall_to_instant(zone, civil_days(stamp->date) * USEC_PER_DAY + stamp->time)
                 : context->now;
    Usec offset = 0;
    const bool is_abbreviation = word[0] != '\0' && find_abbreviation(zone, word, near, &offset);
    if (word[0] != '\0' && !is_abbreviation) {
        zone = zone_cache_find_named(context->zones, word, error);
    }
    if (zone == NULL) {
        error->offset = word_offset;
        return false;
    }
    Usec wall = 0;
    if (!stamp_to_wall(stamp, context->now, zone, &wall, error)) {
        return false;
    }
    *instant = is_abbreviation ? wall - offset : wall_to_instant(zone, wall);
    return true;
}

/* Exactly so many digits, then one of the separators if there are any. */
static bool take_exactly(Scanner *scanner, size_t digits, int most, const char *separators,
                         int *number) {
    if (scanner_take_digits(scanner, digits, number) != digits || *number > most) {
        return false;
    }
    return separators == NULL ||
           (!scanner_at_end(scanner) && strchr(separators, scanner->text[scanner->at++]) != NULL);
}

/* "Z", "+02", "+0200" or "+02:00". */
static bool take_offset(Scanner *scanner, Usec *offset) {
    Scanner ahead = *scanner;
    int hours = 0;
    int minutes = 0;
    const bool negative = scanner_take(&ahead, '-');
    if (negative || scanner_take(&ahead, '+')) {
        if (!take_exactly(&ahead, 2, 23, NULL, &hours) ||
            ((scanner_take(&ahead, ':') || scanner_count_digits(&ahead) > 0) &&
             !take_exactly(&ahead, 2, 59, NULL, &minutes))) {
            return false;
        }
    } else if (!scanner_take_word(&ahead, "Z")) {
        return false;
    }
    *offset = (negative ? -1 : 1) * time_of_day(hours, minutes, 0);
    *scanner = ahead;
    return true;
}

static bool parse_stamp(Scanner *scanner, const TimestampContext *context, Instant *instant,
                        Error *error) {
    Stamp stamp;
    if (!take_stamp(scanner, &stamp, error)) {
        return false;
    }
    const bool set_off = scanner_take_blanks(scanner);
    Usec offset;
    if ((set_off || stamp.has_time) && take_offset(scanner, &offset)) {
        TimestampContext there = *context;
        there.zone = zone_cache_fixed(context->zones, offset);
        scanner_take_blanks(scanner);
        return (scanner_at_end(scanner) || scanner_expected(scanner, "the end", error)) &&
               resolve_in(&stamp, "", 0, &there, instant, error);
    }
    if (scanner_peek(scanner) == '+' || scanner_peek(scanner) == '-') {
        scanner_expected(scanner, "an offset from UTC", error);
        return error_hint(error, "for example +02, -0600 or +05:30");
    }
    if (!set_off && !scanner_at_end(scanner)) {
        return scanner_expected(scanner, "a space or the end", error);
    }
    if (!stamp.has_time && scanner_count_digits(scanner) > 0) {
        error_at(error, scanner->at, "a time of day needs a date before it");
        return error_hint(error, "write the date, as in 2030-01-31 10:30");
    }
    const size_t word_offset = scanner->at;
    AUTO_FREE char *word =
        text_copy_part(scanner->text + word_offset, scanner_word_length(scanner));
    scanner->at += strlen(word);
    scanner_take_blanks(scanner);
    if (!scanner_at_end(scanner)) {
        return scanner_expected(scanner, "the end", error);
    }
    return resolve_in(&stamp, word, word_offset, context, instant, error);
}

/* The span stands in text[from, to), and counts from the origin in the given direction. */
static bool parse_distance(const char *text, size_t from, size_t to, Instant origin, int direction,
                           Instant *instant, Error *error) {
    AUTO_FREE char *part = text_copy_part(text + from, to - from);
    Usec span;
    if (!timespan_parse(part, &span, error)) {
        error->offset += from;
        return false;
    }
    /* Beyond this it is out of range anyway, and below it nothing overflows. */
    *instant = origin + direction * MIN(span, 2 * INSTANT_MAX);
    return true;
}

/* Where the last word starts. */
static Scanner last_word(Scanner scanner) {
    Scanner last = scanner;
    while (!scanner_at_end(&scanner)) {
        last = scanner;
        scanner.at += scanner_word_length(&scanner);
        scanner_take_blanks(&scanner);
    }
    return last;
}

/* Nothing but blanks follows the word. */
static bool is_final_word(Scanner scanner, const char *word) {
    if (!scanner_take_word(&scanner, word)) {
        return false;
    }
    scanner_take_blanks(&scanner);
    return scanner_at_end(&scanner);
}

static bool parse_any(const char *text, const TimestampContext *context, Instant *instant,
                      Error *error) {
    Scanner scanner = {.text = text};
    scanner_take_blanks(&scanner);
    if (scanner_take(&scanner, '@')) {
        return parse_distance(text, scanner.at, strlen(text), 0, 1, instant, error);
    }
    if (is_final_word(scanner, "now")) {
        *instant = context->now;
        return require_now(context, error);
    }
    const int sign = scanner_take(&scanner, '+') ? 1 : scanner_take(&scanner, '-') ? -1 : 0;
    const Scanner last = last_word(scanner);
    const int suffix = is_final_word(last, "left") ? 1 : is_final_word(last, "ago") ? -1 : 0;
    if (sign == 0 && suffix == 0) {
        return parse_stamp(&scanner, context, instant, error);
    }
    return require_now(context, error) &&
           parse_distance(text, scanner.at, sign != 0 ? strlen(text) : last.at, context->now,
                          sign != 0 ? sign : suffix, instant, error);
}

bool timestamp_parse(const char *text, const TimestampContext *context, Instant *instant,
                     Error *error) {
    Instant found = 0;
    if (!timestamp_parse_rfc3339(text, &found, NULL) && !parse_any(text, context, &found, error)) {
        return false;
    }
    if (found < 0 || found > INSTANT_MAX) {
        return error_set(error, "the timestamp is not within the years %d to %d, in UTC", YEAR_MIN,
                         YEAR_MAX);
    }
    *instant = found;
    return true;
}

/* Of all offsets, only "Z" and "+02:00" are so long. */
static bool take_rfc3339_offset(Scanner *scanner, Usec *offset) {
    const size_t length = scanner_word_length(scanner);
    return (length == strlen("Z") || length == strlen("+02:00")) && take_offset(scanner, offset);
}

bool timestamp_parse_rfc3339(const char *text, Instant *instant, Usec *offset) {
    Scanner scanner = {.text = text};
    Date date;
    int hour;
    int minute;
    int second;
    Usec fraction = 0;
    Usec ahead;
    if (!take_exactly(&scanner, 4, YEAR_MAX, "-", &date.year) || date.year < 1 ||
        !take_exactly(&scanner, 2, 12, "-", &date.month) || date.month < 1 ||
        !take_exactly(&scanner, 2, civil_month_length(date.year, date.month), "Tt ", &date.day) ||
        date.day < 1 || !take_exactly(&scanner, 2, 23, ":", &hour) ||
        !take_exactly(&scanner, 2, 59, ":", &minute) ||
        !take_exactly(&scanner, 2, 60, NULL, &second) ||
        (scanner_take(&scanner, '.') && !take_fraction(&scanner, &fraction)) ||
        !take_rfc3339_offset(&scanner, &ahead) || !scanner_at_end(&scanner)) {
        return false;
    }
    *instant =
        civil_days(date) * USEC_PER_DAY + time_of_day(hour, minute, second) + fraction - ahead;
    if (offset != NULL) {
        *offset = ahead;
    }
    return true;
}
