/* Sends an alert or a ping. */
#pragma once

#include "helpers/http/formats.h"
#include "helpers/http/transfer.h"
#include "protocol/delivery.h"

/* `lines` has the URL and then the headers. The message is as in formats.h. */
void http_send(Transfer *transfer, FormatId format, const Texts *lines, const json_t *message,
               DeliveryReport *report);
