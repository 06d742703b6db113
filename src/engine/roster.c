#include "engine/roster.h"

#include <malloc.h>

#include "base/text.h"
#include "host/clock.h"
#include "time/timestamp.h"
#include "watch/live_files.h"

enum { MANY_JOBS = 1000 };

struct Roster {
    RosterParts parts;
    Catalog *catalog;
    LiveFiles *live;
    bool loaded;
};

static void on_problem(void *context, const Problem *problem) {
    news_tell(((Roster *)context)->parts.news, (News){.kind = NEWS_PROBLEM, .problem = problem});
}

/* The jobs that are there at the start are no news, unless they are broken. */
static void tell(const Roster *roster, NewsKind kind, const Job *job) {
    if (roster->loaded || kind == NEWS_JOB_BROKEN) {
        news_tell(roster->parts.news, (News){.kind = kind, .job = job});
    }
}

static void add_job(const Roster *roster, Job *job) {
    Store *store = roster->parts.store;
    Marks marks = store_load_marks(store, job->name, clock_now().wall);
    if (!roster->loaded) {
        marks_assume_started(&marks, store_uncertain_until(store));
    }
    job->holder = planner_add(roster->parts.planner, job, marks, clock_now());
}

static void on_changed(void *context, Job *before, Job *after) {
    const Roster *roster = context;
    Planner *planner = roster->parts.planner;
    if (after == NULL) {
        planner_remove(planner, before->holder, clock_now());
        tell(roster, NEWS_JOB_REMOVED, before);
        return;
    }
    if (before == NULL) {
        add_job(roster, after);
    } else {
        after->holder = before->holder;
        planner_update(planner, after->holder, after, clock_now());
    }
    if (after->error != NULL) {
        tell(roster, NEWS_JOB_BROKEN, after);
    } else if (before == NULL || before->error != NULL || !job_equal(before, after)) {
        tell(roster, before == NULL ? NEWS_JOB_ADDED : NEWS_JOB_CHANGED, after);
    }
}

static void on_zones_changed(void *context) {
    planner_replan(((Roster *)context)->parts.planner, clock_now());
}

static void on_updated(void *context) {
    const Roster *roster = context;
    if (!roster->loaded || catalog_count(roster->catalog) > MANY_JOBS) {
        malloc_trim(0); /* the texts and old versions of a large file */
    }
    news_tell(roster->parts.news, (News){.kind = NEWS_FILES_READ});
}

Roster *roster_new(const RosterParts *parts, const Config *config) {
    Roster *roster = NEW(Roster);
    roster->parts = *parts;
    roster->catalog = catalog_new(&(CatalogOptions){.config = config,
                                                    .directories_only = true,
                                                    .zones = parts->zones,
                                                    .problems = {on_problem, roster},
                                                    .changed = on_changed,
                                                    .context = roster});
    roster->live = live_files_new(&(LiveFilesParts){.loop = parts->loop,
                                                    .news = parts->news,
                                                    .catalog = roster->catalog,
                                                    .zones = parts->zones,
                                                    .zone = parts->zone,
                                                    .zones_changed = on_zones_changed,
                                                    .updated = on_updated,
                                                    .context = roster});
    return roster;
}

void roster_free(Roster *roster) {
    if (roster != NULL) {
        live_files_free(roster->live);
        catalog_free(roster->catalog);
        free(roster);
    }
}

Catalog *roster_catalog(const Roster *roster) {
    return roster->catalog;
}

void roster_load(Roster *roster, const Config *config) {
    live_files_refresh(roster->live, config);
    roster->loaded = true;
    const Instant uncertain = store_uncertain_until(roster->parts.store);
    if (uncertain != INSTANT_NONE) {
        AUTO_BUFFER when = {0};
        timestamp_format(&when, uncertain, roster->parts.zone);
        news_printf(
            roster->parts.news, NOTICE(NEWS_STATE, LEVEL_ERROR),
            "the database lacks some runs up to %s; no event from before then will be started",
            when.data);
    }
}

void roster_reload(Roster *roster, const Config *config) {
    catalog_set_config(roster->catalog, config);
    live_files_refresh(roster->live, config);
    store_commit(roster->parts.store);
    const size_t count = catalog_count(roster->catalog);
    news_printf(roster->parts.news, NOTICE(NEWS_DAEMON, LEVEL_INFO), "reloaded: %zu job%s", count,
                text_plural(count));
    news_tell(roster->parts.news, (News){.kind = NEWS_RELOADED});
}
