/* retime's intervals: "+[90mn]". */
#include "calendar/schedule/cycle.h"
#include "calendar/syntax/retime.h"

static bool read_interval_stride(Parser *parser, Stride *stride) {
    static const char *const UNITS[] = {"s", "mn", "h", "d"};
    static const int LONGEST_DAYS[] = {[UNIT_MONTH] = 31, [UNIT_YEAR] = 366};
    const char *place = parser->at;
    *stride = (Stride){.anchor = ANCHOR_NONE};
    if (!parser_read_step(parser, &stride->step)) {
        return false;
    }
    while (!parser_take_word(parser, UNITS[stride->unit])) {
        if (++stride->unit > UNIT_DAY) {
            return parser_expected(parser, "one of the units s, mn, h and d");
        }
    }
    parser_write_number(parser, stride->step, 1);
    parser_write(parser, UNITS[stride->unit]);
    const int64_t seconds = stride->step * unit_seconds(stride->unit);
    for (stride->cycle = stride->unit + 1; stride->cycle <= UNIT_YEAR; stride->cycle++) {
        if (seconds <= (stride->cycle <= UNIT_WEEK
                            ? unit_seconds(stride->cycle)
                            : LONGEST_DAYS[stride->cycle] * unit_seconds(UNIT_DAY))) {
            return true;
        }
    }
    return parser_fail(parser, place, "an interval cannot be longer than a year");
}

bool retime_read_interval(Parser *parser, Pattern *pattern) {
    parser->at += 2;
    parser_write(parser, "+[");
    do {
        const char *place = parser->at;
        Stride stride;
        if (!read_interval_stride(parser, &stride) ||
            !retime_add_stride(parser, &pattern->values[SLOT_INTERVAL], place, stride)) {
            return false;
        }
    } while (parser_copy(parser, ','));
    return parser_copy(parser, ']') || parser_expected(parser, "a comma or ]");
}
