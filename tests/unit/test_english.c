/* English as input: phrases, refusals, and descriptions that read back. */
#include <string.h>

#include "base/text.h"
#include "calendar/syntax/parser.h"
#include "english_phrases.h"
#include "schedule_check.h"
#include "schedule_model.h"

enum { EVENTS_COMPARED = 150, MOST_IN_UNION = 4, ROUNDS = 1000 };

static Timetable timetable_of(const Schedule *const *schedules, size_t count, const Zone *zone) {
    return (Timetable){.schedules = schedules,
                       .schedule_count = count,
                       .zone = zone,
                       .not_before = INSTANT_NONE,
                       .not_after = INSTANT_NEVER};
}

/* Kathmandu is 45 minutes off the hour, which shows a step of elapsed time for what it is. */
static void check_same_events(ZoneCache *zones, const char *text, const Schedule *schedule,
                              const Schedule *const *others, size_t count, int events) {
    static const char *const PLACES[][2] = {{"Europe/Berlin", "2029-12-20T10:07:00Z"},
                                            {"Europe/Berlin", "2030-10-26T22:00:00Z"},
                                            {"Asia/Kathmandu", "2030-05-30T10:07:00Z"}};
    for (size_t i = 0; i < COUNT_OF(PLACES); i++) {
        const Zone *zone = must_find_zone(zones, PLACES[i][0]);
        const Timetable one = timetable_of(&schedule, 1, zone);
        const Timetable other = timetable_of(others, count, zone);
        Event a = {.start = must_parse_instant(PLACES[i][1])};
        for (int n = 0; n < events && a.start != INSTANT_NEVER; n++) {
            Event b = {INSTANT_NEVER, INSTANT_NEVER, false};
            timetable_next(&other, a.start, &b);
            if (!timetable_next(&one, a.start, &a)) {
                a = (Event){INSTANT_NEVER, INSTANT_NEVER, false};
            }
            if (a.start != b.start || a.end != b.end) {
                AUTO_BUFFER first = {0};
                append_local(&first, zone, MIN(a.start, b.start), INSTANT_NONE);
                fail_msg("\"%s\" differs at %s", text, first.data);
            }
        }
    }
}

/* Returns whether the description was accepted, with or without a prefix. */
static bool check_reads_back(ZoneCache *zones, const char *text, const Schedule *schedule) {
    static const Syntax WAYS[] = {SYNTAX_AUTO, SYNTAX_ENGLISH};
    AUTO_BUFFER words = {0};
    schedule_describe(schedule, &words);
    AUTO_FREE char *both = text_format("%s\" as \"%s", text, words.data);
    bool accepted = true;
    for (size_t i = 0; i < COUNT_OF(WAYS); i++) {
        AUTO_READING back = {0};
        Error error;
        if (syntax_read(words.data, &(SyntaxOptions){.syntax = WAYS[i], .zones = zones}, &back,
                        &error)) {
            const Schedule *again = back.schedule;
            check_same_events(zones, both, schedule, &again, 1, EVENTS_COMPARED / 5);
        } else {
            accepted = false;
        }
    }
    return accepted;
}

static void test_phrases_mean_what_they_say(void **state) {
    for (const Phrase *phrase = PHRASES; phrase < PHRASES + PHRASE_COUNT; phrase++) {
        AUTO_READING reading = must_read(*state, phrase->english);
        if (reading.syntax != SYNTAX_ENGLISH) {
            fail_msg("\"%s\" is read as %s", phrase->english, syntax_name(reading.syntax));
        }
        Reading equal[MOST_IN_UNION];
        const Schedule *schedules[MOST_IN_UNION];
        size_t count = 0;
        AUTO_FREE char *copy = text_copy(phrase->equal);
        for (char *rest = copy; rest != NULL; count++) {
            equal[count] = must_read(*state, strsep(&rest, "|"));
            schedules[count] = equal[count].schedule;
        }
        check_same_events(*state, phrase->english, reading.schedule, schedules, count,
                          EVENTS_COMPARED);
        if (!check_reads_back(*state, phrase->english, reading.schedule)) {
            fail_msg("\"%s\" does not read back", reading.normalized);
        }
        while (count > 0) {
            reading_free(&equal[--count]);
        }
    }
}

