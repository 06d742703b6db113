/* Decides what a server's answer means. */
#pragma once

#include "jobs/keys/destination.h"
#include "protocol/delivery.h"

typedef struct HttpAnswer {
    long status;
    const char *type; /* its Content-Type; or NULL */
    Buffer body;      /* its start */
} HttpAnswer;

/* `secrets` has the URL and the headers, no part of which may be quoted. */
void answer_judge(const HttpAnswer *answer, FormatId format, const char *secrets,
                  DeliveryReport *report);

/* Appends ": " and a server's words as one short line, without any that occur in `secrets`. */
void answer_add_quote(Error *error, const char *words, const char *secrets);
