/* Has users' files compiled in the background, so that a slow one holds up no update of the
 * catalog. Each user gets one helper at a time. Only one thread may use a queue. */
#pragma once

#include "jobs/catalog/config.h"
#include "jobs/formats/job_file.h"

typedef struct ReaderQueue ReaderQueue;

/* `on_result` is called on another thread whenever a result is ready. It may be NULL. */
ReaderQueue *reader_queue_new(ZoneCache *zones, void (*on_result)(void *context), void *context);
/* Stops the helpers. */
void reader_queue_free(ReaderQueue *queue);

typedef enum ReaderOutcome { READER_PENDING, READER_ANSWERED, READER_FAILED } ReaderOutcome;

/* The result for this content and these options. If there is none yet, it has one made, in place
 * of any other for the same path. A failure stands for a pause that doubles each time, unless
 * `retry_now`. The answer is borrowed until the next call for that path, or the next sweep. */
ReaderOutcome reader_queue_get(ReaderQueue *queue, const JobFileOptions *options,
                               const Buffer *content, bool retry_now, const Buffer **answer,
                               Error *error);

/* Names each file whose result has become ready since the last call. */
void reader_queue_collect(ReaderQueue *queue, void (*visit)(void *context, const Origin *origin),
                          void *context);

typedef struct ReaderPatience {
    Usec idle; /* since the last result */
    Usec total;
} ReaderPatience;

/* Until all results are ready, or the patience ends. */
void reader_queue_wait(ReaderQueue *queue, const ReaderPatience *patience);

/* Forgets the results that were collected, but for those that `is_needed`. Returns the paths of
 * the files that are still to be collected; the caller frees them. */
Paths reader_queue_sweep(ReaderQueue *queue, bool (*is_needed)(void *context, const Origin *origin),
                         void *context);
