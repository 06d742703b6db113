/* What a lying polycron-reader might send: whatever the decoder accepts is the user's own, and can
 * be described, searched and counted. The first byte says what the rest is: the answer about a
 * crontab (C) or an `at` file (A), or else a schedule and perhaps an exception. */
#include <assert.h>
#include <inttypes.h>
#include <string.h>

#include "base/text.h"
#include "calendar/schedule/codec.h"
#include "calendar/schedule/iterator.h"
#include "jobs/formats/compiled_jobs.h"
#include "jobs/formats/reader_message.h"
#include "jobs/keys/settings.h"

#define NOW (1806195600 * USEC_PER_SEC - USEC_PER_HOUR) /* before a change of the clocks */

enum { EVENTS_CHECKED = 4, MOST_SLICES = 4, TEXT_LENGTH = 100 };

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length);
size_t LLVMFuzzerMutate(uint8_t *bytes, size_t length, size_t room);
size_t LLVMFuzzerCustomMutator(uint8_t *bytes, size_t length, size_t room, unsigned seed);

/* Most changes to single bytes break the format, so this mostly changes one whole number. */
size_t LLVMFuzzerCustomMutator(uint8_t *bytes, size_t length, size_t room, unsigned seed) {
    static const int64_t EDGES[] = {0,  1,  2,  3,    4,    5,    6,    7,         -1,
                                    -2, 30, 59, 1440, 1970, 2027, 9999, INT32_MAX, INT64_MAX - 1};
    const uint64_t draw = hash_add_number(0, seed);
    if (length < 2 || draw % 4 == 0) {
        return LLVMFuzzerMutate(bytes, length, room);
    }
    AUTO_BUFFER text = {0};
    buffer_append(&text, bytes, length);
    size_t start = 1 + (draw >> 8) % (length - 1);
    while (start > 1 && text.data[start - 1] != ' ') {
        start--;
    }
    char *end;
    const uint64_t old = (uint64_t)strtoll(text.data + start, &end, 10);
    const uint64_t choice = draw >> 40;
    const uint64_t values[] = {(uint64_t)EDGES[choice % COUNT_OF(EDGES)],
                               old ^ UINT64_C(1) << choice % 64, old + choice % 5 - 2,
                               old >> choice % 64};
    AUTO_BUFFER changed = {0};
    buffer_append(&changed, bytes, start);
    buffer_printf(&changed, "%" PRId64, (int64_t)values[(draw >> 2) % COUNT_OF(values)]);
    buffer_append(&changed, end, length - (size_t)(end - text.data));
    memcpy(bytes, changed.data, MIN(changed.length, room));
    return MIN(changed.length, room);
}

/* In slices, as the daemon does. Each must get somewhere. */
static void check_events(const Timetable *timetable, Instant after) {
    for (int count = 0; count < EVENTS_CHECKED; count++) {
        Iterator iterator;
        iterator_begin(&iterator, timetable, after, INSTANT_MAX);
        Found found = FOUND_NOT_YET;
        for (int slice = 0; slice < MOST_SLICES && found == FOUND_NOT_YET; slice++) {
            WorkBudget budget = work_budget_of(WORK_BUDGET_SLICE);
            found = iterator_run(&iterator, timetable, &budget);
        }
        if (found != FOUND_EVENT) {
            return;
        }
        assert(iterator.event.start > after && iterator.event.end >= iterator.event.start);
        after = iterator.event.start;
    }
}

static void check_timetable(Timetable timetable) {
    timetable_facts(&timetable);
    check_events(&timetable, INSTANT_NONE);
    check_events(&timetable, INSTANT_MAX - 2 * USEC_PER_DAY);
    timetable_count(&timetable, NOW, NOW + 3 * USEC_PER_DAY);
    for (OnExcept policy = ON_EXCEPT_SKIP;
         policy <= (timetable.exception_count > 0 ? ON_EXCEPT_AFTER : ON_EXCEPT_SKIP); policy++) {
        timetable.on_except = policy;
        check_events(&timetable, NOW);
    }
}

