#include "world.h"

#include "calendar/schedule/moment.h"
#include "calendar/time/timestamp.h"

Instant at(const char *time) {
    ZoneCache *zones = zone_cache_new((ZoneSources){.tz = "UTC"});
    Instant instant = 0;
    Error error;
    assert_true(timestamp_parse(time, &(TimestampContext){INSTANT_NONE, zone_utc(), zones},
                                &instant, &error));
    zone_cache_free(zones);
    return instant;
}

static void write_line(World *world, const Record *record) {
    world->last_id = MAX(world->last_id, record->id);
    ARRAY_PUSH(&world->lines,
               (Line){job_number(record->job), record->scheduled, record->scheduled_last,
                      record->events, record->attempt, record->trigger, record->result,
                      world->now.wall, world->now.elapsed});
}

static void check_not_early(const World *world, const Run *run) {
    const Job *job = run->entry->job;
    const Timetable timetable = job_timetable(job);
    Event event;
    assert_true(run->record->scheduled <= world->latest || !trigger_is_event(run->record->trigger));
    if (run->record->trigger == TRIGGER_SCHEDULE && run->record->attempt == 1 &&
        run->record->scheduled > run->entry->state.since &&
        timetable_next(&timetable, run->record->scheduled - 1, &event) &&
        event.start == run->record->scheduled) {
        const HashKey key = moment_key(world->host, job->name);
        assert_true(moment_of(key, &event, job->settings->jitter, INSTANT_NONE) <= world->latest);
    }
}

static void on_start(void *context, Run *run) {
    World *world = context;
    if (world->crashing) {
        return;
    }
    const size_t job = job_number(run->record->job);
    const Slot *slot = &world->slots[job];
    check_not_early(world, run);
    assert_true(world->processes.count < world->max_running);
    for (size_t i = 0; slot->job->settings->overlap != OVERLAP_ALLOW && i < world->processes.count;
         i++) {
        assert_int_not_equal(world->processes.items[i].job, job);
    }
    checker_start(&world->checker, run, world->now);
    write_line(world, run->record);
    const Elapsed ends = {world->now.elapsed.since_boot + slot->duration};
    ARRAY_PUSH(&world->processes,
               (Process){job, record_copy(run->record), run, ends, slot->result});
}

static void on_stop(void *context, Run *run, UNUSED const char *reason) {
    World *world = context;
    for (size_t i = 0; !world->crashing && i < world->processes.count; i++) {
        Process *process = &world->processes.items[i];
        if (process->run == run) {
            process->result = RESULT_KILLED;
            process->ends.since_boot =
                MIN(process->ends.since_boot, world->now.elapsed.since_boot + USEC_PER_SEC);
        }
    }
}

static void on_record(void *context, const Record *record) {
    World *world = context;
    assert_non_null(record->reason);
    if (!world->crashing) {
        checker_record(&world->checker, record);
        write_line(world, record);
    }
}

static JobState stored_copy(const JobState *state) {
    JobState copy = *state;
    copy.stats = run_stats_copy(state->stats);
    copy.pending = NULL;
    copy.pending_count = 0;
    for (size_t i = 0; i < state->pending_count; i++) {
        job_state_add_pending(&copy, state->pending[i]);
        copy.pending[i].retry_at = (Elapsed){0};
        copy.pending[i].sequence = 0;
    }
    return copy;
}

static void on_save(void *context, const Entry *entry) {
    World *world = context;
    if (!world->crashing) {
        JobState *disk = &world->slots[job_number(entry->job->name)].disk;
        job_state_clear(disk);
        *disk = stored_copy(&entry->state);
    }
}

static void on_warn(void *context, UNUSED const Entry *entry, UNUSED const char *message) {
    ((World *)context)->warnings++;
}

static void on_health(void *context, const Entry *entry, Health previous) {
    World *world = context;
    if (!world->crashing) {
        checker_health(&world->checker, entry, previous, world->now);
    }
}

static void on_resumed(void *context, UNUSED const Entry *entry) {
    World *world = context;
    world->resumptions += !world->crashing;
}

static Entry *on_find(void *context, const char *name) {
    return ((World *)context)->slots[job_number(name)].entry;
}

static void set_entry(World *world, size_t job, Entry *entry) {
    world->checker.jobs[job].entry = world->slots[job].entry = entry;
}

static void save_unsaved(World *world) {
    for (size_t job = 0; job < MOST_JOBS; job++) {
        Entry *entry = world->slots[job].entry;
        if (entry != NULL && entry->unsaved) {
            entry->unsaved = false;
            on_save(world, entry);
        }
    }
}

