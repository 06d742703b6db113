/* Years of random reloads, crashes, reboots, suspends and clock steps. No event may start twice or
 * early, each must be in the history, and the checker verifies locks, order, health and alerts.
 * POLYCRON_SEEDS sets the number of seeds. Each seed simulates three years with each set of
 * faults. */
#include <inttypes.h>

#include "base/hash.h"
#include "base/text.h"
#include "world.h"

#define YEARS (USEC_PER_DAY * 365 * 3)

enum { DEFAULT_SEEDS = 12 };

static const char *const SCHEDULES[] = {
    "schedule = 02:30",
    "schedule = hourly",
    "schedule = every 47min",
    "schedule = snap: 9:00-17:00",
    "schedule = snap: mon-fri,23:00~01:00",
    "schedule = snap: 0:00~24:00/4",
    "schedule = cron: 0,20,40 2 * * *\nexcept = Sun",
    "schedule = snap: 8:00~20:00,10:00-12:00\nschedule = systemd: 11:00",
    "schedule = retime: M-F-[1] noon",
};
static const char *const JITTERS[] = {"0", "0", "10min", "22h"};
static const char *const CATCH_UPS[] = {"no", "once", "all", "resume"};
static const char *const OVERLAPS[] = {"skip", "queue", "replace", "allow"};
static const char *const ZONES[] = {"UTC", "Europe/Berlin", "Australia/Lord_Howe"};

static const char *const LOCKS[] = {
    "", "", "", "", "lock = a", "lock = b\nlock = c", "lock = c\nlock = a"};
static const char *const HEALTH_KEYS[] = {"", "", "stuck-after = 10min", "overdue-after = 2d",
                                          "alert-after = 3"};
static const char *const AFTER_KEYS[] = {
    "", "", "", "after-last = 7h", "after-boot = 20min", "after-boot = 1h\nafter-last = 1d"};
static const RunResult RESULTS[] = {RESULT_OK, RESULT_OK,     RESULT_OK,      RESULT_OK,
                                    RESULT_OK, RESULT_FAILED, RESULT_TIMEOUT, RESULT_SKIPPED};

typedef enum Faults { FAULTS_CRASHES, FAULTS_CHANGES, FAULTS_WRONG_CLOCK } Faults;

typedef struct Play {
    World *world;
    uint64_t seed;
    int64_t draws;
    Faults faults;
    Instant owed_until; /* the events up to here are in `owed` */
    ARRAY(Instant) owed[MOST_JOBS];
    char *fixed_keys[MOST_JOBS];
    size_t schedule[MOST_JOBS];
} Play;

static Usec draw(Play *play, Usec choices) {
    return (Usec)(hash_add_number(play->seed, play->draws++) % (uint64_t)choices);
}

#define PICK(play, array) ((array)[draw(play, (Usec)COUNT_OF(array))])

/* From microseconds to days, with each order of magnitude about equally likely. */
static Usec draw_span(Play *play, Usec most) {
    const Usec size = most >> draw(play, 24);
    return 1 + draw(play, MAX(size, 1));
}

static void note_owed(Play *play) {
    const Instant now = play->world->now.wall;
    for (size_t job = 0; job < MOST_JOBS && now > play->owed_until; job++) {
        if (play->world->slots[job].job == NULL) {
            continue;
        }
        const Timetable timetable = job_timetable(play->world->slots[job].job);
        Event event = {.start = play->owed_until};
        while (timetable_next(&timetable, event.start, &event) && event.start <= now) {
            ARRAY_PUSH(&play->owed[job], event.start);
        }
    }
    play->owed_until = MAX(play->owed_until, now);
}

static void write_job(Play *play, size_t job) {
    AUTO_FREE char *keys =
        text_format("%s\n%s\n%s\n%s\ncatch-up = %s\nretries = %" PRId64, play->fixed_keys[job],
                    SCHEDULES[play->schedule[job]], PICK(play, LOCKS), PICK(play, HEALTH_KEYS),
                    PICK(play, CATCH_UPS), draw(play, 3));
    world_write_job(play->world, job, keys);
}

static void reload(Play *play, size_t job) {
    if (play->faults != FAULTS_CRASHES && draw(play, 4) == 0) {
        play->schedule[job] = (size_t)draw(play, COUNT_OF(SCHEDULES));
    }
    if (play->faults != FAULTS_CRASHES && draw(play, 8) == 0) {
        world_write_job(play->world, job, NULL);
    } else if (play->world->slots[job].job != NULL && draw(play, 16) == 0) {
        world_break_job(play->world, job);
        world_pass(play->world, draw_span(play, USEC_PER_DAY));
        note_owed(play);
        write_job(play, job);
    } else {
        write_job(play, job);
    }
}

