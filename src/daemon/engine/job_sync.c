#include "daemon/engine/job_sync.h"

#include "base/clock.h"
#include "base/text.h"
#include "calendar/time/timestamp.h"
#include "daemon/watch/live_files.h"

/* Between two readings of the clock. */
enum { STEPS_PER_GLANCE = 4 };

struct Roster {
    RosterParts parts;
    Catalog *catalog;
    LiveFiles *live;
    ProblemBatch problems;
    struct event *next_slice;
    bool loaded;

    /* While it is switching. */
    const Look *look;
    JobChanges changes;
    size_t steps; /* taken: the config's problems, the others, and then the changes */
};

/* The jobs that are there at the start are no news, unless they are broken. */
static void tell(const Roster *roster, NewsKind kind, const Job *job) {
    if (roster->loaded || kind == NEWS_JOB_BROKEN) {
        news_tell(roster->parts.news, (News){.kind = kind, .job = job});
    }
}

static void add_job(const Roster *roster, Job *job, Now now) {
    Store *store = roster->parts.store;
    Marks marks = store_load_marks(store, job->name, now.wall);
    if (!roster->loaded) {
        marks_assume_started(&marks, store_uncertain_until(store));
    }
    job->holder = planner_add(roster->parts.planner, job, marks, now);
}

static void take_change(const Roster *roster, const JobChange *change, Now now) {
    Planner *planner = roster->parts.planner;
    Job *before = change->before;
    Job *after = change->after;
    if (!job_change_take(change)) {
        return;
    }
    if (after == NULL) {
        planner_remove(planner, before->holder, now);
        tell(roster, NEWS_JOB_REMOVED, before);
        return;
    }
    if (before == NULL) {
        add_job(roster, after, now);
    } else {
        planner_update(planner, after->holder, after, now);
    }
    if (job_error(after) != NULL) {
        tell(roster, NEWS_JOB_BROKEN, after);
    } else if (before == NULL || job_error(before) != NULL || !job_equal(before, after)) {
        tell(roster, before == NULL ? NEWS_JOB_ADDED : NEWS_JOB_CHANGED, after);
    }
}

void roster_hurry(Roster *roster, const Job *job, Now now) {
    if (roster->look != NULL && job_is_changing(job)) {
        take_change(roster, &roster->changes.items[job_change_index(job)], now);
    }
}

/* False if there was none left. */
static bool take_step(Roster *roster, Now now) {
    const ProblemCopies *of_config = &roster->look->config_problems.kept;
    const ProblemCopies *of_jobs = &roster->problems.kept;
    const size_t step = roster->steps++;
    const size_t problems = of_config->count + of_jobs->count;
    if (step < of_config->count) {
        news_tell(roster->parts.news,
                  (News){.kind = NEWS_CONFIG_PROBLEM, .problem = of_config->items[step]});
    } else if (step < problems) {
        news_tell(roster->parts.news,
                  (News){.kind = NEWS_PROBLEM, .problem = of_jobs->items[step - of_config->count]});
    } else if (step - problems < roster->changes.count) {
        take_change(roster, &roster->changes.items[step - problems], now);
    } else {
        return false;
    }
    return true;
}

static void tell_of_reload(const Roster *roster, const char *bad_config) {
    Newsroom *news = roster->parts.news;
    if (bad_config != NULL) {
        news_printf(news, NOTICE(NEWS_DAEMON, LEVEL_ERROR),
                    "%s has errors; its last good version stays in force", bad_config);
    }
    store_commit(roster->parts.store);
    const size_t count = catalog_count(roster->catalog);
    news_printf(news, NOTICE(NEWS_DAEMON, LEVEL_INFO), "reloaded: %zu job%s", count,
                text_plural(count));
    if (!live_files_reload_waits(roster->live)) {
        news_tell(news, (News){.kind = NEWS_RELOADED});
    }
}

