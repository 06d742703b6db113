/* A retime pattern is up to three groups, date, weekday and time, and perhaps an interval. */
#include <string.h>

#include "calendar/syntax/retime.h"

typedef enum Shape {
    SHAPE_DATE,  /* has a slash */
    SHAPE_NAMES, /* of weekdays */
    SHAPE_TIME,  /* has a colon */
    SHAPE_WORD,  /* noon or midnight */
    SHAPE_INTERVAL,
    SHAPE_BARE,
} Shape;

typedef struct Group {
    const char *text;
    size_t length;
    Shape shape;
} Group;

enum { NOON = 12 };

static bool may_be_time_word(const char *text, size_t length) {
    return letters_start(text, length, "noon") || letters_are(text, length, "mn") ||
           letters_are(text, length, "md") ||
           (length > 1 &&
            (letters_start(text, length, "midnight") || letters_start(text, length, "midday")));
}

static bool is_interval(const char *text) {
    if (text[0] != '+' || text[1] != '[' || !is_digit(text[2])) {
        return false;
    }
    const char unit = to_lower(text[2 + strspn(text + 2, "0123456789")]);
    return is_letter(unit) && unit != 'w';
}

static Group group_at(const char *text) {
    Group group = {.text = text, .shape = SHAPE_BARE};
    for (char previous = ','; !retime_ends_group(text[group.length]);
         previous = text[group.length++]) {
        const char c = text[group.length];
        if (group.shape == SHAPE_DATE || group.shape == SHAPE_TIME) {
            continue;
        }
        if (c == '/' || c == ':') {
            group.shape = c == '/' ? SHAPE_DATE : SHAPE_TIME;
        } else if (is_letter(c) && !is_digit(previous) && !is_letter(previous)) {
            group.shape = SHAPE_NAMES;
        }
    }
    if (is_interval(text)) {
        group.shape = SHAPE_INTERVAL;
    } else if (letters_at(text) == group.length && may_be_time_word(text, group.length)) {
        group.shape = SHAPE_WORD;
    }
    return group;
}

static bool ends_pattern(const char *text) {
    return *text == '\0' || *text == '<' || *text == '>' || retime_starts_exclusion(text);
}

/* Whether a group other than an interval follows this one. */
static bool is_followed(Group group) {
    do {
        const char *next = group.text + group.length;
        next += retime_is_separator(*next);
        if (ends_pattern(next)) {
            return false;
        }
        group = group_at(next);
    } while (group.shape == SHAPE_INTERVAL);
    return true;
}

/* How far the pattern has got: all fields before `next` are written. */
typedef struct Progress {
    Pattern *pattern;
    Slot next;
    const char *interval; /* its place; it is read last */
} Progress;

static void write_separator(Parser *parser, Slot slot) {
    static const char *const BEFORE[] = {"", "/", "/", " ", " ", ":", ":"};
    parser_write(parser, BEFORE[slot]);
}

/* Leaves the fields before `slot` as stars. */
static void skip_to(Parser *parser, Progress *progress, Slot slot) {
    for (; progress->next < slot; progress->next++) {
        write_separator(parser, progress->next);
        parser_write(parser, "*");
    }
}

static void set_value(Parser *parser, Progress *progress, int value) {
    write_separator(parser, progress->next);
    parser_write_number(parser, value, 2);
    progress->pattern->values[progress->next++] = (Values){.given = true, .bits = bit_of(value)};
}

static void zero_the_rest(Parser *parser, Progress *progress) {
    while (progress->next <= SLOT_SECOND) {
        set_value(parser, progress, 0);
    }
}

/* Reads fields from `first` to at most `last`, with the mark between them. */
static bool read_fields(Parser *parser, Progress *progress, Slot first, Slot last, char mark) {
    skip_to(parser, progress, first);
    do {
        write_separator(parser, progress->next);
        if (!retime_read_field(parser, progress->next++, progress->pattern)) {
            return false;
        }
    } while (progress->next <= last && parser_take(parser, mark));
    return retime_ends_group(*parser->at) || parser_expected(parser, "a space or the end");
}

static bool read_time_word(Parser *parser, Progress *progress, Group group) {
    const bool midnight = letters_start(group.text, group.length, "midnight");
    if (group.length > 1 && midnight && letters_start(group.text, group.length, "midday")) {
        parser->at += group.length;
        parser_fail(parser, group.text, "this could be midnight or midday");
        return parser_hint(parser, "write midnight or noon");
    }
    skip_to(parser, progress, SLOT_HOUR);
    set_value(parser, progress, midnight || letters_are(group.text, group.length, "mn") ? 0 : NOON);
    parser->at += group.length;
    return true;
}

