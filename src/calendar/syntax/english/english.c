/* "weekdays at 9": a small grammar that must account for every word. An error suggests the nearest
 * valid phrase, found by repairing the text one place at a time. */
#include "calendar/syntax/english/english.h"

#include <stdio.h>
#include <string.h>

#include "base/text.h"
#include "calendar/describe/describe.h"
#include "calendar/schedule/recurrence.h"
#include "calendar/schedule/rule.h"
#include "calendar/schedule/wall.h"
#include "calendar/syntax/day_times.h"
#include "calendar/syntax/english/phrases.h"
#include "calendar/syntax/english/sentence.h"
#include "calendar/syntax/english/settle.h"

/* Compiling a completed sentence into the parser's draft. */

enum { MOST_RULES = 2048, DAYS_PER_WEEK = 7 };

typedef struct Compiler {
    Cursor *in;
    const Sentence *sentence;
    ARRAY(Rule) rules;
    ARRAY(Rule) exclusions;
    int opening; /* the day from which strides count */
} Compiler;

static void *keep(Compiler *compiler, const void *items, size_t count, size_t size) {
    return count > 0
               ? memcpy(parser_allocate(compiler->in->parser, count, size), items, count * size)
               : NULL;
}

static Rule kept_rule(Compiler *compiler, const Term *term, const Stride *stride) {
    Extras extras = {0};
    Ordinal ordinal;
    Rule rule = term_rule(term, &extras, &ordinal);
    extras.ordinals = keep(compiler, &ordinal, extras.ordinal_count, sizeof ordinal);
    extras.stride_count = stride != NULL;
    extras.strides = keep(compiler, stride, extras.stride_count, sizeof *stride);
    rule.extras = keep(compiler, &extras, rule.extras != NULL || stride != NULL, sizeof extras);
    return rule;
}

static Term term_of_day(int day) {
    const Date date = civil_date(day);
    Term term = term_daily();
    term.days = (uint32_t)bit_of(date.day - 1);
    term.months = (uint16_t)bit_of(date.month - 1);
    term.year = (uint16_t)date.year;
    return term;
}

static void exclude(Compiler *compiler, const Term *term) {
    Rule rule = kept_rule(compiler, term, NULL);
    rule.hours = ALL_HOURS;
    rule.minutes = rule.seconds = ALL_SIXTY;
    ARRAY_PUSH(&compiler->exclusions, rule);
}

static bool is_excepted(const Sentence *sentence, int second) {
    for (size_t i = 0; i < sentence->excepted_times.count; i++) {
        const Range range = sentence->excepted_times.items[i];
        if (floor_mod(second - range.first, SECONDS_PER_DAY) <= range.last - range.first) {
            return true;
        }
    }
    return false;
}

/* `days` are those on which a range opens, and the next. */
static void add_time(const Sentence *sentence, int second, DayTimes days[2]) {
    if (!is_excepted(sentence, second % SECONDS_PER_DAY)) {
        day_times_add(&days[second / SECONDS_PER_DAY], second % SECONDS_PER_DAY);
    }
}

static void add_steps(const Sentence *sentence, const Clause *clause, Range range,
                      DayTimes days[2]) {
    const int step = clause->repetition.step != 0 ? (int)clause->repetition.step : SECONDS_PER_HOUR;
    const int grain = clause->past != 0 ? SECONDS_PER_HOUR : clause->seconds != 0 ? 60 : 1;
    const int origin = range.first - range.first % grain;
    for (int second = origin; second <= range.last; second += step) {
        for (uint64_t past = MAX(clause->past, 1); past != 0; past &= past - 1) {
            for (uint64_t rest = MAX(clause->seconds, 1); rest != 0; rest &= rest - 1) {
                const int time = second + bits_first(past) * 60 + bits_first(rest);
                if (time >= range.first && time <= range.last) {
                    add_time(sentence, time, days);
                }
            }
        }
    }
}

static void find_times(const Sentence *sentence, const Clause *clause, DayTimes days[2]) {
    if (clause->repetition.step == 0 && clause->past == 0) {
        for (size_t i = 0; i < MAX(clause->times.count, 1); i++) {
            add_time(sentence, clause->times.items[i].first, days);
        }
    } else if (clause->ranges.count == 0) {
        add_steps(sentence, clause, (Range){.last = SECONDS_PER_DAY - 1}, days);
    }
    for (size_t i = 0; i < clause->ranges.count; i++) {
        add_steps(sentence, clause, clause->ranges.items[i], days);
    }
}

