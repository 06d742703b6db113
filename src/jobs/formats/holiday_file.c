#include "jobs/formats/holiday_file.h"

#include <ctype.h>
#include <string.h>

#include "base/scanner.h"
#include "base/text.h"
#include "calendar/syntax/syntax.h"
#include "jobs/formats/holiday_table.h"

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
           (from <= to || error_set(error, "the range of dates ends before it starts")) &&
           holiday_list_add_days(list, from, to, name, error);
}

static bool add_schedule(HolidayList *list, const char *text, Syntax syntax, const char *name,
                         ZoneCache *zones, Error *error) {
    /* A list is shared among jobs, and so is read with no job's keys. */
    const SyntaxOptions options = {.syntax = syntax, .zones = zones, .days_only = true};
    CLEANUP(reading_free) Reading reading = {0};
    Error cause;
    if (!syntax_read(text, &options, &reading, &cause)) {
        error_set(error, "\"%.60s\" is not a date or a schedule: %.300s", text, cause.message);
        return error_hint(error, "lines look like \"2030-12-25 Christmas\" or \"25 December # "
                                 "Christmas\"");
    }
    if (schedule_is_at_boot(reading.schedule)) {
        return error_set(error, "@reboot cannot be used as a holiday, because it has no days");
    }
    if (reading.ambiguity != NULL || reading.caution != NULL) {
        error_set(error, "%s", reading.ambiguity != NULL ? reading.ambiguity : reading.caution);
    }
    Schedule *schedule = reading.schedule;
    reading.schedule = NULL;
    return holiday_list_add_schedule(list, schedule, name, error);
}

/* Lines that are rows of a table. */

enum { MOST_LINES_ABOVE_TABLE = 20 };

#define NO_COLUMN SIZE_MAX
#define WORDS_FOR_END "end enddate to until last ende enddatum bis fin"
#define MONTH_NAMES                                                                          \
    "january february march april may june july august september october november december " \
    "jan feb mar apr jun jul aug sep sept oct nov dec"
#define WORDS_FOR_DATE "date dates datum data fecha dato"

typedef struct Line {
    char *text; /* without its comment; not empty */
    const char *comment;
    size_t number;
} Line;

typedef ARRAY(Line) Lines;

typedef struct Layout {
    ZoneCache *zones;
    DateOrder order;
    size_t header;      /* the number of that line, or 0 */
    size_t date_column; /* these three are known only from a header */
    size_t end_column;
    size_t name_column;
} Layout;

/* The first column from `first` on that holds a date. */
static size_t find_date(const Texts *cells, size_t first, ZoneCache *zones, DateCell *date) {
    for (size_t i = first; i < cells->count; i++) {
        if (table_read_date(cells->items[i], zones, date)) {
            return i;
        }
    }
    return NO_COLUMN;
}

static const char *cell_at(const Texts *cells, size_t column) {
    return column < cells->count ? cells->items[column] : "";
}

/* `words` have blanks between them. */
static bool has_word(const char *text, const char *words) {
    for (const char *c = text; *c != '\0'; c++) {
        for (const char *word = words;
             (c == text || !isalpha((unsigned char)c[-1])) && *word != '\0';
             word += strspn(word, " ")) {
            const size_t length = strcspn(word, " ");
            if (strncasecmp(c, word, length) == 0 && !isalpha((unsigned char)c[length])) {
                return true;
            }
            word += length;
        }
    }
    return false;
}

static bool has_digit(const char *text) {
    return strpbrk(text, "0123456789") != NULL;
}

static bool is_schedule(const char *text, ZoneCache *zones) {
    CLEANUP(reading_free) Reading reading = {0};
    return syntax_read(text, &(SyntaxOptions){.zones = zones}, &reading, &(Error){0});
}

static bool has_only_words(const char *text, const char *words) {
    for (const char *c = text; *c != '\0'; c += *c != '\0') {
        const char *start = c;
        while (isalpha((unsigned char)*c)) {
            c++;
        }
        AUTO_FREE char *word = text_copy_part(start, (size_t)(c - start));
        if (c > start && !has_word(word, words)) {
            return false;
        }
    }
    return true;
}

/* "Last day" does, but not "Last updated" or "Moved to". */
static bool names_end(const char *title) {
    return has_word(title, WORDS_FOR_END) &&
           has_only_words(title, WORDS_FOR_END " " WORDS_FOR_DATE " day de off inclusive");
}

/* A row with nothing but a month or a year, which as a schedule would take all its days off. */
static bool is_heading(const Texts *cells) {
    size_t filled = 0;
    const char *text = "";
    for (size_t i = 0; i < cells->count; i++) {
        filled += *cells->items[i] != '\0';
        text = *cells->items[i] != '\0' ? cells->items[i] : text;
    }
    const char *number = text + strcspn(text, "0123456789");
    return filled == 1 && has_only_words(text, MONTH_NAMES) &&
           (*number == '\0' || (strspn(number, "0123456789") == 4 && number[4] == '\0'));
}

