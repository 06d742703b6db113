/* The time fields that cron, Quartz and AWS share: "0,30 9-17 L * ?". */
#pragma once

#include "calendar/syntax/parser.h"

typedef struct CronLayout {
    bool has_seconds; /* before the five */
    bool has_year;    /* after them */
    /* Sunday is 1, one of day and weekday is "?", ranges may wrap, and nothing is drawn. */
    bool like_quartz;
    const char *summary; /* for an error: "crontab has minute, hour, ..." */
} CronLayout;

/* Reads the fields into the draft's only rule, and stops after the last. */
bool cron_fields_read(Parser *parser, const CronLayout *layout);

/* The number of fields in the rest of the text. */
size_t cron_fields_count(const Parser *parser);
