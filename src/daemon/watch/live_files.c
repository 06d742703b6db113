#include "daemon/watch/live_files.h"

#include <err.h>
#include <string.h>

#include "base/clock.h"
#include "daemon/loop/worker.h"
#include "jobs/catalog/source_kinds.h"

/* An editor's save, or a deployment, takes several steps. Files are read once the events pause. */
#define QUIET (100 * USEC_PER_MSEC)
#define LONGEST_DELAY (500 * USEC_PER_MSEC)
#define FIRST_RETRY USEC_PER_SEC
#define LONGEST_RETRY (8 * USEC_PER_SEC)
#define POLL_INTERVAL (750 * USEC_PER_MSEC)

enum {
    POLL_PAUSE_FACTOR = 20,
    /* a poll waits this many times as long as the last rescan took */ STOP_PATIENCE_MSEC = 1000
};

struct LiveFiles {
    WorkItem item;
    LiveFilesParts parts;
    Worker *worker;
    PathWatch *watch;
    struct event *timer;
    const Config *config;
    Rescan rescan;
    bool is_busy; /* from the start of a rescan until its cleanup ends */
    uint64_t begun;
    uint64_t finished;

    /* For the next rescan. */
    RescanRequest request;
    bool is_due;
    bool is_debouncing;
    Elapsed deadline; /* of the debouncing */
    Usec retry_delay;
    bool reported_shortage;
    bool reported_polling;
};

static void run_rescan(WorkItem *item) {
    rescan_run(&((LiveFiles *)item)->rescan);
}

static void end_rescan(WorkItem *item, bool abandoned) {
    LiveFiles *live = (LiveFiles *)item;
    if (!abandoned) {
        live->config = live->rescan.config;
        live->parts.on_rescanned(live->parts.context, &live->rescan);
    }
}

static void rescan_now(LiveFiles *live) {
    live->is_due = live->is_busy;
    if (live->is_busy) {
        return;
    }
    live->is_busy = true;
    live->begun++;
    live->is_debouncing = false;
    event_del(live->timer);
    live->rescan = (Rescan){.tools = live->parts.tools,
                            .watch = live->watch,
                            .request = live->request,
                            .config = live->config};
    live->request = rescan_request_make();
    if (live->rescan.request.reload) {
        bus_publish(live->parts.bus, (Notification){.kind = NOTIFICATION_RELOADING});
    }
    path_watch_open(live->watch);
    live->item = (WorkItem){.work = run_rescan, .done = end_rescan};
    worker_send(live->worker, &live->item);
}

static void on_timer(UNUSED int fd, UNUSED short what, void *live) {
    rescan_now(live);
}

static void rescan_soon(LiveFiles *live) {
    const Usec now = clock_elapsed().since_boot;
    live->request.prompted = true;
    if (!live->is_debouncing) {
        live->is_debouncing = true;
        live->deadline.since_boot = now + LONGEST_DELAY;
    }
    if (now + QUIET <= live->deadline.since_boot) {
        event_arm(live->timer, QUIET);
    }
}

static void on_path_changed(void *context, unsigned flags) {
    LiveFiles *live = context;
    live->request.flags |= flags;
    rescan_soon(live);
}

static void on_file_changed(void *context, const char *name, bool writing) {
    LiveFiles *live = context;
    bool matters = false;
    for (SourceKind kind = 0; kind < SOURCE_KIND_COUNT && !matters; kind++) {
        Error unused;
        matters = live->config->sources[kind].count > 0 &&
                  source_rules(kind)->classify_name(name, &unused) != NAME_TEMPORARY;
    }
    if (matters) {
        rescan_request_notice(&live->request, name, writing);
        rescan_soon(live);
    }
}

static void report_unwatched(LiveFiles *live) {
    const int shortage = path_watch_shortage(live->watch);
    if (shortage != 0 && !live->reported_shortage) {
        bus_printf(live->parts.bus, NOTICE(NOTIFICATION_DAEMON, LEVEL_ERROR),
                   "cannot watch all job files (%s; see the fs.inotify limits): polling them every "
                   "few seconds",
                   strerror(shortage));
    }
    live->reported_shortage = shortage != 0;
    const char *remote = path_watch_remote(live->watch);
    if (remote != NULL && !live->reported_polling) {
        bus_printf(live->parts.bus, NOTICE(NOTIFICATION_DAEMON, LEVEL_INFO),
                   "%s, which does not report changes made on other hosts: polling it", remote);
    }
    live->reported_polling = remote != NULL;
}

