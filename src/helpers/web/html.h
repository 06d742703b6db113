/* Writing HTML: escaping, links, times, and the frame around every page. */
#pragma once

#include "helpers/web/page.h"

/* Like buffer_printf, but it takes only %s and %zu, and escapes every %s. Anyone's bytes are then
 * text, in an element or in an attribute with double quotes. */
PRINTF_LIKE(2, 3) void html(Buffer *out, const char *format, ...);

/* Escaped text that keeps its newlines and tabs, for a <pre>. */
void html_lines(Buffer *out, const char *bytes, size_t length);

/* The relative URL of a job's page, or of the list for NULL, with the token if there is one.
 * `params` has names and values, and ends with a NULL name; a NULL value leaves its pair out. */
void url_write(Buffer *out, const Page *page, const char *job, const char *const *params);
#define PARAMS(...) ((const char *const[]){__VA_ARGS__, NULL})

/* The same in double quotes, as an attribute's value. */
void html_url(Buffer *out, const Page *page, const char *job, const char *const *params);
void html_job_link(Buffer *out, const Page *page, const char *job);

/* The RFC 3339 text of a member that is an instant or a TIME; NULL if it is null. */
const char *time_of(const json_t *object, const char *key);
Instant time_parse(const char *time);

/* A <time> such as "08:23" for today, "Jan 1 08:23" for this year, or "2026-12-31 08:23". */
void html_time(Buffer *out, const Page *page, const char *time, bool with_seconds);
/* "3h 5min", between that time and now. */
void html_distance(Buffer *out, const Page *page, const char *time);
/* "3h 5min ago" or "in 3h 5min". */
void html_relative(Buffer *out, const Page *page, const char *time);
void html_duration(Buffer *out, Usec span);

typedef struct Frame {
    const char *title;
    const char *trouble; /* goes first in the tab's title, and makes its icon red; or NULL */
    size_t refresh;      /* seconds between updates; 0 for none */
} Frame;

/* Starts a page. The daemon's zone and time are shown if it has answered `overview`. */
void html_begin(Buffer *out, const Page *page, Frame frame);
void html_end(Buffer *out, const Page *page);

/* A whole page that says what went wrong. Each returns its status. */
HttpStatus html_failure(Buffer *out, const Page *page, HttpStatus status, const char *heading,
                        const char *message);
/* For an error that the daemon gave. */
HttpStatus html_refusal(Buffer *out, const Page *page, const json_t *error);
/* For a job's page that has no ROW. */
HttpStatus html_no_job(Buffer *out, const Page *page);
