#include "daemon/engine/job_sync.h"

#include <assert.h>
#include <err.h>
#include <jansson.h>
#include <string.h>
#include <sys/eventfd.h>

#include "base/clock.h"
#include "base/file.h"
#include "base/text.h"
#include "calendar/schedule/iterator.h"
#include "calendar/time/timestamp.h"
#include "daemon/store/change_rows.h"
#include "daemon/watch/live_files.h"

/* Between two readings of the clock. */
enum { STEPS_PER_CLOCK_READ = 4 };

/* How long the end of a reload waits for users' files. Other files are in force meanwhile. */
#define RELOAD_PATIENCE (3 * USEC_PER_SEC)

/* A FileEdit whose file has not been read yet. */
typedef struct PendingEdit {
    char *name;
    char *by;
    uint64_t source;
    uint64_t ticket;
} PendingEdit;

struct JobSync {
    JobSyncParts parts;
    Catalog *catalog;
    ChangeLog *change_log;
    ARRAY(PendingEdit) edits;
    LiveFiles *live;
    ProblemBatch problems;
    SlicedTask *task;
    int compiled_fd; /* an eventfd, for the catalog's other threads */
    struct event *compiled;
    struct event *reload_timer;
    CommitWaiter commit_waiter;
    bool is_reloading; /* it waits for users' files */
    bool loaded;
    json_t *late_files; /* a set of the paths that have been awaited ever since the start */

    /* While it is switching. */
    const Rescan *rescan;
    JobChanges changes;
    bool has_new_defaults; /* so a job may have changed though its file has not */
    size_t
        steps; /* done so far: the config's problems, then the files' problems, then the changes */
};

/* Jobs that exist at the start are not announced, unless they are broken. */
static void publish_job(const JobSync *job_sync, NotificationKind kind, const Job *job) {
    if (job_sync->loaded || kind == NOTIFICATION_JOB_BROKEN) {
        bus_publish(job_sync->parts.bus, (Notification){.kind = kind, .job = job});
    }
}

bool job_sync_is_late(const JobSync *job_sync, const Job *job) {
    return json_object_get(job_sync->late_files, job->path) != NULL;
}

static void update_late_files(JobSync *job_sync) {
    const Paths *awaited = catalog_awaited(job_sync->catalog);
    json_t *late = json_object();
    for (size_t i = 0; i < awaited->count; i++) {
        if (!job_sync->loaded || json_object_get(job_sync->late_files, awaited->items[i]) != NULL) {
            json_object_set_new_nocheck(late, awaited->items[i], json_true());
        }
    }
    json_decref(job_sync->late_files);
    job_sync->late_files = late;
    planner_expect_late_jobs(job_sync->parts.planner, json_object_size(late) > 0);
}

static void warn_of_awaited_files(const JobSync *job_sync) {
    const Paths *awaited = catalog_awaited(job_sync->catalog);
    if (awaited->count > 0) {
        bus_printf(job_sync->parts.bus, NOTICE(NOTIFICATION_DAEMON, LEVEL_WARNING),
                   "continuing while %zu file%s %s still being read, such as %s", awaited->count,
                   text_plural(awaited->count), awaited->count == 1 ? "is" : "are",
                   awaited->items[0]);
    }
}

static bool find_event(const Job *job, Instant after, Instant until, Event *event) {
    const Timetable timetable = job_timetable(job);
    WorkBudget budget = work_budget_of(WORK_BUDGET_SLICE);
    return iterator_collect(&timetable, after, until, event, 1, &budget) == 1;
}

/* Whether the job of `at` was waiting, as far as the state knows, when it may have been started. */
static bool may_have_run(const Job *job, const JobState *state, Instant uncertain) {
    Event event;
    return find_event(job, 0, uncertain, &event) &&
           (state->seen < event.start || state->pending_count > 0);
}

typedef ARRAY(Pending) Pendings;

/* Takes out the runs that may have started by then. One stands for all the schedule's events. */
static Pendings take_uncertain_runs(const Job *job, JobState *state, Instant uncertain) {
    Pendings runs = {0};
    for (size_t i = 0; i < state->pending_count;) {
        if (state->pending[i].due <= uncertain) {
            ARRAY_PUSH(&runs, job_state_take_pending(state, i));
        } else {
            i++;
        }
    }
    const Instant known = MAX(state->seen, state->since);
    Event event;
    if (job_is_usable(job) && job->settings->enabled && known != INSTANT_NONE &&
        state->fingerprint == job_timetable_fingerprint(job) &&
        find_event(job, known, uncertain, &event)) {
        ARRAY_PUSH(&runs, pending_at(event.start, TRIGGER_SCHEDULE));
    }
    job_state_assume_started(state, uncertain);
    return runs;
}

