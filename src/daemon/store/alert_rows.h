/* What alerts keep across a restart: the letters that wait to be delivered, and what was last told
 * of each job that is not well. Writes join the store's transaction. While the store fails they are
 * dropped, and the caller writes all of it anew once it works. */
#pragma once

#include <sys/types.h>

#include "daemon/store/store.h"
#include "jobs/model/health.h"

/* One alert or ping for one address. Its texts are borrowed. */
typedef struct Alert {
    int64_t id; /* rises, and is never used again */
    const char *job;
    const char *channel; /* by its key */
    const char *address; /* the command, mail address or URL */
    const char *user;    /* the job's, if it goes out as that user; may be NULL */
    const char *reason;
    const char *output; /* printable lines; or NULL */
    const char *signal; /* of a ping: PING_START, "fail" or an exit code */
    const char *run;    /* of a ping: a UUID */
    Instant posted;
    Instant since;
    int64_t changes; /* of health that it stands for */
    uid_t owner;     /* the user who wrote it, or 0 for the administrator */
    Health health;
    Health previous; /* the same in a reminder */
    bool as_job;     /* it goes out as the job's user, and not the daemon's */
    bool is_test;    /* which is never stored */
} Alert;

#define PING_START "start"

/* The room that its texts need, and the same letter with copies of them in that room. */
size_t alert_text_size(const Alert *alert);
Alert alert_place(const Alert *alert, char *space);

/* The attempts at an address since the last that worked. */
typedef struct Backoff {
    int64_t failures; /* the rest counts only if there are any */
    Instant tried;
    Instant due;
    Instant not_before; /* by the server's Retry-After */
} Backoff;

/* The first letter for an address carries its setback and error; the others have NULL for both. */
void store_save_alert(Store *store, const Alert *alert, const Backoff *backoff, const char *error);
void store_remove_alert(Store *store, int64_t id);

typedef void AlertVisitor(void *context, const Alert *alert, const Backoff *backoff,
                          const char *error);

/* By rising id. */
void store_each_alert(Store *store, AlertVisitor *visit, void *context);

typedef struct LastAlert {
    const char *job;
    Health health;
    Instant when;
} LastAlert;

void store_save_last_alert(Store *store, const LastAlert *last_alert);
void store_remove_last_alert(Store *store, const char *job);
void store_each_last_alert(Store *store, void (*visit)(void *context, const LastAlert *last_alert),
                           void *context);

/* Removes every letter, and all that was told. */
void store_clear_alerts(Store *store);
