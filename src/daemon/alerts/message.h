/* An alert in words: one change of health, or many gathered into one. It only reads its letters, so
 * it may run on any thread. */
#pragma once

#include "base/buffer.h"
#include "daemon/store/alert_rows.h"

/* What there is to say of one job. */
typedef struct JobSummary {
    const Alert *latest;
    int64_t changes;
} JobSummary;

/* Borrows the letters. */
typedef struct Message {
    JobSummary *jobs; /* the worst first */
    size_t count;
    char *host;
} Message;

/* From at least one letter. */
Message message_make(const Alert *const *alerts, size_t count);
void message_free(Message *message);

/* "backup on web1 is failing", or "40 jobs on web1: 38 failing, 2 ok". */
void message_add_headline(Buffer *out, const Message *message);

/* The headline and the reason; of several jobs, a line each for at most `most`. */
void message_add_summary(Buffer *out, const Message *message, size_t most);

/* All of it, for a person to read. */
void message_add_whole(Buffer *out, const Message *message);

/* The end of the output, if the message is about one job and has any; else NULL. */
const char *message_output(const Message *message);