static void record_uncertain_runs(const JobSync *job_sync, Entry *entry, const Pendings *runs,
                                  Instant uncertain) {
    AUTO_BUFFER reason = {0};
    buffer_add(&reason, "the state is incomplete, so it is not known what ran from then until ");
    timestamp_format(&reason, uncertain, job_sync->parts.zone);
    for (size_t i = 0; i < runs->count; i++) {
        planner_skip(job_sync->parts.planner, entry, runs->items[i], reason.data);
    }
}

/* To run it could repeat it, and to drop it could lose it. So it waits for a person's decision. */
static void hold_at_job(const JobSync *job_sync, const Job *job, JobState *state) {
    static const char REASON[] =
        "it may have run already; 'polycron resume' runs it, and 'polycron kill' cancels it";
    job_state_clear(state);
    state->fingerprint = job_timetable_fingerprint(job);
    state->since = 0;
    state->paused = true;
    RunStats *stats = job_state_edit_stats(state);
    run_stats_set_text(&stats->pause.by, PAUSED_BY_DAEMON);
    run_stats_set_text(&stats->pause.reason, REASON);
    bus_printf(job_sync->parts.bus, (Notification){.kind = NOTIFICATION_JOB_PAUSED, .job = job},
               "by " PAUSED_BY_DAEMON ": %s", REASON);
}

/* The reason of a failure may quote the output, which is only for the user that the run had. */
static void forget_failure_of_other_user(Store *store, const Job *job, JobState *state) {
    const RunStats *stats = job_state_stats(state);
    if (stats->failure == NULL || !job_is_usable(job) || job->settings->user == NULL ||
        settings_are_shared(job->settings)) {
        return;
    }
    AUTO_FREE Record *failed = store_get(store, stats->failed_run);
    if (failed == NULL || !text_equal(failed->user, job->settings->user)) {
        run_stats_set_text(&job_state_edit_stats(state)->failure, "failed");
    }
}

static void add_job(const JobSync *job_sync, Job *job, Now now) {
    Store *store = job_sync->parts.store;
    JobState state = store_load_job_state(store, job->name, now.wall);
    forget_failure_of_other_user(store, job, &state);
    const bool is_late = job_sync_is_late(job_sync, job);
    const bool was_there = !job_sync->loaded || is_late;
    /* A user's crontab that was there at the start may be compiled only much later. */
    Instant uncertain = was_there || (origin_user(job_origin(job)) != 0 && !job_runs_once(job))
                            ? store_uncertain_until(store, &state)
                            : INSTANT_NONE;
    /* Its file may have been unreadable when the other jobs were checked. */
    const Instant gap = store_last_gap(store);
    const bool is_behind = state.fingerprint != 0 && MAX(state.seen, state.since) < gap;
    if (gap <= now.wall && (is_behind || job_runs_once(job))) {
        uncertain = MAX(uncertain, gap);
    }
    const bool is_unsure = uncertain != INSTANT_NONE && !settings_are_shared(job->settings);
    Pendings unknown = {0};
    if (is_unsure && !job_runs_once(job)) {
        if (was_there && job_is_usable(job) && job->settings->after_last != USEC_INFINITY) {
            job_state_edit_stats(&state);
        }
        unknown = take_uncertain_runs(job, &state, uncertain);
    } else if (is_unsure && job_is_usable(job) && may_have_run(job, &state, uncertain)) {
        hold_at_job(job_sync, job, &state);
    }
    job->entry =
        (is_late ? planner_add_late : planner_add)(job_sync->parts.planner, job, state, now);
    /* The next commit may make the database look complete again. */
    if (is_unsure) {
        record_uncertain_runs(job_sync, job->entry, &unknown, uncertain);
        free(unknown.items);
        if (job->entry->state.stats != NULL) {
            job_state_edit_stats(&job->entry->state); /* sets `first_loaded` */
        }
        store_save_job_state(store, job->name, &job->entry->state);
    }
}