static void reap(World *world) {
    for (size_t i = world->processes.count; i-- > 0;) {
        Process process = world->processes.items[i];
        if (process.ends.since_boot <= world->now.elapsed.since_boot) {
            world->processes.items[i] = world->processes.items[--world->processes.count];
            Record ended = *process.record;
            ended.result = process.result;
            ended.finished =
                world->now.wall - (world->now.elapsed.since_boot - process.ends.since_boot);
            ended.duration = MAX(ended.finished - ended.started, 0);
            if (ended.result == RESULT_OK) {
                checker_success(&world->checker, process.job);
            }
            const bool retry = planner_finish(world->planner, process.run, &ended, world->now);
            checker_end(&world->checker, &ended, retry);
            free(process.record);
        }
    }
}

static void catch_up_with_clock(World *world) {
    world->checker.clock_went_back |= world->now.wall < world->latest;
    world->latest = MAX(world->latest, world->now.wall);
    /* A planner that keeps asking for steps would spin in a daemon. */
    for (int steps = 0; world->planner != NULL; steps++) {
        assert_true(steps < 10000);
        reap(world);
        planner_advance(world->planner, world->now, world->batch);
        save_unsaved(world);
        if (planner_wait(world->planner, world->now) > 0) {
            checker_idle(&world->checker, world->planner, world->now);
            return;
        }
    }
}

void world_pass(World *world, Usec span) {
    for (catch_up_with_clock(world); span > 0; catch_up_with_clock(world)) {
        Usec step = span;
        if (world->planner != NULL) {
            step = MIN(step, planner_wait(world->planner, world->now));
            for (size_t i = 0; i < world->processes.count; i++) {
                const Elapsed ends = world->processes.items[i].ends;
                step = MIN(step, ends.since_boot - world->now.elapsed.since_boot);
            }
        }
        world->now.wall += step;
        world->now.elapsed.since_boot += step;
        span -= step;
    }
}

void world_pass_until(World *world, const char *time) {
    assert_true(at(time) >= world->now.wall);
    world_pass(world, at(time) - world->now.wall);
}

void world_set_clock(World *world, Instant instant) {
    world->checker.clock_jumped = true;
    world->now.wall = instant;
    catch_up_with_clock(world);
}

static void refuse_error(UNUSED void *context, const Problem *problem) {
    if (problem->severity == SEVERITY_ERROR) {
        fail_msg("%s", problem->message);
    }
}

Job *world_parse_job(World *world, size_t job, const char *keys) {
    AUTO_BUFFER text = {0};
    buffer_printf(&text, "[%zu]\ncommand = true\n%s\n", job, keys);
    const JobFileOptions options = {.origin = world->slots[job].is_users ? world->users_origin
                                                                         : world->origin,
                                    .pool = &world->pool,
                                    .now = world->now.wall,
                                    .room = SIZE_MAX,
                                    .problems = {.report = refuse_error}};
    return job_file_parse(&text, &options).jobs;
}

void world_write_job(World *world, size_t job, const char *keys) {
    Slot *slot = &world->slots[job];
    Job *next = keys != NULL ? world_parse_job(world, job, keys) : NULL;
    checker_touch(&world->checker, job, world->now);
    if (slot->entry != NULL && next != NULL) {
        planner_update(world->planner, slot->entry, next, world->now);
    } else if (slot->entry != NULL) {
        planner_remove(world->planner, slot->entry, world->now);
        set_entry(world, job, NULL);
    } else if (world->planner != NULL && next != NULL) {
        set_entry(world, job,
                  planner_add(world->planner, next, stored_copy(&slot->disk), world->now));
    }
    job_free(slot->job, &world->pool);
    slot->job = next;
    catch_up_with_clock(world);
}

void world_break_job(World *world, size_t job) {
    Slot *slot = &world->slots[job];
    const JobParts place = {.origin = job_origin(slot->job), .error = "world.ini:1: a typo"};
    Job *last_good = job_last_good(slot->job, &place, &world->pool);
    planner_update(world->planner, slot->entry, last_good, world->now);
    job_free(slot->job, &world->pool);
    slot->job = last_good;
    catch_up_with_clock(world);
}

void world_run(World *world, size_t job) {
    Instant scheduled;
    Error why;
    planner_run_now(world->planner, world->slots[job].entry, REQUESTER, world->now, &scheduled,
                    &why);
    catch_up_with_clock(world);
}

void world_rerun(World *world, size_t job, const Instant *events, size_t count) {
    world->checker.jobs[job].reruns_owed += (int64_t)count;
    planner_rerun(world->planner, world->slots[job].entry, events, count, REQUESTER, world->now);
    catch_up_with_clock(world);
}

void world_mute(World *world, size_t job, Usec span) {
    const Mute mute = {world->now.wall, world->now.wall + span, .request = {REQUESTER, "a reason"}};
    planner_mute(world->planner, world->slots[job].entry, mute);
    checker_mute(&world->checker, job, mute.until, world->now);
}

