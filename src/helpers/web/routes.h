/* Decides whether a request is allowed, and which view answers it. */
#pragma once

#include <event2/http.h>

#include "helpers/web/page.h"

typedef struct Refusal {
    HttpStatus status;
    const char *text;
    const char *allow; /* the HTTP methods of the path, for STATUS_BAD_METHOD */
} Refusal;

/* Returns NULL for a refusal. In either case it fills in the page, which the caller frees. */
const View *route_request(struct evhttp_request *request, Site *site, bool on_loopback, Page *page,
                          Refusal *refusal);