static void log_change(const JobSync *job_sync, const JobChange *change) {
    const Job *job = change->after != NULL ? change->after : change->before;
    assert(job != NULL);
    if (change->before == NULL && job_sync_is_late(job_sync, job)) {
        change_log_sweep_job(job_sync->change_log, job);
        return;
    }
    const uint64_t source =
        job_sync->has_new_defaults ? 0 : catalog_source_version(job_sync->catalog, job);
    const char *by = NULL;
    for (size_t i = 0; source != 0 && by == NULL && i < job_sync->edits.count; i++) {
        by = job_sync->edits.items[i].source == source ? job_sync->edits.items[i].by : NULL;
    }
    change_log_take(job_sync->change_log, change, source, by);
}

static void forget_edits(JobSync *job_sync, bool even_if_unread) {
    size_t kept = 0;
    for (size_t i = 0; i < job_sync->edits.count; i++) {
        const PendingEdit edit = job_sync->edits.items[i];
        if (even_if_unread || job_sync_has_read(job_sync, edit.ticket, edit.name)) {
            free(edit.name);
            free(edit.by);
        } else {
            job_sync->edits.items[kept++] = edit;
        }
    }
    job_sync->edits.count = kept;
}

static void take_change(const JobSync *job_sync, const JobChange *change, Now now) {
    Planner *planner = job_sync->parts.planner;
    Job *before = change->before;
    Job *after = change->after;
    if (!job_change_take(change)) {
        return;
    }
    if (job_sync->loaded) {
        log_change(job_sync, change);
    }
    if (after == NULL) {
        planner_remove(planner, before->entry, now);
        publish_job(job_sync, NOTIFICATION_JOB_REMOVED, before);
        return;
    }
    if (before == NULL) {
        add_job(job_sync, after, now);
    } else {
        forget_failure_of_other_user(job_sync->parts.store, after, &after->entry->state);
        planner_update(planner, after->entry, after, now);
    }
    if (job_error(after) != NULL) {
        publish_job(job_sync, NOTIFICATION_JOB_BROKEN, after);
    } else if (before == NULL || job_error(before) != NULL || !job_equal(before, after)) {
        publish_job(job_sync, before == NULL ? NOTIFICATION_JOB_ADDED : NOTIFICATION_JOB_CHANGED,
                    after);
    }
}

void job_sync_hurry(JobSync *job_sync, const Job *job, Now now) {
    if (job_sync->rescan != NULL && job_is_changing(job)) {
        take_change(job_sync, &job_sync->changes.items[job_change_index(job)], now);
    }
}

/* The user whose crontab has the problem; or NULL. */
static const char *author_of(const JobSync *job_sync, const Problem *problem) {
    const Paths *spools = &job_sync->rescan->config->sources[SOURCE_SPOOL];
    const char *name = basename(problem->path);
    for (size_t i = 0; i < spools->count; i++) {
        if (text_starts_with(problem->path, spools->items[i]) &&
            problem->path + text_size(spools->items[i]) == name && !text_equal(name, "root")) {
            return name;
        }
    }
    return NULL;
}

/* False if there was none left. */
static bool take_step(JobSync *job_sync, Now now) {
    const ProblemCopies *of_config = &job_sync->rescan->config_problems.kept;
    const ProblemCopies *of_jobs = &job_sync->problems.kept;
    const size_t step = job_sync->steps++;
    const size_t problems = of_config->count + of_jobs->count;
    if (step < of_config->count) {
        bus_publish(job_sync->parts.bus, (Notification){.kind = NOTIFICATION_CONFIG_PROBLEM,
                                                        .problem = of_config->items[step]});
    } else if (step < problems) {
        const Problem *problem = of_jobs->items[step - of_config->count];
        bus_publish(job_sync->parts.bus, (Notification){.kind = NOTIFICATION_PROBLEM,
                                                        .problem = problem,
                                                        .user = author_of(job_sync, problem)});
    } else if (step - problems < job_sync->changes.count) {
        take_change(job_sync, &job_sync->changes.items[step - problems], now);
    } else {
        return false;
    }
    return true;
}

static void announce_reload(void *context) {
    const JobSync *job_sync = context;
    Bus *bus = job_sync->parts.bus;
    const size_t count = catalog_count(job_sync->catalog);
    bus_printf(bus, NOTICE(NOTIFICATION_DAEMON, LEVEL_INFO), "reloaded: %zu job%s", count,
               text_plural(count));
    if (!live_files_reload_waits(job_sync->live)) {
        bus_publish(bus, (Notification){.kind = NOTIFICATION_RELOADED});
    }
}