static void add_rules(Compiler *compiler, Rule rule, const TimeFieldsList *times) {
    for (size_t i = 0; i < times->count && compiler->rules.count <= MOST_RULES; i++) {
        rule.seconds = times->items[i].seconds;
        rule.minutes = times->items[i].minutes;
        rule.hours = times->items[i].hours;
        ARRAY_PUSH(&compiler->rules, rule);
    }
}

static void add_term(Compiler *compiler, const Clause *clause, const Term *term,
                     const TimeFieldsList *times) {
    const Repeat *repeat = &clause->repetition.repeat;
    Stride stride = {
        .step = repeat->count, .unit = repeat->unit, .anchor = ANCHOR_NONE, .runs_on = true};
    if (repeat->count <= 1 || repeat->unit == UNIT_YEAR) {
        Rule rule = kept_rule(compiler, term, NULL);
        if (repeat->count > 1) {
            rule.first_year = (uint16_t)civil_date(compiler->opening).year;
            rule.year_step = (uint16_t)MIN(repeat->count, YEAR_MAX);
        }
        add_rules(compiler, rule, times);
    } else if (repeat->unit != UNIT_WEEK) {
        add_rules(compiler, kept_rule(compiler, term, &stride), times);
    } else {
        stride =
            (Stride){(int64_t)repeat->count * DAYS_PER_WEEK, UNIT_DAY, UNIT_WEEK, .runs_on = true};
        for (uint64_t rest = term->weekdays; rest != 0; rest &= rest - 1) {
            Term one = *term;
            stride.anchor = bits_first(rest);
            one.weekdays = (uint8_t)bit_of(stride.anchor);
            add_rules(compiler, kept_rule(compiler, &one, &stride), times);
        }
    }
}

/* The count begins with the week, month or year of the first day that the clause names. Weeks begin
 * on Monday. */
static void find_opening(Compiler *compiler, const Clause *clause) {
    const int start = compiler->sentence->first_day;
    const Unit unit = clause->repetition.repeat.unit;
    const int first = english_first_day(&clause->days, start, unit != UNIT_YEAR);
    const Date date = civil_date(first);
    if (unit == UNIT_WEEK) {
        const int monday = MAX(first - (civil_weekday(first) + 6) % DAYS_PER_WEEK, 0);
        compiler->opening = MAX(start, monday);
        for (int day = start - 1; day >= monday; day--) {
            if (english_first_day(&clause->days, day, true) == day) {
                const Term early = term_of_day(day);
                exclude(compiler, &early);
                compiler->opening = day;
            }
        }
    } else if (unit > UNIT_WEEK) {
        compiler->opening =
            MAX(start, civil_days((Date){date.year, unit == UNIT_MONTH ? date.month : 1, 1}));
    }
}

/* The part of a range after midnight falls on the day after each of the clause's days. */
static bool add_next_days(Compiler *compiler, const Clause *clause, const TimeFieldsList *times) {
    for (size_t i = 0; i < clause->days.count && times->count > 0; i++) {
        Term term = clause->days.items[i];
        if (!term_is_weekly(&term) || clause->repetition.repeat.count > 1) {
            return cursor_refuse_span(
                compiler->in, clause->ranges.source,
                "crosses midnight, which works only with a simple list of weekdays");
        }
        term.working = false;
        term.weekdays = (uint8_t)((term.weekdays << 1 | term.weekdays >> 6) & ALL_WEEKDAYS);
        add_term(compiler, clause, &term, times);
    }
    return true;
}

