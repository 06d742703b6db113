/* The alert channels. Each has a job key that holds its address, and a function that turns a
 * message into a delivery. To add one, add a row to CHANNELS. */
#pragma once

#include "base/buffer.h"
#include "daemon/store/alert_rows.h"
#include "jobs/keys/keys.h"
#include "protocol/delivery.h"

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
} Message;

/* `count` must be at least 1. */
Message message_make(const Alert *const *alerts, size_t count);
void message_free(Message *message);

/* The input of a delivery. */
typedef struct Payload {
    Buffer input;
    Buffer variables; /* NAME=value lines */
} Payload;

typedef struct AlertChannel {
    KeyId key;
    DeliveryKind delivery;
    bool follows_runs;   /* it reports runs, and not changes of health */
    bool reaches_person; /* so a flood of alerts is gathered into one message */
    /* Both may run on any thread. `from` may be NULL. */
    void (*pack)(Payload *payload, const Message *message, const char *from);
    /* The form of an address that logs and `status` may show. The caller frees it. */
    char *(*show)(const char *address);
} AlertChannel;

enum { CHANNEL_COUNT = 4 };

extern const AlertChannel CHANNELS[CHANNEL_COUNT];

/* NULL if no channel has that key. */
const AlertChannel *channel_find(const char *key);