static void end_reload(UNUSED int fd, UNUSED short what, void *context) {
    JobSync *job_sync = context;
    job_sync->is_reloading = false;
    event_del(job_sync->reload_timer);
    warn_of_awaited_files(job_sync);
    if (!store_request_commit(job_sync->parts.store, &job_sync->commit_waiter)) {
        announce_reload(job_sync);
    }
}

static void end_switch(JobSync *job_sync) {
    const Rescan *rescan = job_sync->rescan;
    const bool is_worth_publishing = rescan->request.prompted || rescan->files_changed ||
                                     rescan->zones_changed || job_sync->problems.kept.count > 0;
    const bool is_reload = rescan->request.reload;
    const char *bad_config =
        is_reload && rescan->other_config == NULL ? rescan->config->path : NULL;
    const Notification read = {
        .kind = NOTIFICATION_FILES_READ,
        .problems_left_out = {problem_batch_left_out(&job_sync->problems, SEVERITY_WARNING),
                              problem_batch_left_out(&job_sync->problems, SEVERITY_ERROR)}};
    job_sync->rescan = NULL;
    planner_set_cutover(job_sync->parts.planner, INSTANT_NEVER);
    update_late_files(job_sync);
    change_log_end_switch(job_sync->change_log, json_object_size(job_sync->late_files) > 0);
    live_files_finish(job_sync->live);
    forget_edits(job_sync, false);
    if (is_worth_publishing) {
        bus_publish(job_sync->parts.bus, read);
    }
    if (bad_config != NULL) {
        bus_printf(job_sync->parts.bus, NOTICE(NOTIFICATION_DAEMON, LEVEL_ERROR),
                   "%s has errors; its last good version is still used", bad_config);
    }
    if (is_reload) {
        job_sync->is_reloading = true;
        event_arm(job_sync->reload_timer, RELOAD_PATIENCE);
    }
    if (job_sync->is_reloading && catalog_awaited(job_sync->catalog)->count == 0) {
        end_reload(-1, 0, job_sync);
    }
}

static Usec run_slice(void *context, Slice slice) {
    JobSync *job_sync = context;
    Now now = clock_now();
    while (take_step(job_sync, now)) {
        if (job_sync->steps % STEPS_PER_CLOCK_READ != 0) {
            continue;
        }
        now = clock_now();
        if (job_sync->loaded && !slice_has_time(slice)) {
            job_sync->parts.wake(job_sync->parts.context);
            return store_bulk_delay(job_sync->parts.store, now.elapsed);
        }
    }
    end_switch(job_sync);
    return USEC_INFINITY;
}

static void take_zones(const JobSync *job_sync, const Rescan *rescan) {
    const JobSyncParts *parts = &job_sync->parts;
    if (rescan->zones_changed) {
        bus_printf(parts->bus, NOTICE(NOTIFICATION_CLOCK, LEVEL_NOTICE),
                   "the time zone rules changed; the local zone is %s", zone_name(parts->zone));
        planner_replan(parts->planner, clock_now());
    }
    if (rescan->zone_error.message[0] != '\0') {
        bus_printf(parts->bus, NOTICE(NOTIFICATION_CLOCK, LEVEL_ERROR),
                   "%s; the previous time zone rules are still used", rescan->zone_error.message);
    }
}

static void begin_switch(void *context, Rescan *rescan) {
    JobSync *job_sync = context;
    if (rescan->other_config != NULL) {
        rescan->other_config =
            job_sync->parts.adopt_config(job_sync->parts.context, rescan->other_config);
    }
    job_sync->has_new_defaults = rescan->other_config != NULL &&
                                 !config_reads_jobs_alike(rescan->config, rescan->other_config);
    take_zones(job_sync, rescan);
    change_log_begin_switch(job_sync->change_log);
    job_sync->rescan = rescan;
    job_sync->changes = catalog_commit(job_sync->catalog);
    job_sync->steps = 0;
    if (job_sync->loaded) {
        planner_set_cutover(job_sync->parts.planner, clock_now().wall);
    }
    sliced_task_run(job_sync->task);
}

static void signal_compiled(void *job_sync) {
    eventfd_write(((JobSync *)job_sync)->compiled_fd, 1);
}