void world_kill(World *world, size_t job) {
    checker_touch(&world->checker, job, world->now);
    planner_kill(world->planner, world->slots[job].entry, "killed", world->now);
    catch_up_with_clock(world);
}

static void lose_last_good_version(World *world, Slot *slot) {
    const JobParts parts = {
        .name = slot->job->name, .origin = job_origin(slot->job), .error = job_error(slot->job)};
    Job *broken = job_new(&parts, &world->pool);
    job_free(slot->job, &world->pool);
    slot->job = broken;
}

void world_start_daemon(World *world) {
    const PlannerHooks hooks = {.start = on_start,
                                .stop = on_stop,
                                .record = on_record,
                                .save = on_save,
                                .warn = on_warn,
                                .health = on_health,
                                .resumed = on_resumed,
                                .find = on_find,
                                .context = world};
    world->planner = planner_new(&hooks, world->host, world->last_id);
    planner_set_max_running(world->planner, world->max_running);
    planner_set_max_running_of_users(world->planner, world->checker.per_owner, SIZE_MAX);
    for (size_t job = 0; job < MOST_JOBS; job++) {
        Slot *slot = &world->slots[job];
        if (slot->job != NULL && job_error(slot->job) != NULL) {
            lose_last_good_version(world, slot);
        }
        if (slot->job != NULL) {
            set_entry(world, job,
                      planner_add(world->planner, slot->job, stored_copy(&slot->disk), world->now));
        }
    }
    for (size_t i = 0; i < world->processes.count; i++) {
        Process *process = &world->processes.items[i];
        process->run = planner_adopt(world->planner, world->slots[process->job].entry,
                                     process->record, world->now);
    }
    if (world->booted) {
        world->booted = false;
        planner_review_queues(world->planner, world->now);
        planner_boot(world->planner, world->now);
    }
    catch_up_with_clock(world);
}

void world_stop_daemon(World *world) {
    planner_free(world->planner);
    world->planner = NULL;
    for (size_t job = 0; job < MOST_JOBS; job++) {
        set_entry(world, job, NULL);
    }
}

void world_crash_daemon(World *world) {
    const Usec wait = MIN(planner_wait(world->planner, world->now), USEC_PER_DAY);
    world->now.wall += wait;
    world->now.elapsed.since_boot += wait;
    world->latest = MAX(world->latest, world->now.wall);
    world->crashing = true;
    planner_advance(world->planner, world->now, world->batch);
    world->crashing = false;
    world_stop_daemon(world);
}

void world_power_off(World *world) {
    world_stop_daemon(world);
    checker_boot(&world->checker);
    world->booted = true;
    world->now.elapsed = (Elapsed){0};
    for (size_t i = 0; i < world->processes.count; i++) {
        world->processes.items[i].result = RESULT_LOST;
        world->processes.items[i].ends = (Elapsed){0};
    }
}

World *world_new(const char *time) {
    World *world = NEW(World);
    *world = (World){.now = {.wall = at(time)},
                     .host = {1, 2},
                     .max_running = SIZE_MAX,
                     .batch = 4,
                     .checker = {.per_owner = 2},
                     .zones = zone_cache_new((ZoneSources){.tz = "UTC"})};
    world->origin = origin_new(SOURCE_JOB_FILE, OWNER_DAEMON, "world.ini");
    world->users_origin = origin_new(SOURCE_JOB_FILE, 1000, "user.ini");
    world->pool = pool_make(world->zones);
    for (size_t job = 0; job < MOST_JOBS; job++) {
        world->slots[job] = (Slot){.disk = job_state_blank(), .duration = USEC_PER_MSEC};
        world->checker.jobs[job].alerted.when = INSTANT_NONE;
    }
    world_start_daemon(world);
    return world;
}

void world_free(World *world) {
    world_stop_daemon(world);
    for (size_t job = 0; job < MOST_JOBS; job++) {
        job_free(world->slots[job].job, &world->pool);
        job_state_clear(&world->slots[job].disk);
    }
    for (size_t i = 0; i < world->processes.count; i++) {
        free(world->processes.items[i].record);
    }
    free(world->processes.items);
    free(world->lines.items);
    pool_free(&world->pool);
    free(world->origin);
    free(world->users_origin);
    free(world->checker.runs.items);
    zone_cache_free(world->zones);
    free(world);
}

size_t world_count(const World *world, size_t job, RunResult result) {
    size_t count = 0;
    for (size_t i = 0; i < world->lines.count; i++) {
        count += world->lines.items[i].job == job && world->lines.items[i].result == result;
    }
    return count;
}

const Line *world_line(const World *world, size_t job, RunResult result, size_t nth) {
    for (size_t i = 0; i < world->lines.count; i++) {
        const Line *line = &world->lines.items[i];
        if (line->job == job && line->result == result && nth-- == 0) {
            return line;
        }
    }
    fail_msg("job %zu has too few such lines", job);
    abort();
}