static bool add_clause(Compiler *compiler, const Clause *clause) {
    DayTimes days[2] = {0};
    find_times(compiler->sentence, clause, days);
    if (day_times_hours(&days[0]) == 0 && day_times_hours(&days[1]) == 0) {
        return cursor_refuse_span(compiler->in, clause->source, "is left with no time of day");
    }
    if (clause->repetition.repeat.count > 1) {
        find_opening(compiler, clause);
    }
    bool daily = clause->repetition.repeat.count <= 1;
    for (size_t i = 0; i < clause->days.count; i++) {
        const Term *term = &clause->days.items[i];
        daily = daily && term_is_weekly(term) && term->weekdays == ALL_WEEKDAYS;
    }
    for (int minute = 0; daily && minute < MINUTES_PER_DAY; minute++) {
        days[0].seconds[minute] |= days[1].seconds[minute];
        days[1].seconds[minute] = 0;
    }
    TimeFieldsList times = {0};
    day_times_split(&days[0], &times);
    for (size_t i = 0; i < clause->days.count; i++) {
        add_term(compiler, clause, &clause->days.items[i], &times);
    }
    times.count = 0;
    day_times_split(&days[1], &times);
    const bool added = add_next_days(compiler, clause, &times);
    free(times.items);
    return added &&
           (compiler->rules.count <= MOST_RULES ||
            cursor_refuse_span(compiler->in, clause->source, "has too many different times"));
}

static Bound bound_at(Compiler *compiler, int day, bool after_last) {
    const Term term = term_of_day(day);
    Bound bound = {.pattern = kept_rule(compiler, &term, NULL),
                   .cycle = UNIT_FOREVER,
                   .present = true,
                   .after_last = after_last};
    bound.pattern.hours = ALL_HOURS;
    bound.pattern.minutes = bound.pattern.seconds = ALL_SIXTY;
    bound_prepare(&bound);
    return bound;
}

static Filter *make_filter(Compiler *compiler) {
    const Sentence *sentence = compiler->sentence;
    for (size_t i = 0; i < sentence->excepted_days.count; i++) {
        exclude(compiler, &sentence->excepted_days.items[i]);
    }
    Filter filter = {.exclusion_count = (uint16_t)compiler->exclusions.count};
    filter.exclusions =
        keep(compiler, compiler->exclusions.items, compiler->exclusions.count, sizeof(Rule));
    if (is_given(sentence->start_source)) {
        filter.start = bound_at(compiler, compiler->opening, false);
    }
    if (is_given(sentence->end_source)) {
        filter.end = bound_at(compiler, sentence->last_day, true);
    }
    const bool needed = filter.start.present || filter.end.present || filter.exclusion_count > 0;
    return keep(compiler, &filter, needed, sizeof filter);
}

/* Ends the schedule with its nth event. */
static void end_after(Compiler *compiler, Schedule *draft, int count) {
    WallTime last = -1;
    for (int i = 0; i < count && last != WALL_NEVER; i++) {
        last = wall_first(draft, last + 1, DAY_MAX).start;
    }
    if (last != WALL_NEVER) {
        const int second = (int)(last % USEC_PER_DAY / USEC_PER_SEC);
        Bound *end = &draft->filter->end;
        *end = bound_at(compiler, (int)(last / USEC_PER_DAY), true);
        end->pattern.hours = (uint32_t)bit_of(second / SECONDS_PER_HOUR);
        end->pattern.minutes = bit_of(second / 60 % 60);
        end->pattern.seconds = bit_of(second % 60);
        bound_prepare(end);
    }
}

static bool english_compile(Cursor *in, const Sentence *sentence) {
    Compiler compiler = {.in = in, .sentence = sentence, .opening = sentence->first_day};
    bool compiled = true;
    for (size_t i = 0; compiled && i < sentence->clause_count; i++) {
        compiled = add_clause(&compiler, &sentence->clauses[i]);
    }
    if (compiled) {
        in->parser->draft = (Schedule){
            .zone = sentence->zone,
            .rules = keep(&compiler, compiler.rules.items, compiler.rules.count, sizeof(Rule)),
            .rule_count = (uint32_t)compiler.rules.count,
            .filter = make_filter(&compiler)};
        if (sentence->event_count > 0) {
            end_after(&compiler, &in->parser->draft, sentence->event_count);
        }
    }
    free(compiler.rules.items);
    free(compiler.exclusions.items);
    return compiled;
}

/* Writing a completed sentence as a description. Nothing is abbreviated, so it can be parsed
 * again. */

enum { LAST_MINUTE = 59 * 60 };

static void add_second(Buffer *out, int second) {
    english_time(out, second % SECONDS_PER_DAY * USEC_PER_SEC);
}

