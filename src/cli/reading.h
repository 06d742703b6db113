/* Schedules and their events: as JSON in the daemon's form, and shown from that form. */
#pragma once

#include "cli/cli.h"
#include "syntax/syntax.h"

json_t *instant_json(Instant instant, const Zone *zone);
/* {"text", "syntax", "normalized", "description", "warnings"} */
json_t *reading_json(const char *text, const Reading *reading);
/* {"start", "end", "at"} */
json_t *event_json(const Event *event, Instant at, const Zone *zone);

/* Each shows an array, as fields under that label. */
void readings_show(Cli *cli, const char *label, const json_t *readings, bool with_warnings);
void events_show(Cli *cli, const char *label, const json_t *events);
