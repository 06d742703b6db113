/* "every 90min": multiples of a time span. */
#include <string.h>

#include "calendar/describe/words.h"
#include "calendar/syntax/parser.h"
#include "calendar/time/timespan.h"

/* Units may be in any case, but for a lone M, which is a month where m is a minute. */
static char *folded_span(Parser *parser) {
    const size_t size = strlen(parser->at) + 1;
    char *span = memcpy(parser_allocate(parser, size, 1), parser->at, size);
    for (char *c = span; *c != '\0'; c++) {
        const bool alone = (c == span || !is_letter(c[-1])) && !is_letter(c[1]);
        if (*c != 'M' || !alone) {
            *c = to_lower(*c);
        }
    }
    return span;
}

bool every_starts(const char *text) {
    return letters_are(text, letters_at(text), "every");
}

static int local_day(const Parser *parser, Instant instant) {
    const Zone *zone = parser->options->job.zone;
    return zone_day(zone != NULL ? zone : zone_utc(), instant);
}

static void caution_about_days(Parser *parser, Usec period) {
    const Instant now = MAX(parser->options->now, 0);
    Instant next = now - now % period;
    AUTO_BUFFER days = {0};
    if (period % USEC_PER_WEEK == 0) {
        buffer_printf(&days, "%ss", civil_weekday_name(civil_weekday(local_day(parser, next))));
    } else {
        buffer_add(&days, "changing weekdays");
    }
    for (int i = 0; now > 0 && i < 2 && period < INSTANT_MAX - USEC_PER_DAY - next; i++) {
        next += period;
        buffer_add(&days, i == 0 ? ", next on " : " and ");
        english_date(&days, civil_date(local_day(parser, next)));
    }
    AUTO_BUFFER other = {0};
    const int64_t months = period % USEC_PER_MONTH == 0 ? period / USEC_PER_MONTH : 0;
    if (months > 0) {
        buffer_add(&other, ", or to follow the calendar write \"");
        english_every(&other, months, "month");
        buffer_add(&other,
                   12 % months == 0 ? " on the 1st\"" : " on the 1st starting 2024-01-01\"");
    }
    parser_caution(parser,
                   "the span is counted from the start of 1970 in UTC, so it falls on %s; give the "
                   "job a not-before to count from%s",
                   days.data, buffer_text(&other));
}

void every_compile(Parser *parser, Usec period) {
    parser->draft = (Schedule){.kind = SCHEDULE_EVERY, .period = period};
    if (period > USEC_PER_DAY && parser->options->job.start.year == 0) {
        caution_about_days(parser, period);
    }
}

bool every_parse(Parser *parser) {
    if (parser_take_word(parser, "every")) {
        parser_take(parser, ' ');
    }
    Usec period;
    Error cause;
    if (!timespan_parse(folded_span(parser), &period, &cause)) {
        parser_fail(parser, parser->at + cause.offset, "%s", cause.message);
        return is_letter(*parser->at)
                   ? parser_hint(parser, "start with a number, as in \"every 1 day\"")
                   : parser_hint(parser, "%s", cause.hint);
    }
    if (period < USEC_PER_MSEC) {
        return parser_fail(parser, parser->at, "the span must be at least 1ms");
    }
    if (period == USEC_INFINITY) {
        return parser_fail(parser, parser->at, "the span must be finite");
    }
    every_compile(parser, period);
    if (parser->normal != NULL) {
        buffer_add(parser->normal, "every ");
        timespan_format(parser->normal, period, 1);
    }
    return true;
}
