/* Writing schedules in other syntaxes. */
#include <string.h>

#include "base/text.h"
#include "calendar/convert/convert.h"
#include "schedule_check.h"
#include "schedule_model.h"

enum { ROUNDS = 60, MINUTES_SAMPLED = 300 };

typedef struct Case {
    const char *text;
    Syntax target;
    const char *expected; /* the texts with " | " between them, or the error */
} Case;

static SyntaxOptions options_in(ZoneCache *zones, const char *zone) {
    return (SyntaxOptions){.zones = zones,
                           .now = must_parse_instant("2027-01-01T00:00:00Z"),
                           .job = {.zone = must_find_zone(zones, zone)}};
}

/* The warnings follow the texts, each after " # ". */
static char *converted(const char *text, Syntax target, const SyntaxOptions *options) {
    AUTO_READING reading = must_read(options->zones, text);
    CLEANUP(conversion_free) Conversion conversion;
    Error error;
    if (!convert(text, &reading, target, options, &conversion, &error)) {
        return text_copy(error.message);
    }
    Buffer out = {0};
    for (size_t i = 0; i < conversion.schedules.count; i++) {
        buffer_printf(&out, "%s%s", i > 0 ? " | " : "", conversion.schedules.items[i]);
    }
    for (size_t i = 0; i < conversion.warnings.count; i++) {
        buffer_printf(&out, " # %s", conversion.warnings.items[i]);
    }
    return buffer_take(&out);
}

static void check_cases(ZoneCache *zones, const char *zone, const Case *cases, size_t count) {
    const SyntaxOptions options = options_in(zones, zone);
    size_t wrong = 0;
    for (size_t i = 0; i < count; i++) {
        AUTO_FREE char *answer = converted(cases[i].text, cases[i].target, &options);
        if (!text_equal(answer, cases[i].expected)) {
            print_error("\"%s\"\n   gives %s\n  wanted %s\n", cases[i].text, answer,
                        cases[i].expected);
            wrong++;
        }
    }
    assert_int_equal(wrong, 0);
}

