/* Measures the longest single call into the planner, in CPU time, when something affects all its
 * jobs at once. It should be about the same for any number of jobs; an argument sets the largest
 * number. Each case runs several times, and each call's shortest time counts, which removes
 * noise. */
#include <stdio.h>
#include <string.h>
#include <time.h>

#include "daemon/planner/planner.h"
#include "jobs/formats/job_file.h"

#define MIDNIGHT (INT64_C(1893456000) * USEC_PER_SEC)

enum { BATCH = 32, ROUNDS = 3, USUAL_JOBS = 100000 };

typedef ARRAY(Usec) Times;

typedef struct Rig {
    Planner *planner;
    Now now;
    Entry *first;
    size_t started;
    Times *times; /* of each call so far */
    size_t calls;
} Rig;

static Usec cpu_time(void) {
    struct timespec time;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
    return time.tv_sec * USEC_PER_SEC + time.tv_nsec / 1000;
}

static void note_call(Rig *rig, Usec began) {
    const Usec took = cpu_time() - began;
    if (rig->calls == rig->times->count) {
        ARRAY_PUSH(rig->times, took);
    }
    rig->times->items[rig->calls] = MIN(rig->times->items[rig->calls], took);
    rig->calls++;
}

static void on_start(void *rig, UNUSED Run *run) {
    ((Rig *)rig)->started++;
}

static void on_record(UNUSED void *rig, UNUSED const Record *record) {
}

static void on_entry(UNUSED void *rig, UNUSED const Entry *entry) {
}

static void on_warning(UNUSED void *rig, UNUSED const Entry *entry, UNUSED const char *message) {
}

static void on_health(UNUSED void *rig, UNUSED const Entry *entry, UNUSED Health previous) {
}

static Entry *on_find(void *rig, UNUSED const char *name) {
    return ((Rig *)rig)->first;
}

static void on_problem(UNUSED void *context, const Problem *problem) {
    fprintf(stderr, "%s\n", problem->message);
    abort();
}

/* Each run ends as soon as it has begun. */
static void run_until_idle(Rig *rig) {
    while (planner_wait(rig->planner, rig->now) == 0) {
        Usec began = cpu_time();
        planner_advance(rig->planner, rig->now, BATCH);
        note_call(rig, began);
        while (planner_run_count(rig->planner) > 0) {
            Run *run = planner_run_at(rig->planner, 0);
            Record ended = *run->record;
            ended.result = RESULT_OK;
            ended.finished = rig->now.wall;
            began = cpu_time();
            planner_finish(rig->planner, run, &ended, rig->now);
            note_call(rig, began);
        }
    }
}

static void pass(Rig *rig, Usec span) {
    rig->now.wall += span;
}

static void change_zone(Rig *rig, UNUSED Usec span) {
    rig->now.wall++;
    const Usec began = cpu_time();
    planner_replan(rig->planner, rig->now);
    note_call(rig, began);
}

static const struct {
    const char *name;
    const char *keys; /* of all jobs but the first, which fires at 01:00 */
    void (*disturb)(Rig *rig, Usec span);
    Usec span;
} CASES[] = {
    {"all are due", "schedule = 01:00", pass, USEC_PER_HOUR},
    {"all are due and share a lock", "schedule = 01:00\nlock = a", pass, USEC_PER_HOUR},
    {"all follow one job", "after = first", pass, USEC_PER_HOUR},
    {"all become overdue", "schedule = yearly\noverdue-after = 1h", pass, USEC_PER_HOUR},
    {"a month's suspend", "schedule = hourly", pass, 30 * USEC_PER_DAY + USEC_PER_HOUR / 2},
    {"the clock steps back", "schedule = hourly", pass, -USEC_PER_DAY},
    {"the zone changes", "schedule = hourly", change_zone, 0},
};

static Job *make_jobs(Pool *pool, const Origin *origin, const char *keys, size_t count) {
    AUTO_BUFFER text = {0};
    buffer_add(&text, "[first]\ncommand = true\nschedule = 01:00\n");
    for (size_t i = 1; i < count; i++) {
        buffer_printf(&text, "[%zx]\ncommand=:\n%s\n", i, keys);
    }
    const JobFileOptions options = {.origin = origin,
                                    .pool = pool,
                                    .now = MIDNIGHT,
                                    .room = count,
                                    .problems = {on_problem, NULL}};
    return job_file_parse(&text, &options).jobs;
}

/* The first calls add the jobs. Returns how many runs began. */
static size_t play(size_t which, size_t count, Times *times) {
    ZoneCache *zones = zone_cache_new((ZoneSources){.tz = "UTC"});
    Pool pool = pool_make(zones);
    AUTO_FREE Origin *origin = origin_new(SOURCE_JOB_FILE, OWNER_DAEMON, "bench.ini");
    Job *jobs = make_jobs(&pool, origin, CASES[which].keys, count);
    Rig rig = {.now = {.wall = MIDNIGHT}, .times = times};
    const PlannerHooks hooks = {.start = on_start,
                                .record = on_record,
                                .save = on_entry,
                                .warn = on_warning,
                                .health = on_health,
                                .find = on_find,
                                .context = &rig};
    rig.planner = planner_new(&hooks, (HashKey){1, 2}, 0);
    for (const Job *job = jobs; job != NULL; job = job->next_in_file) {
        const Usec began = cpu_time();
        Entry *entry = planner_add(rig.planner, job, job_state_blank(), rig.now);
        note_call(&rig, began);
        rig.first = strcmp(job->name, "first") == 0 ? entry : rig.first;
    }
    run_until_idle(&rig);
    CASES[which].disturb(&rig, CASES[which].span);
    run_until_idle(&rig);
    planner_free(rig.planner);
    for (Job *next; jobs != NULL; jobs = next) {
        next = jobs->next_in_file;
        job_free(jobs, &pool);
    }
    pool_free(&pool);
    zone_cache_free(zones);
    return rig.started;
}

static void measure(size_t which, size_t count) {
    Times times = {0};
    size_t started = 0;
    for (int round = 0; round < ROUNDS; round++) {
        started = play(which, count, &times);
    }
    Usec longest[2] = {0};
    Usec total = 0;
    for (size_t i = 0; i < times.count; i++) {
        longest[i >= count] = MAX(longest[i >= count], times.items[i]);
        total += i >= count ? times.items[i] : 0;
    }
    printf("%-30s %8zu %8zu %9lld %9lld %9.1f\n", CASES[which].name, count, started,
           (long long)longest[0], (long long)longest[1], (double)total / USEC_PER_MSEC);
    free(times.items);
}

int main(int argc, char **argv) {
    const size_t most = argc > 1 ? strtoul(argv[1], NULL, 10) : USUAL_JOBS;
    printf("An entry takes %zu bytes, and %zu more once its job has run.\n\n", sizeof(Entry),
           sizeof(RunStats));
    printf("%-30s %8s %8s %9s %9s %9s\n", "", "jobs", "started", "add, us", "call, us", "all, ms");
    for (size_t which = 0; which < COUNT_OF(CASES); which++) {
        measure(which, MAX(most / 100, 1));
        measure(which, MAX(most, 1));
    }
    return 0;
}
