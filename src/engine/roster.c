#include "engine/roster.h"

#include <malloc.h>

#include "base/text.h"
#include "control/follow.h"
#include "control/forms.h"
#include "daemon/service.h"
#include "engine/heartbeat.h"
#include "log/narrator.h"
#include "time/timestamp.h"
#include "watch/live_files.h"

enum { MOST_LOGGED_AT_ONCE = 1000, MOST_REPORTED = 1000 };

typedef enum Change { ADDED, CHANGED, REMOVED, CHANGE_COUNT } Change;

static const char *const CHANGES[CHANGE_COUNT] = {"added", "changed", "removed"};

/* What one look at the files has brought. */
typedef struct Batch {
    size_t problems[SEVERITY_ERROR + 1];
    size_t changes;
    bool jobs_went;
} Batch;

struct Jobs {
    Daemon *daemon;
    LiveFiles *live;
    bool loaded;
    Batch batch;
    json_t *report[CHANGE_COUNT]; /* objects, as sets of names */
    bool report_truncated;
    json_t *config_problems;
};

static void on_problem(void *context, const Problem *problem) {
    Jobs *jobs = context;
    if (jobs->batch.problems[problem->severity]++ < MOST_LOGGED_AT_ONCE) {
        say_problem(jobs->daemon, problem);
    }
}

static void on_config_problem(void *context, const Problem *problem) {
    Jobs *jobs = context;
    json_array_append_new(jobs->config_problems, problem_json(problem));
    say_problem(jobs->daemon, problem);
}

ProblemSink jobs_config_sink(Jobs *jobs) {
    json_array_clear(jobs->config_problems);
    return (ProblemSink){on_config_problem, jobs};
}

static void note_in_report(Jobs *jobs, Change change, const char *name) {
    const bool was_added = json_object_del(jobs->report[ADDED], name) == 0;
    const bool was_removed = json_object_del(jobs->report[REMOVED], name) == 0;
    json_object_del(jobs->report[CHANGED], name);
    if (was_added && change == REMOVED) {
        return;
    }
    json_t *names = jobs->report[was_added ? ADDED : was_removed ? CHANGED : change];
    if (json_object_size(names) < MOST_REPORTED) {
        json_object_set_new(names, name, json_true());
    } else {
        jobs->report_truncated = true;
    }
}

static void tell_of_change(Jobs *jobs, Change change, const Job *job) {
    if (!jobs->loaded) {
        return;
    }
    note_in_report(jobs, change, job->name);
    follow_tell_job(jobs->daemon->server, CHANGES[change], job, NULL);
    if (jobs->batch.changes++ < MOST_LOGGED_AT_ONCE) {
        say_of_job(jobs->daemon, LEVEL_INFO, LOGGED_JOB, job, "%s (%s)", CHANGES[change],
                   job->path);
    }
}

static void tell_of_breakage(Jobs *jobs, const Job *job) {
    follow_tell_job(jobs->daemon->server, "broken", job, job->error);
    if (job_is_usable(job) && jobs->batch.changes++ < MOST_LOGGED_AT_ONCE) {
        say_of_job(jobs->daemon, LEVEL_WARNING, LOGGED_JOB, job,
                   "broken; its last good version stays in force");
    }
}

static void add_job(Jobs *jobs, Job *job) {
    Daemon *daemon = jobs->daemon;
    Marks marks = store_load_marks(daemon->store, job->name, clock_now().wall);
    if (!jobs->loaded) {
        marks_assume_started(&marks, store_uncertain_until(daemon->store));
    }
    job->holder = planner_add(daemon->planner, job, marks, clock_now());
}

static void on_changed(void *context, Job *before, Job *after) {
    Jobs *jobs = context;
    Planner *planner = jobs->daemon->planner;
    if (after == NULL) {
        planner_remove(planner, before->holder, clock_now());
        jobs->batch.jobs_went = true;
        tell_of_change(jobs, REMOVED, before);
        return;
    }
    if (before == NULL) {
        add_job(jobs, after);
    } else if (before != after) {
        after->holder = before->holder;
        planner_update(planner, after->holder, after, clock_now());
    }
    if (after->error != NULL) {
        tell_of_breakage(jobs, after);
    } else if (before == NULL || before->error != NULL || !job_equal(before, after)) {
        tell_of_change(jobs, before == NULL ? ADDED : CHANGED, after);
    }
}

