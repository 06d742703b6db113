/* The files beside the database that say that some of it was lost, such as
 * polycron.db.damaged-1800000000. Each is a trouble until the administrator deletes it. */
#pragma once

#include "base/text.h"
#include "base/usec.h"

typedef enum LossKind {
    LOSS_DAMAGED,    /* it is the damaged database */
    LOSS_REPLACED,   /* it was put in the database's place while the daemon ran */
    LOSS_INCOMPLETE, /* it is empty, so that it can be made on a full disk */
} LossKind;

/* A path that is not taken yet. The caller frees it. */
ALLOCATES char *loss_file_path(const char *database, LossKind kind, Instant now);

/* Makes a file for LOSS_INCOMPLETE, unless there is one. Returns whether there is one now. */
bool loss_file_make(const char *database, Instant now);

/* Their paths, sorted. */
Texts loss_files_list(const char *database);

/* What happened, and what to do about it. The caller frees it. */
ALLOCATES char *loss_file_explain(const char *path);