/* "16:59" is read as the end of that minute. */
static void add_range(Buffer *out, Range range) {
    const int in_hour = range.last % SECONDS_PER_HOUR;
    buffer_add(out, "from ");
    add_second(out, range.first);
    buffer_add(out, " to ");
    add_second(out, in_hour == LAST_MINUTE + 59 ? range.last - 59 : range.last);
    buffer_add(out, in_hour == LAST_MINUTE ? ":00" : "");
}

static void add_numbers(Buffer *out, uint64_t numbers) {
    size_t index = 0;
    for (uint64_t rest = numbers; rest != 0; rest &= rest - 1) {
        english_separator(out, index++, (size_t)bits_count(numbers), " and ");
        english_number(out, bits_first(rest));
    }
}

static void add_past(Buffer *out, uint64_t past, bool hourly) {
    if (past == 1) {
        buffer_add(out, hourly ? "every hour on the hour" : "on the hour");
        return;
    }
    buffer_add(out, "at ");
    add_numbers(out, past);
    buffer_add(out, past == 2 ? " minute past " : " minutes past ");
    buffer_add(out, hourly ? "every hour" : "the hour");
}

/* True as for describe_times. */
static bool add_times(Buffer *out, const Clause *clause) {
    const int64_t step = clause->repetition.step;
    if (step == 0 && clause->past == 0) {
        buffer_add(out, "at ");
        for (size_t i = 0; i < MAX(clause->times.count, 1); i++) {
            english_separator(out, i, clause->times.count, " and ");
            add_second(out, clause->times.items[i].first);
        }
        return true;
    }
    const bool hourly = clause->past != 0 && step <= SECONDS_PER_HOUR;
    if (!hourly) {
        english_period(out, step * USEC_PER_SEC);
    }
    if (clause->past != 0) {
        buffer_add(out, hourly ? "" : " ");
        add_past(out, clause->past, hourly);
    }
    if (clause->seconds != 0) {
        buffer_add(out, bits_are_one(clause->seconds) ? " at second " : " at seconds ");
        add_numbers(out, clause->seconds);
    }
    for (size_t i = 0; i < clause->ranges.count; i++) {
        buffer_add(out, i == 0 ? " " : " and ");
        add_range(out, clause->ranges.items[i]);
    }
    if (clause->ranges.count == 0 && step != 0 && SECONDS_PER_HOUR % step != 0) {
        buffer_add(out, " from midnight");
    }
    return false;
}

static bool has_every_day(const Term *term) {
    return term_is_weekly(term) && term->weekdays == ALL_WEEKDAYS;
}

static bool is_always(const Term *term) {
    return has_every_day(term) && term->months == ALL_MONTHS && term->year == 0;
}

/* With "on" where that is wanted. A `month_step` above 1 is said in place of "each month"; the
 * result is whether it was. */
static bool write_term(Buffer *out, const Term *term, int month_step) {
    static const char EACH_MONTH[] = "each month";
    Extras extras;
    Ordinal ordinal;
    const Rule rule = term_rule(term, &extras, &ordinal);
    AUTO_BUFFER days = {0};
    describe_days(&days, &rule);
    buffer_add(&days, is_always(term) ? " of each month" : "");
    buffer_add(out, text_starts_with(days.data, "every day") ? "" : "on ");
    const char *each =
        month_step > 1 && term->months == ALL_MONTHS ? strstr(days.data, EACH_MONTH) : NULL;
    buffer_append(out, days.data, each != NULL ? (size_t)(each - days.data) : days.length);
    if (each != NULL) {
        buffer_add(out, "every ");
        english_nth(out, month_step);
        buffer_add(out, each + strlen("each"));
    }
    if (term->year != 0) {
        const bool ends_with_month =
            bits_are_one(term->months) &&
            (term_is_weekly(term) || term->places != 0 || term->weekdays == ALL_WEEKDAYS);
        buffer_add(out, ends_with_month ? " " : " in ");
        english_number(out, term->year);
    }
    return each != NULL;
}

/* What stands before the term at `index`, after the first. */
static const char *joint_before(const Terms *terms, size_t index) {
    const Term *previous = &terms->items[index - 1];
    const bool has_comma =
        previous->places == 0 && !term_is_weekly(previous) && previous->weekdays != ALL_WEEKDAYS;
    return has_comma ? ", and " : " and ";
}

