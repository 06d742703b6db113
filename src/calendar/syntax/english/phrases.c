#include "calendar/syntax/english/phrases.h"

#include <string.h>

#include "base/text.h"
#include "calendar/syntax/english/dates.h"
#include "calendar/syntax/english/days.h"
#include "calendar/syntax/english/times.h"

enum { LONGEST_OFFSET = 24 * 60, MOST_EVENTS = 10000 };

/* The kinds of phrase. A clause can have each only once. */
enum {
    SAYS_DAYS = 1 << 0,
    SAYS_DATES = 1 << 1,
    SAYS_MONTHS = 1 << 2,
    SAYS_YEAR = 1 << 3,
    SAYS_REPEAT = 1 << 4,
    SAYS_TIMES = 1 << 5,
    SAYS_STEP = 1 << 6,
    SAYS_PAST = 1 << 7,
    SAYS_RANGES = 1 << 8,
    SAYS_FREQUENCY = 1 << 9,
    SAYS_PART_OF_DAY = 1 << 10,
    SAYS_SECONDS = 1 << 11,
    SAYS_WHICH_DAYS = SAYS_DAYS | SAYS_DATES | SAYS_MONTHS | SAYS_YEAR,
    SAYS_WHAT_TIME = SAYS_TIMES | SAYS_STEP | SAYS_PAST | SAYS_SECONDS,
};

static unsigned what_it_says(const Clause *clause) {
    const bool source[] = {clause->days.count > 0,
                           clause->dates.count > 0,
                           is_given(clause->months_source),
                           is_given(clause->year_source),
                           is_given(clause->repetition.repeat.source),
                           clause->times.count > 0,
                           is_given(clause->repetition.step_source),
                           is_given(clause->past_source),
                           clause->ranges.count > 0,
                           is_given(clause->repetition.frequency.source),
                           is_given(clause->repetition.part_of_day_source),
                           is_given(clause->seconds_source)};
    unsigned says = 0;
    for (size_t i = 0; i < COUNT_OF(source); i++) {
        says |= (unsigned)source[i] << i;
    }
    return says;
}

static bool is_complete(const Clause *clause) {
    const unsigned says = what_it_says(clause);
    return (says & (SAYS_WHICH_DAYS | SAYS_REPEAT)) != 0 && (says & SAYS_WHAT_TIME) != 0;
}

static TextSpan said_since(const Cursor *in, const char *place) {
    return (TextSpan){place, cursor_word_end(in)};
}

static bool refuse_repeated(Cursor *in, const char *place, const char *what) {
    AUTO_FREE char *why = text_format("says %s a second time", what);
    return cursor_refuse_taken(in, place, why);
}

static bool read_from_year_to_year(Cursor *in, YearList *years) {
    YearList list;
    if (!cursor_take(in, "from") || !english_read_years(in, &list) || list.count < 2) {
        return false;
    }
    *years = list;
    return true;
}

/* "in June", "every June", "in 2031 and 2033", "from 2031 to 2035". */
static bool read_months_or_year(Cursor *in, Clause *clause) {
    const char *place = in->at;
    const bool every = !cursor_sees(in, "every month|each month") && cursor_take(in, WORDS_EVERY);
    const bool has_preposition = !every && cursor_take(in, "in|during");
    uint16_t months;
    uint16_t year = 0;
    if (english_read_months(in, &months, &year)) {
        if (year != 0) {
            clause->years = (YearList){{year}, 1};
        }
        clause->months = months;
        clause->months_source = said_since(in, place);
        if (every && !is_given(clause->repetition.repeat.source)) {
            clause->repetition.repeat = (Repeat){UNIT_YEAR, 1, false, clause->months_source};
        }
    } else if (has_preposition ? !english_read_years(in, &clause->years)
                               : every || !read_from_year_to_year(in, &clause->years)) {
        return cursor_back(in, place);
    }
    if (clause->years.count > 0 && !is_given(clause->year_source)) {
        clause->year_source = said_since(in, place);
    }
    return true;
}

/* "every 3 months", and "of every month" where it stands apart from its days. */
static bool read_repetition(Cursor *in, Repetition *repetition) {
    const char *place = in->at;
    cursor_take(in, "of");
    return english_read_repeat(in, repetition) || cursor_back(in, place);
}

/* "at minute 5", "at second 20", and the same after "starting". */
static bool read_minutes_or_seconds(Cursor *in, Clause *clause) {
    const char *place = in->at;
    const bool starts = cursor_take(in, "starting from|starting|beginning|from");
    uint64_t values;
    if (english_read_seconds(in, &values)) {
        clause->seconds = values;
        clause->seconds_source = said_since(in, place);
        clause->seconds_start_steps = starts;
    } else if (english_read_past(in, &values)) {
        clause->past = values;
        clause->past_source = said_since(in, place);
        clause->past_starts_steps = starts;
    } else {
        return cursor_back(in, place);
    }
    return true;
}

