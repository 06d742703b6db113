/* One job's ROW in the answer to `overview`. Anyone who can reach the HTTP port may see it, so only
 * the "detail" members hold a command, reason or error text, and the web process gets none. */
#pragma once

#include "daemon/control/call.h"
#include "protocol/web.h"

/* Start with only the first two members set. */
typedef struct RowBuilder {
    Instant now;
    bool is_alone; /* the job was asked for by name, and so gets more members */

    const Job *job;  /* only to compare: jobs come and go between steps */
    int64_t reached; /* in the history */
    int64_t records_read;
    Instant oldest; /* of those records */
    bool past_done;
    Instant searched; /* for events up to here */
    size_t events_read;
    json_t *runs;
    json_t *last;
    char past[OVERVIEW_PERIODS];
    char future[OVERVIEW_PERIODS];
} RowBuilder;

/* Does a little of the work. Returns the row when it is complete, and NULL until then. */
json_t *row_builder_step(RowBuilder *builder, const Call *call, const Entry *entry);
/* Leaves it ready for another job. */
void row_builder_free(RowBuilder *builder);

/* A TIME, or null. */
json_t *overview_time_json(Instant instant, const Zone *zone);
