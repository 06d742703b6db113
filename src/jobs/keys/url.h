/* The URLs of alerts, pings and mail. Treat a URL as a secret, because its path or query is often
 * enough to post to it. Only its host is ever shown, and no error quotes it. */
#pragma once

#include "base/error.h"

/* Each also stands for its scheme with TLS. */
typedef enum UrlScheme { URL_HTTP, URL_SMTP } UrlScheme;

/* Whether it is a URL with that scheme and a host. */
bool url_check(const char *url, UrlScheme scheme, Error *error);

/* The host and port of a URL that passed url_check. The caller frees the result. */
char *url_host(const char *url);

/* How many @ stand before its host. One ends a login, and libcurl refuses more. */
size_t url_count_at_signs(const char *url);

/* Whether the query gives that parameter a value. */
bool url_has_parameter(const char *url, const char *name);

/* These three edit a URL that has no fragment. */
void url_add_segment(Buffer *url, const char *segment);
/* Replaces any parameter of that name. It encodes the value. */
void url_set_parameter(Buffer *url, const char *name, const char *value);
/* Removes the parameter and returns its decoded value, which the caller frees; or NULL. */
char *url_take_parameter(Buffer *url, const char *name);

/* Appends the text, with each URL in it shortened to its scheme, its host and "/...". */
void url_add_hidden(Buffer *out, const char *text);
