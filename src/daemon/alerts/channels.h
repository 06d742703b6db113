/* What a channel is: a key of a job, and a way to turn a message into a delivery. Each is defined
 * in channels/, and has a row in the table in routes.c. */
#pragma once

#include "base/buffer.h"
#include "daemon/store/alert_rows.h"
#include "jobs/keys/keys.h"
#include "protocol/delivery.h"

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

/* What a delivery is given. */
typedef struct Payload {
    Buffer input;
    Buffer variables; /* NAME=value lines */
} Payload;

typedef struct AlertChannel {
    KeyId key;
    DeliveryKind delivery;
    bool follows_runs;   /* and not health */
    bool reaches_person; /* so a flood is gathered */
    /* Both may run on any thread. `from` may be NULL. */
    void (*pack)(Payload *payload, const Message *message, const char *from);
    /* What logs and `status` may say of an address; to be freed. */
    char *(*show)(const char *address);
} AlertChannel;

enum { CHANNEL_COUNT = 4 };

extern const AlertChannel CHANNELS[CHANNEL_COUNT];

/* NULL if no channel has that key. */
const AlertChannel *channel_find(const char *key);
