/* The schedules of Amazon EventBridge: "cron(0 12 ? * MON-FRI *)" and "rate(5 minutes)". */
#include <string.h>

#include "calendar/syntax/cron_fields.h"

static bool starts_call(const char *text, const char *name) {
    return letters_start(name, strlen(name), text) && text[strlen(name)] == '(';
}

bool aws_starts(const char *text) {
    return starts_call(text, "cron") || starts_call(text, "rate");
}

static bool read_cron(Parser *parser) {
    static const CronLayout LAYOUT = {.has_year = true,
                                      .like_quartz = true,
                                      .summary =
                                          "AWS has minute, hour, day, month, weekday and year"};
    const bool in_utc = !parser->options->job.has_timezone;
    parser_depends_on(parser, in_utc);
    parser->draft.zone = in_utc ? zone_utc() : NULL;
    return cron_fields_read(parser, &LAYOUT);
}

static bool read_rate(Parser *parser) {
    static const Field RATE = {"rate", 1, 1000000};
    static const struct {
        const char *names[2];
        Usec length;
    } UNITS[] = {{{"minute", "minutes"}, USEC_PER_MINUTE},
                 {{"hour", "hours"}, USEC_PER_HOUR},
                 {{"day", "days"}, USEC_PER_DAY}};
    int count;
    if (!parser_read_value(parser, &RATE, &count)) {
        return false;
    }
    parser_take(parser, ' ');
    for (size_t i = 0; i < COUNT_OF(UNITS); i++) {
        if (parser_take_word(parser, UNITS[i].names[0]) ||
            parser_take_word(parser, UNITS[i].names[1])) {
            parser_write_number(parser, count, 1);
            parser_write(parser, " ");
            parser_write(parser, UNITS[i].names[count > 1]);
            every_compile(parser, count * UNITS[i].length);
            return true;
        }
    }
    return parser_expected(parser, "minutes, hours or days");
}

bool aws_parse(Parser *parser) {
    if (!aws_starts(parser->at)) {
        parser_expected(parser, "\"cron(\" or \"rate(\"");
        return parser_hint(parser, "as in \"cron(0 12 * * ? *)\" or \"rate(5 minutes)\"");
    }
    const bool is_rate = starts_call(parser->at, "rate");
    parser->at = strchr(parser->at, '(') + 1;
    parser_take(parser, ' ');
    parser_write(parser, is_rate ? "rate(" : "cron(");
    if (!(is_rate ? read_rate(parser) : read_cron(parser))) {
        return false;
    }
    parser_take(parser, ' ');
    return parser_copy(parser, ')') ? parser_at_end(parser, "the end")
                                    : parser_expected(parser, "\")\"");
}