/* Adds to the clause, replacing any earlier phrase of the same kind. */
static bool read_clause_phrase(Cursor *in, Clause *clause) {
    const char *place = in->at;
    if (read_repetition(in, &clause->repetition) || read_minutes_or_seconds(in, clause)) {
        return true;
    }
    if (cursor_sees(in, "from|between") && english_read_run_of_dates(in, &clause->dates)) {
        return true;
    }
    if (english_read_days(in, &clause->days, &clause->repetition.repeat)) {
        clause->days_source = said_since(in, place);
        return true;
    }
    if (read_months_or_year(in, clause) || english_read_ranges(in, &clause->ranges)) {
        return true;
    }
    if (english_read_open_range(in, &clause->ranges)) {
        clause->open_ended = true;
        return true;
    }
    return english_read_times(in, &clause->times);
}

static bool set_bound(Cursor *in, const char *place, int day, int *bound, TextSpan *source) {
    if (is_given(*source)) {
        return refuse_repeated(in, place, "when it starts or ends");
    }
    *bound = day;
    *source = said_since(in, place);
    return true;
}

/* "starting in March 2030". */
static bool read_first_of_month(Cursor *in, int *day) {
    const char *place = in->at;
    uint16_t months;
    uint16_t year = 0;
    cursor_take(in, "in");
    if (!english_read_months(in, &months, &year) || year == 0 || !bits_are_one(months)) {
        return cursor_back(in, place);
    }
    *day = civil_days((Date){year, bits_first(months) + 1, 1});
    return true;
}

static bool read_start(Cursor *in, Sentence *sentence) {
    const char *place = in->at;
    const bool between = cursor_take(in, "between");
    const bool after = !between && cursor_take(in, "after");
    int day;
    if (!between && !after && !cursor_take(in, "starting|beginning|starts|from|since|as of")) {
        return false;
    }
    cursor_take(in, "on|from");
    const char *date = in->at;
    if (cursor_take(in, "today|tomorrow|now|next")) {
        return cursor_refuse_taken(in, date,
                                   "would mean a different day each time it is read: give a date");
    }
    if (!english_read_day(in, &day) && (between || after || !read_first_of_month(in, &day))) {
        return cursor_back(in, place);
    }
    if (!set_bound(in, place, day + after, &sentence->first_day, &sentence->start_source)) {
        return false;
    }
    const char *end = in->at;
    if (cursor_take(in, between ? "and" : WORDS_TO) && english_read_day(in, &day)) {
        return set_bound(in, end, day, &sentence->last_day, &sentence->end_source);
    }
    in->at = end;
    /* As in "from 1 May on", but not in "from 1 May on Mondays". */
    if (cursor_take(in, "on|onwards|onward") && *in->at != '\0' &&
        !cursor_sees(in, ",|;|.|(|at|except|every|until")) {
        in->at = end;
    }
    return !between || cursor_refuse_taken(in, place, "needs \"and\" and another date");
}

static bool read_end(Cursor *in, Sentence *sentence) {
    const char *place = in->at;
    const bool before = cursor_take(in, "before|up to but not including");
    int day;
    if (!(before || cursor_take(in, "until|till|through|ending on|ending|up to and including")) ||
        !english_read_day(in, &day)) {
        return cursor_back(in, place);
    }
    return set_bound(in, place, day - before, &sentence->last_day, &sentence->end_source);
}

/* "for 3 times", "for 4 weeks". The last day is worked out once the start is known. */
static bool read_length(Cursor *in, Sentence *sentence) {
    const char *place = in->at;
    if (!cursor_take(in, "for")) {
        return false;
    }
    const char *start = in->at;
    int count;
    if (cursor_take_number(in, &count) && cursor_take(in, "times|time|runs|occurrences")) {
        if (count < 1 || count > MOST_EVENTS) {
            return cursor_refuse(in, start, cursor_word_end(in), "the count must be 1 to %d",
                                 MOST_EVENTS);
        }
        sentence->event_count = count;
    } else if (cursor_back(in, start) || !english_read_length(in, &sentence->length)) {
        return cursor_back(in, place);
    }
    return set_bound(in, place, DAY_MAX, &sentence->last_day, &sentence->end_source);
}

