#include "daemon/watch/live_files.h"

#include <err.h>
#include <string.h>

#include "base/clock.h"
#include "daemon/loop/worker.h"
#include "jobs/catalog/source_kinds.h"

/* An editor's save, or a deployment, is several steps. The files are read once they pause. */
#define QUIET (100 * USEC_PER_MSEC)
#define LONGEST_DELAY (500 * USEC_PER_MSEC)
#define FIRST_RETRY USEC_PER_SEC
#define LONGEST_RETRY (8 * USEC_PER_SEC)
#define POLL_INTERVAL (750 * USEC_PER_MSEC)

enum { REST_PER_POLL = 20, /* times as long as the last look took */ STOP_PATIENCE_MSEC = 1000 };

struct LiveFiles {
    Errand errand;
    LiveFilesParts parts;
    Worker *worker;
    PathWatch *watch;
    struct event *timer;
    const Config *config;
    Look look;
    bool is_busy; /* from the start of a look until it is cleared up */
    uint64_t begun;
    uint64_t finished;

    /* For the next look. */
    Wishes wishes;
    bool is_due;
    bool gathering;
    Elapsed latest_look; /* while gathering */
    Usec retry_delay;
    bool told_of_shortage;
    bool told_of_polling;
};

static void take_look(Errand *errand) {
    look_take(&((LiveFiles *)errand)->look);
}

static void hand_over_look(Errand *errand, bool abandoned) {
    LiveFiles *live = (LiveFiles *)errand;
    if (!abandoned) {
        live->config = live->look.config;
        live->parts.looked(live->parts.context, &live->look);
    }
}

static void look_now(LiveFiles *live) {
    live->is_due = live->is_busy;
    if (live->is_busy) {
        return;
    }
    live->is_busy = true;
    live->begun++;
    live->gathering = false;
    event_del(live->timer);
    live->look = (Look){.tools = live->parts.tools,
                        .watch = live->watch,
                        .wishes = live->wishes,
                        .config = live->config};
    live->wishes = wishes_make();
    if (live->look.wishes.reload) {
        news_tell(live->parts.news, (News){.kind = NEWS_RELOADING});
    }
    path_watch_open(live->watch);
    live->errand = (Errand){.work = take_look, .done = hand_over_look};
    worker_send(live->worker, &live->errand);
}

static void on_timer(UNUSED int fd, UNUSED short what, void *live) {
    look_now(live);
}

static void look_soon(LiveFiles *live) {
    const Usec now = clock_elapsed().since_boot;
    live->wishes.prompted = true;
    if (!live->gathering) {
        live->gathering = true;
        live->latest_look.since_boot = now + LONGEST_DELAY;
    }
    if (now + QUIET <= live->latest_look.since_boot) {
        event_arm(live->timer, QUIET);
    }
}

static void on_path_changed(void *context, unsigned concerns) {
    LiveFiles *live = context;
    live->wishes.concerns |= concerns;
    look_soon(live);
}

static void on_file_changed(void *context, const char *name, bool writing) {
    LiveFiles *live = context;
    bool matters = false;
    for (SourceKind kind = 0; kind < SOURCE_KIND_COUNT && !matters; kind++) {
        Error unused;
        matters = live->config->sources[kind].count > 0 &&
                  source_rules(kind)->judge_name(name, &unused) != NAME_LITTER;
    }
    if (matters) {
        wishes_notice(&live->wishes, name, writing);
        look_soon(live);
    }
}

static void tell_of_blind_spots(LiveFiles *live) {
    const int shortage = path_watch_shortage(live->watch);
    if (shortage != 0 && !live->told_of_shortage) {
        news_printf(
            live->parts.news, NOTICE(NEWS_DAEMON, LEVEL_ERROR),
            "cannot watch all job files (%s; see the fs.inotify limits): looking every few seconds",
            strerror(shortage));
    }
    live->told_of_shortage = shortage != 0;
    const char *remote = path_watch_remote(live->watch);
    if (remote != NULL && !live->told_of_polling) {
        news_printf(live->parts.news, NOTICE(NEWS_DAEMON, LEVEL_INFO),
                    "%s, which does not tell of changes made elsewhere: polling it", remote);
    }
    live->told_of_polling = remote != NULL;
}

/* Only while something is wrong, or cannot be watched, does the daemon look again unasked. */
static void plan_next_look(LiveFiles *live) {
    Usec wait = USEC_INFINITY;
    unsigned concerns = CONCERNS_JOBS;
    if (live->told_of_shortage || live->look.wants_retry) {
        wait = live->retry_delay = MIN(MAX(live->retry_delay * 2, FIRST_RETRY), LONGEST_RETRY);
        concerns |= CONCERNS_ZONES;
    } else {
        live->retry_delay = 0;
    }
    if (live->told_of_polling) {
        wait = MIN(wait, MAX(POLL_INTERVAL, live->look.took * REST_PER_POLL));
    }
    if (live->look.wants_another) {
        wait = QUIET;
    }
    if (wait != USEC_INFINITY) {
        live->wishes.concerns |= concerns;
        if (!live->gathering) {
            event_arm(live->timer, wait);
        }
    }
}

static void clear_up(Errand *errand) {
    look_clear_up(&((LiveFiles *)errand)->look);
}

static void end_look(Errand *errand, bool abandoned) {
    LiveFiles *live = (LiveFiles *)errand;
    live->is_busy = abandoned;
    if (!abandoned) {
        plan_next_look(live);
        if (live->is_due) {
            look_now(live);
        }
    }
}

void live_files_finish(LiveFiles *live) {
    live->finished = live->begun;
    tell_of_blind_spots(live);
    live->errand = (Errand){.work = clear_up, .done = end_look};
    worker_send(live->worker, &live->errand);
}

LiveFiles *live_files_new(const LiveFilesParts *parts, const Config *config) {
    Worker *worker = worker_new(parts->loop, "files");
    if (worker == NULL) {
        err(EXIT_FAILURE, "cannot set up the reading of files");
    }
    LiveFiles *live = NEW(LiveFiles);
    *live = (LiveFiles){.parts = *parts,
                        .worker = worker,
                        .watch = path_watch_new(
                            parts->loop, &(PathWatchHooks){on_file_changed, on_path_changed, live}),
                        .timer = loop_timer(parts->loop, on_timer, live),
                        .config = config,
                        .wishes = wishes_make()};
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
        look_clear_up(&live->look);
    }
    path_watch_free(live->watch);
    wishes_free(&live->wishes);
    free(live);
    return true;
}

void live_files_reload(LiveFiles *live) {
    live->wishes.concerns = CONCERNS_JOBS | CONCERNS_ZONES;
    live->wishes.reload = live->wishes.prompted = true;
    look_now(live);
}

uint64_t live_files_look_at(LiveFiles *live, const char *name) {
    const uint64_t number = live->begun + 1;
    wishes_notice(&live->wishes, name, false);
    live->wishes.prompted = true;
    look_now(live);
    return number;
}

uint64_t live_files_looks(const LiveFiles *live) {
    return live->finished;
}

bool live_files_reload_waits(const LiveFiles *live) {
    return live->wishes.reload;
}

/* On the worker like any other, so that the jobs lie in its part of the heap: freeing them there
 * then never holds up an allocation on the loop. */
void live_files_load(LiveFiles *live) {
    live->wishes.concerns = CONCERNS_JOBS | CONCERNS_ZONES;
    live->wishes.prompted = true;
    look_now(live);
    worker_wait(live->worker);
}