static void test_answers_are_as_a_person_would_write_them(void **state) {
    static const Case CASES[] = {
        {"weekdays at 9", SYNTAX_SYSTEMD, "Mon..Fri 09:00"},
        {"weekdays at 9", SYNTAX_CRON, "0 9 * * 1-5"},
        {"weekdays at 9", SYNTAX_QUARTZ, "0 0 9 ? * MON-FRI"},
        {"weekdays at 9", SYNTAX_AWS, "cron(0 9 ? * MON-FRI *)"},
        {"weekdays at 9", SYNTAX_SNAP, "mon-fri,9:00"},
        {"weekdays at 9", SYNTAX_KRONTAB, "0 0 9 * * 1-5w"},
        {"weekdays at 9", SYNTAX_RETIME, "M-F 9:00"},
        {"*:0/15", SYNTAX_CRON, "*/15 * * * *"},
        {"cron: 5-55/10 */6 */2 */3 *", SYNTAX_SYSTEMD, "*-01/3-01..31/2 00/6:05/10"},
        {"cron: 0 0 1,15 * mon", SYNTAX_SYSTEMD, "Mon 00:00 | *-*-01,15 00:00"},
        {"cron: 0 0 1-31/2 * mon", SYNTAX_CRON, "0 0 1-31/2 * 1"},
        {"on the 1st of the month and on Mondays", SYNTAX_CRON, "0 0 1 * 1"},
        {"fri5,23:00", SYNTAX_SYSTEMD, "Fri *-*~1..7 23:00"},
        {"fri5,23:00", SYNTAX_QUARTZ, "0 0 23 ? * 6L"},
        {"Sat *-*-1..7 4:0", SYNTAX_SNAP, "sat1,4:00"},
        {"Sat *-*-1..7 4:0", SYNTAX_AWS, "cron(0 4 ? * SAT#1 *)"},
        {"mon1,fri5", SYNTAX_RETIME, "M+[1],F-[1] 0:00"},
        {"last weekday of the month", SYNTAX_SYSTEMD, "Mon..Fri *-*~1 00:00 | Fri *-*~2,3 00:00"},
        {"last weekday of the month", SYNTAX_QUARTZ, "0 0 0 LW * ?"},
        {"cron: 0 0 15W * *", SYNTAX_AWS, "cron(0 0 15W * ? *)"},
        {"*-*~3", SYNTAX_QUARTZ, "0 0 0 L-2 * ?"},
        {"*-*~3", SYNTAX_RETIME, "*/-3 0:00 ! */-2"},
        {"on the 15th and the last day", SYNTAX_KRONTAB, "0 0 0 14,L *"},
        {"last day of every quarter", SYNTAX_CRON, "0 0 31 3,12 * | 0 0 30 6,9 *"},
        {"every 30 minutes from 9 to 17", SYNTAX_CRON, "*/30 9-16 * * * | 0 17 * * *"},
        {"every 90min", SYNTAX_CRON, "0 */3 * * * | 30 1-22/3 * * *"},
        {"Mondays at 9 and Fridays at 17", SYNTAX_SNAP, "mon,9:00,,fri,17:00"},
        {"sun,24:00", SYNTAX_CRON, "0 0 * * 1"},
        {"on 4 March 2031 at 9am", SYNTAX_SYSTEMD, "2031-03-04 09:00"},
        {"on 4 March 2031 at 9am", SYNTAX_KRONTAB, "0 0 9 3 2 2031"},
        {"daily at 6 starting 2030-01-01", SYNTAX_QUARTZ, "0 0 6 * * ? 2030/1"},
        {"daily at 6 starting 2030-12-20", SYNTAX_SYSTEMD,
         "2030-12-20..31 06:00 | 2031/1-*-* 06:00"},
        {"weekdays at 9 except in August", SYNTAX_CRON, "0 9 * 1-7,9-12 1-5"},
        {"weekdays at 9 except 25 December", SYNTAX_RETIME, "M-F 9:00 ! 12/25"},
        {"every other Friday starting 2030-01-07", SYNTAX_RETIME, "*/+[14] F 0:00 >=2030/1/11"},
        {"*:*:0/0.25", SYNTAX_KRONTAB, "* * * * * */250ms"},
        {"krontab: 0,30 * * * * 500ms", SYNTAX_SYSTEMD, "*:*:00.5,30.5"},
        {"krontab: 0 0 9 * * 120o", SYNTAX_SYSTEMD, "09:00 Etc/GMT-2"},
        {"09:00 Asia/Kolkata", SYNTAX_KRONTAB, "0 0 9 * * 330o"},
        {"snap: mon,9:00~11:00", SYNTAX_SNAP, "mon,9:00~11:00"},
    };
    check_cases(*state, "UTC", CASES, COUNT_OF(CASES));
}

static void test_what_cannot_be_said_is_refused(void **state) {
    static const Case CASES[] = {
        {"*:*:30", SYNTAX_CRON, "cron cannot express seconds"},
        {"*:*:0.5", SYNTAX_QUARTZ, "quartz cannot express fractions of a second"},
        {"2030-*-* 6:00", SYNTAX_CRON, "cron cannot express years, a start date or an end date"},
        {"*-*~1", SYNTAX_CRON,
         "cron cannot express these days: it supports only weekdays, or days counted from the "
         "start of the month"},
        {"Fri *-*-13", SYNTAX_QUARTZ,
         "quartz cannot express these days: it supports only weekdays or days of the month, but not both"},
        {"9:00~11:00", SYNTAX_SYSTEMD, "systemd cannot express a random time within a window"},
        {"0:00-24:00/96", SYNTAX_CRON, "cron cannot express a window in which to run"},
        {"@reboot", SYNTAX_CRON, "cron cannot express a run at each boot"},
        {"daily Asia/Tokyo", SYNTAX_CRON, "cron cannot express the zone Asia/Tokyo"},
        {"daily Europe/Berlin", SYNTAX_KRONTAB, "krontab cannot express the zone Europe/Berlin"},
        {"every 3 days starting 2030-01-01", SYNTAX_SYSTEMD,
         "systemd cannot express a step that continues across months and years"},
        {"every 7min", SYNTAX_CRON, "cron cannot express this schedule in 12 expressions or fewer"},
    };
    check_cases(*state, "UTC", CASES, COUNT_OF(CASES));
}

