/* retime: a pattern, then bounds and exclusions, as in "M-F noon >=2027 ! 12/24". */
#include "calendar/syntax/retime.h"

#include <string.h>

#include "calendar/schedule/recurrence.h"

enum { RULE_LIMIT = 16 };

static uint64_t plain_values(const Pattern *pattern, Slot slot) {
    const Values *values = &pattern->values[slot];
    if (!values->given) {
        return retime_all_values(slot);
    }
    return values->negated ? ~values->bits & retime_all_values(slot) : values->bits;
}

static void set_days(Parser *parser, const Pattern *pattern, Rule *rule) {
    rule->days = (uint32_t)plain_values(pattern, SLOT_DAY);
    rule->last_days = pattern->last_days;
    const bool negated = pattern->values[SLOT_DAY].negated;
    if (pattern->weeks != 0 || (negated && pattern->last_days != 0)) {
        rule->days = (uint32_t)pattern->values[SLOT_DAY].bits;
        parser_extras(parser, rule)->weeks = pattern->weeks;
        rule->extras->days_negated = negated;
    }
}

static void set_weekdays(Parser *parser, const Pattern *pattern, Rule *rule) {
    rule->weekdays = (uint8_t)plain_values(pattern, SLOT_WEEKDAY);
    if (pattern->ordinal_count > 0) {
        Extras *extras = parser_extras(parser, rule);
        rule->weekdays = (uint8_t)pattern->values[SLOT_WEEKDAY].bits;
        extras->ordinals = pattern->ordinals;
        extras->ordinal_count = pattern->ordinal_count;
        extras->weekdays_negated = pattern->values[SLOT_WEEKDAY].negated;
    }
}

/* All of the pattern but its strides. */
static Rule plain_rule(Parser *parser, Pattern pattern) {
    Rule rule = rule_daily();
    if (pattern.values[SLOT_YEAR].given) {
        if (pattern.years.bits != NULL) {
            /* Finishing changes them, and they may serve for several rules. */
            uint64_t *copy = parser_allocate(parser, YEAR_WORDS, sizeof *copy);
            pattern.years.bits = memcpy(copy, pattern.years.bits, YEAR_WORDS * sizeof *copy);
        }
        years_finish(parser, &pattern.years, pattern.values[SLOT_YEAR].negated, &rule);
    }
    rule.months = (uint16_t)plain_values(&pattern, SLOT_MONTH);
    set_days(parser, &pattern, &rule);
    set_weekdays(parser, &pattern, &rule);
    rule.hours = (uint32_t)plain_values(&pattern, SLOT_HOUR);
    rule.minutes = plain_values(&pattern, SLOT_MINUTE);
    rule.seconds = plain_values(&pattern, SLOT_SECOND);
    return rule;
}

/* A rule's strides must all pass, while a list wants any one of its items. So a field with strides
 * gives a choice: one of them, or the rest of its list; and each way to choose is a rule. */
static size_t choices_in(const Pattern *pattern, Slot slot) {
    const Values *values = &pattern->values[slot];
    if (values->stride_count == 0 || values->negated) {
        return 1;
    }
    const bool has_rest = values->bits != 0 ||
                          (slot == SLOT_DAY && (pattern->last_days != 0 || pattern->weeks != 0)) ||
                          (slot == SLOT_WEEKDAY && pattern->ordinal_count > 0);
    return values->stride_count + has_rest;
}

static size_t ways_to_choose(const Pattern *pattern) {
    size_t ways = 1;
    for (Slot slot = 0; slot < SLOT_COUNT; slot++) {
        ways *= choices_in(pattern, slot);
    }
    return ways;
}

static void free_field(Pattern *pattern, Slot slot) {
    pattern->values[slot] = (Values){0};
    if (slot == SLOT_DAY) {
        pattern->last_days = 0;
        pattern->weeks = 0;
    } else if (slot == SLOT_WEEKDAY) {
        pattern->ordinal_count = 0;
    }
}

static bool refuse_many_steps(Parser *parser) {
    parser_fail(parser, parser->text, "too many steps continue from a start bound");
    return parser_hint(parser, "give the job several schedules");
}

static bool make_rule(Parser *parser, Pattern pattern, size_t way, Rule *rule) {
    Stride strides[SLOT_COUNT * STRIDE_LIMIT];
    size_t count = 0;
    for (Slot slot = 0; slot < SLOT_COUNT; slot++) {
        const Values values = pattern.values[slot];
        if (values.stride_count == 0) {
            continue;
        }
        const size_t choices = choices_in(&pattern, slot);
        const size_t choice = way % choices;
        way /= choices;
        if (values.negated) {
            memcpy(strides + count, values.strides, values.stride_count * sizeof(Stride));
            count += values.stride_count;
        } else if (choice < values.stride_count) {
            strides[count++] = values.strides[choice];
            free_field(&pattern, slot);
        }
    }
    *rule = plain_rule(parser, pattern);
    if (count > 0) {
        Extras *extras = parser_extras(parser, rule);
        extras->strides =
            memcpy(parser_allocate(parser, count, sizeof(Stride)), strides, count * sizeof(Stride));
        extras->stride_count = (uint8_t)count;
    }
    return count <= STRIDE_LIMIT || refuse_many_steps(parser);
}

static bool make_rules(Parser *parser, const Pattern *pattern, Rule *rules) {
    for (size_t way = 0; way < ways_to_choose(pattern); way++) {
        if (!make_rule(parser, *pattern, way, &rules[way])) {
            return false;
        }
    }
    return true;
}