static void note_header(Layout *layout, const Line *line, size_t date_column) {
    CLEANUP(texts_free) Texts cells = table_split_row(line->text);
    layout->header = line->number;
    layout->date_column = date_column;
    for (size_t i = cells.count; i-- > 0;) {
        if (i > date_column && names_end(cells.items[i])) {
            layout->end_column = i;
        } else if (i != date_column && has_word(cells.items[i], "name summary subject title")) {
            layout->name_column = i;
        }
    }
}

/* Of the lines above the first row with a date, the header is the last that calls that column a
 * date. Else it is the last, if it looks like that row: a mistyped schedule must not pass for one.
 */
static void find_header(Layout *layout, const Lines *lines, size_t first_row, size_t date_column,
                        size_t columns) {
    for (size_t i = first_row; i-- > 0;) {
        CLEANUP(texts_free) Texts cells = table_split_row(lines->items[i].text);
        const char *title = cell_at(&cells, date_column);
        if (*title == '\0' || has_digit(title) ||
            is_schedule(lines->items[i].text, layout->zones)) {
            continue;
        }
        const bool names_dates = has_word(title, WORDS_FOR_DATE) || strcasecmp(title, "day") == 0 ||
                                 strcasecmp(title, "holidays") == 0;
        if (names_dates || (i + 1 == first_row && columns > 1 && cells.count >= columns)) {
            layout->end_column = layout->name_column = NO_COLUMN;
            note_header(layout, &lines->items[i], date_column);
        }
        if (names_dates) {
            return;
        }
    }
}

/* For a table in which no date has a year, or none can be read. */
static void take_first_line_as_header(Layout *layout, const Line *line) {
    CLEANUP(texts_free) Texts cells = table_split_row(line->text);
    for (size_t i = 0; i < cells.count && layout->header == 0; i++) {
        if (has_word(cells.items[i], WORDS_FOR_DATE)) {
            note_header(layout, line, i);
        }
    }
}

static Layout find_layout(const Lines *lines, ZoneCache *zones) {
    Layout layout = {.zones = zones,
                     .date_column = NO_COLUMN,
                     .end_column = NO_COLUMN,
                     .name_column = NO_COLUMN};
    bool has_row = false;
    for (size_t i = 0; i < lines->count; i++) {
        CLEANUP(texts_free) Texts cells = table_split_row(lines->items[i].text);
        DateCell date;
        for (size_t column = 0; (column = find_date(&cells, column, zones, &date)) != NO_COLUMN;
             column++) {
            layout.order = table_note_order(layout.order, &date);
            if (!has_row && i <= MOST_LINES_ABOVE_TABLE) {
                find_header(&layout, lines, i, column, cells.count);
            }
            has_row = true;
        }
    }
    if (!has_row && lines->count > 1) {
        take_first_line_as_header(&layout, lines->items);
    }
    return layout;
}

static bool is_weekday(const char *cell) {
    for (int weekday = 0; weekday < 7; weekday++) {
        if (strncasecmp(cell, civil_weekday_name(weekday), strlen(cell)) == 0) {
            return true;
        }
    }
    return false;
}

/* The column that the header calls so, or else the first with words in it. */
static const char *name_in_row(const Layout *layout, const Texts *cells, size_t date_column,
                               const char *otherwise) {
    for (size_t i = 0; layout->name_column == NO_COLUMN && i < cells->count; i++) {
        const char *cell = cells->items[i];
        if (i != date_column && i != layout->end_column &&
            cell[strspn(cell, "0123456789")] != '\0' && !is_weekday(cell)) {
            return cell;
        }
    }
    const char *name = cell_at(cells, layout->name_column);
    return *name != '\0' ? name : otherwise;
}

static bool add_row(HolidayList *list, const Layout *layout, const Texts *cells, size_t column,
                    const char *comment, Error *error) {
    const char *texts[] = {cells->items[column], cell_at(cells, layout->end_column)};
    texts[1] = *texts[1] != '\0' ? texts[1] : texts[0];
    Date dates[COUNT_OF(texts)];
    DateCell cell;
    for (size_t i = 0; i < COUNT_OF(texts); i++) {
        if (!table_read_date(texts[i], layout->zones, &cell)) {
            return error_set(error, "\"%.60s\" is not a date", texts[i]);
        }
        if (!table_settle_date(&cell, texts[i], layout->order, &dates[i], error)) {
            return false;
        }
    }
    for (size_t other = column;
         (other = find_date(cells, other + 1, layout->zones, &cell)) != NO_COLUMN;) {
        if (other != layout->end_column && !text_equal(cells->items[other], texts[0])) {
            error_set(error, "the row has two dates, \"%s\" and \"%s\"", texts[0],
                      cells->items[other]);
            return error_hint(
                error,
                "for a range, call the second column \"end\" in a header; otherwise remove one column");
        }
    }
    return add_dates(list, dates[0], dates[1], name_in_row(layout, cells, column, comment), error);
}

