/* What a daemon asks of a supervisor that delivers an alert, and what it hears back.
 *
 * The supervisor holds a lock on a receipt while it works, and notes a success there. So one that a
 * later daemon starts for the same letter waits for it, and does not send the letter again. */
#pragma once

#include "base/error.h"
#include "base/usec.h"

#define HTTP_HELPER "polycron-http"

typedef enum DeliveryKind {
    DELIVERY_NONE,    /* the spec is for a run */
    DELIVERY_COMMAND, /* the spec's `command` is one for the shell */
    DELIVERY_MAIL,    /* it is the address */
    DELIVERY_HTTP,    /* it is not used */
} DeliveryKind;

/* Part of a spec, whose `output` is then what there is to send. */
typedef struct Delivery {
    DeliveryKind kind;
    const char *variables;    /* NAME=value lines for a command; or NULL */
    const char *receipt_path; /* or NULL */
    int64_t last_alert;
    bool as_job;        /* else as the daemon's user */
    bool has_last_good; /* nobody runs the command if the job's user cannot be had */
} Delivery;

/* The payload of FRAME_DELIVERED. */
typedef struct DeliveryReport {
    bool delivered;
    int64_t last_alert; /* that was; from an earlier supervisor it may be less than was asked */
    Usec retry_after;   /* as a server asked; or 0 */
    Error answer;       /* it shows no more of a URL than the host */
} DeliveryReport;

/* Appends what there is to send for DELIVERY_HTTP: a GET if `body` is NULL, and else a POST. */
void delivery_add_request(Buffer *out, const char *url, const char *type, const char *body);
