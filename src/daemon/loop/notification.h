/* One stream of what happened in the daemon. Whoever knows of something tells it here, and does not
 * know who listens: the log, clients that follow, metrics. It is for the loop's thread alone. */
#pragma once

#include "jobs/keys/problem.h"
#include "jobs/model/health.h"
#include "jobs/model/job.h"
#include "jobs/model/record.h"

/* Syslog's priorities. */
typedef enum Level { LEVEL_ERROR = 3, LEVEL_WARNING = 4, LEVEL_NOTICE = 5, LEVEL_INFO = 6 } Level;

/* Each says which members of a News it has, besides the time. */
typedef enum NewsKind {
    /* Of the daemon: `level`, `text`, and `job` or `record` if it concerns one. */
    NEWS_DAEMON,
    NEWS_CLOCK,
    NEWS_STATE,
    NEWS_HOOK_FAILED,
    NEWS_ALERT, /* how a delivery went */
    /* Of the files. */
    NEWS_PROBLEM,        /* `problem`, in a file of jobs */
    NEWS_FILES_READ,     /* ends the problems and changes of one look at them; `untold` */
    NEWS_RELOADING,      /* the config file is about to be read again */
    NEWS_CONFIG_PROBLEM, /* `problem` */
    NEWS_RELOADED,       /* every reload so far has taken effect */
    /* Of a job: `job`. */
    NEWS_JOB_ADDED,
    NEWS_JOB_CHANGED,
    NEWS_JOB_REMOVED,
    NEWS_JOB_BROKEN,
    NEWS_JOB_PAUSED, /* `text` goes on from "paused", and says by whom */
    NEWS_JOB_RESUMED,
    NEWS_JOB_HEALTH, /* `health`, `previous` and `since`; `text` is the reason */
    /* Of a run: `record`. */
    NEWS_RUN_STARTED,
    NEWS_RUN_OUTPUT,   /* `text`: the bytes as they come */
    NEWS_RUN_LINE,     /* `text`: the same by the line and rationed, with its hooks' output */
    NEWS_RUN_SNAPSHOT, /* `text`: its kept output so far, which someone has asked for */
    NEWS_RUN_FINISHED, /* `retry_follows`; also for events that had no run */
    NEWS_KIND_COUNT,
} NewsKind;

/* All is borrowed for the length of the call. */
typedef struct News {
    NewsKind kind;
    Instant time;
    Level level;
    const Job *job;
    const Record *record;
    const Problem *problem;
    const char *text; /* any bytes */
    size_t length;
    size_t untold[SEVERITY_ERROR + 1]; /* problems beyond those that were told */
    bool retry_follows;
    Health health;
    Health previous;
    Instant since;
} News;

/* The word by which the log and clients know news of a job or a run; NULL for other kinds. */
const char *news_name(NewsKind kind);

/* Of the job or run that it concerns; or NULL. */
const char *news_job_name(const News *news);

typedef struct Newsroom Newsroom;

/* It may be called from within the planner, and for NEWS_STATE the store: it changes neither then.
 */
typedef void Listener(void *context, const News *news);

Newsroom *newsroom_new(void);
void newsroom_free(Newsroom *newsroom);

/* Listeners hear in the order in which they came. One leaves by its context. */
void newsroom_listen(Newsroom *newsroom, Listener *listener, void *context);
void newsroom_leave(Newsroom *newsroom, const void *context);

/* Both add the time; the second also the text. */
void news_tell(Newsroom *newsroom, News news);
PRINTF_LIKE(3, 4) void news_printf(Newsroom *newsroom, News news, const char *format, ...);

/* For news_printf: what concerns no job. */
#define NOTICE(of, how_grave) ((News){.kind = (of), .level = (how_grave)})