static void end_switch(Roster *roster) {
    const Look *look = roster->look;
    const bool is_news = look->wishes.prompted || look->files_changed || look->zones_changed ||
                         roster->problems.kept.count > 0;
    const bool is_reload = look->wishes.reload;
    const char *bad_config = is_reload && look->spare_config == NULL ? look->config->path : NULL;
    const News read = {.kind = NEWS_FILES_READ,
                       .untold = {problem_batch_left_out(&roster->problems, SEVERITY_WARNING),
                                  problem_batch_left_out(&roster->problems, SEVERITY_ERROR)}};
    roster->look = NULL;
    planner_set_cutover(roster->parts.planner, INSTANT_NEVER);
    live_files_finish(roster->live);
    if (is_news) {
        news_tell(roster->parts.news, read);
    }
    if (is_reload) {
        tell_of_reload(roster, bad_config);
    }
}

static void take_slice(UNUSED int fd, UNUSED short what, void *context) {
    Roster *roster = context;
    Now now = clock_now();
    const Usec end = now.elapsed.since_boot + LOOP_SLICE;
    while (take_step(roster, now)) {
        if (roster->steps % STEPS_PER_GLANCE != 0) {
            continue;
        }
        now = clock_now();
        if (roster->loaded && now.elapsed.since_boot >= end) {
            event_arm(roster->next_slice, store_bulk_delay(roster->parts.store, now.elapsed));
            roster->parts.wake(roster->parts.context);
            return;
        }
    }
    end_switch(roster);
}

static void take_zones(const Roster *roster, const Look *look) {
    const RosterParts *parts = &roster->parts;
    if (look->zones_changed) {
        news_printf(parts->news, NOTICE(NEWS_CLOCK, LEVEL_NOTICE),
                    "the time zone rules changed; the local zone is %s", zone_name(parts->zone));
        planner_replan(parts->planner, clock_now());
    }
    if (look->zone_error.message[0] != '\0') {
        news_printf(parts->news, NOTICE(NEWS_CLOCK, LEVEL_ERROR),
                    "%s; the rules that were last read stay in force", look->zone_error.message);
    }
}

static void begin_switch(void *context, Look *look) {
    Roster *roster = context;
    if (look->spare_config != NULL) {
        look->spare_config = roster->parts.adopt_config(roster->parts.context, look->spare_config);
    }
    take_zones(roster, look);
    roster->look = look;
    roster->changes = catalog_commit(roster->catalog);
    roster->steps = 0;
    if (roster->loaded) {
        planner_set_cutover(roster->parts.planner, clock_now().wall);
    }
    take_slice(-1, 0, roster);
}

Roster *roster_new(const RosterParts *parts, const Config *config) {
    Roster *roster = NEW(Roster);
    roster->parts = *parts;
    roster->next_slice = loop_timer(parts->loop, take_slice, roster);
    roster->catalog =
        catalog_new(&(CatalogOptions){.config = config,
                                      .for_daemon = true,
                                      .zones = parts->zones,
                                      .problems = problem_batch_sink(&roster->problems)});
    const LookTools tools = {roster->catalog, &roster->problems, parts->zones, parts->flags};
    roster->live = live_files_new(
        &(LiveFilesParts){parts->loop, parts->news, tools, begin_switch, roster}, config);
    return roster;
}

bool roster_free(Roster *roster) {
    if (roster == NULL) {
        return true;
    }
    event_free(roster->next_slice);
    if (!live_files_free(roster->live)) {
        return false;
    }
    catalog_free(roster->catalog);
    free(roster);
    return true;
}

Catalog *roster_catalog(const Roster *roster) {
    return roster->catalog;
}

void roster_load(Roster *roster) {
    live_files_load(roster->live);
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

void roster_reload(Roster *roster) {
    live_files_reload(roster->live);
}

uint64_t roster_look(Roster *roster, const char *name) {
    return live_files_look_at(roster->live, name);
}

bool roster_has_looked(const Roster *roster, uint64_t ticket) {
    return live_files_looks(roster->live) >= ticket;
}

bool roster_is_switching(const Roster *roster) {
    return roster->look != NULL;
}