static void test_any_description_is_refused_or_reads_back(void **state) {
    Random random = {15};
    int read_back = 0;
    for (int i = 0; i < ROUNDS; i++) {
        Model model;
        model_draw(&model, &random, (Syntax)random_between(&random, SYNTAX_SNAP, SYNTAX_CRON));
        AUTO_READING reading = must_read(*state, model.text.data);
        read_back += check_reads_back(*state, model.text.data, reading.schedule);
        buffer_free(&model.text);
    }
    assert_true(read_back > ROUNDS / 20);
}

/* Some of the words of a phrase, from the start or up to the end. */
static void add_some_words(Buffer *out, Random *random) {
    const char *text = PHRASES[random_between(random, 0, (int)PHRASE_COUNT - 1)].english;
    const char *blank = strchr(text + random_between(random, 0, (int)strlen(text)), ' ');
    const bool head = blank != NULL && random_between(random, 0, 1) == 0;
    const char *from = head || blank == NULL ? text : blank;
    buffer_printf(out, "%.*s ", (int)(head ? (size_t)(blank - text) : strlen(from)), from);
}

static void test_the_description_of_any_english_reads_back(void **state) {
    Random random = {15};
    for (int accepted = 0; accepted < ROUNDS;) {
        AUTO_BUFFER text = {0};
        for (int parts = random_between(&random, 2, 3); parts > 0; parts--) {
            add_some_words(&text, &random);
        }
        Parser parser;
        buffer_set_length(&text, text.length - 1);
        parser_begin(&parser, text.data, &(SyntaxOptions){.zones = *state}, NULL, NULL);
        if (english_parse(&parser)) {
            accepted++;
            if (!check_reads_back(*state, text.data, &parser.draft)) {
                fail_msg("\"%s\" as \"%s\" does not read back", text.data, parser.draft.wording);
            }
        }
        parser_end(&parser);
    }
}

static void test_steps_stay_on_the_wall_clock(void **state) {
    static const Firings CASES[] = {
        {"every 2 weeks on Monday at 9am starting 2030-01-07", "2030-03-10T00:00:00Z",
         "2030-03-18 09:00+1, 2030-04-01 09:00+2, 2030-04-15 09:00+2"},
        {"every 3 days at 2:30 starting 2030-03-28", "2030-01-01T00:00:00Z",
         "2030-03-28 02:30+1, 2030-03-31 03:00+2, 2030-04-03 02:30+2"},
    };
    check_firings(*state, "Europe/Berlin", DST_GAP_RUN, CASES, COUNT_OF(CASES));
}

static void test_a_step_counts_from_the_start_of_the_job(void **state) {
    AUTO_READING reading = {0};
    Error error;
    const SyntaxOptions options = {.zones = *state, .job.start = {2030, 1, 9}};
    assert_true(syntax_read("every other Friday at 17", &options, &reading, &error));
    assert_string_equal(reading.normalized,
                        "at 17:00 on Fridays, every 2 weeks, starting 9 January 2030");
    assert_int_not_equal(reading.variant, 0);
}

static void test_no_text_changes_its_meaning(void **state) {
    static const struct {
        const char *text;
        Syntax syntax;
    } CASES[] = {{"every 2 weeks", SYNTAX_EVERY}, {"every 6 hours", SYNTAX_EVERY},
                 {"Friday 13", SYNTAX_RETIME},    {"Monday", SYNTAX_SYSTEMD},
                 {"daily UTC", SYNTAX_SYSTEMD},   {"mon-fri,9:00", SYNTAX_SNAP}};
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        AUTO_READING reading = must_read(*state, CASES[i].text);
        assert_int_equal(reading.syntax, CASES[i].syntax);
    }
}