/* Returns whether it said the step of months. */
static bool add_days(Buffer *out, const Terms *days, int month_step) {
    bool told = false;
    for (size_t i = 0; i < days->count; i++) {
        AUTO_BUFFER term = {0};
        told = write_term(&term, &days->items[i], month_step) || told;
        const bool is_range = i == 0 && text_starts_with(term.data, "on Monday to Friday");
        buffer_add(out, is_range ? "," : i > 0 ? joint_before(days, i) : " ");
        buffer_add(out, term.data + (is_range ? strlen("on") : 0));
    }
    return told;
}

static void write_clause(Buffer *out, const Clause *clause) {
    const Repeat *repeat = &clause->repetition.repeat;
    const bool certain_times = add_times(out, clause);
    const bool daily = clause->days.count == 1 && is_always(clause->days.items) &&
                       (repeat->count <= 1 || repeat->unit == UNIT_DAY);
    if (daily && repeat->count <= 1) {
        buffer_add(out, certain_times ? " every day" : "");
    }
    const bool told =
        !daily && add_days(out, &clause->days, repeat->unit == UNIT_MONTH ? repeat->count : 1);
    if (repeat->count > 1 && !told) {
        buffer_add(out, daily && certain_times ? " " : ", ");
        english_every(out, repeat->count, english_unit(repeat->unit));
    }
}

static void add_exception(Buffer *out, const Sentence *sentence) {
    const Terms *days = &sentence->excepted_days;
    for (size_t i = 0; i < days->count; i++) {
        AUTO_BUFFER term = {0};
        write_term(&term, &days->items[i], 1);
        buffer_add(out, i > 0 ? joint_before(days, i) : ", except ");
        const bool whole_months = text_starts_with(term.data, "every day in ");
        buffer_add(out, term.data + (whole_months ? strlen("every day ") : 0));
    }
    for (size_t i = 0; i < sentence->excepted_times.count; i++) {
        const Range range = sentence->excepted_times.items[i];
        buffer_add(out, days->count + i > 0 ? " and " : ", except ");
        if (range.first == range.last) {
            buffer_add(out, "at ");
            add_second(out, range.first);
        } else {
            add_range(out, range);
        }
    }
}

/* Appends, in lower case. */
static void english_write(Buffer *out, const Sentence *sentence) {
    const size_t start = out->length;
    for (size_t i = 0; i < sentence->clause_count; i++) {
        buffer_add(out, i > 0 ? "; also " : "");
        write_clause(out, &sentence->clauses[i]);
    }
    const bool narrowed = is_given(sentence->start_source) || is_given(sentence->end_source) ||
                          is_given(sentence->exception_source);
    buffer_add(out, narrowed && sentence->clause_count > 1 ? "; in each case" : "");
    if (is_given(sentence->start_source)) {
        buffer_add(out, ", starting ");
        english_date(out, civil_date(sentence->first_day));
    }
    if (sentence->event_count > 0) {
        buffer_add(out, ", for ");
        english_amount(out, sentence->event_count, "time");
    } else if (is_given(sentence->end_source)) {
        buffer_add(out, ", up to and including ");
        english_date(out, civil_date(sentence->last_day));
    }
    add_exception(out, sentence);
    if (sentence->zone != NULL) {
        buffer_printf(out, " (%s)", zone_name(sentence->zone));
    }
    describe_step_as_on_clock(out, start);
}

/* Warnings about phrases that are likely to be meant otherwise. */

static void warn_of_times(Parser *parser, const Ranges *ranges) {
    if (!is_given(ranges->unclear) || parser->ambiguity != NULL) {
        return;
    }
    Buffer out = {0};
    buffer_printf(&out, "ambiguous schedule: \"%.*s\" is read ",
                  (int)(ranges->unclear.to - ranges->unclear.from), ranges->unclear.from);
    if (ranges->as_meant.last == 0) {
        buffer_add(&out, "as a time of day, but could be a span; to say which, write \"at ");
        add_second(&out, ranges->as_read.first);
        buffer_printf(&out, "\" or \"every %d minutes\"", ranges->as_read.first / 60);
    } else {
        buffer_add(&out, "on the 24-hour clock, as \"");
        add_range(&out, ranges->as_read);
        buffer_add(&out, "\", but on the 12-hour clock it is \"");
        add_range(&out, ranges->as_meant);
        buffer_add(&out, "\"; to say which, write one of those");
    }
    parser->ambiguity = buffer_take(&out);
}

