/* One entry of the history: a run, or the reason why some events had none. */
#pragma once

#include "base/usec.h"

typedef enum RunResult {
    RESULT_OK,
    RESULT_FAILED,
    RESULT_TIMEOUT,
    RESULT_KILLED,
    RESULT_SKIPPED,
    RESULT_MISSED,
    RESULT_LOST,
    RESULT_COUNT,
    RESULT_NONE = RESULT_COUNT, /* still running */
} RunResult;

/* The numbers are stored in the database. */
typedef enum Trigger {
    TRIGGER_SCHEDULE,
    TRIGGER_CATCH_UP,
    TRIGGER_BOOT, /* @reboot, or after-boot */
    TRIGGER_MANUAL,
    TRIGGER_AFTER,
    TRIGGER_AFTER_LAST,
    TRIGGER_RERUN, /* on request, for a given event */
    TRIGGER_ANACRON,
    TRIGGER_COUNT,
} Trigger;

#define RECORD_UNKNOWN INT64_MIN

/* A number that is not known is RECORD_UNKNOWN. The texts are borrowed, and only `job` is never
 * NULL. */
typedef struct Record {
    const char *job;
    const char *user;
    const char *reason;
    const char *locks; /* held while it runs, one per line; set only for the store */
    /* Supervisors report none of these four. */
    const char *command;
    const char *requested_by;
    const char *host; /* of a job that a fleet shares: where it ran, or was decided */
    int64_t fleet_id; /* of such a job: its id on every host; otherwise 0 */
    Trigger trigger;
    RunResult result;
    int64_t id;
    int64_t attempt;
    int64_t events;
    Instant scheduled;
    Instant scheduled_last;
    Instant started;
    Instant finished;
    int64_t exit_code;
    int64_t signal;
    Usec duration;
    Usec lateness;
    Usec cpu;
    int64_t peak_memory;
    int64_t output_bytes;
} Record;

/* Describes each numeric member of a Record, with the name that the database, the supervisors and
 * clients use for it. */
typedef struct RecordNumber {
    const char *name;
    size_t offset;
    bool is_instant;
} RecordNumber;

enum { RECORD_NUMBER_COUNT = 14 };
extern const RecordNumber RECORD_NUMBERS[RECORD_NUMBER_COUNT];

int64_t record_number(const Record *record, size_t index);
void record_set_number(Record *record, size_t index, int64_t value);

/* The id that people see. `id` is this host's own key for the record. */
static inline int64_t record_shown_id(const Record *record) {
    return record->fleet_id != 0 ? record->fleet_id : record->id;
}

/* The reason of a run that `on-cut-off = stop` has ended. */
#define REASON_CUT_OFF "its host was cut off from the fleet (on-cut-off = stop)"

/* With no result, and every number unknown. */
Record record_blank(const char *job);

/* A deep copy in one allocation, which the caller frees. */
Record *record_copy(const Record *record);

/* RESULT_NONE maps to NULL, and back. */
const char *result_name(RunResult result);
RunResult result_from_name(const char *name);
const char *trigger_name(Trigger trigger);
Trigger trigger_from_name(const char *name);

/* Whether it is the job's timetable that started the run, for the event at `scheduled`. */
static inline bool trigger_is_event(Trigger trigger) {
    return trigger == TRIGGER_SCHEDULE || trigger == TRIGGER_CATCH_UP;
}

/* Whether someone asked for the run. It then goes ahead although the job is paused or disabled. */
static inline bool trigger_is_request(Trigger trigger) {
    return trigger == TRIGGER_MANUAL || trigger == TRIGGER_RERUN;
}

/* Whether `scheduled` is the start of an event in the job's timetable. */
static inline bool trigger_has_event(Trigger trigger) {
    return trigger_is_event(trigger) || trigger == TRIGGER_RERUN;
}

/* Whether the result causes retries, failure hooks and failure mail. */
static inline bool result_is_failure(RunResult result) {
    return result == RESULT_FAILED || result == RESULT_TIMEOUT;
}

/* Whether `run --missed` makes up for an event that ended like this. */
static inline bool result_needs_rerun(RunResult result) {
    return result_is_failure(result) || result == RESULT_MISSED || result == RESULT_LOST;
}
