/* Reads versions of one file as the catalog would, before they are saved. It sees no other file. */
#pragma once

#include "jobs/formats/job_file.h"

typedef struct Rehearsal Rehearsal;

/* Borrows what the options point to. Their pool, previous jobs and room are its own. */
Rehearsal *rehearsal_new(const JobFileOptions *options, ZoneCache *zones);
void rehearsal_set_five_fields(Rehearsal *rehearsal, FiveFields five_fields);
void rehearsal_free(Rehearsal *rehearsal);
DEFINE_CLEANUP(Rehearsal, rehearsal_free)

/* The version's jobs, by next_in_file. They last as long as the rehearsal. */
const Job *rehearsal_read(Rehearsal *rehearsal, const Buffer *content);

/* Of the latest version. */
size_t rehearsal_errors(const Rehearsal *rehearsal);
