#include "calendar/time/timespan.h"

#include <ctype.h>
#include <inttypes.h>
#include <string.h>

#include "base/scanner.h"
#include "base/text.h"

typedef struct Unit {
    Usec length;
    const char *names[5]; /* the first is the normal form's; NULL ends them */
} Unit;

static const Unit UNITS[] = {
    {USEC_PER_YEAR, {"y", "year", "years"}},
    {USEC_PER_MONTH, {"month", "months", "M"}},
    {USEC_PER_WEEK, {"w", "week", "weeks"}},
    {USEC_PER_DAY, {"d", "day", "days"}},
    {USEC_PER_HOUR, {"h", "hr", "hour", "hours"}},
    {USEC_PER_MINUTE, {"min", "m", "minute", "minutes"}},
    {USEC_PER_SEC, {"s", "sec", "second", "seconds"}},
    {USEC_PER_MSEC, {"ms", "msec"}},
    {1, {"us", "usec", "\u00b5s", "\u03bcs"}},
};

static const char DIGITS[] = "0123456789";

static size_t unit_name_length(const Scanner *scanner) {
    const char *here = scanner->text + scanner->at;
    size_t length = 0;
    for (Scanner next = *scanner;; next.at++, length++) {
        const unsigned char byte = (unsigned char)here[length];
        if (!isalpha(byte) && (byte < 0x80 || scanner_take_blanks(&next))) {
            return length;
        }
    }
}

static bool refuse_unit(const Scanner *scanner, size_t length, Error *error) {
    AUTO_FREE char *name = text_copy_part(scanner->text + scanner->at, length);
    Nearest nearest = {.word = name};
    for (const Unit *unit = UNITS; unit < UNITS + COUNT_OF(UNITS); unit++) {
        for (const char *const *known = unit->names; *known != NULL; known++) {
            /* Any single letter is one typo away from any other. */
            if (tolower((unsigned char)**known) == tolower((unsigned char)*name)) {
                nearest_offer(&nearest, *known);
            }
        }
    }
    error_at(error, scanner->at, "unknown unit of time \"%s\"", name);
    return nearest.best != NULL
               ? error_hint(error, "did you mean \"%s\"?", nearest.best)
               : error_hint(error, "the units are us, ms, s, min, h, d, w, month and y");
}

/* Reads what follows a number. */
static bool take_unit(Scanner *scanner, Usec *unit_length, Error *error) {
    const bool set_off = scanner_take_blanks(scanner);
    const size_t length = unit_name_length(scanner);
    if (length == 0) {
        *unit_length = USEC_PER_SEC;
        return set_off || scanner_at_end(scanner) ||
               scanner_expected(scanner, "a unit such as s, min or h", error);
    }
    for (const Unit *unit = UNITS; unit < UNITS + COUNT_OF(UNITS); unit++) {
        for (const char *const *name = unit->names; *name != NULL; name++) {
            if (strlen(*name) == length && text_starts_with(scanner->text + scanner->at, *name)) {
                scanner->at += length;
                *unit_length = unit->length;
                return true;
            }
        }
    }
    return refuse_unit(scanner, length, error);
}

static bool take_number(Scanner *scanner, Error *error) {
    if (scanner_peek(scanner) == '-') {
        return error_at(error, scanner->at, "a time span cannot be negative");
    }
    const size_t whole_digits = strspn(scanner->text + scanner->at, DIGITS);
    scanner->at += whole_digits;
    if (!scanner_take(scanner, '.')) {
        return whole_digits > 0 || scanner_expected(scanner, "a time span such as 2h 30min", error);
    }
    const size_t fraction_digits = strspn(scanner->text + scanner->at, DIGITS);
    scanner->at += fraction_digits;
    return fraction_digits > 0 || scanner_expected(scanner, "a digit after the point", error);
}