/* The daemon rescans on a timer only while a file cannot be read or watched. */
static void plan_next_rescan(LiveFiles *live) {
    Usec wait = USEC_INFINITY;
    unsigned flags = RESCAN_JOBS;
    if (live->reported_shortage || live->rescan.wants_retry) {
        wait = live->retry_delay = MIN(MAX(live->retry_delay * 2, FIRST_RETRY), LONGEST_RETRY);
        flags |= RESCAN_ZONES;
    } else {
        live->retry_delay = 0;
    }
    if (live->reported_polling) {
        wait = MIN(wait, MAX(POLL_INTERVAL, live->rescan.took * POLL_PAUSE_FACTOR));
    }
    if (live->rescan.wants_another) {
        wait = QUIET;
    }
    if (wait != USEC_INFINITY) {
        live->request.flags |= flags;
        if (!live->is_debouncing) {
            event_arm(live->timer, wait);
        }
    }
}

static void run_cleanup(WorkItem *item) {
    rescan_clear(&((LiveFiles *)item)->rescan);
}

static void end_cleanup(WorkItem *item, bool abandoned) {
    LiveFiles *live = (LiveFiles *)item;
    live->is_busy = abandoned;
    if (!abandoned) {
        plan_next_rescan(live);
        if (live->is_due) {
            rescan_now(live);
        }
    }
}

void live_files_finish(LiveFiles *live) {
    live->finished = live->begun;
    report_unwatched(live);
    live->item = (WorkItem){.work = run_cleanup, .done = end_cleanup};
    worker_send(live->worker, &live->item);
}

LiveFiles *live_files_new(const LiveFilesParts *parts, const Config *config) {
    Worker *worker = worker_new(parts->loop, "files");
    if (worker == NULL) {
        err(EXIT_FAILURE, "cannot start to read the job files");
    }
    LiveFiles *live = NEW(LiveFiles);
    *live = (LiveFiles){.parts = *parts,
                        .worker = worker,
                        .watch = path_watch_new(
                            parts->loop, &(PathWatchHooks){on_file_changed, on_path_changed, live}),
                        .timer = loop_timer(parts->loop, on_timer, live),
                        .config = config,
                        .request = rescan_request_make()};
    return live;
}

bool live_files_free(LiveFiles *live) {
    if (live == NULL) {
        return true;
    }
    event_free(live->timer);
    if (!worker_free(live->worker, STOP_PATIENCE_MSEC)) {
        return false;
    }
    if (live->is_busy) {
        rescan_clear(&live->rescan);
    }
    path_watch_free(live->watch);
    rescan_request_free(&live->request);
    free(live);
    return true;
}

void live_files_reload(LiveFiles *live) {
    live->request.flags = RESCAN_JOBS | RESCAN_ZONES;
    live->request.reload = live->request.prompted = true;
    rescan_now(live);
}

uint64_t live_files_read_file(LiveFiles *live, const char *name) {
    const uint64_t number = live->begun + 1;
    rescan_request_notice(&live->request, name, false);
    live->request.prompted = true;
    rescan_now(live);
    return number;
}

void live_files_collect(LiveFiles *live) {
    live->request.prompted = true;
    rescan_now(live);
}

uint64_t live_files_last_rescan(const LiveFiles *live) {
    return live->finished;
}

bool live_files_reload_waits(const LiveFiles *live) {
    return live->request.reload || (live->finished < live->begun && live->rescan.request.reload);
}

/* This too runs on the worker, so that the jobs are allocated in the worker's malloc arena. Freeing
 * them later then never blocks an allocation on the loop. */
void live_files_load(LiveFiles *live) {
    live->request.flags = RESCAN_JOBS | RESCAN_ZONES;
    live->request.prompted = true;
    rescan_now(live);
    worker_wait(live->worker);
}