static bool read_exception(Cursor *in, Sentence *sentence) {
    const char *place = in->at;
    if (!cursor_take(in, "except for|except|excluding|but not|not|other than|apart from")) {
        return false;
    }
    if (is_given(sentence->exception_source)) {
        return cursor_refuse_taken(in, place, "is a second exception: join them with \"and\"") ||
               cursor_propose(in, "and");
    }
    const char *end = NULL;
    for (bool after_comma = false;; after_comma = cursor_word_end(in)[-1] == ',') {
        /* In "daily except Sunday, at 9" the time is not excepted. In "except at 9, Sunday" the day
         * may be a second exception or part of the first, so that is left to be refused. */
        const bool has_times = sentence->excepted_times.count > 0;
        const bool takes_days = !after_comma || !has_times;
        const bool takes_times = !after_comma || has_times;
        if (!((takes_days && english_read_days(in, &sentence->excepted_days, NULL)) ||
              english_read_ranges(in, &sentence->excepted_times) ||
              (takes_times && english_read_times(in, &sentence->excepted_times)))) {
            break;
        }
        end = in->at;
        if (!cursor_take_and(in)) {
            break;
        }
    }
    sentence->exception_source = (TextSpan){end != NULL ? place : NULL, end};
    in->at = end != NULL ? end : place;
    return end != NULL;
}

/* "UTC+2", "UTC-03:30". */
static const Zone *read_offset(Cursor *in) {
    const char *place = in->at;
    int hours;
    int minutes = 0;
    if (!cursor_take(in, "UTC|GMT")) {
        return NULL;
    }
    const int sign = *in->at == '-' ? -1 : 1;
    if ((*in->at != '+' && *in->at != '-') || !is_digit(in->at[1])) {
        return zone_utc();
    }
    in->at++;
    const size_t digits = cursor_take_digits(in, &hours);
    const bool has_minutes = *in->at == ':' && is_digit(in->at[1]);
    in->at += has_minutes;
    if (digits > 2 || (has_minutes && cursor_take_digits(in, &minutes) != 2) || minutes > 59 ||
        hours * 60 + minutes > LONGEST_OFFSET) {
        cursor_refuse_taken(in, place, "is not an offset such as UTC+05:30");
        return NULL;
    }
    cursor_take_blank(in);
    return zone_cache_fixed(in->parser->zones, USEC_PER_MINUTE * sign * (hours * 60 + minutes));
}

static const Zone *read_named_zone(Cursor *in) {
    const char *place = in->at;
    const char *end = place + letters_at(place);
    while (end > place && *end != '\0' && (is_letter(*end) || strchr("/_+-0123456789", *end))) {
        end++;
    }
    if (in->refused || end == place) {
        return NULL;
    }
    AUTO_FREE char *name = text_copy_part(place, (size_t)(end - place));
    Error cause;
    const Zone *zone = zone_cache_find_named(in->parser->zones, name, &cause);
    if (zone != NULL) {
        in->at = end;
        cursor_take_blank(in);
    } else if (strchr(name, '/') != NULL && letters_at(name) > 3) {
        cursor_refuse(in, place, end, "%s", cause.message);
        const char *nearest = strchr(cause.hint, '"');
        if (nearest != NULL) {
            cursor_propose(in, "%.*s", (int)strcspn(nearest + 1, "\""), nearest + 1);
        }
    }
    return zone;
}

static bool read_zone(Cursor *in, Sentence *sentence) {
    const char *place = in->at;
    if (cursor_take(in, "local time|in local time")) {
        return true;
    }
    const bool enclosed = cursor_take(in, "(");
    cursor_take(in, "in");
    const Zone *zone = read_offset(in);
    zone = zone != NULL ? zone : read_named_zone(in);
    if (zone == NULL) {
        return cursor_back(in, place);
    }
    cursor_take(in, "time");
    if (enclosed && !cursor_take(in, ")")) {
        return cursor_back(in, place);
    }
    if (sentence->zone != NULL && sentence->zone != zone) {
        return refuse_repeated(in, place, "the zone");
    }
    sentence->zone = zone;
    return true;
}

/* What descriptions say to tell steps on the clock from steps of elapsed time. */
static bool read_origin(Cursor *in, Sentence *sentence) {
    const char *place = in->at;
    const int64_t step = sentence->clauses[sentence->clause_count - 1].repetition.step;
    if (cursor_take(in, "of elapsed time")) {
        sentence->elapsed_source = said_since(in, place);
        sentence->phrase_count--;
        return true;
    }
    return step != 0 && SECONDS_PER_HOUR % step == 0 && cursor_take(in, "from the top of the hour");
}

