/* What the daemon asks of a supervisor. Both are of one release, so these may change freely.
 *
 * A request is a JobSpec, then a RunSpec or a DeliverySpec, then FRAME_RELEASE. All texts are
 * borrowed: a spec that was read borrows from its frame. */
#pragma once

#include <sys/types.h>

#include "jobs/keys/settings.h"
#include "jobs/model/guard.h"
#include "protocol/delivery.h"
#include "protocol/frame.h"

/* A run may be released this long before its record's `started`. The supervisor waits for that. */
#define HEAD_START (5 * USEC_PER_MSEC)

/* The exit code of a run that could not be started. */
enum { EXIT_CANNOT_START = 126 };

/* As whom, and with what settings, the processes run. */
typedef struct JobSpec {
    const char *name;
    JobSettings settings;  /* only those that spec.c lists reach the supervisor */
    const char *zone_name; /* filled in by job_spec_write */
    const char *command;   /* NULL for a delivery */
    Mailer mailer;         /* zero if it sends no mail */
    Guard guard;
    size_t output_limit;
    bool passthrough;  /* its output also goes to the standard output and error of the launcher */
    Usec cut_off_lead; /* if not 0, the run is stopped this long before its host's lease ends */
    uid_t owner;       /* if not 0, this user wrote the job, and it may run as no one else */
} JobSpec;

/* One run of that job. */
typedef struct RunSpec {
    Record record;
    const char *sync_path;   /* synced before the run begins, and after its result is saved */
    const char *ticket_path; /* removing it gives the right to begin; NULL if there is none */
    const char *result_path; /* where the result goes if no daemon takes it */
    Instant due;
    Elapsed lease_ends; /* as in FRAME_LEASE */
    int day;            /* on which it starts, in the job's zone */
    bool last_attempt;
} RunSpec;

/* Each appends a frame. Equal specs give equal bytes. */
void job_spec_write(Buffer *out, FrameType type, const JobSpec *spec);
void run_spec_write(Buffer *out, FrameType type, const RunSpec *spec);
void delivery_spec_write(Buffer *out, const DeliverySpec *spec);

/* Each is false if the frame is malformed. */
bool job_spec_read(const Frame *frame, JobSpec *spec);
bool run_spec_read(const Frame *frame, RunSpec *spec);
bool delivery_spec_read(const Frame *frame, DeliverySpec *spec);