static void test_a_refusal_shows_the_word_and_the_nearest_phrase(void **state) {
    static const char *const CASES[][3] = {
        {"weekdays at 9 sharpish", "sharpish", "weekdays at 9"},
        {"evry monday at 9", "evry", "every monday at 9"},
        {"every wendesday at 9", "wendesday", "every Wednesday at 9"},
        {"wekdays at 9 excpet fridays", "wekdays", "weekdays at 9 except fridays"},
        {"every day at 25:00", "25", "every day at 23:00"},
        {"every day at 9:75", "75", "every day at 9:59"},
        {"daily at 1730", "1730", "daily at 17:30"},
        {"daily at 13pm", "13pm", "daily at 13:00"},
        {"every day 9", "9", "every day at 9"},
        {"every day at", "at", "every day"},
        {"every morning", "every morning", "every day at 8am"},
        {"every evening at 7", "at 7", "every evening at 19:00"},
        {"twice a day", "twice a day", "every day at 9am and 9pm"},
        {"twice a week", "twice a week", "on Monday and Thursday"},
        {"biweekly", "biweekly", "every 2 weeks starting 2024-01-01"},
        {"every other Monday", "every other", "every other Monday starting 2024-01-01"},
        {"every 2 weeks on Monday", "every 2", "every 2 weeks on Monday starting 2024-01-01"},
        {"every second Tuesday", "second", "every second Tuesday of the month"},
        {"monthly on Monday", "Monday", "monthly on the first Monday"},
        {"on 03/04/2031", "03/04/2031", "on 3 April 2031"},
        {"on 31 April at 9", "31 April", "on 30 April at 9"},
        {"on 29 February 2031", "29 February", "on 28 February 2031"},
        {"Monday, 4 March 2031", "Monday", "4 March 2031"},
        {"on the 32nd", "the 32nd", "on the last"},
        {"the sixth Monday of the month", "the sixth", "the last Monday of the month"},
        {"every 0 minutes on weekdays", "every 0", "every minute on weekdays"},
        {"weekdays from 9 to 17", "from 9", "weekdays every hour from 9 to 17"},
        {"every hour at 9am", "at 9", "every hour from 09:00"},
        {"every hour at 15", "at 15", "every hour at 15 minutes past"},
        {"every hour at 30", "30", "every hour at :30"},
        {"Mondays at 9 and Fridays", "Fridays", "Mondays at 9 and Fridays at 00:00"},
        {"daily at 9 PST", "PST", "daily at 9 America/Los_Angeles"},
        {"daily at 9 Europe/Berln", "Europe", "daily at 9 Europe/Berlin"},
        {"daily at 9 starting tomorrow", "tomorrow", "daily at 9 starting 2024-01-01"},
        {"weekdays at 9 except holidays", "holidays", "weekdays at 9"},
    };
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        const char *text = CASES[i][0];
        Reading reading;
        Error error;
        if (syntax_read(text, &(SyntaxOptions){.zones = *state}, &reading, &error)) {
            fail_msg("\"%s\" is accepted", text);
        }
        AUTO_FREE char *hint = text_format("the nearest phrase that works is \"%s\"", CASES[i][2]);
        if (!text_starts_with(text + error.offset, CASES[i][1]) || !text_equal(error.hint, hint)) {
            fail_msg("\"%s\" at %zu: %s; %s", text, error.offset, error.message, error.hint);
        }
        AUTO_READING nearest = must_read(*state, CASES[i][2]);
        assert_int_equal(nearest.syntax, SYNTAX_ENGLISH);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_phrases_mean_what_they_say),
        cmocka_unit_test(test_any_description_is_refused_or_reads_back),
        cmocka_unit_test(test_the_description_of_any_english_reads_back),
        cmocka_unit_test(test_steps_stay_on_the_wall_clock),
        cmocka_unit_test(test_a_step_counts_from_the_start_of_the_job),
        cmocka_unit_test(test_no_text_changes_its_meaning),
        cmocka_unit_test(test_a_refusal_shows_the_word_and_the_nearest_phrase),
    };
    return cmocka_run_group_tests(tests, zones_set_up, zones_tear_down);
}
