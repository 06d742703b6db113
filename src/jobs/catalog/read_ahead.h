/* Reads many small files on a second thread, while the first parses them. Of a directory with a
 * file for each job, most of the time goes into system calls. */
#pragma once

#include "jobs/catalog/sources.h"

typedef struct ReadAhead ReadAhead;

/* For the items that are marked `read_ahead`; it borrows them. NULL if they are too few. */
ReadAhead *read_ahead_new(const ScanItems *items);
/* Takes NULL. */
void read_ahead_free(ReadAhead *ahead);

/* For rising indexes. False if the file is not small and plainly good: it must then be read as
 * any other. Takes NULL. */
bool read_ahead_take(ReadAhead *ahead, size_t index, Buffer *content, struct stat *status);
