#include "calendar/time/posix_tz.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "base/scanner.h"
#include "calendar/time/civil.h"
#include "calendar/time/zone.h"

enum { SECONDS_PER_HOUR = 3600, MOST_OFFSET_HOURS = 24, MOST_CHANGE_HOURS = 167 };

/* POSIX leaves the default to the system. glibc's and tzcode's is that of the United States. */
static const char DEFAULT_CHANGES[] = ",M3.2.0,M11.1.0";

static bool take_abbreviation(Scanner *scanner, LocalType *type, Error *error) {
    const bool quoted = scanner_take(scanner, '<');
    const char *name = scanner->text + scanner->at;
    size_t length = 0;
    while (isalpha((unsigned char)name[length]) ||
           (quoted && name[length] != '\0' && strchr("0123456789+-", name[length]) != NULL)) {
        length++;
    }
    if (length < 3 || length >= ABBREVIATION_SIZE) {
        return scanner_expected(scanner, "an abbreviation of 3 to 15 letters", error);
    }
    memcpy(type->abbreviation, name, length);
    scanner->at += length;
    return !quoted || scanner_take(scanner, '>') || scanner_expected(scanner, "\">\"", error);
}

static bool take_number(Scanner *scanner, int least, int most, int *number, Error *error) {
    const size_t start = scanner->at;
    if (scanner_take_digits(scanner, 4, number) == 0 || *number < least || *number > most) {
        return error_at(error, start, "expected a number from %d to %d", least, most);
    }
    return true;
}

/* [+-]hh[:mm[:ss]] */
static bool take_time(Scanner *scanner, int most_hours, int *seconds, Error *error) {
    const bool negative = !scanner_take(scanner, '+') && scanner_take(scanner, '-');
    int number;
    if (!take_number(scanner, 0, most_hours, &number, error)) {
        return false;
    }
    int total = number * SECONDS_PER_HOUR;
    for (int worth = 60; worth > 0 && scanner_take(scanner, ':'); worth /= 60) {
        if (!take_number(scanner, 0, 59, &number, error)) {
            return false;
        }
        total += number * worth;
    }
    *seconds = negative ? -total : total;
    return true;
}

static bool take_offset(Scanner *scanner, LocalType *type, Error *error) {
    int behind_utc = 0;
    const bool taken = take_time(scanner, MOST_OFFSET_HOURS, &behind_utc, error);
    type->offset = -behind_utc;
    return taken;
}

static bool take_dot(Scanner *scanner, Error *error) {
    return scanner_take(scanner, '.') || scanner_expected(scanner, "\".\"", error);
}

static bool take_day(Scanner *scanner, YearlyChange *change, Error *error) {
    if (scanner_take(scanner, 'M')) {
        change->kind = YEARLY_WEEKDAY;
        return take_number(scanner, 1, 12, &change->month, error) && take_dot(scanner, error) &&
               take_number(scanner, 1, 5, &change->week, error) && take_dot(scanner, error) &&
               take_number(scanner, 0, 6, &change->day, error);
    }
    change->kind = scanner_take(scanner, 'J') ? YEARLY_JULIAN : YEARLY_ORDINAL;
    return take_number(scanner, change->kind == YEARLY_JULIAN ? 1 : 0, 365, &change->day, error);
}

static bool take_change(Scanner *scanner, YearlyChange *change, Error *error) {
    if (!scanner_take(scanner, ',')) {
        return scanner_expected(scanner, "a comma and the day on which the clocks change", error);
    }
    change->seconds = 2 * SECONDS_PER_HOUR;
    return take_day(scanner, change, error) &&
           (!scanner_take(scanner, '/') ||
            take_time(scanner, MOST_CHANGE_HOURS, &change->seconds, error));
}

bool posix_tz_parse(const char *text, PosixTz *tz, Error *error) {
    *tz = (PosixTz){0};
    Scanner scanner = {.text = text};
    if (!take_abbreviation(&scanner, &tz->standard, error) ||
        !take_offset(&scanner, &tz->standard, error)) {
        return false;
    }
    if (scanner_at_end(&scanner)) {
        return true;
    }
    tz->has_daylight = true;
    tz->daylight.offset = tz->standard.offset + SECONDS_PER_HOUR;
    if (!take_abbreviation(&scanner, &tz->daylight, error)) {
        return false;
    }
    if (!scanner_at_end(&scanner) && scanner_peek(&scanner) != ',' &&
        !take_offset(&scanner, &tz->daylight, error)) {
        return false;
    }
    if (abs(tz->daylight.offset - tz->standard.offset) * USEC_PER_SEC > LONGEST_SHIFT) {
        return error_at(error, scanner.at, "its two offsets are more than %d hours apart",
                        (int)(LONGEST_SHIFT / USEC_PER_HOUR));
    }
    if (scanner_at_end(&scanner)) {
        scanner = (Scanner){.text = DEFAULT_CHANGES};
    }
    return take_change(&scanner, &tz->start, error) && take_change(&scanner, &tz->end, error) &&
           (scanner_at_end(&scanner) || scanner_expected(&scanner, "the end", error));
}

static int day_of_change(const YearlyChange *change, int year) {
    if (change->kind == YEARLY_WEEKDAY) {
        const int first = civil_days((Date){year, change->month, 1});
        const int ahead = (change->day - civil_weekday(first) + 7) % 7 + 7 * (change->week - 1);
        return first + (ahead < civil_month_length(year, change->month) ? ahead : ahead - 7);
    }
    const int new_year = civil_days((Date){year, 1, 1});
    if (change->kind == YEARLY_ORDINAL) {
        return new_year + change->day;
    }
    return new_year + change->day - 1 + (civil_is_leap(year) && change->day > 31 + 28);
}

static Instant instant_of_change(const YearlyChange *change, const LocalType *before, int year) {
    return day_of_change(change, year) * USEC_PER_DAY +
           (change->seconds - before->offset) * USEC_PER_SEC;
}

Instant posix_tz_start(const PosixTz *tz, int year) {
    return instant_of_change(&tz->start, &tz->standard, year);
}

Instant posix_tz_end(const PosixTz *tz, int year) {
    return instant_of_change(&tz->end, &tz->daylight, year);
}
