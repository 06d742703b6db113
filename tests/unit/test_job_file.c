/* Job files as people write them. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <string.h>

#include <cmocka.h>

#include "base/text.h"
#include "jobs/formats/job_file.h"

#define JOB "schedule = daily\ncommand = true\n"
#define NOW (1800000000 * USEC_PER_SEC)

typedef struct Parsed {
    ZoneCache *zones;
    Origin *origin;
    Pool pool;
    JobFile file;
    Buffer problems;
} Parsed;

static void note_problem(void *problems, const Problem *problem) {
    problem_format(problems, problem);
    buffer_add_char(problems, '\n');
}

static Parsed *parse_bytes(const char *bytes, size_t length, size_t room) {
    Parsed *parsed = NEW(Parsed);
    parsed->zones = zone_cache_new((ZoneSources){.tz = "UTC"});
    parsed->origin = origin_new(SOURCE_JOB_FILE, OWNER_DAEMON, "a.b.ini");
    parsed->pool = pool_make(parsed->zones);
    AUTO_BUFFER content = {0};
    buffer_append(&content, bytes, length);
    parsed->file =
        job_file_parse(&content, &(JobFileOptions){.origin = parsed->origin,
                                                   .pool = &parsed->pool,
                                                   .now = NOW,
                                                   .room = room,
                                                   .problems = {note_problem, &parsed->problems}});
    return parsed;
}

static Parsed *parse(const char *text) {
    return parse_bytes(text, strlen(text), SIZE_MAX);
}

static void parsed_free(Parsed *parsed) {
    for (Job *job = parsed->file.jobs, *next; job != NULL; job = next) {
        next = job->next_in_file;
        job_free(job, &parsed->pool);
    }
    free(parsed->file.file_error);
    buffer_free(&parsed->problems);
    pool_free(&parsed->pool);
    zone_cache_free(parsed->zones);
    free(parsed->origin);
    free(parsed);
}

DEFINE_CLEANUP(Parsed, parsed_free)
#define AUTO_PARSED CLEANUP(parsed_free_p) Parsed

static const Job *clean_job(const Parsed *parsed) {
    assert_string_equal(buffer_text(&parsed->problems), "");
    assert_non_null(parsed->file.jobs);
    return parsed->file.jobs;
}

static void a_command_is_taken_byte_for_byte(UNUSED void **state) {
    static const char *const COMMANDS[] = {"cd /tmp ; rm x",
                                           "echo a # b",
                                           "\"/a b\"",
                                           "date +%F; echo '#' \\\\",
                                           "echo \xff\xfe",
                                           "echo a\\ ",
                                           "[ -f x ]",
                                           "a=b:c",
                                           "; x",
                                           "echo \xC2\xA0"};
    for (size_t i = 0; i < COUNT_OF(COMMANDS); i++) {
        AUTO_FREE char *text = text_format("schedule = daily\ncommand =  %s  \n", COMMANDS[i]);
        AUTO_PARSED *parsed = parse(text);
        assert_string_equal(job_command(clean_job(parsed)), COMMANDS[i]);
    }
}

static void lines_and_names_are_not_cut(UNUSED void **state) {
    for (int length = 180; length < 65537; length = length < 220 ? length + 1 : length + 65316) {
        AUTO_FREE char *text = text_format("[%0128d]\nschedule = daily\n# %0*d = 1\ncommand = %0*d",
                                           1, length, 2, length, 3);
        AUTO_PARSED *parsed = parse(text);
        assert_int_equal(strlen(clean_job(parsed)->name), 128);
        assert_int_equal(strlen(job_command(clean_job(parsed))), length);
    }
}

static void a_command_continues_on_deeper_lines(UNUSED void **state) {
    AUTO_PARSED *parsed = parse("  schedule = daily\n"
                                "  command = cat <<END\n"
                                "      one\n"
                                "\n"
                                "; a comment of the file's\n"
                                "        # two\n"
                                "      END\n"
                                "    [ x = y ]\n"
                                "\n"
                                "  user = bob\n");
    assert_string_equal(job_command(clean_job(parsed)),
                        "cat <<END\none\n\n  # two\nEND\n[ x = y ]");
    assert_string_equal(clean_job(parsed)->settings->user, "bob");
}

static void untidy_files_read_like_clean_ones(UNUSED void **state) {
    static const char *const FILES[] = {
        "[j]\nschedule = daily\ncatch-up = once\ninherit-env = yes\ncommand = a b\n",
        "\xEF\xBB\xBF[j]\r\nschedule = daily\r\ncatch-up = once\r\ninherit-env = 1\r\ncommand = a b\r\n\x1a",
        "[j]\rschedule=daily\rcatch-up=once\rinherit-env=on\rcommand=a b",
        " [ j ] ; c\n\tSCHEDULE\t=\t\"daily\" # c\n\t\tCatch_Up: 'ONCE'\n inherit_env = True ; c\n command = a b",
        "[j]\nschedule\u00A0=\u00A0daily\n\u00A0catch-up = once\u00A0\ninherit-env = yes\ncommand =\n  a b",
        "\f\n\f[j]\n\rschedule = daily\n\rcatch-up = once\n\vinherit-env = yes\n\rcommand = a b\n\r",
    };
    for (size_t i = 0; i < COUNT_OF(FILES); i++) {
        AUTO_PARSED *parsed = parse(FILES[i]);
        const Job *job = clean_job(parsed);
        assert_string_equal(job->name, "j");
        assert_string_equal(job_command(job), "a b");
        assert_string_equal(job_schedule(job, 0).text, "daily");
        assert_int_equal(job->settings->catch_up, CATCH_UP_ONCE);
        assert_true(job->settings->inherit_env);
    }
}

static void utf16_is_read_in_either_order_with_or_without_a_mark(UNUSED void **state) {
    static const uint_least16_t TEXT[] = u"\uFEFF[\u00e9]\r\n" JOB;
    for (unsigned form = 0; form < 4; form++) {
        AUTO_BUFFER bytes = {0};
        for (size_t i = form / 2; TEXT[i] != 0; i++) {
            buffer_add_char(&bytes, (char)(form % 2 == 0 ? TEXT[i] : TEXT[i] >> 8));
            buffer_add_char(&bytes, (char)(form % 2 == 0 ? TEXT[i] >> 8 : TEXT[i]));
        }
        AUTO_PARSED *parsed = parse_bytes(bytes.data, bytes.length, SIZE_MAX);
        assert_string_equal(clean_job(parsed)->name, "\xC3\xA9");
        AUTO_PARSED *cut = parse_bytes(bytes.data, bytes.length - 1, SIZE_MAX);
        assert_non_null(strstr(cut->file.file_error, "is not valid at byte"));
    }
}

static void defaults_are_overridden_or_added_to(UNUSED void **state) {
    AUTO_PARSED *parsed =
        parse("schedule = hourly\nexcept = Sun\nenv = A=1\non-failure = x\nnice = 3\n"
              "[a]\ncommand = true\n"
              "[b]\nschedule = daily\nschedule = 12:00\nexcept = *-12-25\ncommand = true\n"
              "env = B= 2 ; \"3\"\non-failure =\nnice = -4\n");
    const Job *a = clean_job(parsed);
    const Job *b = a->next_in_file;
    assert_string_equal(job_schedule(a, 0).text, "hourly");
    assert_string_equal(a->settings->on_failure, "x");
    assert_int_equal(b->schedule_count, 2);
    assert_int_equal(b->exception_count, 2);
    AUTO_BUFFER env = {0};
    settings_add_env(b->settings, &env);
    assert_string_equal(env.data, "A=1\nB= 2 ; \"3\"\n");
    assert_null(b->settings->on_failure);
    assert_int_equal(b->settings->nice, -4);
}

static void what_is_inherited_is_not_copied(UNUSED void **state) {
    AUTO_PARSED *parsed = parse("command = long\ndescription = all\nenv = A=1\ncondition = c\n"
                                "schedule = 1:00\nschedule = 2:00\nschedule = 3:00\n"
                                "schedule = 4:00\nschedule = 5:00\nlock = x\n"
                                "[a]\nnice = 1\n[b]\nenv = B=2\ndescription =\nlock =\n"
                                "[c]\nsyntax = systemd\n");
    const Job *a = clean_job(parsed);
    const Job *b = a->next_in_file;
    assert_ptr_equal(job_command(a), job_command(b));
    assert_ptr_equal(a->settings->condition, b->settings->condition);
    assert_ptr_equal(a->settings->env, b->settings->env_before->env);
    assert_ptr_equal(job_timetable(a).schedules, job_timetable(b).schedules);
    assert_int_equal(b->schedule_count, 5);
    assert_string_equal(job_description(a), "all");
    assert_null(job_description(b));
    assert_string_equal(a->settings->locks, "x\n");
    assert_null(b->settings->locks);
    assert_int_equal(job_schedule(b, 4).syntax, SYNTAX_SNAP);
    assert_int_equal(job_schedule(b->next_in_file, 4).syntax, SYNTAX_SYSTEMD);
}

static void own_exceptions_add_to_shared_ones(UNUSED void **state) {
    AUTO_PARSED *parsed = parse(JOB "except = Mon\nexcept = Tue\nexcept = Wed\nexcept = Thu\n"
                                    "except = Fri\n[sat]\nexcept = Sun\n[sun]\nexcept = Sat\n");
    const Timetable saturdays = job_timetable(clean_job(parsed));
    const Timetable sundays = job_timetable(clean_job(parsed)->next_in_file);
    assert_non_null(saturdays.inherited);
    assert_ptr_equal(saturdays.inherited, sundays.inherited);
    Event saturday;
    Event sunday;
    assert_true(timetable_next(&saturdays, NOW, &saturday));
    assert_true(timetable_next(&sundays, NOW, &sunday));
    assert_int_equal(saturday.start, 1800057600 * USEC_PER_SEC);
    assert_int_equal(sunday.start, saturday.start + USEC_PER_DAY);
    assert_string_equal(job_schedule(clean_job(parsed), 6).text, "Sun");
}

static void an_inherited_date_is_read_in_the_jobs_zone(UNUSED void **state) {
    AUTO_PARSED *parsed = parse(JOB "not-before = 2030-07-01 12:00\nnot-after = 2031-01-01\n[a]\n"
                                    "[b]\ntimezone = Europe/Berlin\n[c]\nnot-before = 2032-01-01\n"
                                    "[d]\nnot-before = 2032-01-01\nnot-after = 2033-01-01\n");
    const Job *a = parsed->file.jobs;
    const Job *b = a->next_in_file;
    assert_int_equal(a->settings->not_before - b->settings->not_before, 2 * USEC_PER_HOUR);
    assert_non_null(strstr(job_error(b->next_in_file), "not-after is earlier"));
    assert_null(job_error(b->next_in_file->next_in_file));
}

static void a_job_is_the_same_wherever_its_keys_stand(UNUSED void **state) {
    AUTO_PARSED *parsed = parse(JOB "env = A=1\nnice = 1\n[a]\nenv = B=2\n"
                                    "[b]\n" JOB "env = B=2\nnice = 1\n[c]\nenv = B=3\n");
    const Job *a = clean_job(parsed);
    assert_true(job_equal(a, a->next_in_file));
    assert_false(job_equal(a, a->next_in_file->next_in_file));
}

static void a_folded_schedule_has_the_same_events(UNUSED void **state) {
    static const struct {
        const char *text;
        bool folds;
    } CASES[] = {{"daily", true},
                 {"*:*:*", true},
                 {"cron: 0 5 1,15 * 1", true},
                 {"Mon..Fri *-3,12-1..31/2 0,23:0/59:1,59", true},
                 {"2030-*-* 5:00", false},
                 {"daily Europe/Berlin", false},
                 {"*-*~1", false},
                 {"every 7min", false}};
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        AUTO_FREE char *text =
            text_format("command = x\nschedule = %s\nallow = day-or-weekday\n", CASES[i].text);
        AUTO_PARSED *parsed = parse(text);
        assert_int_equal(clean_job(parsed)->is_folded, CASES[i].folds);
        assert_string_equal(job_schedule(clean_job(parsed), 0).text, CASES[i].text);
        CLEANUP(reading_free) Reading reading = {0};
        assert_true(syntax_read(CASES[i].text, &(SyntaxOptions){.zones = parsed->zones}, &reading,
                                &(Error){0}));
        const Timetable kept = job_timetable(clean_job(parsed));
        Timetable read = kept;
        read.schedules = (const Schedule *[]){reading.schedule};
        Event ours = {.start = NOW};
        for (int step = 0; step < 300; step++) {
            Event theirs;
            assert_true(timetable_next(&read, ours.start, &theirs));
            assert_true(timetable_next(&kept, ours.start, &ours));
            assert_int_equal(ours.start, theirs.start);
        }
    }
}

static void what_a_shell_would_expand_draws_a_warning(UNUSED void **state) {
    static const char *const CASES[][2] = {
        {"env = PATH=$PATH:/opt/bin", "3:12: warning: nothing is expanded in 'PATH'"},
        {"env = A=/x:${b}", "3:12: warning"},
        {"env = A=$(date)", "3:9: warning"},
        {"env = A=/bin:~/bin", "3:14: warning"},
        {"directory = $HOME/x", "3:13: warning: nothing is expanded in 'directory'"},
        {"directory = ~/x", NULL},
        {"env = A=5$", NULL},
        {"env = A=pa$sword", NULL},
        {"env = A=$2y$10$Abc", NULL},
    };
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        AUTO_FREE char *text = text_format(JOB "%s\n", CASES[i][0]);
        AUTO_PARSED *parsed = parse(text);
        assert_null(job_error(parsed->file.jobs));
        if (CASES[i][1] == NULL) {
            clean_job(parsed);
        } else {
            assert_non_null(strstr(buffer_text(&parsed->problems), CASES[i][1]));
        }
    }
}

static void values_are_converted(UNUSED void **state) {
    AUTO_PARSED *parsed =
        parse(JOB "not-before = 2030-07-01 12:00\ntimezone = Europe/Berlin\n"
                  "timeout = 2h 30min\numask = 0027\ndst-gap = skip\nmail-on = output\n");
    const JobSettings *settings = clean_job(parsed)->settings;
    assert_string_equal(clean_job(parsed)->name, "a.b");
    assert_int_equal(settings->not_before, 1909130400 * USEC_PER_SEC);
    assert_int_equal(settings->timeout, 150 * USEC_PER_MINUTE);
    assert_int_equal(settings->umask, 027);
    assert_int_equal(settings->dst_gap, DST_GAP_SKIP);
    assert_int_equal(settings->mail_on, MAIL_ON_OUTPUT);
}

static void a_mistake_names_its_place_and_costs_only_its_job(UNUSED void **state) {
    static const struct {
        const char *keys;
        const char *problem;
    } CASES[] = {
        {JOB "timout = 1s", "4:1: unknown key 'timout' (did you mean 'timeout'?)"},
        {JOB "retry = 3", "4:1: unknown key 'retry' (did you mean 'retries'?)"},
        {JOB "OnCalendar = daily", "4:1: unknown key 'oncalendar' (did you mean 'schedule'?)"},
        {JOB "command = again", "4:1: 'command' is repeated; it was given on line 3"},
        {JOB "  user = bob", "4:3: this looks like a key"},
        {JOB "\tUSER: bob", "4:2: this looks like a key"},
        {JOB "user =", "4:7: 'user' needs a value"},
        {JOB "user = a:b", "4:9: a user name cannot contain ':'"},
        {JOB "overlap = \"no\"", "4:12: expected skip, queue, replace or allow, not 'no'"},
        {JOB "nice = 20", "4:8: expected a whole number from -20 to 19"},
        {JOB "umask = 8", "4:9: expected an octal mask"},
        {JOB "enabled = maybe", "4:11: expected yes or no"},
        {JOB "env = A B=1", "4:7: expected NAME=value"},
        {JOB "shell = bash", "4:9: 'bash' is not an absolute path"},
        {JOB "mail-to = a, -oQ/tmp", "4:14: an address cannot start with -"},
        {JOB "jitter = infinity", "4:10: jitter can be at most 100 years"},
        {JOB "timezone = Mars/Olympus", "4:12: "},
        {JOB "not-after = tomorrow", "4:13: "},
        {JOB "not-before = 2031-01-01\nnot-after = 2030-01-01", "5:13: not-after is earlier"},
        {JOB "except = @reboot", "4:10: @reboot cannot be used as an exception"},
        {JOB "* * * * * ls", "4:1: expected key = value, or [name] (to check a crontab"},
        {"schedule = every 1s\njitter = 1d\ncommand = true", "3:10: the jitter spans more than"},
        {"schedule = snap: \xC2\xA0mon,25:00\ncommand = true", "2:23: "},
        {"schedule = yearly\nschedule = *-06-01 *:*:*\njitter = 1d\ncommand = true",
         "4:10: the jitter spans"},
        {"schedule = *:*:0/0.00001\njitter = 1ms\ncommand = true",
         "3:10: the job has too many events"},
        {"schedule = snap: 0:00-24:00\nschedule = every 1ms\ncommand = true",
         "2:12: the job has too many"},
        {"command = true", "1:2: job 'bad' has no schedule"},
        {"", "1:2: job 'bad' has no schedule"},
        {"schedule = daily", "1:2: job 'bad' has no command"},
    };
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        AUTO_FREE char *text = text_format("[bad]\n%s\n[good]\n" JOB, CASES[i].keys);
        AUTO_FREE char *expected = text_format("a.b.ini:%s", CASES[i].problem);
        AUTO_PARSED *parsed = parse(text);
        const Job *bad = parsed->file.jobs;
        if (job_error(bad) == NULL || !text_starts_with(job_error(bad), expected)) {
            fail_msg("wanted %s, got %s", expected, job_error(bad));
        }
        assert_false(job_is_usable(bad));
        assert_null(job_error(bad->next_in_file));
    }
}

static void a_bad_header_hides_its_keys_from_the_job_before(UNUSED void **state) {
    AUTO_FREE char *too_long = text_format("[%0129d]", 0);
    const char *const headers[] = {"[b", "[b] x", "[]", "[a/b]", "[\x1b]", "[\xff]", too_long};
    for (size_t i = 0; i < COUNT_OF(headers); i++) {
        AUTO_FREE char *text = text_format("[a]\n" JOB "%s\nuser = bob\n", headers[i]);
        AUTO_PARSED *parsed = parse(text);
        assert_true(text_starts_with(parsed->file.file_error, "a.b.ini:4:"));
        assert_null(parsed->file.jobs->settings->user);
        assert_null(parsed->file.jobs->next_in_file);
    }
}

static void a_bad_default_breaks_every_job_and_is_told_once(UNUSED void **state) {
    AUTO_PARSED *parsed = parse("usr = bob\n[a]\n" JOB "[b]\n" JOB);
    assert_string_equal(parsed->problems.data,
                        "a.b.ini:1:1: unknown key 'usr' (did you mean 'user'?)\n");
    assert_false(job_is_usable(parsed->file.jobs));
    assert_false(job_is_usable(parsed->file.jobs->next_in_file));
}

static void a_nul_byte_cannot_shorten_a_command(UNUSED void **state) {
    static const char TEXT[] = "schedule = daily\ncommand = rm -r /tmp\0/x\n";
    AUTO_PARSED *parsed = parse_bytes(TEXT, sizeof TEXT - 1, SIZE_MAX);
    assert_true(text_starts_with(job_error(parsed->file.jobs), "a.b.ini:2:21: found a NUL byte"));
}

static void limits_are_refused(UNUSED void **state) {
    AUTO_FREE char *command = text_format("schedule = daily\ncommand = %065537d", 0);
    AUTO_PARSED *long_command = parse(command);
    assert_non_null(strstr(job_error(long_command->file.jobs), "the limit is 64 KiB"));

    AUTO_FREE char *schedule = text_format("command = true\nschedule = %04097d", 0);
    AUTO_PARSED *long_schedule = parse(schedule);
    assert_non_null(strstr(job_error(long_schedule->file.jobs), "the limit is 4 KiB"));

    static const char TWO[] = "[a]\nschedule = daily\ncommand = x\n  [ y ]\n[b]\n" JOB;
    AUTO_PARSED *fits = parse_bytes(TWO, sizeof TWO - 1, 2);
    assert_non_null(clean_job(fits)->next_in_file);
    AUTO_PARSED *too_many = parse_bytes(TWO, sizeof TWO - 1, 1);
    assert_null(too_many->file.jobs);
    assert_non_null(strstr(too_many->file.file_error, "too many jobs"));
}

static void exported_files_draw_warnings(UNUSED void **state) {
    AUTO_PARSED *parsed =
        parse("schedule = daily\ncommand = \"/bin/ls -l\"\ndescription = caf\xe9\n");
    assert_non_null(
        strstr(parsed->problems.data, "2:11: warning: the quotes are passed to the shell"));
    assert_non_null(strstr(parsed->problems.data, "3:15: warning: the description is not UTF-8"));
    assert_string_equal(job_command(parsed->file.jobs), "\"/bin/ls -l\"");
}

static void each_job_is_warned_of_its_own_schedule(UNUSED void **state) {
    AUTO_PARSED *parsed =
        parse("command = true\n[a]\nschedule = 0 5 * * *\n[b]\nschedule = 0 5 * * *\n"
              "[c]\nschedule = 2020-01-01\n[d]\nsyntax = cron\nschedule = 0 5 * * *");
    assert_non_null(strstr(parsed->problems.data, "a.b.ini:3:12: warning: ambiguous"));
    assert_non_null(strstr(parsed->problems.data, "a.b.ini:5:12: warning: ambiguous"));
    assert_true(
        text_ends_with(parsed->problems.data, "7:12: warning: job 'c' has no future events\n"));
    assert_true(job_is_ambiguous(parsed->file.jobs));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_command_is_taken_byte_for_byte),
        cmocka_unit_test(lines_and_names_are_not_cut),
        cmocka_unit_test(a_command_continues_on_deeper_lines),
        cmocka_unit_test(untidy_files_read_like_clean_ones),
        cmocka_unit_test(utf16_is_read_in_either_order_with_or_without_a_mark),
        cmocka_unit_test(defaults_are_overridden_or_added_to),
        cmocka_unit_test(what_is_inherited_is_not_copied),
        cmocka_unit_test(own_exceptions_add_to_shared_ones),
        cmocka_unit_test(an_inherited_date_is_read_in_the_jobs_zone),
        cmocka_unit_test(a_job_is_the_same_wherever_its_keys_stand),
        cmocka_unit_test(a_folded_schedule_has_the_same_events),
        cmocka_unit_test(what_a_shell_would_expand_draws_a_warning),
        cmocka_unit_test(values_are_converted),
        cmocka_unit_test(a_mistake_names_its_place_and_costs_only_its_job),
        cmocka_unit_test(a_bad_header_hides_its_keys_from_the_job_before),
        cmocka_unit_test(a_bad_default_breaks_every_job_and_is_told_once),
        cmocka_unit_test(a_nul_byte_cannot_shorten_a_command),
        cmocka_unit_test(limits_are_refused),
        cmocka_unit_test(exported_files_draw_warnings),
        cmocka_unit_test(each_job_is_warned_of_its_own_schedule),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