static bool start_clause(Cursor *in, Sentence *sentence, const char *place) {
    const TextSpan for_all[] = {sentence->exception_source, sentence->start_source,
                                sentence->end_source};
    for (size_t i = 0; i < COUNT_OF(for_all); i++) {
        if (is_given(for_all[i])) {
            return cursor_refuse(in, for_all[i].from, for_all[i].to,
                                 "this applies to all the days and times, so it must come last");
        }
    }
    if (sentence->clause_count == MOST_CLAUSES) {
        return cursor_refuse(in, place, place,
                             "there are more than %d clauses: give the job several schedules",
                             MOST_CLAUSES);
    }
    sentence->clauses[sentence->clause_count++].source.from = place;
    return true;
}

typedef enum Joint { JOINT_NONE, JOINT_COMMA, JOINT_AND } Joint;

typedef struct Reader {
    Cursor *in;
    Sentence *sentence;
    uint64_t implied; /* the clauses that no semicolon sets off from a neighbour */
} Reader;

/* Reads the phrase once to see what it says, and again into the clause to which it belongs. */
static bool read_into_clause(Reader *reader, Joint joint) {
    Cursor *in = reader->in;
    Sentence *sentence = reader->sentence;
    const char *place = in->at;
    Clause alone = {0};
    if (!read_clause_phrase(in, &alone)) {
        return false;
    }
    const Clause *last = &sentence->clauses[sentence->clause_count - 1];
    const unsigned says = what_it_says(&alone);
    const bool repeats = (says & what_it_says(last)) != 0;
    if (is_complete(last) && (joint == JOINT_AND || (joint == JOINT_COMMA && repeats))) {
        reader->implied |= UINT64_C(3) << (sentence->clause_count - 1);
        if (!start_clause(in, sentence, place)) {
            return false;
        }
    } else if (repeats) {
        return refuse_repeated(
            in, place, (says & (SAYS_WHAT_TIME | SAYS_RANGES)) != 0 ? "the time" : "the days");
    } else if (joint == JOINT_AND) {
        return cursor_refuse_taken(in, place, "cannot follow \"and\" here");
    } else if (is_given(sentence->exception_source) &&
               (says & (sentence->excepted_times.count > 0 ? ~0U : SAYS_WHICH_DAYS)) != 0) {
        return cursor_refuse_taken(in, place,
                                   "could be part of the exception: put it before the exception");
    }
    Clause *clause = &sentence->clauses[sentence->clause_count - 1];
    in->at = place;
    read_clause_phrase(in, clause);
    clause->source.to = cursor_word_end(in);
    return !in->refused;
}

static bool read_phrase(Reader *reader, Joint joint) {
    Cursor *in = reader->in;
    Sentence *sentence = reader->sentence;
    sentence->phrase_count++;
    return read_origin(in, sentence) || read_start(in, sentence) || read_end(in, sentence) ||
           read_length(in, sentence) || read_exception(in, sentence) ||
           read_into_clause(reader, joint) || read_zone(in, sentence);
}

static bool check_clauses(const Reader *reader) {
    for (size_t i = 0; i < reader->sentence->clause_count; i++) {
        const Clause *clause = &reader->sentence->clauses[i];
        if (what_it_says(clause) == 0) {
            cursor_refuse(reader->in, clause->source.from, clause->source.from,
                          "this names no day and no time");
            return cursor_propose(reader->in, "every day ");
        }
        if (bits_have(reader->implied, (int)i) && !is_complete(clause)) {
            cursor_refuse(reader->in, clause->source.from, clause->source.to,
                          "where days have different times, each part needs both");
            reader->in->repair.from = reader->in->repair.to;
            return cursor_propose(reader->in, " %s",
                                  (what_it_says(clause) & SAYS_WHAT_TIME) != 0 ? "every day"
                                                                               : "at 00:00");
        }
    }
    return true;
}

bool english_read_phrases(Cursor *in, Sentence *sentence) {
    Reader reader = {in, sentence, 0};
    cursor_take(in, "run|runs");
    Joint joint = JOINT_NONE;
    for (bool more = start_clause(in, sentence, in->at); more && read_phrase(&reader, joint);) {
        if (*in->at == '\0' || strcmp(in->at, ".") == 0) {
            return check_clauses(&reader);
        }
        joint = cursor_take(in, ",") ? JOINT_COMMA : JOINT_NONE;
        if (joint == JOINT_NONE && cursor_take(in, ";")) {
            const bool for_all = cursor_take(in, "in each case,");
            cursor_take(in, "also|and also|and");
            more = for_all || start_clause(in, sentence, in->at);
        } else if (cursor_take_and(in)) {
            joint = JOINT_AND;
        }
    }
    return false;
}
