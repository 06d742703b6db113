/* What polycrond (or polycron) and polycron-reader say to each other, over a socket.
 *
 * The helper gets one request, with one user's file. It may then ask for time zones, and ends with
 * its answer: a list of records, from which compiled_jobs.h makes the jobs. */
#pragma once

#include "base/wire.h"
#include "jobs/formats/job_file.h"

#define READER_PROGRAM "polycron-reader"

/* Of a problem's message, and of the notes on a schedule. */
#define READER_TEXT_LIMIT (16 * KIB)

typedef enum ReaderFrameKind {
    READER_REQUEST,
    READER_ZONE_QUERY, /* a name, as for zone_cache_serve */
    READER_ZONE,       /* the bytes, unless `error` is set */
    READER_ANSWER,
    READER_FAILURE, /* a message: the helper could not set itself up */
} ReaderFrameKind;

/* `length` bytes follow. */
typedef struct ReaderFrame {
    uint32_t kind;
    int32_t error; /* an errno */
    uint32_t length;
} ReaderFrame;

/* It holds only those of the defaults that users inherit, so none of the config's secrets.
 * `earlier` is as in a CrontabContext. */
void reader_request_write(Buffer *out, const JobFileOptions *options, const char *earlier,
                          const Buffer *content);

/* A request that was read back, with a pool of its own. It must not be moved. */
typedef struct ReaderRequest {
    JobFileOptions options; /* with no problem sink */
    char *earlier;
    Buffer content;

    Origin *origin;
    RawSection defaults;
    Pool pool;
} ReaderRequest;

/* The bytes must come from reader_request_write. */
void reader_request_read(ReaderRequest *request, const Buffer *bytes, ZoneCache *zones);
void reader_request_free(ReaderRequest *request);

typedef enum ReaderRecordKind {
    READER_RECORD_END,      /* `text` is the file's doubt, or NULL */
    READER_RECORD_PROBLEM,  /* `problem` */
    READER_RECORD_VARIABLE, /* `text` is NAME=value, for all the jobs that follow */
    READER_RECORD_KEY,      /* `key`, `text`, and `time` or `schedule`, for the next job */
    READER_RECORD_JOB,      /* `name`, `line` and `guard`; `text` is its error, or NULL */
} ReaderRecordKind;

typedef struct ReaderRecord {
    ReaderRecordKind kind;
    const char *text;
    const char *name;
    size_t line;
    Guard guard;
    KeyId key;
    int64_t time;
    JobSchedule schedule;
    Problem problem;
} ReaderRecord;

/* Writes the record, or reads one into a zeroed record (see wire.h). It checks each field by
 * itself; what depends on the user or on other records is left to the caller. */
void reader_record_transfer(Wire *wire, ReaderRecord *record, ZoneCache *zones);
