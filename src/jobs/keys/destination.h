/* The values of alert-url, ping-url, alert-header and smtp-url. They are secrets, so no error
 * quotes them. `env:NAME` or `file:PATH` may stand for a URL, or for the last word of a header. */
#pragma once

#include "base/error.h"

typedef enum FormatId {
    FORMAT_JSON,
    FORMAT_SLACK,
    FORMAT_DISCORD,
    FORMAT_TEAMS,
    FORMAT_GOOGLE_CHAT,
    FORMAT_TELEGRAM,
    FORMAT_NTFY,
    FORMAT_PAGERDUTY,
    FORMAT_PING,
    FORMAT_HEALTHCHECKS,
    FORMAT_KUMA,
    FORMAT_COUNT,
} FormatId;

/* What the daemon and `check` need to know. helpers/http/formats.c writes the requests. */
typedef struct Format {
    const char *name;      /* NULL for the one that a key has by default */
    const char *hosts[3];  /* the service's hosts end in one of these */
    const char *path;      /* and its paths contain this; may be NULL */
    const char *parameter; /* that the URL's query must have; or NULL */
    bool is_ping;
    bool tracks_each_job; /* so alerts about several jobs cannot share a message */
    bool ignores_start;   /* of a run */
} Format;

extern const Format FORMATS[FORMAT_COUNT];

typedef struct Destination {
    FormatId format;
    const char *target; /* a URL or a reference; it points into the text */
} Destination;

/* Splits "[FORMAT] URL". An unknown format is left as part of the target. */
Destination destination_split(const char *text, bool is_ping);

bool destination_check(const char *text, bool is_ping, Error *error);
/* For the URL that a reference has turned out to stand for. */
bool destination_check_url(FormatId format, const char *url, Error *error);
bool destination_check_header(const char *text, Error *error);
bool destination_check_smtp(const char *text, Error *error);

bool destination_is_authorization(const char *header);

/* What may be shown of a target: a URL's host, or the reference. The caller frees it. */
char *destination_show(const char *target);

/* The format that the URL's host or path points to; or NULL. */
const Format *destination_guess_format(const char *url, bool is_ping);

/* Both look at the text's last word. They return the NAME of env:NAME or the PATH of file:PATH, or
 * else NULL. */
const char *destination_variable(const char *text);
const char *destination_file(const char *text);
/* The text from where that word starts. */
const char *destination_last_word(const char *text);