static Slot slot_of_bare(Group group, Role role, Slot next) {
    const bool is_year = role == ROLE_BOUND && strspn(group.text, "0123456789") == 4;
    if (is_year && next == SLOT_YEAR) {
        return SLOT_YEAR;
    }
    const bool is_star = group.length == 1 && group.text[0] == '*';
    if (next > SLOT_WEEKDAY || (!is_star && !is_followed(group))) {
        return SLOT_HOUR;
    }
    return next <= SLOT_DAY ? SLOT_DAY : SLOT_WEEKDAY;
}

/* The field with which the group starts. */
static Slot slot_of(Group group, Role role, Slot next) {
    switch (group.shape) {
    case SHAPE_DATE:
        return memchr(group.text, '/', group.length) == memrchr(group.text, '/', group.length)
                   ? SLOT_MONTH
                   : SLOT_YEAR;
    case SHAPE_NAMES:
        return SLOT_WEEKDAY;
    case SHAPE_BARE:
        return slot_of_bare(group, role, next);
    default:
        return SLOT_HOUR;
    }
}

static bool read_group(Parser *parser, Role role, Progress *progress, Group group) {
    if (progress->next > SLOT_WEEKDAY && letters_are(group.text, group.length, "m")) {
        group.shape = SHAPE_WORD;
    }
    const Slot slot = slot_of(group, role, progress->next);
    if (slot < progress->next) {
        return parser_fail(parser, group.text,
                           "a pattern has one date, one weekday and one time, in that order");
    }
    if (slot != SLOT_HOUR) {
        return read_fields(parser, progress, slot, group.shape == SHAPE_DATE ? SLOT_DAY : slot,
                           '/');
    }
    if (group.shape == SHAPE_WORD ? !read_time_word(parser, progress, group)
                                  : !read_fields(parser, progress, SLOT_HOUR, SLOT_SECOND, ':')) {
        return false;
    }
    zero_the_rest(parser, progress);
    return true;
}

static bool read_groups(Parser *parser, Role role, Progress *progress) {
    while (!ends_pattern(parser->at)) {
        const Group group = group_at(parser->at);
        if (group.length == 0) {
            return parser_expected(parser, "a date, a weekday or a time");
        }
        if (group.shape != SHAPE_INTERVAL) {
            if (!read_group(parser, role, progress, group)) {
                return false;
            }
        } else if (role == ROLE_BOUND || progress->interval != NULL) {
            return parser_fail(parser, group.text,
                               role == ROLE_BOUND ? "a bound cannot have an interval"
                                                  : "a pattern has one interval at most");
        } else {
            progress->interval = group.text;
            parser->at += group.length;
        }
        if (retime_is_separator(*parser->at) && *++parser->at == '\0') {
            return parser_expected(parser, "more after the separator");
        }
    }
    return true;
}

/* Reads the interval, and goes back to where the parser was. */
static bool read_interval(Parser *parser, Progress *progress) {
    const char *resume = parser->at;
    parser->at = progress->interval;
    progress->pattern->values[SLOT_INTERVAL].stride_count = 0;
    if (!retime_read_interval(parser, progress->pattern)) {
        return false;
    }
    if (!retime_ends_group(*parser->at)) {
        return parser_expected(parser, "a space or the end");
    }
    parser->at = resume;
    return true;
}

/* Where no time is given, fields of shorter units than this are 0, and the others stars. */
static bool find_finest_unit(Parser *parser, Role role, Progress *progress, Unit *finest) {
    *finest = role == ROLE_MAIN ? UNIT_MINUTE : UNIT_SECOND;
    if (progress->interval == NULL) {
        return true;
    }
    Buffer *normal = parser->normal;
    parser->normal = NULL;
    const bool read = read_interval(parser, progress);
    parser->normal = normal;
    if (!read) {
        return false;
    }
    const Values *interval = &progress->pattern->values[SLOT_INTERVAL];
    for (size_t i = 0; i < interval->stride_count; i++) {
        *finest = interval->strides[i].unit;
        if (*finest != interval->strides[0].unit) {
            return parser_fail(parser, progress->interval,
                               "an interval's steps must have one unit");
        }
    }
    *finest = role == ROLE_EXCLUSION && *finest == UNIT_DAY ? UNIT_SECOND : *finest;
    return true;
}

bool retime_read_pattern(Parser *parser, Role role, Pattern *pattern) {
    *pattern = (Pattern){.start = pattern->start, .last_year = pattern->last_year};
    Progress progress = {.pattern = pattern};
    Unit finest;
    if (!read_groups(parser, role, &progress) ||
        !find_finest_unit(parser, role, &progress, &finest)) {
        return false;
    }
    skip_to(parser, &progress, (Slot)(SLOT_SECOND + 1 - (int)finest));
    zero_the_rest(parser, &progress);
    if (progress.interval != NULL) {
        parser_write(parser, " ");
        return read_interval(parser, &progress);
    }
    return true;
}