static void warn_of_ambiguity(const Cursor *in, const Sentence *sentence) {
    const TextSpan days = in->unclear_range;
    if (is_given(days)) {
        in->parser->ambiguity = text_format(
            "ambiguous schedule: \"%.*s\" is read as a range, but could be one day counted from "
            "the end; to say which, put \"from\" before it, or leave out \"to the\"",
            (int)(days.to - days.from), days.from);
    }
    for (size_t i = 0; i < sentence->clause_count; i++) {
        warn_of_times(in->parser, &sentence->clauses[i].times);
        warn_of_times(in->parser, &sentence->clauses[i].ranges);
    }
    warn_of_times(in->parser, &sentence->excepted_times);
}

/* Parsing, and suggesting a repair for a text that fails. */

enum {
    MOST_REPAIRS = 6,
    LONGEST_PROPOSAL = 200,
    SHORTEST_TYPO = 3,
    LONGEST_WORD = 40,
    LONGEST_WORDING = 4000
};

typedef struct Advice {
    Choices words;
    const char *why;
    const char *instead; /* NULL if nothing in the text can stand for it */
} Advice;

#define NOT_A_ZONE "is not the name of a zone"

static const Advice ADVICE[] = {
    {"biweekly|bi weekly", "can mean every two weeks or twice a week", "every 2 weeks"},
    {"bimonthly|bi monthly", "can mean every two months or twice a month", "every 2 months"},
    {"biannually|bi annually|biannual", "can mean every two years or twice a year",
     "every 6 months"},
    {"semimonthly|semi monthly", "does not say on which days", "on the 1st and 15th"},
    {"during business hours|during office hours|during working hours|business hours|office hours",
     "does not say which hours", "from 9am to 5pm"},
    {"few|couple of|several", "does not say how many", "3"},
    {"lunchtime|lunch", "does not say at what time", "noon"},
    {"dawn|sunrise", "does not say at what time", "6am"},
    {"dusk|sunset", "does not say at what time", "6pm"},
    {"today|tomorrow|tonight|now|next|this", "would mean a different day each time it is read",
     NULL},
    {"holidays|holiday|public holidays|bank holidays",
     "differ from place to place: list them in a file, and name it with the key holidays", NULL},
    {"but", "works only in the form \"every day but WEEKDAYS\"", "except"},
    {"or", "is ambiguous", "and"},
    {"PST|PDT|PT|pacific time|pacific", NOT_A_ZONE, "America/Los_Angeles"},
    {"EDT|ET|eastern time|eastern|New York time|New York", NOT_A_ZONE, "America/New_York"},
    {"CST|CDT|CT|central time", NOT_A_ZONE, "America/Chicago"},
    {"CEST|Berlin time|Berlin", NOT_A_ZONE, "Europe/Berlin"},
    {"BST|London time|London", NOT_A_ZONE, "Europe/London"},
};

/* Texts that ask for something other than a recurring schedule, or in another language. */
typedef struct Redirect {
    Choices words;
    bool anywhere; /* else only at the start */
    const char *hint;
} Redirect;

#define USE_AT "to run a command once, use \"polycron at\""

static const Redirect REDIRECTS[] = {
    {"boot|reboot|bootup|startup|start up", true,
     "to run at each boot, write \"@reboot\"; for a delay, use the key after-boot"},
    {"next to", false, NULL},
    {"today|tomorrow|tonight|now|next|this|once at", false, USE_AT},
    {"starting|beginning|until|from", true, NULL},
    {"today|tomorrow|tonight", true, USE_AT},
    {"FREQ=", true, "iCalendar rules are not schedules: write a phrase such as \"Mondays at 9\""},
};

/* Where the word at `place` ends: a run of letters and digits, or one character of anything else.
 */
static const char *word_end(const char *place) {
    const char *end = place;
    while (is_letter(*end) || is_digit(*end) || (*end & 0x80) != 0) {
        end++;
    }
    return end > place || *end == '\0' ? end : end + 1;
}

