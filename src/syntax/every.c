/* "every 90min": multiples of a time span. */
#include <string.h>

#include "syntax/parser.h"
#include "time/timespan.h"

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
    parser->draft = (Schedule){.kind = SCHEDULE_EVERY, .period = period};
    if (parser->normal != NULL) {
        buffer_add(parser->normal, "every ");
        timespan_format(parser->normal, period, 1);
    }
    return true;
}
