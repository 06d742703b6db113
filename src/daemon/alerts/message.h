/* The words of an alert, which every channel shares. These functions only read the alerts, so they
 * may run on any thread. */
#pragma once

#include "base/buffer.h"
#include "daemon/store/alert_rows.h"

/* What stands for the job in an alert about the daemon's own state. */
#define DAEMON_SUBJECT "[daemon]"
/* The same for a host of the fleet. Its name and "]" follow. */
#define HOST_SUBJECT "[host "

/* What a message says about one job. */
typedef struct JobSummary {
    const Alert *latest;
    int64_t changes;
} JobSummary;

/* One alert, or many gathered together. It borrows the alerts. */
typedef struct Message {
    JobSummary *jobs; /* the worst first */
    size_t count;
    char *host;
    const char *fleet; /* its name, if all the alerts are the fleet's; else NULL */
    bool is_short;     /* the whole message was refused, so this one quotes no reason or output */
} Message;

/* `count` must be at least 1. */
Message message_make(const Alert *const *alerts, size_t count, bool is_short);
void message_free(Message *message);

/* "backup on web1 is failing", or "40 jobs on web1: 38 failing, 2 ok". */
void message_add_headline(Buffer *out, const Message *message);
/* One line: why the job of a message about one job is not well, or else nothing. */
void message_add_reason(Buffer *out, const Message *message);
/* "backup is failing: ...", for the job at that index. */
void message_add_job(Buffer *out, const Message *message, size_t index);
/* Lines that give the health, the last success, and the command that shows more. */
void message_add_details(Buffer *out, const Message *message);
/* The end of the output, if the message is about one job and has any; else NULL. */
const char *message_output(const Message *message);
/* How many jobs get a line of their own, if there is room for `most`. */
size_t message_listed_count(const Message *message, size_t most);

/* All of that, for a person to read. */
void message_add_whole(Buffer *out, const Message *message);