static void on_updated(void *context) {
    Jobs *jobs = context;
    Daemon *daemon = jobs->daemon;
    const Batch batch = jobs->batch;
    jobs->batch = (Batch){0};
    const size_t errors = batch.problems[SEVERITY_ERROR];
    const size_t warnings = batch.problems[SEVERITY_WARNING];
    if (MAX(errors, warnings) > MOST_LOGGED_AT_ONCE || batch.changes > MOST_LOGGED_AT_ONCE) {
        say(daemon, LEVEL_WARNING, LOGGED_DAEMON,
            "of %zu errors, %zu warnings and %zu changes, only the first %d each were logged;"
            " polycron check shows every problem",
            errors, warnings, batch.changes, MOST_LOGGED_AT_ONCE);
    }
    if (!jobs->loaded || catalog_count(daemon->catalog) > MOST_LOGGED_AT_ONCE) {
        malloc_trim(0); /* the texts and old versions of a large file */
    }
    heartbeat_note_changes(daemon->loop, batch.jobs_went || !jobs->loaded);
    if (jobs->loaded) {
        service_update_status(daemon->service);
    }
}

void jobs_load(Daemon *daemon) {
    Jobs *jobs = daemon->jobs = NEW(Jobs);
    *jobs = (Jobs){.daemon = daemon,
                   .live = live_files_new(daemon, on_updated, jobs),
                   .report = {json_object(), json_object(), json_object()},
                   .config_problems = json_array()};
    daemon->catalog = catalog_new(&(CatalogOptions){.config = daemon->config,
                                                    .directories_only = true,
                                                    .zones = daemon->zones,
                                                    .problems = {on_problem, jobs},
                                                    .changed = on_changed,
                                                    .context = jobs});
    live_files_refresh(jobs->live);
    jobs->loaded = true;

    const Instant uncertain = store_uncertain_until(daemon->store);
    if (uncertain != INSTANT_NONE) {
        AUTO_BUFFER when = {0};
        timestamp_format(&when, uncertain, daemon->zone);
        say(daemon, LEVEL_ERROR, LOGGED_STATE,
            "the database lacks some runs up to %s; no event from before then will be started",
            when.data);
    }
}

void jobs_free(Jobs *jobs) {
    if (jobs == NULL) {
        return;
    }
    live_files_free(jobs->live);
    for (size_t i = 0; i < CHANGE_COUNT; i++) {
        json_decref(jobs->report[i]);
    }
    json_decref(jobs->config_problems);
    free(jobs);
}

void jobs_reload(Jobs *jobs) {
    live_files_refresh(jobs->live);
}

json_t *jobs_problems_json(const Jobs *jobs) {
    json_t *list = json_copy(jobs->config_problems);
    const Problems problems =
        catalog_problems(jobs->daemon->catalog, MOST_REPORTED - json_array_size(list));
    for (size_t i = 0; i < problems.count; i++) {
        json_array_append_new(list, problem_json(problems.items[i]));
    }
    free(problems.items);
    return list;
}

static json_t *broken_names(Jobs *jobs) {
    const Planner *planner = jobs->daemon->planner;
    json_t *names = json_array();
    for (size_t slot = 0; slot < planner_slot_count(planner); slot++) {
        const Entry *entry = planner_entry_at(planner, slot);
        if (entry == NULL || entry->job->error == NULL) {
            continue;
        }
        if (json_array_size(names) == MOST_REPORTED) {
            jobs->report_truncated = true;
            break;
        }
        json_array_append_new(names, json_text(entry->job->name));
    }
    return names;
}

json_t *jobs_take_report(Jobs *jobs) {
    json_t *report = json_object();
    for (size_t i = 0; i < CHANGE_COUNT; i++) {
        json_t *names = json_array();
        for (void *at = json_object_iter(jobs->report[i]); at != NULL;
             at = json_object_iter_next(jobs->report[i], at)) {
            json_array_append_new(names, json_text(json_object_iter_key(at)));
        }
        json_object_set_new(report, CHANGES[i], names);
        json_object_clear(jobs->report[i]);
    }
    json_object_set_new(report, "broken", broken_names(jobs));
    json_object_set_new(report, "problems", jobs_problems_json(jobs));
    json_object_set_new(report, "jobs",
                        json_integer((json_int_t)catalog_count(jobs->daemon->catalog)));
    json_object_set_new(report, "truncated", json_boolean(jobs->report_truncated));
    jobs->report_truncated = false;
    return report;
}
