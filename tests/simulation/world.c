#include "world.h"

#include "schedule/moment.h"
#include "time/timestamp.h"

enum { BATCH = 4 };

Instant at(const char *time) {
    ZoneCache *zones = zone_cache_new((ZoneSources){.tz = "UTC"});
    Instant instant = 0;
    Error error;
    assert_true(timestamp_parse(time, &(TimestampContext){INSTANT_NONE, zone_utc(), zones},
                                &instant, &error));
    zone_cache_free(zones);
    return instant;
}

static size_t job_number(const char *name) {
    return strtoul(name, NULL, 10);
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
    assert_true(run->record->scheduled <= world->latest || run->record->trigger == TRIGGER_MANUAL);
    if (run->record->trigger == TRIGGER_SCHEDULE && run->record->attempt == 1 &&
        run->record->scheduled > run->entry->marks.since &&
        timetable_next(&timetable, run->record->scheduled - 1, &event) &&
        event.start == run->record->scheduled) {
        const HashKey key = moment_key(world->host, job->name);
        assert_true(moment_of(key, &event, job->settings->jitter, INSTANT_NONE) <= world->latest);
    }
}

static void on_start(void *context, Run *run) {
    World *world = context;
    if (world->doomed) {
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
    write_line(world, run->record);
    const Elapsed ends = {world->now.elapsed.since_boot + slot->duration};
    ARRAY_PUSH(&world->processes,
               (Process){job, record_copy(run->record), run, ends, slot->result});
}

static void on_stop(void *context, Run *run, UNUSED const char *reason) {
    World *world = context;
    for (size_t i = 0; !world->doomed && i < world->processes.count; i++) {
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
    if (!world->doomed) {
        write_line(world, record);
    }
}

static Marks marks_copy(const Marks *marks) {
    Marks copy = *marks;
    copy.pending = NULL;
    copy.pending_count = 0;
    for (size_t i = 0; i < marks->pending_count; i++) {
        marks_add_pending(&copy, marks->pending[i]);
        copy.pending[i].retry_at = (Elapsed){0};
    }
    return copy;
}

static void on_save(void *context, const Entry *entry) {
    World *world = context;
    if (!world->doomed) {
        Marks *disk = &world->slots[job_number(entry->job->name)].disk;
        free(disk->pending);
        *disk = marks_copy(&entry->marks);
    }
}

static void on_warn(void *context, UNUSED const Entry *entry, UNUSED const char *message) {
    ((World *)context)->warnings++;
}

static void save_at_leisure(World *world) {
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
            planner_finish(world->planner, process.run, process.result, world->now);
            free(process.record);
        }
    }
}

static void catch_up_with_clock(World *world) {
    world->latest = MAX(world->latest, world->now.wall);
    /* A planner that keeps asking for steps would spin in a daemon. */
    for (int steps = 0; world->planner != NULL; steps++) {
        assert_true(steps < 10000);
        reap(world);
        planner_advance(world->planner, world->now, BATCH);
        save_at_leisure(world);
        if (planner_wait(world->planner, world->now) > 0) {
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
    world->now.wall = instant;
    catch_up_with_clock(world);
}

static void refuse_error(UNUSED void *context, const Problem *problem) {
    if (problem->severity == SEVERITY_ERROR) {
        fail_msg("%s", problem->message);
    }
}

static Job *parse_job(World *world, size_t job, const char *keys) {
    AUTO_BUFFER text = {0};
    buffer_printf(&text, "[%zu]\ncommand = true\n%s\n", job, keys);
    const JobFileOptions options = {.origin = world->origin,
                                    .pool = &world->pool,
                                    .now = world->now.wall,
                                    .room = SIZE_MAX,
                                    .problems = {.report = refuse_error}};
    return job_file_parse(&text, &options).jobs;
}

void world_write_job(World *world, size_t job, const char *keys) {
    Slot *slot = &world->slots[job];
    Job *next = keys != NULL ? parse_job(world, job, keys) : NULL;
    if (slot->entry != NULL && next != NULL) {
        planner_update(world->planner, slot->entry, next, world->now);
    } else if (slot->entry != NULL) {
        planner_remove(world->planner, slot->entry, world->now);
        slot->entry = NULL;
    } else if (world->planner != NULL && next != NULL) {
        slot->entry = planner_add(world->planner, next, marks_copy(&slot->disk), world->now);
    }
    job_free(slot->job, &world->pool);
    slot->job = next;
    catch_up_with_clock(world);
}

void world_start_daemon(World *world) {
    const PlannerHooks hooks = {on_start, on_stop, on_record, on_save, on_warn, world};
    world->planner = planner_new(&hooks, world->host, world->last_id);
    planner_set_max_running(world->planner, world->max_running);
    for (Slot *slot = world->slots; slot < world->slots + MOST_JOBS; slot++) {
        if (slot->job != NULL) {
            slot->entry =
                planner_add(world->planner, slot->job, marks_copy(&slot->disk), world->now);
        }
    }
    for (size_t i = 0; i < world->processes.count; i++) {
        Process *process = &world->processes.items[i];
        process->run =
            planner_adopt(world->planner, world->slots[process->job].entry, process->record);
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
        world->slots[job].entry = NULL;
    }
}

void world_crash_daemon(World *world) {
    const Usec wait = MIN(planner_wait(world->planner, world->now), USEC_PER_DAY);
    world->now.wall += wait;
    world->now.elapsed.since_boot += wait;
    world->latest = MAX(world->latest, world->now.wall);
    world->doomed = true;
    planner_advance(world->planner, world->now, BATCH);
    world->doomed = false;
    world_stop_daemon(world);
}

void world_power_off(World *world) {
    world_stop_daemon(world);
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
                     .zones = zone_cache_new((ZoneSources){.tz = "UTC"})};
    world->origin = origin_new(SOURCE_JOB_FILE, OWNER_DAEMON, "world.ini");
    world->pool = pool_make(world->zones);
    for (size_t job = 0; job < MOST_JOBS; job++) {
        world->slots[job] = (Slot){.disk = marks_blank(), .duration = USEC_PER_MSEC};
    }
    world_start_daemon(world);
    return world;
}

void world_free(World *world) {
    world_stop_daemon(world);
    for (size_t job = 0; job < MOST_JOBS; job++) {
        job_free(world->slots[job].job, &world->pool);
        free(world->slots[job].disk.pending);
    }
    for (size_t i = 0; i < world->processes.count; i++) {
        free(world->processes.items[i].record);
    }
    free(world->processes.items);
    free(world->lines.items);
    pool_free(&world->pool);
    free(world->origin);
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
