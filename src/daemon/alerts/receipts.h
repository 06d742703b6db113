/* The folder in which deliveries leave their receipts (see protocol/delivery.h). Each is named
 * after the first letter that it is for. */
#pragma once

#include "base/memory.h"

typedef struct Receipts Receipts;

Receipts *receipts_new(const char *state_directory);
void receipts_free(Receipts *receipts);

/* The caller frees it. */
ALLOCATES char *receipts_path(const Receipts *receipts, int64_t id);

/* The receipt has served, once the store has what it says. receipts_remove_used follows that. */
void receipts_mark_used(Receipts *receipts, int64_t id);
void receipts_remove_used(Receipts *receipts);

/* Removes what a crash has left: all that are not wanted. */
void receipts_sweep(const Receipts *receipts, bool (*is_wanted)(void *context, int64_t id),
                    void *context);
