/* A user's crontab, reached through the daemon or, where none runs, in the spool itself. Failures
 * are told in the words of cron's own `crontab`, and each function returns the exit status. */
#pragma once

#include "cli/cli.h"
#include "jobs/catalog/spool.h"

typedef struct CrontabCall {
    SpoolAction action;
    const char *user;      /* NULL for the caller */
    const Buffer *content; /* to check or install */
    const char *source;    /* what problems call that */
    bool may_be_absent;    /* a missing crontab is listed as an empty one */
    json_t *result;        /* the caller frees it */
    bool is_absent;
} CrontabCall;

/* Shows the problems too. A crontab that is refused is a failure, with a result. */
int user_crontab_call(Cli *cli, CrontabCall *call);

/* Appends the bytes that a SPOOL_LIST gave. */
void user_crontab_content(const CrontabCall *call, Buffer *out);

/* `line` is where the editor opens it, or 0. */
int user_crontab_edit(Cli *cli, const char *user, size_t line);

/* Makes it UTF-8 without a byte-order mark, ending in a newline. Scripts add lines to a crontab
 * with
 * `(crontab -l; echo ...) | crontab -`, which would garble anything else. */
void user_crontab_make_plain(Buffer *content);