/* False on overflow. As in systemd, each decimal's worth is rounded down to a microsecond. */
static bool add_multiple(Usec *total, const char *number, Usec unit) {
    Usec value = 0;
    for (; isdigit((unsigned char)*number); number++) {
        if (__builtin_mul_overflow(value, 10, &value) ||
            __builtin_add_overflow(value, (*number - '0') * unit, &value)) {
            return false;
        }
    }
    Usec fraction = 0;
    if (*number == '.') {
        for (Usec worth = unit / 10; isdigit((unsigned char)*++number); worth /= 10) {
            fraction += (*number - '0') * worth;
        }
    }
    return !__builtin_add_overflow(value, fraction, &value) &&
           !__builtin_add_overflow(*total, value, total) && *total != USEC_INFINITY;
}

static bool take_term(Scanner *scanner, Usec *total, Error *error) {
    const char *number = scanner->text + scanner->at;
    if (number[0] == '+' && isdigit((unsigned char)number[1])) {
        scanner->at++;
    }
    const size_t start = scanner->at;
    Usec unit = 0;
    if (!take_number(scanner, error) || !take_unit(scanner, &unit, error)) {
        return false;
    }
    return add_multiple(total, scanner->text + start, unit) ||
           error_at(error, start, "the time span is too long: the limit is %" PRId64 " years",
                    USEC_INFINITY / USEC_PER_YEAR);
}

bool timespan_parse(const char *text, Usec *span, Error *error) {
    Scanner scanner = {.text = text};
    scanner_take_blanks(&scanner);
    Usec total = 0;
    if (text[scanner.at] == 'i' && scanner_take_word(&scanner, "infinity")) {
        scanner_take_blanks(&scanner);
        *span = USEC_INFINITY;
        return scanner_at_end(&scanner) || scanner_expected(&scanner, "the end", error);
    }
    do {
        if (!take_term(&scanner, &total, error)) {
            return false;
        }
        scanner_take_blanks(&scanner);
    } while (!scanner_at_end(&scanner));
    *span = total;
    return true;
}

/* What is left below a minute is one number with decimals, if the accuracy allows any. */
static bool format_decimal(Buffer *out, Usec rest, const Unit *unit, Usec accuracy) {
    int decimals = 0;
    Usec worth = unit->length;
    for (; worth > accuracy; worth /= 10) {
        decimals++;
    }
    if (rest >= USEC_PER_MINUTE || rest % unit->length == 0 || decimals == 0) {
        return false;
    }
    buffer_printf(out, "%" PRId64 ".%0*" PRId64 "%s", rest / unit->length, decimals,
                  rest % unit->length / worth, unit->names[0]);
    return true;
}

void timespan_format(Buffer *out, Usec span, Usec accuracy) {
    if (span == 0 || span == USEC_INFINITY) {
        buffer_add(out, span == 0 ? "0" : "infinity");
        return;
    }
    if (span < 0) {
        buffer_add_char(out, '-');
    }
    accuracy = MAX(accuracy, 1);
    const Usec whole = span < 0 ? -MAX(span, -USEC_INFINITY) : span;
    Usec rest = whole;
    for (const Unit *unit = UNITS; rest > 0 && (rest == whole || rest >= accuracy); unit++) {
        if (rest < unit->length) {
            continue;
        }
        buffer_add(out, rest < whole ? " " : "");
        if (format_decimal(out, rest, unit, accuracy)) {
            return;
        }
        buffer_printf(out, "%" PRId64 "%s", rest / unit->length, unit->names[0]);
        rest %= unit->length;
    }
}

void timespan_format_roughly(Buffer *out, Usec span) {
    if (span < USEC_PER_MSEC) {
        buffer_add(out, span > 0 ? "<1ms" : "0ms");
    } else if (span < USEC_PER_SEC) {
        buffer_printf(out, "%" PRId64 "ms", span / USEC_PER_MSEC);
    } else if (span < USEC_PER_MINUTE) {
        buffer_printf(out, "%" PRId64 ".%" PRId64 "s", span / USEC_PER_SEC,
                      span % USEC_PER_SEC / (USEC_PER_SEC / 10));
    } else {
        const Usec unit = span < USEC_PER_HOUR ? USEC_PER_SEC : USEC_PER_MINUTE;
        timespan_format(out, span - span % unit, 1);
    }
}