/* The hint of the first redirect that fits; or NULL. */
static const char *find_redirect(Parser *parser) {
    Cursor in;
    cursor_begin(&in, parser);
    in.at = parser->text;
    int count;
    if (cursor_take(&in, "in") && cursor_take_number(&in, &count) &&
        cursor_take(&in, "seconds|minutes|minute|min|hours|hour|days|day|weeks|week")) {
        return USE_AT;
    }
    for (const Redirect *each = REDIRECTS; each < REDIRECTS + COUNT_OF(REDIRECTS); each++) {
        for (in.at = parser->text; *in.at != '\0'; in.at = word_end(in.at)) {
            if (cursor_sees(&in, each->words)) {
                return each->hint;
            }
            if (!each->anywhere) {
                break;
            }
        }
    }
    return NULL;
}

/* Suggests the expected word that is nearest to the one in the text. */
static bool propose_spelling(Cursor *in, const char *word) {
    if (letters_at(word) < SHORTEST_TYPO || word[letters_at(word)] != '\0' || word_is_known(word)) {
        return false;
    }
    Nearest nearest = {.word = word, .only_typos = true};
    char candidates[2][LONGEST_WORD];
    for (size_t i = 0; i < in->expected_count; i++) {
        char *candidate = candidates[nearest.best == candidates[0]];
        snprintf(candidate, LONGEST_WORD, "%.*s", (int)letters_at(in->expected[i]),
                 in->expected[i]);
        if (strlen(candidate) > 1 && strcasecmp(word, candidate) != 0) {
            nearest_offer(&nearest, candidate);
        }
    }
    return nearest.best != NULL && !cursor_propose(in, "%s", nearest.best);
}

/* The start of the word before `place`. */
static const char *word_before(const char *text, const char *place) {
    place -= place > text && place[-1] == ' ';
    while (place > text && place[-1] != ' ') {
        place--;
    }
    return place;
}

static Likeness refuse_unknown_word(Cursor *in) {
    const char *text = in->parser->text;
    const char *place = in->furthest;
    const char *before = word_before(text, place);
    const char *starts[] = {before, place};
    Cursor probe;
    cursor_begin(&probe, in->parser);
    for (size_t i = 0; i < COUNT_OF(starts) * COUNT_OF(ADVICE); i++) {
        const Advice *advice = &ADVICE[i % COUNT_OF(ADVICE)];
        probe.at = starts[i / COUNT_OF(ADVICE)];
        if (cursor_take(&probe, advice->words) && probe.at > place) {
            in->at = probe.at;
            cursor_refuse_taken(in, starts[i / COUNT_OF(ADVICE)], advice->why);
            if (advice->instead != NULL) {
                cursor_propose(in, "%s", advice->instead);
            }
            return LIKE_ENGLISH;
        }
    }
    if (*place == '\0') {
        const bool is_number =
            strspn(before, "0123456789") == strlen(before) && strlen(before) <= 2;
        cursor_refuse(in, before, place,
                      is_number ? "\"%.40s\" could be an hour or a day"
                                : "something must follow \"%.40s\"",
                      before);
        if (is_number) {
            cursor_propose(in, "at %s", before);
        }
        return LIKE_NOTHING;
    }
    AUTO_FREE char *word =
        text_copy_part(place, (size_t)MIN(word_end(place) - place, LONGEST_WORD));
    cursor_refuse(in, place, word_end(place), "\"%s\" is not understood here", word);
    return propose_spelling(in, word) ? LIKE_A_TYPO : LIKE_NOTHING;
}

static bool settle(Cursor *in, Sentence *sentence) {
    bool settled = english_resolve_end(in, sentence);
    for (size_t i = 0; settled && i < sentence->clause_count; i++) {
        Clause *clause = &sentence->clauses[i];
        settled = english_resolve_times(in, sentence, clause) &&
                  (sentence->period != 0 || english_resolve_days(in, sentence, clause));
    }
    english_merge_terms(&sentence->excepted_days);
    return settled;
}

