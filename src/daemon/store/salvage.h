/* Copies the rows that can be read from one database into a new one. */
#pragma once

#include <sqlite3.h>
#include <stdbool.h>

/* `source` is a connection with no open transaction; or NULL, to open `source_path`. The copy has
 * the source's version. It blocks, and leaves the oldest output out if it takes too long or the
 * disk has no room for it. On failure there is no file at `target_path`. */
bool salvage(sqlite3 *source, const char *source_path, const char *target_path);
