/* What polycron-reader compiles comes through the decoder unchanged, and nothing else does. */
#include <string.h>

#include "base/text.h"
#include "calendar/schedule/codec.h"
#include "calendar/schedule/form.h"
#include "english_phrases.h"
#include "helpers/reader/compile.h"
#include "jobs/formats/at_file.h"
#include "jobs/formats/compiled_jobs.h"
#include "jobs/formats/crontab_file.h"
#include "jobs/model/line_options.h"
#include "schedule_check.h"
#include "schedule_model.h"

#define NOW (1800000000 * USEC_PER_SEC)

enum { ANN = 4001, DRAWS_PER_SYNTAX = 500, EVENTS_COMPARED = 20 };

static void ignore_problem(UNUSED void *context, UNUSED const Problem *problem) {
}

/* One of Ann's files, on its way through the helper. */
typedef struct Trip {
    ZoneCache *zones;
    Buffer request;
    ReaderRequest asked;
    Buffer answer;
    Error error;
} Trip;

static Trip *trip_new(ZoneCache *zones, SourceKind kind, const char *text) {
    Trip *trip = NEW(Trip);
    trip->zones = zones;
    AUTO_FREE Origin *origin =
        origin_new(kind, ANN, kind == SOURCE_AT ? "/at/4001-1" : "/spool/ann");
    const JobFileOptions options = {
        .origin = origin, .pool = &(Pool){0}, .now = NOW, .user_limits = {.jobs = 5, .bytes = MIB}};
    reader_request_write(&trip->request, &options, NULL, &(Buffer){(char *)text, strlen(text), 0});
    CLEANUP(reader_request_free) ReaderRequest in_helper;
    reader_request_read(&in_helper, &trip->request, zones);
    reader_compile(&in_helper, &trip->answer);
    reader_request_read(&trip->asked, &trip->request, zones);
    trip->asked.options.problems.report = ignore_problem;
    return trip;
}

static void trip_free(Trip *trip) {
    reader_request_free(&trip->asked);
    buffer_free(&trip->request);
    buffer_free(&trip->answer);
    free(trip);
}

DEFINE_CLEANUP(Trip, trip_free)
#define AUTO_TRIP CLEANUP(trip_free_p) Trip

static bool is_accepted(Trip *trip) {
    return compiled_jobs_check(&trip->request, &trip->answer, trip->zones, &trip->error);
}

static void add_setting(void *out, const char *key, const char *text) {
    buffer_printf(out, "%s=%s\n", key, text);
}

/* All that can be seen of a job, found without the codec. */
static void describe_job(Buffer *out, const Job *job, const Pool *pool) {
    buffer_printf(out, "%s:%u %s\n", job->name, job->line,
                  job_is_usable(job) ? job_command(job) : job_error(job));
    if (!job_is_usable(job)) {
        return;
    }
    settings_each(job->settings, add_setting, out);
    for (KeyId key = KEY_FIRST_SETTING; key < KEY_COUNT; key++) {
        buffer_printf(out, "%lld ",
                      key_is_time(key) ? (long long)key_get_time(key, job->settings) : 0);
    }
    buffer_printf(out, "%llx %d\n", (unsigned long long)job_timetable_fingerprint(job),
                  job_is_ambiguous(job));
    for (size_t i = 0; i < (size_t)job->schedule_count + job->exception_count; i++) {
        AUTO_READING reading = {0};
        assert_true(job_read_line(
            job, i, (SyntaxOptions){.zones = pool->zones, .job.host = pool->host}, &reading));
        buffer_printf(out, "%s %s %s %zu ", reading.normalized,
                      reading.ambiguity != NULL ? reading.ambiguity : "",
                      reading.caution != NULL ? reading.caution : "",
                      schedule_size(reading.schedule));
        schedule_describe(reading.schedule, out);
    }
    const Timetable timetable = job_timetable(job);
    Event event = {.start = NOW};
    for (int i = 0; i < EVENTS_COMPARED && timetable_next(&timetable, event.start, &event); i++) {
        buffer_printf(out, " %lld-%lld-%d", (long long)event.start, (long long)event.end,
                      event.random);
    }
}

