/* Quartz's cron triggers: "0 15 10 ? * 6L 2030". */
#include "calendar/syntax/cron_fields.h"

bool quartz_parse(Parser *parser) {
    const CronLayout layout = {.has_seconds = true,
                               .has_year = cron_fields_count(parser) > 6,
                               .like_quartz = true,
                               .summary =
                                   "Quartz has second, minute, hour, day, month and weekday"};
    return cron_fields_read(parser, &layout) && parser_at_end(parser, "the end after the year");
}
