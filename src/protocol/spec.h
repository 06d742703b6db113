/* All that a supervisor needs to carry out one run. */
#pragma once

#include <sys/types.h>

#include "jobs/keys/settings.h"
#include "protocol/delivery.h"
#include "protocol/frame.h"

/* A standby may get its run this long before the record's `started`, and waits for that. */
#define HEAD_START (5 * USEC_PER_MSEC)

/* The exit code of a run that could not be started. */
enum { EXIT_CANNOT_START = 126 };

/* Its texts are borrowed. */
typedef struct RunSpec {
    Record record;         /* if it has ended already, only the hooks are run */
    JobSettings settings;  /* without its zone */
    const char *zone_name; /* filled in by spec_add_frame */
    const char *command;
    const char *sendmail;    /* or NULL, to search for one */
    const char *sync_path;   /* synced before the run begins, and after its result is taken */
    const char *ticket_path; /* removing it gives the right to begin; NULL if there is none */
    const char *result_path; /* where the result goes if no daemon takes it */
    const char *output;      /* for those hooks */
    size_t output_length;
    Instant due;
    size_t output_limit;
    uid_t owner; /* if not 0, this user wrote the job, and it may run as nobody else */
    bool last_attempt;
    bool is_agenda;    /* only get ready for the job: its run may follow, on a socket of its own */
    Delivery delivery; /* if it has a kind, there is no run but an alert to deliver */
} RunSpec;

void spec_add_frame(Buffer *out, const RunSpec *spec);

/* The spec borrows from the frame's payload. */
bool spec_from_frame(const Frame *frame, RunSpec *spec);
