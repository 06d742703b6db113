/* Turns an alert or a ping into the HTTP requests that its service expects.
 *
 * The daemon gives the message in parts, as a JSON object:
 *
 *     fields    the members of the plain webhook, except for `text`
 *     headline  "backup on web1 is failing"
 *     reason    one line; may be empty
 *     details   a few short lines that end with the command that shows more
 *     lines     one for each of the first jobs of a gathered message
 *     signal, run   only in a ping, which has no headline, details or lines
 */
#pragma once

#include "base/json.h"
#include "base/text.h"
#include "jobs/keys/destination.h"

typedef struct HttpRequest {
    Buffer url;
    const char *type; /* of the body; NULL for a GET */
    Buffer body;
    Texts headers;
    Buffer second_body; /* if not empty, it is posted after the first has been accepted */
} HttpRequest;

/* The URL must have passed destination_check_url. */
HttpRequest format_request(FormatId format, const char *url, const json_t *message);
void http_request_free(HttpRequest *request);
