/* Sends a mail to the server of smtp-url. */
#pragma once

#include "base/json.h"
#include "helpers/http/transfer.h"
#include "protocol/delivery.h"

/* The mail lacks the headers of mail_add_origin. */
void smtp_send(Transfer *transfer, const char *url, const json_t *envelope, const Buffer *mail,
               DeliveryReport *report);