/* Makes two cells of "24.12.2031 Christmas Eve". */
static void split_after_date(char *line, ZoneCache *zones) {
    const size_t length = strcspn(line, " ");
    AUTO_FREE char *word = text_copy_part(line, length);
    DateCell date;
    if (line[length] == ' ' && isalpha((unsigned char)line[length + 1]) &&
        !has_digit(line + length) && table_read_date(word, zones, &date) && date.year_last &&
        !date.short_year) {
        line[length] = '\t';
    }
}

static bool add_line(HolidayList *list, const Layout *layout, const Line *line, Error *error) {
    CLEANUP(texts_free) Texts cells = table_split_row(line->text);
    DateCell date;
    const size_t column = find_date(&cells, 0, layout->zones, &date);
    if (column != NO_COLUMN && layout->header > 0) {
        return add_row(list, layout, &cells, column, line->comment, error);
    }
    if (layout->header > 0 && is_heading(&cells)) {
        return true;
    }
    const char *text = trimmed(line->text);
    Scanner scanner = {text, 0};
    Date first;
    if (take_date(&scanner, &first)) {
        Date end;
        const Date last = take_end_of_range(&scanner, &end) ? end : first;
        const char *name = name_after_date(&scanner);
        if (name != NULL) {
            name = column == 0 ? name_in_row(layout, &cells, 0,
                                             name[strspn(name, "\"")] != '\0' ? name : "")
                               : name;
            return add_dates(list, first, last, name[0] != '\0' ? name : line->comment, error);
        }
    }
    /* A row that is also a schedule, such as "2030-12-24,25", keeps that meaning. */
    if (column != NO_COLUMN &&
        ((cells.count == 1 && !date.short_year) || !is_schedule(text, layout->zones))) {
        return add_row(list, layout, &cells, column, line->comment, error);
    }
    if (layout->header > 0 && cells.count > 1 && !is_schedule(line->text, layout->zones)) {
        return add_schedule(list, cell_at(&cells, layout->date_column), SYNTAX_ENGLISH,
                            name_in_row(layout, &cells, layout->date_column, line->comment),
                            layout->zones, error);
    }
    return add_schedule(list, text, SYNTAX_AUTO, line->comment, layout->zones, error);
}

/* A semicolon starts a comment, unless it follows the empty first cell of a row. */
static bool is_blank_or_comment(const char *line) {
    const char *rest = line + strspn(line, ";");
    const bool is_row = *rest != ' ' && *rest != '\t' && strchr(rest, ';') != NULL;
    return line[strspn(line, BLANKS ",;\"")] == '\0' || (*line == ';' && !is_row) ||
           strncasecmp(line, "sep=", strlen("sep=")) == 0;
}

bool holiday_file_parse(Buffer *text, ZoneCache *zones, HolidayList *list, Error *error) {
    *error = (Error){0};
    const bool has_nul = strlen(buffer_text(text)) != text->length;
    Lines lines = {0};
    size_t count = 0;
    for (char *rest = text->data; rest != NULL;) {
        Line line = {.number = count + 1};
        line.text = table_take_row(&rest, &count);
        line.comment = cut_comment(line.text);
        if (!is_blank_or_comment(line.text + strspn(line.text, BLANKS))) {
            split_after_date(line.text, zones);
            ARRAY_PUSH(&lines, line);
        }
    }
    const Layout layout = find_layout(&lines, zones);
    bool added = !has_nul || error_at(error, count, "this is not a text file");
    for (size_t i = 0; added && i < lines.count; i++) {
        const Line *line = &lines.items[i];
        Error own = {0};
        added = (line->number <= layout.header && !is_schedule(line->text, zones)) ||
                add_line(list, &layout, line, &own);
        if (!added || (own.message[0] != '\0' && error->message[0] == '\0')) {
            *error = own;
            error->offset = line->number;
        }
    }
    free(lines.items);
    return added;
}

void holiday_file_write_question(Buffer *out, EventFilter filter, const Buffer *calendar) {
    const char *const patterns[] = {filter.match, filter.ignore};
    for (size_t i = 0; i < COUNT_OF(patterns); i++) {
        buffer_add(out, patterns[i] != NULL ? patterns[i] : "");
        buffer_add_char(out, '\0');
    }
    buffer_append(out, buffer_text(calendar), calendar->length);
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
    *error = (Error){0};
    for (char *rest = answer->data; rest != NULL;) {
        char *value = strsep(&rest, "\n");
        const char *kind = strsep(&value, " ");
        const bool of_days = text_equal(kind, "days");
        int64_t first;
        int64_t last;
        if (text_equal(kind, "done")) {
            if (value != NULL && *value != '\0') {
                error_set(
                    error,
                    "events marked as observances are also treated as holidays, such as \"%.60s\"",
                    value);
            }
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
    return error_set(error, "polycron-ical could not read the calendar: it took too long or too "
                            "much memory, or libical failed");
}
