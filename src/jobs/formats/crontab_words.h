/* The small pieces of a crontab's line, as Debian's cron takes them. */
#pragma once

#include "base/buffer.h"

/* A no-break space, as a paste from a web page brings, is a blank too. */
const char *crontab_skip_blanks(const char *text);
const char *crontab_word_end(const char *text);
const char *crontab_next_word(const char *text);

/* False if the line is not NAME = value. Either may be in quotes, which are taken off. */
bool crontab_split_variable(const char *line, Buffer *name, Buffer *value);

/* The command ends at the first % that has no backslash. The rest is its input, in which each such
 * % ends a line. Returns whether there is any input. */
bool crontab_split_input(const char *text, Buffer *command, Buffer *input);

/* Only takes the backslash off each \%. */
void crontab_unescape(const char *text, Buffer *command);

/* Folds the text into the hash, whichever blanks are between its words. Names depend on it, so it
 * must never change. */
uint64_t crontab_hash_words(uint64_t hash, const char *text);