static void go_down(Play *play) {
    World *world = play->world;
    static void (*const WAYS[])(World * world) = {world_stop_daemon, world_crash_daemon,
                                                  world_power_off};
    PICK(play, WAYS)(world);
    world_pass(world, draw_span(play, 9 * USEC_PER_DAY));
    world_start_daemon(world);
}

/* Steps back no further than `last_run` is trusted, so no event may repeat. */
static void step_back(Play *play) {
    World *world = play->world;
    const Instant target = world->now.wall - draw_span(play, 5 * USEC_PER_MINUTE);
    world_set_clock(world, MAX(target, play->owed_until - 5 * USEC_PER_MINUTE));
}

/* The machine boots with its clock years off, and the clock is corrected a while later. */
static void boot_with_wrong_clock(Play *play) {
    World *world = play->world;
    const Usec error =
        (draw(play, 2) == 0 ? 1 : -1) * (3000 * USEC_PER_DAY + draw(play, USEC_PER_DAY));
    const Instant left = world->now.wall;
    const Usec stay = draw_span(play, USEC_PER_DAY);
    const size_t first_line = world->lines.count;
    world_power_off(world);
    world->now.wall += error;
    world->checker.clock_went_back = true;
    world_start_daemon(world);
    world_pass(world, stay);
    world_set_clock(world, left + stay);
    /* History entries from the wrong clock must not count for real events. */
    const Instant reached = MAX(play->owed_until, left + stay);
    size_t kept = first_line;
    for (size_t i = first_line; i < world->lines.count; i++) {
        Line line = world->lines.items[i];
        line.scheduled_last = error > 0 ? MIN(line.scheduled_last, reached) : line.scheduled_last;
        if (line.scheduled <= reached && line.scheduled_last > left - YEARS) {
            world->lines.items[kept++] = line;
        }
    }
    world->lines.count = kept;
    world->latest = reached;
    play->owed_until = error > 0 ? world->latest : play->owed_until;
}

static void command(Play *play, size_t job) {
    World *world = play->world;
    Entry *entry = world->slots[job].entry;
    const Usec which = draw(play, 9);
    if (which < 2) {
        world_run(world, job);
    } else if (which < 4) {
        world_kill(world, job);
    } else if (which < 6) {
        planner_pause(world->planner, entry, draw(play, 4) == 0, world->now);
    } else if (which < 7) {
        const Instant until = world->now.wall + draw_span(play, USEC_PER_WEEK);
        planner_pause_until(world->planner, entry, until, (Attribution){0}, world->now);
    } else if (which < 8) {
        world_mute(world, job, draw_span(play, 4 * USEC_PER_WEEK));
    } else {
        const Instant events[] = {world->now.wall - 3, world->now.wall - 2, world->now.wall - 1};
        world_rerun(world, job, events, 1 + (size_t)draw(play, COUNT_OF(events)));
    }
}

static void make_something_happen(Play *play) {
    World *world = play->world;
    const size_t job = (size_t)draw(play, MOST_JOBS);
    const Usec roll = draw(play, 100);
    if (roll < 25) {
        reload(play, job);
    } else if (roll < 45) {
        go_down(play);
    } else if (roll < 55) {
        world_set_clock(world, world->now.wall + draw_span(play, 3 * USEC_PER_DAY));
    } else if (roll < 70 && play->faults != FAULTS_CRASHES) {
        step_back(play);
    } else if (roll < 71 && play->faults == FAULTS_WRONG_CLOCK && draw(play, 4) == 0) {
        boot_with_wrong_clock(play);
    } else if (roll < 80 && world->slots[job].entry != NULL) {
        command(play, job);
    } else if (roll < 82) {
        planner_replan(world->planner, world->now); /* as when tzdata is updated */
    } else {
        world->slots[job].duration = draw_span(play, 5 * USEC_PER_HOUR);
        world->slots[job].result = PICK(play, RESULTS);
    }
}

static int compare_lines(const void *a, const void *b) {
    const Line *left = a;
    const Line *right = b;
    const int64_t keys[][2] = {{(int64_t)left->job, (int64_t)right->job},
                               {left->scheduled, right->scheduled},
                               {left->attempt, right->attempt}};
    for (size_t i = 0; i < COUNT_OF(keys); i++) {
        if (keys[i][0] != keys[i][1]) {
            return keys[i][0] < keys[i][1] ? -1 : 1;
        }
    }
    return 0;
}

static size_t check_none_twice(const Play *play) {
    const Line *last = NULL;
    size_t starts = 0;
    for (size_t i = 0; i < play->world->lines.count; i++) {
        const Line *line = &play->world->lines.items[i];
        if (line->result != RESULT_NONE || !trigger_is_event(line->trigger)) {
            continue;
        }
        if (last != NULL && compare_lines(last, line) == 0) {
            fail_msg("seed %" PRIu64 ": job %zu started the event at %" PRId64 " twice", play->seed,
                     line->job, line->scheduled);
        }
        last = line;
        starts++;
    }
    return starts;
}

