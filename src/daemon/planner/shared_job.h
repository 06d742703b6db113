/* What the hosts of a fleet share about one job, as one value in etcd, and the entries of its
 * history. A host has such a value too, for the alert when it vanishes. The values are hostile:
 * decoding checks every field. They name no command, user or file. */
#pragma once

#include "base/text.h"
#include "base/wire.h"
#include "daemon/planner/alert_policy.h"

/* The first number of every value. A host leaves a value with a higher one alone. */
enum { FLEET_FORMAT = 1 };

enum {
    MOST_CANDIDATES = 16,
    MOST_SHARED_RUNS = 128,
    MOST_SHARED_ALERTS = 20,
    SHARED_HISTORY = 100,
    SHARED_OUTPUT = 8192
};

#define LARGEST_FLEET_ID (INT64_C(1) << 53)

/* The name of a host's value starts with this, which no job's name can. */
#define HOST_PREFIX "/host/"

/* The host that a value is about; NULL for a job. */
static inline const char *shared_host_name(const char *name) {
    return text_starts_with(name, HOST_PREFIX) ? name + sizeof HOST_PREFIX - 1 : NULL;
}

typedef struct HostId {
    const char *name;
    int64_t identity; /* of its state directory; 0 if there is no host */
} HostId;

static inline bool host_id_equal(HostId a, HostId b) {
    return a.identity == b.identity && text_equal(a.name, b.name);
}

/* A host that has the job. */
typedef struct Candidate {
    const char *host;
    int64_t plan;       /* from job_plan_digest */
    int64_t definition; /* from job_definition_digest */
} Candidate;

typedef enum SharedRunState {
    SHARED_RUNNING,
    SHARED_ENDED,  /* its host has given the result, which the job's state does not reflect yet */
    SHARED_SILENT, /* the same, but another host has recorded it as lost */
    SHARED_LOST,   /* the state reflects that; it is kept in case a result still comes */
} SharedRunState;

typedef struct SharedRun {
    Record record; /* its `id` is the fleet's */
    int64_t identity;
    int64_t definition;
    Instant due;
    const char *stop_reason; /* once it is to be stopped */
    SharedRunState state;
} SharedRun;

static inline HostId shared_run_host(const SharedRun *run) {
    return (HostId){run->record.host, run->identity};
}

/* An alert that has been decided, but is not yet known to be delivered. */
typedef struct SharedAlert {
    int64_t id;
    Health health; /* HEALTH_OFF says that the job or host was removed */
    Health previous;
    Instant time;
    Instant since;
    Instant last_success;
    int64_t failed_run;
    const char *host; /* that it is about; may be NULL */
    const char *reason;
} SharedAlert;

/* Its texts are borrowed, mostly from `wire`. Start with shared_job_blank or shared_job_decode. */
typedef struct SharedJob {
    Instant created;
    int64_t version;    /* grows with each write */
    Instant time;       /* of the latest decision */
    int64_t last_id;    /* of a run, a history entry or an alert */
    int64_t last_start; /* the id of the latest run */
    int64_t starts;
    int64_t entries;       /* how many have been added to the history */
    int64_t plan;          /* the digest of the definition that is in force */
    JobState state;        /* for a host, `paused` means that it was stopped cleanly */
    const char *reason;    /* for its health */
    const char *last_host; /* that ended a run */
    const char *release;   /* of a host: its version of polycron */
    bool is_retired;       /* of a host */
    ARRAY(Candidate) candidates;
    ARRAY(SharedRun) runs;
    AlertHistory told;
    HostId sender; /* of the alerts */
    ARRAY(SharedAlert) alerts;
    Wire wire;
} SharedJob;

typedef enum Decoded { DECODED, DECODED_DAMAGED, DECODED_NEWER } Decoded;

SharedJob shared_job_blank(void);
/* Unless it returns DECODED, the result is blank. */
Decoded shared_job_decode(const Buffer *bytes, SharedJob *shared);
void shared_job_encode(Buffer *out, const SharedJob *shared);
void shared_job_free(SharedJob *shared);

/* A copy that lasts as long as `shared` does. Takes NULL. */
const char *shared_job_keep(SharedJob *shared, const char *text);

/* Both return NULL if there is none. */
SharedRun *shared_job_find_run(const SharedJob *shared, int64_t id);
Candidate *shared_job_find_candidate(const SharedJob *shared, const char *host);

typedef struct SharedEntry {
    int64_t position; /* from 1. A later entry with the same record id replaces a lost run */
    Record record;
    int64_t definition;
    bool retry_follows;
    Buffer output; /* its end */
} SharedEntry;

/* Returns false if it is damaged or newer. A reader's texts borrow from the wire. */
bool shared_entry_transfer(Wire *wire, SharedEntry *entry);

/* The record with this host's id. It gets the local job's user and command if the run had the same
 * definition, so that etcd cannot decide who may see it. */
Record shared_record_localize(const Record *record, int64_t definition, const Job *job, int64_t id);

/* Hosts whose jobs have the same plan decide alike. The definition is what a run executes. */
int64_t job_plan_digest(const Job *job);
int64_t job_definition_digest(const Job *job);

/* For other values in etcd: the format, and an instant or other number that may be unknown. */
Decoded fleet_format_transfer(Wire *wire);
void fleet_instant_transfer(Wire *wire, int64_t *value);
/* It may be NULL, and is cut to that length. */
void fleet_text_transfer(Wire *wire, const char **text, size_t longest);
