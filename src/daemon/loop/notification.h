/* The daemon's event bus. A module publishes what happened without knowing the listeners: the log,
 * alerts, metrics and clients that follow. Only the loop's thread may use it. */
#pragma once

#include "jobs/keys/problem.h"
#include "jobs/model/health.h"
#include "jobs/model/job.h"
#include "jobs/model/record.h"

/* Syslog's priorities. */
typedef enum Level {
    LEVEL_ERROR = 3,
    LEVEL_WARNING = 4,
    LEVEL_NOTICE = 5,
    LEVEL_INFO = 6,
    LEVEL_DEBUG = 7
} Level;

/* The comments name the fields of a Notification that each kind sets, besides `time`. */
typedef enum NotificationKind {
    /* About the daemon: `level`, `text`, and `job` or `record` if it concerns one. */
    NOTIFICATION_DAEMON,
    NOTIFICATION_CLOCK,
    NOTIFICATION_STATE,
    NOTIFICATION_HOOK_FAILED,
    NOTIFICATION_ALERT,   /* the outcome of a delivery */
    NOTIFICATION_REWRITE, /* the store's writes since its last commit must be made again, now */
    NOTIFICATION_FLEET,   /* etcd has answered something that a client may be waiting for */
    /* About the files. */
    NOTIFICATION_PROBLEM,        /* `problem`, in a file of jobs */
    NOTIFICATION_FILES_READ,     /* the end of a rescan; `problems_left_out` */
    NOTIFICATION_RELOADING,      /* the config file is about to be read again */
    NOTIFICATION_CONFIG_PROBLEM, /* `problem` */
    NOTIFICATION_RELOADED,       /* every reload so far has taken effect */
    /* About a job: `job`. */
    NOTIFICATION_JOB_ADDED,
    NOTIFICATION_JOB_CHANGED,
    NOTIFICATION_JOB_REMOVED,
    NOTIFICATION_JOB_BROKEN,
    NOTIFICATION_JOB_PAUSED, /* `text` follows the word "paused", and says by whom */
    NOTIFICATION_JOB_RESUMED,
    NOTIFICATION_JOB_MUTED, /* `text` as for a pause */
    NOTIFICATION_JOB_UNMUTED,
    NOTIFICATION_JOB_HEALTH, /* `health`, `previous` and `since`; `text` is the reason */
    /* About a run: `record`. */
    NOTIFICATION_RUN_STARTED,  /* also `job`, unless that is gone */
    NOTIFICATION_RUN_OUTPUT,   /* `text`: raw output, as it arrives */
    NOTIFICATION_RUN_LINE,     /* `text`: a line of its or its hooks' output, rate-limited */
    NOTIFICATION_RUN_SNAPSHOT, /* `text`: the output kept so far, on a client's request */
    NOTIFICATION_RUN_FINISHED, /* `retry_follows`; also for events that had no run */
    NOTIFICATION_KIND_COUNT,
} NotificationKind;

/* Everything is borrowed for the duration of the call. */
typedef struct Notification {
    NotificationKind kind;
    Instant time;
    Level level;
    const Job *job;
    const Record *record;
    const Problem *problem;
    const char *user; /* who caused it, if that is a user with limits and not just by their job */
    const char *text; /* any bytes */
    size_t length;
    size_t problems_left_out[SEVERITY_ERROR + 1]; /* those that were not published */
    bool retry_follows;
    bool is_imported;  /* the record came from etcd, and not from a supervisor of this host */
    bool is_elsewhere; /* another host of the fleet logs it */
    Health health;
    Health previous;
    Instant since;
} Notification;

/* The name that the log and clients use for a kind about a job or a run; NULL for other kinds. */
const char *notification_name(NotificationKind kind);

/* The name of the job that it concerns; or NULL. */
const char *notification_job_name(const Notification *notification);

typedef struct Bus Bus;

/* A listener may be called from within the planner, or for NOTIFICATION_STATE from within the
 * store. It must not change the one that is calling. */
typedef void Listener(void *context, const Notification *notification);

Bus *bus_new(void);
void bus_free(Bus *bus);

/* Listeners are called in the order of subscription. The context identifies a subscription. */
void bus_subscribe(Bus *bus, Listener *listener, void *context);
void bus_unsubscribe(Bus *bus, const void *context);

/* Both set `time`. The second also sets `text`. */
void bus_publish(Bus *bus, Notification notification);
PRINTF_LIKE(3, 4) void bus_printf(Bus *bus, Notification notification, const char *format, ...);

/* For a pause, a mute or their end. `by` and `reason` may be NULL, and `until` INSTANT_NONE. */
void bus_publish_pause_or_mute(Bus *bus, Notification notification, const char *by, Instant until,
                               const char *reason, const Zone *zone);

/* For bus_printf: a notification that concerns no job. */
#define NOTICE(of, severity) ((Notification){.kind = (of), .level = (severity)})
