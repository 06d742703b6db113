/* One stream of what happened in the daemon. Whoever knows of something tells it here, and does not
 * know who listens: the log, clients that follow, metrics. It is for the loop's thread alone. */
#pragma once

#include "jobs/keys/problem.h"
#include "jobs/model/health.h"
#include "jobs/model/job.h"
#include "jobs/model/record.h"

/* Syslog's priorities. */
typedef enum Level { LEVEL_ERROR = 3, LEVEL_WARNING = 4, LEVEL_NOTICE = 5, LEVEL_INFO = 6 } Level;

/* Each says which members of a Notification it has, besides the time. */
typedef enum NotificationKind {
    /* Of the daemon: `level`, `text`, and `job` or `record` if it concerns one. */
    NOTIFICATION_DAEMON,
    NOTIFICATION_CLOCK,
    NOTIFICATION_STATE,
    NOTIFICATION_HOOK_FAILED,
    NOTIFICATION_ALERT, /* how a delivery went */
    /* Of the files. */
    NOTIFICATION_PROBLEM,        /* `problem`, in a file of jobs */
    NOTIFICATION_FILES_READ,     /* ends the problems and changes of one look at them;
                                    `problems_left_out` */
    NOTIFICATION_RELOADING,      /* the config file is about to be read again */
    NOTIFICATION_CONFIG_PROBLEM, /* `problem` */
    NOTIFICATION_RELOADED,       /* every reload so far has taken effect */
    /* Of a job: `job`. */
    NOTIFICATION_JOB_ADDED,
    NOTIFICATION_JOB_CHANGED,
    NOTIFICATION_JOB_REMOVED,
    NOTIFICATION_JOB_BROKEN,
    NOTIFICATION_JOB_PAUSED, /* `text` goes on from "paused", and says by whom */
    NOTIFICATION_JOB_RESUMED,
    NOTIFICATION_JOB_HEALTH, /* `health`, `previous` and `since`; `text` is the reason */
    /* Of a run: `record`. */
    NOTIFICATION_RUN_STARTED,
    NOTIFICATION_RUN_OUTPUT, /* `text`: the bytes as they come */
    NOTIFICATION_RUN_LINE,   /* `text`: the same by the line and rationed, with its hooks' output */
    NOTIFICATION_RUN_SNAPSHOT, /* `text`: its kept output so far, which someone has asked for */
    NOTIFICATION_RUN_FINISHED, /* `retry_follows`; also for events that had no run */
    NOTIFICATION_KIND_COUNT,
} NotificationKind;

/* All is borrowed for the length of the call. */
typedef struct Notification {
    NotificationKind kind;
    Instant time;
    Level level;
    const Job *job;
    const Record *record;
    const Problem *problem;
    const char *text; /* any bytes */
    size_t length;
    size_t problems_left_out[SEVERITY_ERROR + 1]; /* problems beyond those that were told */
    bool retry_follows;
    Health health;
    Health previous;
    Instant since;
} Notification;

/* The word by which the log and clients know news of a job or a run; NULL for other kinds. */
const char *notification_name(NotificationKind kind);

/* Of the job or run that it concerns; or NULL. */
const char *notification_job_name(const Notification *notification);

typedef struct Bus Bus;

/* It may be called from within the planner, and for NOTIFICATION_STATE the store: it changes
 * neither then.
 */
typedef void Listener(void *context, const Notification *notification);

Bus *bus_new(void);
void bus_free(Bus *bus);

/* Listeners hear in the order in which they came. One leaves by its context. */
void bus_subscribe(Bus *bus, Listener *listener, void *context);
void bus_unsubscribe(Bus *bus, const void *context);

/* Both add the time; the second also the text. */
void bus_publish(Bus *bus, Notification notification);
PRINTF_LIKE(3, 4) void bus_printf(Bus *bus, Notification notification, const char *format, ...);

/* For bus_printf: what concerns no job. */
#define NOTICE(of, severity) ((Notification){.kind = (of), .level = (severity)})