static bool write_draft(Cursor *in, const Sentence *sentence) {
    Parser *parser = in->parser;
    AUTO_BUFFER wording = {0};
    if (sentence->period != 0) {
        every_compile(parser, sentence->period);
        schedule_describe(&parser->draft, &wording);
        wording.data[0] = to_lower(wording.data[0]);
    } else if (english_compile(in, sentence)) {
        english_write(&wording, sentence);
        parser->draft.wording = memcpy(parser_allocate(parser, wording.length + 1, 1), wording.data,
                                       wording.length + 1);
    } else {
        return false;
    }
    parser_write(parser, wording.data);
    warn_of_ambiguity(in, sentence);
    return wording.length <= LONGEST_WORDING ||
           cursor_refuse(in, parser->text, parser->text,
                         "the phrase is too long: give the job several schedules");
}

typedef struct Verdict {
    bool accepted;
    Likeness likeness;
    Repair repair;
} Verdict;

static Verdict judge(Parser *parser) {
    AUTO_FREE Sentence *sentence = NEW(Sentence);
    Cursor in;
    cursor_begin(&in, parser);
    const bool understood = english_read_phrases(&in, sentence) && !in.refused;
    Verdict verdict = {.accepted =
                           understood && settle(&in, sentence) && write_draft(&in, sentence),
                       .likeness = understood ? LIKE_ENGLISH : LIKE_A_TYPO};
    if (!verdict.accepted && !in.refused) {
        verdict.likeness = refuse_unknown_word(&in);
    }
    verdict.repair = in.repair;
    parser->at = MAX(in.furthest, in.at);
    return verdict;
}

static Verdict judge_text(const char *text, const SyntaxOptions *options) {
    Parser parser;
    parser_begin(&parser, text, options, NULL, NULL);
    const Verdict verdict = judge(&parser);
    parser_end(&parser);
    return verdict;
}

/* With single blanks, and none at the ends. */
static char *repaired(const char *text, const Repair *repair) {
    AUTO_FREE char *joined =
        text_format("%.*s%s%s", (int)(repair->from - text), text, repair->text, repair->to);
    Buffer out = {0};
    for (const char *c = joined; *c != '\0'; c++) {
        if (*c != ' ' || (out.length > 0 && c[1] != ' ' && c[1] != ',' && c[1] != '\0')) {
            buffer_add_char(&out, *c);
        }
    }
    return buffer_take(&out);
}

/* NULL if a few repairs do not make the text work. */
static char *nearest_phrase(const char *text, const SyntaxOptions *options, Repair repair) {
    char *phrase = NULL;
    for (int i = 0; i < MOST_REPAIRS && repair.proposed && strlen(text) <= LONGEST_PROPOSAL; i++) {
        char *next = repaired(text, &repair);
        free(phrase);
        text = phrase = next;
        const Verdict verdict = judge_text(text, options);
        if (verdict.accepted && strlen(text) <= LONGEST_PROPOSAL) {
            return phrase;
        }
        repair = verdict.repair;
    }
    free(phrase);
    return NULL;
}

bool english_parse(Parser *parser) {
    const Verdict verdict = judge(parser);
    if (verdict.accepted || parser->error == NULL) {
        return verdict.accepted;
    }
    const char *redirect = find_redirect(parser);
    if (redirect != NULL) {
        return parser_hint(parser, "%s", redirect);
    }
    AUTO_FREE char *phrase = nearest_phrase(parser->text, parser->options, verdict.repair);
    return phrase != NULL ? parser_hint(parser, "the nearest phrase that works is \"%s\"", phrase)
                          : parser_hint(parser, "phrases look like \"weekdays at 9\" or \"every 15 "
                                                "minutes from 9am to 5pm\"");
}

Likeness english_likeness(const char *text, const SyntaxOptions *options) {
    if (strpbrk(text, "*?~#[<>!") != NULL) {
        return LIKE_NOTHING;
    }
    Parser parser;
    parser_begin(&parser, text, options, NULL, NULL);
    Cursor in;
    cursor_begin(&in, &parser);
    bool marked = find_redirect(&parser) != NULL;
    for (const char *word = text; !marked && *word != '\0'; word = word_end(word)) {
        in.at = word + strspn(word, "0123456789");
        marked = cursor_take(&in, "at|on|of|the|in|from|to|between|and|except|starting|until|each|"
                                  "am|pm|st|nd|rd|th|other|weekdays|weekends|twice|once");
    }
    parser_end(&parser);
    return marked ? LIKE_ENGLISH : judge_text(text, options).likeness;
}
