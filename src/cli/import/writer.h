/* Writes a job file, each value so that it reads back as given, and checked as the daemon would.
 * A section holds all its keys itself, so it can be moved to any other file. */
#pragma once

#include "base/table.h"
#include "cli/import/import.h"
#include "jobs/keys/keys.h"

typedef struct Writer {
    const ImportSource *source;
    Place place; /* what the next value or problem comes from; set it freely */
    ImportResult result;
    Buffer keys[KEY_COUNT]; /* the open section's lines */
    bool broken;            /* there has been an error since the last section */
    bool full;              /* the text has reached a job file's limit, and takes no more */
    Table names;
} Writer;

/* Starts with a comment that names the source. */
Writer writer_open(const ImportSource *source);
ImportResult writer_close(Writer *writer);

/* Makes the content UTF-8 with no NUL, or reports why not. */
bool writer_prepare_input(Writer *writer, Buffer *content);

/* Cuts the next line off the text, without its line ending. NULL after the last. */
char *input_take_line(char **rest);

/* Replaces the key's value, or adds one to a key that repeats. A bad value is an error. */
void writer_set(Writer *writer, KeyId key, const char *value);

/* For a job that has had an error: the value is only shown, and not checked. */
void writer_show(Writer *writer, KeyId key, const char *value);

/* Parses the open section as a whole, to find errors that involve several keys. */
void writer_check_job(Writer *writer);

/* Ends the section. The name is made valid, and unique in the file. */
void writer_end_job(Writer *writer, const char *name);

PRINTF_LIKE(2, 3) void writer_comment(Writer *writer, const char *format, ...);
void writer_report(Writer *writer, const Problem *problem);
PRINTF_LIKE(2, 3) void writer_warn(Writer *writer, const char *format, ...);
/* Returns false. */
PRINTF_LIKE(2, 3) bool writer_fail(Writer *writer, const char *format, ...);