static void check_all_accounted(const Play *play, size_t job, Instant began) {
    const World *world = play->world;
    size_t at_line = 0;
    Instant covered = INSTANT_NONE;
    for (size_t i = 0; i < play->owed[job].count; i++) {
        const Instant event = play->owed[job].items[i];
        for (; at_line < world->lines.count; at_line++) {
            const Line *line = &world->lines.items[at_line];
            if (line->job > job || (line->job == job && line->scheduled > event)) {
                break;
            }
            covered = line->job == job && trigger_is_event(line->trigger)
                          ? MAX(covered, line->scheduled_last)
                          : covered;
        }
        if (covered < event) {
            fail_msg("seed %" PRIu64 ": job %zu has no account of the event at %" PRId64,
                     play->seed, job, event);
        }
    }
    /* With one timetable and a clock that only goes forward, each event is recorded exactly
     * once. */
    int64_t events = 0;
    for (size_t i = 0; play->faults == FAULTS_CRASHES && i < world->lines.count; i++) {
        const Line *line = &world->lines.items[i];
        const bool counts =
            line->job == job && trigger_is_event(line->trigger) && line->attempt == 1;
        events += counts && line->scheduled > began ? line->events : 0;
    }
    assert_int_equal(events, play->faults == FAULTS_CRASHES ? play->owed[job].count : 0);
}

static void set_up_jobs(Play *play) {
    for (size_t job = 0; job < MOST_JOBS; job++) {
        Buffer keys = {0};
        buffer_printf(&keys, "timezone = %s\njitter = %s\noverlap = %s\n%s", PICK(play, ZONES),
                      PICK(play, JITTERS), PICK(play, OVERLAPS), PICK(play, AFTER_KEYS));
        while (job > 0 && draw(play, 4) == 0) {
            buffer_printf(&keys, "\nafter = %" PRId64, draw(play, (Usec)job));
        }
        play->fixed_keys[job] = buffer_take(&keys);
        play->world->slots[job].is_users = draw(play, 3) == 0;
        play->schedule[job] = (size_t)draw(play, COUNT_OF(SCHEDULES));
        write_job(play, job);
    }
    /* A first week without faults, so that no window is still open from before the jobs existed. */
    world_pass(play->world, USEC_PER_WEEK);
    note_owed(play);
}

static void play_years(uint64_t seed, Faults faults) {
    AUTO_WORLD *world = world_new("2027-01-01 00:00:07");
    const Instant began = world->now.wall;
    Play play = {.world = world, .seed = seed, .faults = faults, .owed_until = began};
    world->host = (HashKey){seed, seed};
    world->max_running = (size_t)(2 + draw(&play, 10));
    world->batch = (size_t)(1 + draw(&play, 4));
    world_stop_daemon(world);
    world_start_daemon(world);
    set_up_jobs(&play);
    while (world->now.wall < began + YEARS) {
        world_pass(world, draw_span(&play, 2 * USEC_PER_DAY));
        note_owed(&play);
        make_something_happen(&play);
        note_owed(&play);
    }
    for (size_t job = 0; job < MOST_JOBS; job++) {
        world_write_job(world, job, NULL); /* this records all events that still wait */
    }
    qsort(world->lines.items, world->lines.count, sizeof(Line), compare_lines);
    size_t owed = 0;
    for (size_t job = 0; job < MOST_JOBS; job++) {
        check_all_accounted(&play, job, began);
        owed += play.owed[job].count;
        free(play.owed[job].items);
        free(play.fixed_keys[job]);
    }
    /* A planner that skipped everything would pass all the other checks. */
    assert_true(check_none_twice(&play) > owed / 5);
}

static void play_seeds(Faults faults) {
    uint64_t seeds;
    const char *wanted = getenv("POLYCRON_SEEDS");
    if (wanted == NULL || !text_to_number(wanted, 10, UINT32_MAX, &seeds)) {
        seeds = DEFAULT_SEEDS;
    }
    for (uint64_t seed = 1; seed <= seeds; seed++) {
        play_years(seed, faults);
    }
}

static void with_crashes_and_suspends(UNUSED void **state) {
    play_seeds(FAULTS_CRASHES);
}

static void with_changing_jobs_and_steps_back(UNUSED void **state) {
    play_seeds(FAULTS_CHANGES);
}

static void with_boots_under_a_wrong_clock(UNUSED void **state) {
    play_seeds(FAULTS_WRONG_CLOCK);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(with_crashes_and_suspends),
        cmocka_unit_test(with_changing_jobs_and_steps_back),
        cmocka_unit_test(with_boots_under_a_wrong_clock),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