/* Returns whether the first job is usable. */
static bool check_round_trip(ZoneCache *zones, SourceKind kind, const char *text) {
    AUTO_TRIP *trip = trip_new(zones, kind, text);
    ReaderRequest *asked = &trip->asked;
    JobFile files[2] = {0};
    if (!is_accepted(trip) || !compiled_jobs_load(&trip->answer, &asked->content, &asked->options,
                                                  &files[0], &trip->error)) {
        fail_msg("%s: %s", text, trip->error.message);
    }
    files[1] = kind == SOURCE_AT
                   ? at_file_parse(&asked->content, &asked->options)
                   : crontab_file_parse(&asked->content, &asked->options, &(CrontabContext){0});
    const bool is_usable = files[0].jobs != NULL && job_is_usable(files[0].jobs);
    Buffer seen[2] = {0};
    for (size_t i = 0; i < 2; i++) {
        for (const Job *job = files[i].jobs; job != NULL; job = job->next_in_file) {
            describe_job(&seen[i], job, &asked->pool);
        }
        job_file_free(&files[i], &asked->pool);
    }
    assert_string_equal(buffer_text(&seen[0]), buffer_text(&seen[1]));
    buffer_free(&seen[0]);
    buffer_free(&seen[1]);
    return is_usable;
}

static bool check_schedule(ZoneCache *zones, const char *schedule) {
    AUTO_FREE char *text = text_format(
        "# polycron: not-before = 2027-01-01\n# polycron: schedule = %s\n@reboot true\n", schedule);
    return check_round_trip(zones, SOURCE_SPOOL, text);
}

static void schedules_of_every_syntax_come_through(void **state) {
    static const char *const RARE[] = {"cron: H H(1-5) * * *",
                                       "quartz: 0 0 12 LW * ? 2030,2040",
                                       "quartz: 0 0 12 ? * 6#3",
                                       "cron(0 12 L * ? *)",
                                       "rate(5 minutes)",
                                       "every 90min",
                                       "every 3d",
                                       "*-*-* 05:00:01.25/7.5",
                                       "Mon 12:00 America/New_York",
                                       "12:00 CEST",
                                       "krontab: 0 0 12 * * * -330o",
                                       "krontab: 0 0 12 * * 0,500ms",
                                       "mon1-fri,9:00~11:00/2,,sun,24:00",
                                       "0 5 * * *",
                                       "retime: +[90mn] >=9:00 <17:00 ! 12/24 ! 12:*",
                                       "retime: !2030,2040/1/1",
                                       "retime: */0+[5]/1 >=2027"};
    for (size_t i = 0; i < COUNT_OF(RARE); i++) {
        if (!check_schedule(*state, RARE[i])) {
            fail_msg("%s is refused", RARE[i]);
        }
    }
    static const Syntax DRAWN[] = {SYNTAX_SNAP, SYNTAX_SYSTEMD, SYNTAX_KRONTAB, SYNTAX_RETIME,
                                   SYNTAX_CRON};
    Random random = {1};
    size_t usable = 0;
    for (size_t i = 0; i < COUNT_OF(DRAWN) * DRAWS_PER_SYNTAX; i++) {
        Model model;
        model_draw(&model, &random, DRAWN[i % COUNT_OF(DRAWN)]);
        usable += check_schedule(*state, model.text.data);
        buffer_free(&model.text);
    }
    assert_int_equal(usable, COUNT_OF(DRAWN) * DRAWS_PER_SYNTAX);
    for (size_t i = 0; i < PHRASE_COUNT; i++) {
        assert_true(check_schedule(*state, PHRASES[i].english));
    }
}

#define AT_FILE \
    "name=ann/j\nuser=ann\nschedule=2030-01-01 12:00:00.5 UTC\nenv=A=b\\\\c\ncommand=a\\nb\n"

static void keys_variables_and_errors_come_through(void **state) {
    assert_true(check_round_trip(
        *state, SOURCE_SPOOL,
        "A=1\nMAILTO=$USER@example.org\nCRON_TZ=EST5EDT,M3.2.0,M11.1.0\nRANDOM_DELAY=5\n"
        "# name: first\n# polycron: timeout = none\n# polycron: not-after = 2040-01-01\n"
        "# polycron: except = Sun\n# polycron: lock = disk\n0 5 * * * cat%one%two\n"
        "A=2\n61 5 * * * bad\nB=3\n# polycron: after = first\n# polycron: env = C=4\n@daily x\n@hourly x\n"));
    assert_true(check_round_trip(*state, SOURCE_AT, AT_FILE));
    assert_false(check_round_trip(*state, SOURCE_AT, "damaged\n"));
}

static void put_record(Buffer *out, ReaderRecord record) {
    reader_record_transfer(&(Wire){.out = out}, &record, NULL);
}

