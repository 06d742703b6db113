/* The URLs of alerts and pings. A URL is a secret, since its path or query is often all that it
 * takes to post there: only its host is ever shown, and no error quotes it. */
#pragma once

#include "base/error.h"

/* Whether it is an http or https URL with a host. */
bool url_check(const char *url, Error *error);

/* The host and port of one that has passed. The caller frees it. */
char *url_host(const char *url);

/* Appends the URL with one more step in its path, and one more parameter unless that is NULL. */
void url_add_extended(Buffer *out, const char *url, const char *step, const char *parameter);

/* Appends any text, with "..." for all of each URL in it but the scheme and the host. */
void url_add_hidden(Buffer *out, const char *text);
