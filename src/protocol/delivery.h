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
    const char *address;      /* a command for the shell, or mail addresses; not used for HTTP */
    const char *variables;    /* NAME=value lines for a command; or NULL */
    const char *receipt_path; /* or NULL */
    int64_t last_alert;       /* the id of the newest alert in the message */
    bool as_job;              /* as the job's user; otherwise as the daemon's */
    bool may_run_as_nobody;   /* if the job's user cannot be found */
} DeliverySpec;

#define HTTP_HELPER "polycron-http"

/* Appends the message for DELIVERY_HTTP: a GET if `body` is NULL, and otherwise a POST. */
void delivery_add_request(Buffer *out, const char *url, const char *type, const char *body);

/* The payload of FRAME_DELIVERED. */
typedef struct DeliveryReport {
    bool delivered;
    int64_t last_alert; /* that was delivered; from a receipt, it may be older than was asked for */
    Usec retry_after;   /* as a server asked; or 0 */
    Error answer;       /* it shows no more of a URL than the host */
} DeliveryReport;