static void test_the_zone_of_the_job_counts(void **state) {
    static const Case CASES[] = {
        {"every 15min", SYNTAX_QUARTZ,
         "0 0/15 * * * ? # the clocks of Europe/Berlin repeat 02:00 on 31 October 2027: polycron "
         "runs that event both times, but Quartz runs it only once"},
        {"every 15min", SYNTAX_CRON, "*/15 * * * *"},
        {"every 6h", SYNTAX_SYSTEMD, "00/6:00 UTC"},
        {"every 6h", SYNTAX_CRON,
         "cron cannot express a step of elapsed time in the zone Europe/Berlin"},
        {"2:30", SYNTAX_SYSTEMD,
         "02:30 # the clocks of Europe/Berlin skip 02:30 on 28 March 2027: polycron runs that "
         "event right after the change, but systemd skips it"},
        {"mon,2:30", SYNTAX_SYSTEMD, "Mon 02:30"},
        {"9:00", SYNTAX_AWS, "aws cannot express the zone Europe/Berlin"},
        {"9:00 UTC", SYNTAX_AWS, "cron(0 9 * * ? *)"},
        {"9:00 Europe/Berlin", SYNTAX_CRON,
         "0 9 * * * # the result has no time zone, so it must be run in Europe/Berlin"},
        {"every 40 minutes every day", SYNTAX_SYSTEMD,
         "systemd cannot express the schedule's events when the clocks change on 28 March 2027"},
    };
    check_cases(*state, "Europe/Berlin", CASES, COUNT_OF(CASES));
}

/* Each event of the answers, and the minute before it, is as the model has it. */
static void check_against_model(const Model *model, const Conversion *conversion, Syntax target,
                                const SyntaxOptions *options) {
    Reading readings[16];
    const Schedule *schedules[COUNT_OF(readings)];
    const size_t count = conversion->schedules.count;
    for (size_t i = 0; i < count; i++) {
        AUTO_FREE char *text =
            text_format("%s: %s", syntax_name(target), conversion->schedules.items[i]);
        readings[i] = must_read(options->zones, text);
        schedules[i] = readings[i].schedule;
    }
    const Timetable timetable = {schedules, count, .zone = zone_utc(), .not_before = INSTANT_NONE,
                                 .not_after = INSTANT_NEVER};
    int64_t minute = options->now / USEC_PER_MINUTE;
    for (int i = 0; i < MINUTES_SAMPLED; i++, minute++) {
        Event event;
        if (i % 3 == 0 && timetable_next(&timetable, minute * USEC_PER_MINUTE, &event)) {
            minute = MAX(minute, event.start / USEC_PER_MINUTE - 1);
        }
        uint64_t seconds = 0;
        event.start = minute * USEC_PER_MINUTE - 1;
        while (
            timetable_first(&timetable, event.start, (minute + 1) * USEC_PER_MINUTE - 1, &event)) {
            seconds |= UINT64_C(1) << event.start / USEC_PER_SEC % 60;
        }
        if (seconds != model_seconds(model, minute)) {
            fail_msg("\"%s\" is not \"%s\"", model->text.data, conversion->schedules.items[0]);
        }
    }
    for (size_t i = 0; i < count; i++) {
        reading_free(&readings[i]);
    }
}

static void test_any_answer_has_the_events_of_the_model(void **state) {
    const SyntaxOptions options = options_in(*state, "UTC");
    Random random = {15};
    int answered = 0;
    for (int i = 0; i < ROUNDS; i++) {
        Model model;
        model_draw(&model, &random, (Syntax)random_between(&random, SYNTAX_SNAP, SYNTAX_CRON));
        AUTO_READING reading = must_read(*state, model.text.data);
        for (size_t j = 0; j < CONVERT_TARGET_COUNT; j++) {
            CLEANUP(conversion_free) Conversion conversion;
            Error error;
            if (convert(model.text.data, &reading, CONVERT_TARGETS[j], &options, &conversion,
                        &error)) {
                check_against_model(&model, &conversion, CONVERT_TARGETS[j], &options);
                answered++;
            }
        }
        buffer_free(&model.text);
    }
    assert_true(answered > 2 * ROUNDS);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_answers_are_as_a_person_would_write_them),
        cmocka_unit_test(test_what_cannot_be_said_is_refused),
        cmocka_unit_test(test_the_zone_of_the_job_counts),
        cmocka_unit_test(test_any_answer_has_the_events_of_the_model),
    };
    return cmocka_run_group_tests(tests, zones_set_up, zones_tear_down);
}
