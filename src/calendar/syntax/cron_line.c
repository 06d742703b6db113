#include "calendar/syntax/cron_line.h"

#include <string.h>

#include "base/text.h"
#include "calendar/syntax/parser.h"
#include "calendar/syntax/syntax.h"

enum { FEWEST_FIELDS = 5, MOST_FIELDS = 7 };

static const char BLANKS[] = " \t";

typedef struct Word {
    const char *text;
    size_t length; /* 0 at the end of the line */
} Word;

static Word word_from(const char *text) {
    text += strspn(text, BLANKS);
    return (Word){text, strcspn(text, BLANKS)};
}

static Word word_after(Word word) {
    return word_from(word.text + word.length);
}

static bool is_weekday_name(const char *letters, size_t length) {
    length -= length == 4 && to_lower(letters[3]) == 'l';
    for (int day = 0; day < 7; day++) {
        const char *name = civil_weekday_name(day);
        if (length == 3 ? letters_start(letters, 3, name) : letters_are(letters, length, name)) {
            return true;
        }
    }
    return false;
}

/* Whether it is made of what a weekday or a year is made of, in range or not. Commands such as
 * "7z", "w", "~/bin/x" and "/1/run" are not. */
static bool looks_like_field(Word word) {
    for (size_t at = 0; at < word.length;) {
        const size_t letters = letters_at(word.text + at);
        const char c = word.text[at];
        const bool is_mark = letters == 1 && (c == 'H' || to_lower(c) == 'l') &&
                             (c != 'l' || (at > 0 && is_digit(word.text[at - 1])));
        if (letters > 0 ? !is_mark && !is_weekday_name(word.text + at, letters)
                        : strchr("0123456789*?,-/#~()", c) == NULL) {
            return false;
        }
        at += MAX(letters, 1U);
    }
    return word.length > 0 && strchr("/(#", word.text[0]) == NULL;
}

/* A bare name in lower case, such as "mon", may also be that of a user or a command. It is taken
 * for one where the line would lack it otherwise, and for a user unless plainly another follows. */
static bool is_field(Word word, bool has_user) {
    if (!looks_like_field(word)) {
        return false;
    }
    if (strspn(word.text, "abcdefghijklmnopqrstuvwxyz") < word.length) {
        return true;
    }
    const Word next = word_after(word);
    if (has_user) {
        return looks_like_field(next) || (next.length == 4 && text_starts_with(next.text, "root"));
    }
    return next.length > 0 && next.text[0] != '-';
}

/* Reads the line's first `length` bytes with `before` in front, and leaves that text in `text`. */
static bool read_part(const char *before, const char *line, size_t length, Buffer *text,
                      Reading *reading, Error *error) {
    const size_t indent = strspn(line, BLANKS);
    buffer_add(text, before);
    buffer_append(text, line + indent, length - indent);
    if (syntax_read(text->data, &(SyntaxOptions){0}, reading, error)) {
        return true;
    }
    error->offset = MAX(error->offset, strlen(before)) - strlen(before) + indent;
    return false;
}

static bool refuse_two_ways(const Reading *with_second, const Reading *with_year, size_t offset,
                            Error *error) {
    AUTO_BUFFER first = {0};
    AUTO_BUFFER second = {0};
    schedule_describe(with_second->schedule, &first);
    schedule_describe(with_year->schedule, &second);
    error_at(error, offset,
             "six time fields can be read in two ways: with seconds first, \"%.200s\"; with a year "
             "last, \"%.200s\"",
             first.data, second.data);
    return error_hint(error, "write seven fields: add \"*\" at the end for the first meaning, or "
                             "\"0\" at the start for the second");
}

/* Most programs take six fields for seconds and the five; supercronic for the five and a year. */
static bool read_six(const char *line, Word sixth, Buffer *schedule, Error *error) {
    const size_t length = (size_t)(sixth.text - line) + sixth.length;
    CLEANUP(reading_free) Reading usual = {0};
    CLEANUP(reading_free) Reading with_year = {0};
    AUTO_BUFFER usual_text = {0};
    AUTO_BUFFER year_text = {0};
    Error ignored;
    const bool is_usual = read_part("cron: ", line, length, &usual_text, &usual, error);
    const bool has_year = read_part("cron: 0 ", line, length, &year_text, &with_year, &ignored);
    if (is_usual && has_year && !schedule_agrees(usual.schedule, with_year.schedule, false)) {
        return refuse_two_ways(&usual, &with_year, (size_t)(sixth.text - line), error);
    }
    if (is_usual || has_year) {
        buffer_add(schedule, is_usual ? usual_text.data : year_text.data);
    }
    return is_usual || has_year;
}

static size_t count_fields(const Word *words, bool has_user) {
    if (words[0].text[0] == '@') {
        return letters_are(words[0].text, words[0].length, "@every") ? 2 : 1;
    }
    size_t count = FEWEST_FIELDS;
    while (count < MOST_FIELDS && is_field(words[count], has_user)) {
        count++;
    }
    return count;
}

/* As the "30m" of "@every 1h 30m". */
static bool continues_span(Word word) {
    AUTO_FREE char *text = text_format("every %.*s", (int)word.length, word.text);
    CLEANUP(reading_free) Reading reading = {0};
    Error ignored;
    return is_digit(word.text[0]) &&
           syntax_read(text, &(SyntaxOptions){.syntax = SYNTAX_EVERY}, &reading, &ignored);
}

bool cron_line_times(const char *line, bool has_user, size_t *length, Buffer *schedule,
                     Error *error) {
    Word words[MOST_FIELDS + 1] = {word_from(line)};
    for (size_t i = 1; i < COUNT_OF(words); i++) {
        words[i] = word_after(words[i - 1]);
    }
    if (words[0].text[0] != '@' && cron_starts(words[0].text)) {
        error_at(error, (size_t)(words[0].text - line), "expected the minute, not a time zone");
        return error_hint(error, "give CRON_TZ= a line of its own");
    }
    const size_t count = count_fields(words, has_user);
    const Word next = words[count];
    *length = (size_t)(words[count - 1].text - line) + words[count - 1].length;

    CLEANUP(reading_free) Reading reading = {0};
    AUTO_BUFFER text = {0};
    if (!(count == 6 ? read_six(line, words[5], &text, error)
                     : read_part("cron: ", line, *length, &text, &reading, error))) {
        return false;
    }
    if (count == 2 && continues_span(next)) {
        error_at(error, (size_t)(next.text - line), "the span of @every must be one word");
        return error_hint(error, "write it without spaces, as in \"@every 1h30m\"");
    }
    if (looks_like_field(next) && !is_letter(next.text[0])) {
        error_at(error, (size_t)(next.text - line), "expected the %s, not another time field",
                 has_user ? "user" : "command");
        return count == 1 && is_digit(next.text[0]) &&
               error_hint(error,
                          "an anacrontab line has a delay here, but a crontab line does not");
    }
    buffer_add(schedule, text.data);
    return true;
}
