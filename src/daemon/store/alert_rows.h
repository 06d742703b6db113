/* The alert state that survives a restart: the queued alerts, and the last alert about each
 * unhealthy job. Writes join the store's transaction. While the store is failing they are dropped,
 * and the caller must write everything again once it works. */
#pragma once

#include <sys/types.h>

#include "daemon/store/store.h"
#include "jobs/model/health.h"
#include "protocol/delivery.h"

/* One alert or ping for one address. Its strings are borrowed. */
typedef struct Alert {
    int64_t id; /* increasing, and never reused */
    const char *job;
    const char *channel; /* the name of the channel's key */
    const char *address; /* a command, a mail address, or a URL's line and a line for each header */
    const char *user;    /* the job's user, if it is sent as that user; may be NULL */
    const char *reason;
    const char *output;   /* printable lines; or NULL */
    const char *signal;   /* of a ping: PING_START, "fail" or an exit code */
    const char *run;      /* of a ping: a UUID */
    const char *siblings; /* a hash of each address of its channel that got it too; or NULL */
    const char *fleet;    /* its name, if the alert is sent for the whole fleet; else NULL */
    const char *host;     /* then the host that it is about; may be NULL */
    Instant posted;
    Instant since;
    Instant last_success; /* INSTANT_NONE if there has been none; 0 if it is not known */
    int64_t changes;      /* how many changes of health it reports */
    uid_t owner;          /* the user who configured the channel, or 0 for the administrator */
    Health health;        /* HEALTH_OFF says that the job was removed */
    Health previous;      /* equal to `health` in a reminder */
    bool as_job;          /* it is sent as the job's user, and not the daemon's */
    bool is_refused;      /* it shows as undelivered, but is tried again only on request */
    bool is_test;         /* a test alert is never stored */
} Alert;

/* The first returns the size of the alert's strings. The second copies them into `space`, and
 * returns an alert that points at the copies. */
size_t alert_text_size(const Alert *alert);
Alert alert_place(const Alert *alert, char *space);

/* The failed attempts at an address since the last success. */
typedef struct Backoff {
    int64_t failures; /* the other fields are valid only if this is above 0 */
    Instant tried;
    Instant due;
    Instant not_before; /* from the server's Retry-After */
} Backoff;

/* The first alert for an address carries its backoff and error. For the others, both are NULL. */
void store_save_alert(Store *store, const Alert *alert, const Backoff *backoff, const char *error);
void store_remove_alert(Store *store, int64_t id);

typedef void AlertVisitor(void *context, const Alert *alert, const Backoff *backoff,
                          const char *error);

/* In order of id. */
void store_each_alert(Store *store, AlertVisitor *visit, void *context);

/* The latest alert about a job in trouble, to the channels of one audience. */
typedef struct LastAlert {
    const char *job;
    bool to_owner; /* the user who wrote the job; otherwise the administrator */
    Health health;
    Instant when;
    const char *routes; /* where it went, from routes_encode; or NULL */
} LastAlert;

void store_save_last_alert(Store *store, const LastAlert *last_alert);
void store_remove_last_alert(Store *store, const char *job, bool to_owner);
void store_each_last_alert(Store *store, void (*visit)(void *context, const LastAlert *last_alert),
                           void *context);

/* Removes every queued alert and every LastAlert. */
void store_clear_alerts(Store *store);
