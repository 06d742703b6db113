/* The URLs of alerts and pings. Treat a URL as a secret, because its path or query is often enough
 * to post to it. Only its host is ever shown, and no error quotes it. */
#pragma once

#include "base/error.h"

/* Whether it is an http or https URL with a host. */
bool url_check(const char *url, Error *error);

/* The host and port of a URL that passed url_check. The caller frees the result. */
char *url_host(const char *url);

/* Appends the URL with one more path segment and, unless it is NULL, one more query parameter. */
void url_add_extended(Buffer *out, const char *url, const char *step, const char *parameter);

/* Appends the text, with each URL in it shortened to its scheme, its host and "/...". */
void url_add_hidden(Buffer *out, const char *text);
