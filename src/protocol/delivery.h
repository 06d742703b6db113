/* What the daemon asks of a supervisor that delivers an alert, and what it hears back. */
#pragma once

#include "base/error.h"
#include "base/usec.h"

typedef enum DeliveryKind { DELIVERY_COMMAND, DELIVERY_MAIL, DELIVERY_HTTP } DeliveryKind;

/* One attempt to deliver an alert. The message itself comes in FRAME_INPUT.
 *
 * The supervisor locks the receipt while it works, and notes a success there. If a later daemon
 * asks for the same delivery, that supervisor waits for the lock and does not send it again. */
typedef struct DeliverySpec {
    DeliveryKind kind;
    const char *address;      /* as in an Alert */
    const char *variables;    /* NAME=value lines for a command; or NULL */
    const char *receipt_path; /* or NULL */
    int64_t last_alert;       /* the id of the newest alert in the message */
    bool as_job;              /* as the job's user; otherwise as the daemon's */
    bool may_run_as_nobody;   /* if the job's user cannot be found */
} DeliverySpec;

/* The helper's standard input is one line of JSON, the envelope, and then the message.
 *
 *     address    the value of the key that has the URL, and then a line for each header
 *     variables  the values of the daemon's variables that the address refers to
 *     is_users   true if a user wrote the address, and the helper runs as that user
 *     to, from, user   only for mail: the recipients, the sender if one is set, and whose mail it
 * is
 *
 * The message is a mail, or else JSON with the parts of an alert: see helpers/http/formats.h. The
 * helper prints {"answer", "retry_after", "refusal"}, and exits with 0 if it was delivered. */
#define HTTP_HELPER "polycron-http"

#define PING_START "start"

/* Whether the message was at fault, so that sending it again cannot help. */
typedef enum Refusal {
    REFUSAL_NONE,
    REFUSAL_POSSIBLE, /* or else the credentials were */
    REFUSAL_CERTAIN,
} Refusal;

/* The payload of FRAME_DELIVERED. */
typedef struct DeliveryReport {
    bool delivered;
    Refusal refusal;
    int64_t last_alert; /* that was delivered; from a receipt, it may be older than was asked for */
    Usec retry_after;   /* as a server asked; or 0 */
    Error answer;       /* it shows no more of a URL than the host */
} DeliveryReport;
