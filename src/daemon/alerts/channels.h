/* The alert channels. Each has a job key that holds its address, and a function that turns a
 * message into a delivery. To add one, add a row to CHANNELS. */
#pragma once

#include "daemon/alerts/message.h"
#include "jobs/keys/destination.h"
#include "jobs/keys/keys.h"
#include "protocol/delivery.h"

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
    /* Both may run on any thread. */
    void (*pack)(Payload *payload, const Message *message);
    /* The form of an address that logs and `status` may show. The caller frees it. */
    char *(*show)(const char *address);
} AlertChannel;

enum { CHANNEL_COUNT = 4 };

extern const AlertChannel CHANNELS[CHANNEL_COUNT];

/* NULL if no channel has that key. */
const AlertChannel *channel_find(const char *key);

/* The format that the address names. For a command or mail, it is one with no flags set. */
const Format *channel_format(const AlertChannel *channel, const char *address);

/* A name for the server that the address leads to, which the caller frees; NULL except for HTTP. */
char *channel_server(const AlertChannel *channel, const char *address);
