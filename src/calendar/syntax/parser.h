/* The state that every syntax's parser uses: a position in the text, the schedule being built, its
 * normal form, and memory that lasts until parser_end. The text has no leading, trailing or
 * repeated spaces. */
#pragma once

#include <stdalign.h>

#include "calendar/schedule/form.h"
#include "calendar/syntax/options.h"

typedef struct Parser {
    const char *text;
    const char *at; /* after a failure, how far the text made sense */
    const SyntaxOptions *options;
    ZoneCache *zones;
    Error *error;   /* NULL if only success or failure matters */
    Buffer *normal; /* likewise */

    Schedule draft;
    char *caution;   /* whoever takes it sets this to NULL */
    char *ambiguity; /* within the one syntax; likewise */
    uint64_t variant;

    ARRAY(void *) blocks;
    size_t room_used;
    alignas(Rule) char room[1024];
} Parser;

/* Each reads the whole text into `draft`, and writes the normal form. */
bool snap_parse(Parser *parser);
bool systemd_parse(Parser *parser);
bool krontab_parse(Parser *parser);
bool retime_parse(Parser *parser);
bool cron_parse(Parser *parser);
bool quartz_parse(Parser *parser);
bool aws_parse(Parser *parser);
bool every_parse(Parser *parser);
bool english_parse(Parser *parser);

/* Whether the start of the text identifies that syntax. */
bool cron_starts(const char *text);
bool aws_starts(const char *text);
bool every_starts(const char *text);

/* Makes the draft an `every`. */
void every_compile(Parser *parser, Usec period);

void parser_begin(Parser *parser, const char *text, const SyntaxOptions *options, Buffer *normal,
                  Error *error);
void parser_end(Parser *parser);

/* Records a value taken from the options' `job`, so that only jobs with the same value share the
 * schedule. */
void parser_depends_on(Parser *parser, int64_t value);

/* Sets a warning about a valid text. Only the first is kept. */
PRINTF_LIKE(2, 3) void parser_caution(Parser *parser, const char *format, ...);

/* Not zeroed. */
ALLOCATES void *parser_allocate(Parser *parser, size_t count, size_t size);

/* Makes the draft one rule, every day at midnight, and returns that. */
Rule *parser_sole_rule(Parser *parser);

/* The rule's extras, made empty if it has none. */
Extras *parser_extras(Parser *parser, Rule *rule);

/* An upper limit for the items of a list that starts here. */
size_t parser_most_items(const Parser *parser);

/* Reading. A step that fails does not advance. */

static inline bool is_digit(char c) {
    return c >= '0' && c <= '9';
}

static inline char to_lower(char c) {
    return (char)(c >= 'A' && c <= 'Z' ? c - 'A' + 'a' : c);
}

static inline bool is_letter(char c) {
    return to_lower(c) >= 'a' && to_lower(c) <= 'z';
}

static inline size_t letters_at(const char *text) {
    size_t count = 0;
    while (is_letter(text[count])) {
        count++;
    }
    return count;
}

/* Whether `word` starts with those `length` letters, in any case. */
static inline bool letters_start(const char *letters, size_t length, const char *word) {
    size_t same = 0;
    while (same < length && to_lower(letters[same]) == to_lower(word[same])) {
        same++;
    }
    return same == length;
}

static inline bool letters_are(const char *letters, size_t length, const char *word) {
    return letters_start(letters, length, word) && word[length] == '\0';
}

/* A letter is given in lower case, and taken in either. */
static inline bool parser_take(Parser *parser, char wanted) {
    const bool there = to_lower(*parser->at) == wanted;
    parser->at += there;
    return there;
}

/* In any case, and only if no letter follows. */
bool parser_take_word(Parser *parser, const char *word);

/* False, with no error, if there is no digit. */
bool parser_take_number(Parser *parser, int64_t *number);

/* An English name, whole or its first three letters: 0 for Sunday or January, or -1 for none. */
int parser_take_weekday(Parser *parser);
int parser_take_month(Parser *parser);

/* What a number stands for, and its range. */
typedef struct Field {
    const char *name;
    int min;
    int max;
} Field;

/* These set the error if they fail. */
bool parser_read_value(Parser *parser, const Field *field, int *value);
bool parser_read_step(Parser *parser, int64_t *step);
bool parser_at_end(Parser *parser, const char *what);

/* Errors. These all return false. */

PRINTF_LIKE(3, 4) bool parser_fail(Parser *parser, const char *place, const char *format, ...);
PRINTF_LIKE(2, 3) bool parser_hint(Parser *parser, const char *format, ...);
bool parser_expected(Parser *parser, const char *what);
/* For the number from `place` to here. */
bool parser_out_of_range(Parser *parser, const char *place, const Field *field);
/* For the range from `place` to here. */
bool parser_falling_range(Parser *parser, const char *place);
/* For the letters at the current position. It suggests the nearest weekday, or one of the
 * NULL-terminated `words`. */
bool parser_unknown_name(Parser *parser, const char *what, const char *const *words);

/* Whether the word has a meaning in some schedule. Such a word is no typo for another. */
bool word_is_known(const char *word);

/* Writing the normal form. */

void parser_write(Parser *parser, const char *text);
void parser_write_number(Parser *parser, int64_t number, int width);
/* The first three letters. */
void parser_write_name(Parser *parser, const char *name, bool capital);

/* Takes the character and writes it too. */
bool parser_copy(Parser *parser, char wanted);

/* Gathers a rule's years. Zero is empty. */

typedef struct Years {
    size_t count; /* of the series added; the first is kept as it is, and more as bits */
    int first;
    int last;
    int step;
    uint64_t *bits;
} Years;

/* first, first + step, ... as far as last. Those before 1970 are left out. */
void years_add(Parser *parser, Years *years, int first, int last, int64_t step);

/* Gives the rule those years, or all the others. */
void years_finish(Parser *parser, Years *years, bool negated, Rule *rule);