/* The cycle above the coarsest field that is given. */
static Unit cycle_of(const Pattern *pattern) {
    static const Unit CYCLES[] = {UNIT_FOREVER, UNIT_YEAR, UNIT_MONTH, UNIT_WEEK,
                                  UNIT_DAY,     UNIT_HOUR, UNIT_MINUTE};
    for (Slot slot = 0; slot <= SLOT_SECOND; slot++) {
        if (pattern->values[slot].given) {
            return slot == SLOT_WEEKDAY && pattern->ordinal_count > 0 ? UNIT_MONTH : CYCLES[slot];
        }
    }
    return UNIT_FOREVER;
}

static bool read_part(Parser *parser, Role role, Pattern *pattern) {
    parser_take(parser, ' ');
    const char *place = parser->at;
    pattern->start = NULL;
    return retime_read_pattern(parser, role, pattern) &&
           (parser->at > place || parser_expected(parser, "a date, a weekday or a time"));
}

static bool read_bound(Parser *parser, Bound *bound) {
    const bool is_start = parser_copy(parser, '>');
    if (!is_start) {
        parser_copy(parser, '<');
    }
    const bool inclusive = parser_copy(parser, '=');
    Pattern pattern;
    pattern.last_year = 0;
    if (!read_part(parser, ROLE_BOUND, &pattern)) {
        return false;
    }
    *bound = (Bound){.pattern = plain_rule(parser, pattern),
                     .cycle = cycle_of(&pattern),
                     .present = true,
                     .after_last = inclusive != is_start};
    bound_prepare(bound);
    return true;
}

/* Keeps the timed ones first, and each kind in the order given. */
static void add_exclusion(Filter *filter, Rule exclusion) {
    const size_t index = rule_leaves_part_of_day(&exclusion) ? filter->timed_exclusion_count++
                                                             : filter->exclusion_count;
    Rule *place = &filter->exclusions[index];
    memmove(place + 1, place, (filter->exclusion_count++ - index) * sizeof(Rule));
    *place = exclusion;
}

static bool read_exclusion(Parser *parser, Filter *filter, int last_year) {
    if (filter->exclusions == NULL) {
        size_t most = 0;
        for (const char *c = parser->at; *c != '\0'; c++) {
            most += *c == '!' || *c == ',';
        }
        filter->exclusions = parser_allocate(parser, most, sizeof(Rule));
    }
    const char *place = parser->at++;
    parser_write(parser, "! ");
    Pattern pattern;
    pattern.last_year = last_year;
    Rule rules[STRIDE_LIMIT]; /* only an interval gives a choice here */
    if (!read_part(parser, ROLE_EXCLUSION, &pattern) || !make_rules(parser, &pattern, rules)) {
        return false;
    }
    for (size_t i = 0; i < ways_to_choose(&pattern); i++) {
        add_exclusion(filter, rules[i]);
    }
    return filter->timed_exclusion_count <= TIMED_EXCLUSION_LIMIT ||
           parser_fail(parser, place, "at most %d exclusions may have a time",
                       TIMED_EXCLUSION_LIMIT);
}

static bool read_bounds_and_exclusions(Parser *parser, Filter *filter, int last_year) {
    while (*parser->at != '\0') {
        parser_write(parser, " ");
        Bound *bound = *parser->at == '>' ? &filter->start : &filter->end;
        if (*parser->at != '!' && bound->present) {
            return parser_fail(parser, parser->at, "there is already %s bound",
                               bound == &filter->start ? "a start" : "an end");
        }
        if (*parser->at == '!' ? !read_exclusion(parser, filter, last_year)
                               : !read_bound(parser, bound)) {
            return false;
        }
    }
    return true;
}

/* What the pattern's steps and last years mean depends on the bounds, which come after it. */
static bool look_ahead_to(Parser *parser, char mark, Bound *bound) {
    Buffer *normal = parser->normal;
    parser->normal = NULL;
    parser->at = strchr(parser->text, mark);
    const bool read = parser->at == NULL || read_bound(parser, bound);
    parser->normal = normal;
    parser->at = read ? parser->text : parser->at;
    return read;
}

static int last_year_before(const Bound *end) {
    const bool has_year = end->present && end->cycle == UNIT_FOREVER && end->offset != WALL_NEVER;
    return has_year ? (int)unit_number(UNIT_YEAR, end->offset - 1) : 0;
}

bool retime_parse(Parser *parser) {
    Bound start = {0};
    Bound end = {0};
    if (!look_ahead_to(parser, '>', &start) || !look_ahead_to(parser, '<', &end)) {
        return false;
    }
    Pattern pattern;
    pattern.start = start.present ? &start : NULL;
    pattern.last_year = last_year_before(&end);
    if (!retime_read_pattern(parser, ROLE_MAIN, &pattern)) {
        return false;
    }
    Schedule *draft = &parser->draft;
    if (ways_to_choose(&pattern) > RULE_LIMIT) {
        return refuse_many_steps(parser);
    }
    draft->rule_count = (uint32_t)ways_to_choose(&pattern);
    draft->rules = parser_allocate(parser, draft->rule_count, sizeof(Rule));
    if (!make_rules(parser, &pattern, draft->rules)) {
        return false;
    }
    if (*parser->at == '\0' && pattern.values[SLOT_INTERVAL].stride_count == 0) {
        return true;
    }
    draft->filter = parser_allocate(parser, 1, sizeof(Filter));
    *draft->filter = (Filter){0};
    return read_bounds_and_exclusions(parser, draft->filter, pattern.last_year);
}
