/* A writer for each syntax: one rule as text, as short as a person would write it. */
#pragma once

#include "calendar/syntax/day_times.h"

/* Borrows everything that it points to. A writer ignores members that its syntax cannot express, so
 * the caller must know which those are. */
typedef struct Piece {
    Rule rule;
    const DayTimes *times;   /* for snap, in place of the rule's hours and minutes */
    const int *milliseconds; /* of each minute, rising, in place of the rule's seconds; or NULL */
    size_t millisecond_count;
    const char *zone;     /* for systemd; or NULL */
    const Usec *offset;   /* from UTC, for krontab; or NULL */
    const Filter *filter; /* for retime; or NULL */
} Piece;

/* Each appends its text, or returns false if its syntax cannot express those days. */
typedef bool Writer(Buffer *out, const Piece *piece);

Writer aws_write;
Writer cron_write;
Writer krontab_write;
Writer quartz_write;
Writer retime_write;
Writer snap_write;
Writer systemd_write;

/* Whether the rule's bit sets alone determine its days. */
static inline bool rule_has_plain_days(const Rule *rule) {
    const Extras *extras = rule_extras(rule);
    return extras->ordinal_count == 0 && extras->weeks == 0 && extras->stride_count == 0 &&
           (extras->nearest_days | extras->nearest_last_days) == 0 && !extras->days_negated &&
           !extras->weekdays_negated;
}