static void on_compiled(int fd, UNUSED short what, void *job_sync) {
    eventfd_read(fd, &(eventfd_t){0});
    live_files_collect(((JobSync *)job_sync)->live);
}

JobSync *job_sync_new(const JobSyncParts *parts, const Config *config) {
    JobSync *job_sync = NEW(JobSync);
    job_sync->parts = *parts;
    job_sync->task = sliced_task_new(parts->loop, run_slice, job_sync);
    job_sync->commit_waiter = (CommitWaiter){.committed = announce_reload, .context = job_sync};
    job_sync->reload_timer = loop_timer(parts->loop, end_reload, job_sync);
    job_sync->compiled_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    if (job_sync->compiled_fd < 0) {
        err(EXIT_FAILURE, "cannot start to read the job files");
    }
    job_sync->compiled =
        loop_event(parts->loop, job_sync->compiled_fd, EV_READ | EV_PERSIST, on_compiled, job_sync);
    event_add(job_sync->compiled, NULL);
    job_sync->catalog =
        catalog_new(&(CatalogOptions){.config = config,
                                      .for_daemon = true,
                                      .zones = parts->zones,
                                      .problems = problem_batch_sink(&job_sync->problems),
                                      .on_compiled = signal_compiled,
                                      .context = job_sync});
    job_sync->change_log = change_log_new(&(ChangeLogParts){parts->loop, parts->bus, parts->store,
                                                            parts->planner, job_sync->catalog});
    const RescanTools tools = {job_sync->catalog, &job_sync->problems, parts->zones, parts->flags};
    job_sync->live = live_files_new(
        &(LiveFilesParts){parts->loop, parts->bus, tools, begin_switch, job_sync}, config);
    return job_sync;
}

bool job_sync_free(JobSync *job_sync) {
    if (job_sync == NULL) {
        return true;
    }
    sliced_task_free(job_sync->task);
    change_log_free(job_sync->change_log);
    forget_edits(job_sync, true);
    free(job_sync->edits.items);
    event_free(job_sync->reload_timer);
    list_remove(&job_sync->commit_waiter.link);
    event_free(job_sync->compiled);
    json_decref(job_sync->late_files);
    if (!live_files_free(job_sync->live)) {
        return false;
    }
    catalog_free(job_sync->catalog);
    fd_close(&job_sync->compiled_fd);
    free(job_sync);
    return true;
}

Catalog *job_sync_catalog(const JobSync *job_sync) {
    return job_sync->catalog;
}

ChangeLog *job_sync_change_log(const JobSync *job_sync) {
    return job_sync->change_log;
}

void job_sync_load(JobSync *job_sync) {
    live_files_load(job_sync->live);
    job_sync->loaded = true;
    warn_of_awaited_files(job_sync);
    const Instant uncertain = store_uncertain_until(job_sync->parts.store, NULL);
    if (uncertain != INSTANT_NONE) {
        AUTO_BUFFER when = {0};
        timestamp_format(&when, uncertain, job_sync->parts.zone);
        bus_printf(job_sync->parts.bus, NOTICE(NOTIFICATION_STATE, LEVEL_ERROR),
                   "the database may be missing runs up to %s; events up to then will not be "
                   "started, because they may have run already",
                   when.data);
    }
}

void job_sync_reload(JobSync *job_sync) {
    live_files_reload(job_sync->live);
}

uint64_t job_sync_read_file(JobSync *job_sync, const char *name) {
    return live_files_read_file(job_sync->live, name);
}

uint64_t job_sync_read_edit(JobSync *job_sync, const FileEdit *edit) {
    /* Inotify may have been quicker. */
    store_attribute_changes(job_sync->parts.store, edit->source, edit->began, edit->by);
    const uint64_t ticket = job_sync_read_file(job_sync, edit->name);
    ARRAY_PUSH(&job_sync->edits,
               (PendingEdit){text_copy(edit->name), text_copy(edit->by), edit->source, ticket});
    return ticket;
}

bool job_sync_has_read(const JobSync *job_sync, uint64_t ticket, const char *name) {
    return live_files_last_rescan(job_sync->live) >= ticket &&
           !catalog_awaits(job_sync->catalog, name);
}

bool job_sync_is_switching(const JobSync *job_sync) {
    return job_sync->rescan != NULL;
}
