/* One request for a page, and the daemon's answers to it so far. */
#pragma once

#include "base/json.h"
#include "base/usec.h"
#include "protocol/web.h"

typedef enum HttpStatus {
    STATUS_OK = 200,
    STATUS_SEE_OTHER = 303,
    STATUS_BAD_REQUEST = 400,
    STATUS_FORBIDDEN = 403,
    STATUS_NOT_FOUND = 404,
    STATUS_BAD_METHOD = 405,
    STATUS_CONFLICT = 409,
    STATUS_UNAVAILABLE = 503,
} HttpStatus;

/* What all requests share. */
typedef struct Site {
    const char *token;         /* NULL for the open page, which changes nothing */
    const char *proof;         /* empty for the open page */
    const char *allowed_hosts; /* `http-hosts`; may be empty */
    json_t *hosts;             /* the latest answer to `hosts`; or NULL */
    Elapsed hosts_fetched;
} Site;

typedef struct Page {
    Site *site;
    char *root;      /* leads from this page to the list, so that a proxy may add a prefix */
    char *job;       /* or NULL */
    json_t *params;  /* of the URL and the form, as texts */
    json_t *answers; /* by method */
} Page;

/* A request to the daemon. It has no method when the page needs nothing more. */
typedef struct Question {
    const char *method;
    json_t *params;
    WebConnection connection;
} Question;

/* What a path serves. */
typedef struct View {
    const char *content_type;
    /* Called until it has no more questions; may be NULL. It asks each method only once. */
    Question (*ask)(const Page *page);
    /* Appends the body, or the location for STATUS_SEE_OTHER. If NULL, the body is the answers' raw
     * bytes. */
    HttpStatus (*write)(Buffer *out, const Page *page);
} View;

#define CONTENT_HTML "text/html; charset=utf-8"

extern const View VIEW_LIST;
extern const View VIEW_JOB;
extern const View VIEW_CONFIRM;
extern const View VIEW_ACT;

void page_free(Page *page);

static inline bool page_is_console(const Page *page) {
    return page->site->token != NULL;
}

/* NULL if it is missing or empty. */
const char *page_param(const Page *page, const char *name);

bool page_has_asked(const Page *page, const char *method);
/* Each is NULL if the method was not asked, or the answer is of the other kind. */
json_t *page_result(const Page *page, const char *method);
json_t *page_error(const Page *page, const char *method);

/* The question that a job's pages begin with, and then the job's ROW, or NULL. */
Question page_ask_for_job(const Page *page);
json_t *page_job_row(const Page *page);

/* The daemon's time, as RFC 3339 in its zone. */
const char *page_now(const Page *page);