static void check_schedules(const Buffer *bytes, ZoneCache *zones) {
    CLEANUP(wire_release) Wire wire = wire_reader(bytes);
    const Schedule *schedule = schedule_decode(&wire, TEXT_LENGTH, zones);
    if (schedule == NULL) {
        return;
    }
    const Schedule *exception = schedule_decode(&wire, TEXT_LENGTH, zones);
    AUTO_BUFFER words = {0};
    schedule_describe(schedule, &words);
    assert(words.length > 0);
    Timetable timetable = {.schedules = &schedule,
                           .schedule_count = 1,
                           .exceptions = &exception,
                           .zone = zone_cache_local(zones, &(Error){0}),
                           .not_before = INSTANT_NONE,
                           .not_after = INSTANT_NEVER};
    /* The quota on events relies on this. */
    Event first;
    WorkBudget budget = work_budget_of(WORK_BUDGET_SLICE);
    if (iterator_collect(&timetable, NOW + USEC_PER_DAY, INSTANT_MAX, &first, 1, &budget) == 1) {
        const Instant minute = first.start - first.start % USEC_PER_MINUTE;
        const uint64_t count =
            timetable_count(&timetable, minute - 1, minute + USEC_PER_MINUTE - 1).count;
        assert(count <=
               2 * schedule_most_in_minute(schedule)); /* a skipped hour's events join in */
    }
    timetable.exception_count = exception != NULL;
    check_timetable(timetable);
}

static void check_job(const Job *job) {
    AUTO_BUFFER words = {0};
    job_describe_schedules(&words, job);
    assert(text_starts_with(job->name, "ann/") ||
           (!job_is_usable(job) && text_equal(job->name, "4001-1")));
    if (!job_is_usable(job)) {
        return;
    }
    const JobSettings *settings = job->settings;
    assert(text_equal(settings->user, "ann") && settings->group == NULL &&
           job_command(job) != NULL);
    assert(settings->nice >= 0 && !settings->inherit_env && !settings->wake);
    assert(settings->properties == NULL && settings->operators == NULL &&
           settings->holidays == NULL);
    const char *const lists[] = {settings->after, settings->locks};
    for (size_t i = 0; i < COUNT_OF(lists); i++) {
        for (Names names = {.rest = lists[i]}; names_next(&names);) {
            assert(text_starts_with(names.name, "ann/"));
        }
    }
    check_timetable(job_timetable(job));
}

static void show_problem(UNUSED void *context, const Problem *problem) {
    AUTO_BUFFER text = {0};
    problem_format(&text, problem);
    if (problem->source != NULL) {
        error_draw_caret(&text, problem->source, problem->offset);
    }
}

static void check_answer(const Buffer *answer, SourceKind kind, ZoneCache *zones) {
    AUTO_FREE Origin *origin =
        origin_new(kind, 4001, kind == SOURCE_AT ? "/at/4001-1" : "/spool/ann");
    Pool pool = pool_make(zones);
    const JobFileOptions options = {.origin = origin,
                                    .pool = &pool,
                                    .now = NOW,
                                    .room = JOB_COUNT_LIMIT,
                                    .user_limits = {.jobs = 5, .bytes = KIB},
                                    .problems.report = show_problem};
    AUTO_BUFFER content = {0};
    buffer_printf(&content, "name=ann/j\nuser=ann\n%*s", TEXT_LENGTH, "");
    AUTO_BUFFER request = {0};
    reader_request_write(&request, &options, NULL, &content);
    Error error;
    if (compiled_jobs_check(&request, answer, zones, &error)) {
        JobFile file;
        const bool loaded = compiled_jobs_load(answer, &content, &options, &file, &error);
        assert(loaded);
        for (const Job *job = file.jobs; job != NULL; job = job->next_in_file) {
            check_job(job);
        }
        job_file_free(&file, &pool);
    }
    pool_free(&pool);
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length) {
    static ZoneCache *zones;
    if (zones == NULL) {
        zones = zone_cache_new((ZoneSources){.tz = "CET-1CEST,M3.5.0,M10.5.0/3"});
    }
    if (length == 0) {
        return 0;
    }
    AUTO_BUFFER rest = {0};
    buffer_append(&rest, bytes + 1, length - 1);
    if (bytes[0] == 'C' || bytes[0] == 'A') {
        check_answer(&rest, bytes[0] == 'A' ? SOURCE_AT : SOURCE_SPOOL, zones);
    } else {
        check_schedules(&rest, zones);
    }
    return 0;
}
