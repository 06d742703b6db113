/* What a channel is: a key of a job, and a way to turn a message into a delivery. Each is defined
 * in channels/, and has a row in the table in routes.c. */
#pragma once

#include "daemon/alerts/message.h"
#include "jobs/keys/keys.h"
#include "protocol/delivery.h"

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

extern const AlertChannel CHANNEL_COMMAND;
extern const AlertChannel CHANNEL_MAIL;
extern const AlertChannel CHANNEL_WEBHOOK;
extern const AlertChannel CHANNEL_PING;
