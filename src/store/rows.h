/* Marks, records and tallies, to and from their rows. A failure shows in the database's flags. */
#pragma once

#include "planner/marks.h"
#include "store/database.h"
#include "store/history.h"

Marks rows_get_marks(Database *database, const char *job, Instant *absent_since);
void rows_put_marks(Database *database, const char *job, const Marks *marks);

Record *rows_get_record(Database *database, int64_t id);
Record *rows_find_record(Database *database, const HistoryQuery *wanted);
void rows_get_output(Database *database, int64_t id, Buffer *out);
Tally rows_get_tally(Database *database, const char *job);

/* A record that has ended is counted, and pushes the job's oldest out beyond `history`. */
void rows_put_record(Database *database, const Record *record, const Buffer *output,
                     size_t history);