/* The record goes before an honest answer, and so belongs to its first job. */
static void expect_refusal(ZoneCache *zones, SourceKind kind, ReaderRecord lie, const char *words) {
    AUTO_TRIP *trip =
        trip_new(zones, kind, kind == SOURCE_AT ? AT_FILE : "# name: j\n0 5 * * * a command\n");
    assert_true(is_accepted(trip));
    AUTO_BUFFER honest = trip->answer;
    trip->answer = (Buffer){0};
    put_record(&trip->answer, lie);
    buffer_add(&trip->answer, honest.data);
    assert_false(is_accepted(trip));
    if (strstr(trip->error.message, words) == NULL) {
        fail_msg("expected '%s' in: %s", words, trip->error.message);
    }
}

#define KEY(id, value, ...) \
    { .kind = READER_RECORD_KEY, .key = (id), .text = (value), __VA_ARGS__ }
#define BROKEN_JOB(its_name, error) \
    { .kind = READER_RECORD_JOB, .name = (its_name), .line = 1, .text = (error) }
#define TEN_TIMES(text) text text text text text text text text text text

static void lies_are_refused(void **state) {
    AUTO_READING often = must_read(*state, "every 1s");
    const JobSchedule line = {.schedule = often.schedule, .syntax = SYNTAX_EVERY, .normalized = ""};
    const struct {
        const char *words;
        ReaderRecord lie;
    } IN_CRONTAB[] =
        {
            {"not allowed to set", KEY(KEY_USER, "root")},
            {"cannot have 'pam'", KEY(KEY_PAM, "")},
            {"cannot have 'holidays'", KEY(KEY_HOLIDAYS, "/etc/shadow")},
            {"cannot have 'wake'", KEY(KEY_WAKE, "yes")},
            {"kill-after of at most", KEY(KEY_KILL_AFTER, "1s", .time = USEC_PER_DAY)},
            {"'jitter' is out of range", KEY(KEY_JITTER, "1s", .time = INT64_MAX)},
            {"too frequent", KEY(KEY_AFTER_LAST, "1h", .time = 1)},
            {"several lines", KEY(KEY_LOCK, "ann/a\nbackup")},
            {"another file", KEY(KEY_AFTER, "ann/at-1")},
            {"does not belong to this user", KEY(KEY_AFTER, "backup")},
            {"is repeated", KEY(KEY_COMMAND, "true")},
            {"absolute path", KEY(KEY_SHELL, "sh")},
            {"more text than the file", KEY(KEY_CONDITION, TEN_TIMES(TEN_TIMES("ab")))},
            {"no name", {.kind = READER_RECORD_VARIABLE, .text = "=x"}},
            {"field end", {.kind = READER_RECORD_END}},
            {"does not belong to this user", BROKEN_JOB("anna/x", "/spool/ann: bad")},
            {"without /", BROKEN_JOB("ann/x/y", "/spool/ann: bad")},
            {"two jobs are named", BROKEN_JOB("ann/j", "/spool/ann: bad")},
            {"another file", BROKEN_JOB("ann/x", "/etc/crontab: bad")},
            {"another file",
             {.kind = READER_RECORD_PROBLEM,
              .problem = {.path = "/etc/crontab", .message = "", .hint = ""}}},
        },
      IN_AT_FILE[] = {
          {"exactly one event", KEY(KEY_SCHEDULE, "x", .schedule = line)},
          {"not allowed to set", KEY(KEY_PAM, "")},
          {"not allowed to set", KEY(KEY_RETRIES, "5")},
          {"too many jobs", BROKEN_JOB("ann/x", "/at/4001-1: bad")},
      };
    for (size_t i = 0; i < COUNT_OF(IN_CRONTAB); i++) {
        expect_refusal(*state, SOURCE_SPOOL, IN_CRONTAB[i].lie, IN_CRONTAB[i].words);
    }
    for (size_t i = 0; i < COUNT_OF(IN_AT_FILE); i++) {
        expect_refusal(*state, SOURCE_AT, IN_AT_FILE[i].lie, IN_AT_FILE[i].words);
    }
}

static void an_answer_that_is_cut_short_is_refused(void **state) {
    AUTO_TRIP *trip = trip_new(*state, SOURCE_SPOOL, "A=1\n0 5 * * * true\nbad\n");
    assert_true(is_accepted(trip));
    while (trip->answer.length > 0) {
        buffer_set_length(&trip->answer, trip->answer.length - 1);
        assert_false(is_accepted(trip));
    }
}

