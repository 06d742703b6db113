#include "jobs/formats/holiday_file.h"

#include <string.h>

#include "base/scanner.h"
#include "base/text.h"
#include "calendar/syntax/syntax.h"

#define BLANKS " \t\r"

bool holiday_file_is_icalendar(const char *text) {
    static const char START[] = "BEGIN:V";
    return strncasecmp(text + strspn(text, BLANKS "\n"), START, strlen(START)) == 0;
}

static char *trimmed(char *text) {
    text += strspn(text, BLANKS);
    size_t length = strlen(text);
    while (length > 0 && strchr(BLANKS, text[length - 1]) != NULL) {
        text[--length] = '\0';
    }
    return text;
}

/* Cuts the comment off the line, and returns it. The # of cron's "5#3" begins none. */
static const char *cut_comment(char *line) {
    for (char *mark = line; (mark = strchr(mark, '#')) != NULL; mark++) {
        if (mark == line || strchr(BLANKS, mark[-1]) != NULL) {
            *mark = '\0';
            return trimmed(mark + 1);
        }
    }
    return "";
}

/* As 2030-12-25, whether or not there is such a day. */
static bool take_date(Scanner *scanner, Date *date) {
    Scanner ahead = *scanner;
    const bool there = scanner_take_digits(&ahead, 5, &date->year) == 4 &&
                       scanner_take(&ahead, '-') &&
                       scanner_take_digits(&ahead, 2, &date->month) > 0 &&
                       scanner_take(&ahead, '-') && scanner_take_digits(&ahead, 2, &date->day) > 0;
    *scanner = there ? ahead : *scanner;
    return there;
}

static bool take_end_of_range(Scanner *scanner, Date *date) {
    Scanner ahead = *scanner;
    scanner_take_blanks(&ahead);
    const bool has_mark = scanner_take_word(&ahead, "to") || scanner_take(&ahead, '-') ||
                          scanner_take_word(&ahead, "..");
    scanner_take_blanks(&ahead);
    const bool there = has_mark && take_date(&ahead, date);
    *scanner = there ? ahead : *scanner;
    return there;
}

/* What follows a date is its name, unless it has another date in it or starts as a list does. */
static const char *name_after_date(const Scanner *scanner) {
    const char *rest = scanner->text + scanner->at;
    const char *name = rest + strspn(rest, BLANKS ",;:");
    Date date;
    for (Scanner ahead = {name, 0}; !scanner_at_end(&ahead); ahead.at++) {
        if (take_date(&ahead, &date)) {
            return NULL;
        }
    }
    const size_t digits = strspn(name, "0123456789");
    const bool is_list =
        digits > 0 && (name[digits] == '\0' || strchr(",.:", name[digits]) != NULL);
    const bool is_range = (name[0] == '-' || strncasecmp(name, "to ", 3) == 0) &&
                          strspn(name + strspn(name, "-toTO "), "0123456789") > 0;
    return (name > rest || *rest == '\0') && !is_list && !is_range ? name : NULL;
}

static bool find_day(Date date, int *day, Error *error) {
    if (date.year < 1 || date.month < 1 || date.month > 12 || date.day < 1 ||
        date.day > civil_month_length(date.year, date.month)) {
        return error_set(error, "there is no day %04d-%02d-%02d", date.year, date.month, date.day);
    }
    *day = civil_days(date);
    return true;
}

static bool add_dates(HolidayList *list, Date first, Date last, const char *name, Error *error) {
    int from = 0;
    int to = 0;
    return find_day(first, &from, error) && find_day(last, &to, error) &&
           (from <= to || error_set(error, "the range of dates runs backwards")) &&
           holiday_list_add_days(list, from, to, name, error);
}

static bool add_schedule(HolidayList *list, const char *text, const char *name, ZoneCache *zones,
                         Error *error) {
    /* A list is shared among jobs, and so is read with no job's keys. */
    const SyntaxOptions options = {.zones = zones, .days_only = true};
    CLEANUP(reading_free) Reading reading = {0};
    Error cause;
    if (!syntax_read(text, &options, &reading, &cause)) {
        error_set(error, "\"%.60s\" is no date and no schedule: %.300s", text, cause.message);
        return error_hint(error, "lines look like \"2030-12-25 Christmas\" or \"25 December # "
                                 "Christmas\"");
    }
    if (schedule_is_at_boot(reading.schedule)) {
        return error_set(error, "@reboot names no day");
    }
    if (reading.ambiguity != NULL || reading.caution != NULL) {
        error_set(error, "%s", reading.ambiguity != NULL ? reading.ambiguity : reading.caution);
    }
    Schedule *schedule = reading.schedule;
    reading.schedule = NULL;
    return holiday_list_add_schedule(list, schedule, name, error);
}

static bool add_line(HolidayList *list, char *line, ZoneCache *zones, Error *error) {
    const char *comment = cut_comment(line);
    Scanner scanner = {trimmed(line), 0};
    if (scanner_at_end(&scanner) || scanner_peek(&scanner) == ';') {
        return true;
    }
    Date first;
    if (take_date(&scanner, &first)) {
        Date end;
        const Date last = take_end_of_range(&scanner, &end) ? end : first;
        const char *name = name_after_date(&scanner);
        if (name != NULL) {
            return add_dates(list, first, last, name[0] != '\0' ? name : comment, error);
        }
    }
    return add_schedule(list, scanner.text, comment, zones, error);
}

bool holiday_file_parse(Buffer *text, ZoneCache *zones, HolidayList *list, Error *error) {
    *error = (Error){0};
    const char *nul = memchr(buffer_text(text), '\0', text->length);
    size_t number = 1;
    for (char *rest = text->data; rest != NULL; number++) {
        char *line = strsep(&rest, "\n");
        Error own = {0};
        const bool added = rest == NULL && nul != NULL ? error_set(&own, "this is not a text file")
                                                       : add_line(list, line, zones, &own);
        if (!added || (own.message[0] != '\0' && error->message[0] == '\0')) {
            *error = own;
            error->offset = number;
        }
        if (!added) {
            return false;
        }
    }
    return true;
}

static bool read_stretch(char *text, int64_t *first, int64_t *last) {
    const uint64_t most = INSTANT_MAX / USEC_PER_SEC;
    uint64_t numbers[2];
    const char *head = strsep(&text, " ");
    if (text == NULL || !text_to_number(head, 10, most, &numbers[0]) ||
        !text_to_number(text, 10, most, &numbers[1])) {
        return false;
    }
    *first = (int64_t)numbers[0];
    *last = (int64_t)numbers[1];
    return true;
}

bool holiday_file_parse_answer(Buffer *answer, HolidayList *list, Error *error) {
    const char *name = "";
    for (char *rest = answer->data; rest != NULL;) {
        char *value = strsep(&rest, "\n");
        const char *kind = strsep(&value, " ");
        const bool of_days = text_equal(kind, "days");
        int64_t first;
        int64_t last;
        if (text_equal(kind, "done")) {
            return true;
        }
        if (value != NULL && text_equal(kind, "error")) {
            return error_set(error, "%s", value);
        }
        if (value != NULL && text_equal(kind, "name")) {
            name = value;
        } else if (value == NULL || !(of_days || text_equal(kind, "seconds")) ||
                   !read_stretch(value, &first, &last)) {
            break;
        } else if (!(of_days ? holiday_list_add_days : holiday_list_add_seconds)(list, first, last,
                                                                                 name, error)) {
            return false;
        }
    }
    return error_set(error, "polycron-ical gave up on it: it took too long or too much memory, or "
                            "libical failed");
}
