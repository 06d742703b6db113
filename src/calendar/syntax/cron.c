/* Vixie cron's five fields, "0,30 9-17 * * mon-fri", its nicknames, and what its descendants added.
 */
#include <string.h>

#include "base/text.h"
#include "calendar/syntax/cron_fields.h"

static const char *const ZONE_VARIABLES[] = {"CRON_TZ=", "TZ="};

static size_t zone_variable_length(const char *text) {
    for (size_t i = 0; i < COUNT_OF(ZONE_VARIABLES); i++) {
        if (letters_start(ZONE_VARIABLES[i], strlen(ZONE_VARIABLES[i]), text)) {
            return strlen(ZONE_VARIABLES[i]);
        }
    }
    return 0;
}

bool cron_starts(const char *text) {
    return (text[0] == '@' && is_letter(text[1])) || zone_variable_length(text) > 0;
}

static bool read_zone(Parser *parser, const Zone **zone) {
    const size_t length = strcspn(parser->at, " ");
    AUTO_FREE char *name = text_copy_part(parser->at, length);
    Error cause;
    *zone = zone_cache_find_named(parser->zones, name, &cause);
    if (*zone == NULL) {
        parser_fail(parser, parser->at, "%s", cause.message);
        return parser_hint(parser, "%s", cause.hint);
    }
    parser->at += length;
    parser_write(parser, ZONE_VARIABLES[0]);
    parser_write(parser, zone_name(*zone));
    return parser_copy(parser, ' ') || parser_expected(parser, "a schedule after the zone");
}

static bool names_year(const char *field) {
    size_t digits = 0;
    for (; *field != '\0' && digits < 4; field++) {
        digits = is_digit(*field) ? digits + 1 : 0;
    }
    return digits == 4;
}

static bool read_fields(Parser *parser) {
    const size_t count = cron_fields_count(parser);
    const bool has_year = count > 6 || (count == 6 && names_year(strrchr(parser->at, ' ')));
    const CronLayout layout = {.has_seconds = count > (has_year ? 6U : 5U),
                               .has_year = has_year,
                               .summary = "crontab has minute, hour, day, month and weekday"};
    if (cron_fields_read(parser, &layout)) {
        return parser_at_end(parser, "the end after seven fields at most");
    }
    return count == 6 && !has_year && parser->error != NULL && parser->error->hint[0] == '\0' &&
           parser_hint(parser, "six fields start with the second, unless the last names a year");
}

static bool read_nickname(Parser *parser) {
    static const char *const NAMES[] = {"reboot", "minutely", "hourly", "daily",    "midnight",
                                        "weekly", "monthly",  "yearly", "annually", NULL};
    static const char *const MEANINGS[] = {NULL,        "* * * * *", "0 * * * *",
                                           "0 0 * * *", "0 0 * * *", "0 0 * * 0",
                                           "0 0 1 * *", "0 0 1 1 *", "0 0 1 1 *"};
    if (every_starts(parser->at)) {
        parser_write(parser, "@");
        return every_parse(parser);
    }
    for (size_t i = 0; NAMES[i] != NULL; i++) {
        if (!parser_take_word(parser, NAMES[i])) {
            continue;
        }
        if (!parser_at_end(parser, "the end")) {
            return false;
        }
        if (MEANINGS[i] == NULL) {
            parser->draft.kind = SCHEDULE_AT_BOOT;
            parser_write(parser, "@reboot");
            return true;
        }
        parser->text = parser->at = MEANINGS[i];
        return read_fields(parser);
    }
    return parser_unknown_name(
        parser, "minutely, hourly, daily, midnight, weekly, monthly, yearly, reboot or every",
        NAMES);
}

bool cron_parse(Parser *parser) {
    const Zone *zone = NULL;
    const size_t variable = zone_variable_length(parser->at);
    parser->at += variable;
    if ((variable > 0 && !read_zone(parser, &zone)) ||
        !(parser_take(parser, '@') ? read_nickname(parser) : read_fields(parser))) {
        return false;
    }
    parser->draft.zone = parser->draft.kind == SCHEDULE_CALENDAR ? zone : NULL;
    return true;
}