static void a_flood_of_problems_is_refused(void **state) {
    AUTO_TRIP *trip = trip_new(*state, SOURCE_SPOOL, "");
    buffer_set_length(&trip->answer, 0);
    for (int i = 0; i < 100; i++) {
        put_record(&trip->answer,
                   (ReaderRecord){.kind = READER_RECORD_PROBLEM,
                                  .problem = {.path = "/spool/ann", .message = "x", .hint = ""}});
    }
    put_record(&trip->answer, (ReaderRecord){.kind = READER_RECORD_END});
    assert_false(is_accepted(trip));
    assert_non_null(strstr(trip->error.message, "more problems"));
}

static void an_answer_far_larger_than_its_at_file_is_refused(void **state) {
    AUTO_TRIP *trip =
        trip_new(*state, SOURCE_AT, "name=ann/j\nuser=ann\nschedule=2030-01-01\ncommand=true\n");
    assert_true(is_accepted(trip));
    AUTO_BUFFER honest = trip->answer;
    trip->answer = (Buffer){0};
    AUTO_FREE char *message = text_format("%*s", (int)READER_TEXT_LIMIT, "");
    put_record(&trip->answer,
               (ReaderRecord){.kind = READER_RECORD_PROBLEM,
                              .problem = {.path = "/at/4001-1", .message = message, .hint = ""}});
    buffer_add(&trip->answer, honest.data);
    assert_false(is_accepted(trip));
    assert_non_null(strstr(trip->error.message, "too large"));
}

static void a_false_schedule_is_not_shared_with_an_honest_text(void **state) {
    Pool pool = pool_make(*state);
    AUTO_READING other = must_read(*state, "every 1s");
    const JobSchedule lie = {.schedule = other.schedule, .text = "daily", .normalized = ""};
    const Schedule *compiled = pool_take_compiled(&pool, &lie, "daily");
    AUTO_READING notes = {0};
    const Schedule *parsed =
        pool_take_schedule(&pool, "daily", &(SyntaxOptions){0}, &notes, &(Error){0});
    assert_int_equal(parsed->kind, SCHEDULE_CALENDAR);
    pool_release_schedule(&pool, parsed);
    pool_release_schedule(&pool, compiled);
    pool_free(&pool);
}

static void expect_bad_field(Rule rule, Filter *filter, const char *field) {
    AUTO_BUFFER bytes = {0};
    schedule_encode(&(Wire){.out = &bytes},
                    &(Schedule){.rules = &rule, .rule_count = 1, .filter = filter});
    CLEANUP(wire_release) Wire wire = wire_reader(&bytes);
    assert_null(schedule_decode(&wire, 10, NULL));
    assert_string_equal(wire.bad_field, field);
}

static void shapes_that_no_parser_makes_are_refused(UNUSED void **state) {
    Rule rule = rule_daily();
    rule.extras = &(Extras){.ticks = &(Ticks){0, 10, 0}, .tick_count = 1};
    expect_bad_field(rule, NULL, "ticks->step");
    /* It would have 60 times the events that the user's quota counts. */
    rule.seconds = ALL_SIXTY;
    rule.extras =
        &(Extras){.ticks = &(Ticks){0, 10, 1}, .tick_count = 1, .ticks_fill_minute = true};
    expect_bad_field(rule, NULL, "extras->ticks_fill_minute");
    /* The search for the 31st day of a week would never end. */
    Stride stride = {
        .step = 2, .unit = UNIT_DAY, .cycle = UNIT_WEEK, .anchor = 30, .runs_on = true};
    rule.extras = &(Extras){.strides = &stride, .stride_count = 1};
    Filter filter = {.start = {.pattern = rule_daily(), .cycle = UNIT_FOREVER, .present = true}};
    expect_bad_field(rule, &filter, "stride");
    expect_bad_field(rule, NULL, "extras->stride_count");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(schedules_of_every_syntax_come_through),
        cmocka_unit_test(keys_variables_and_errors_come_through),
        cmocka_unit_test(lies_are_refused),
        cmocka_unit_test(an_answer_that_is_cut_short_is_refused),
        cmocka_unit_test(a_flood_of_problems_is_refused),
        cmocka_unit_test(an_answer_far_larger_than_its_at_file_is_refused),
        cmocka_unit_test(a_false_schedule_is_not_shared_with_an_honest_text),
        cmocka_unit_test(shapes_that_no_parser_makes_are_refused),
    };
    return cmocka_run_group_tests(tests, zones_set_up, zones_tear_down);
}
