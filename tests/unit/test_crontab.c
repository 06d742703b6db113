/* Crontabs into jobs: what a line means, what it is called, and what a user's may say. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <string.h>

#include <cmocka.h>

#include "base/text.h"
#include "jobs/catalog/dry_run.h"
#include "jobs/keys/pool.h"

enum { ANN = 4001 };

typedef struct Tab {
    ZoneCache *zones;
    Origin *origin;
    RawSection defaults;
    DryRun *dry_run;
    Buffer problems;
    Buffer answer;
    const Job *jobs;
} Tab;

static void note_problem(void *problems, const Problem *problem) {
    problem_format(problems, problem);
    buffer_add_char(problems, '\n');
}

/* `defaults` are keys and values in turn, up to a NULL. */
static Tab *tab_with(SourceKind kind, const char *const *defaults) {
    Tab *tab = NEW(Tab);
    tab->zones = zone_cache_new((ZoneSources){.tz = "UTC"});
    tab->origin = kind == SOURCE_SPOOL ? origin_new(kind, ANN, "/spool/ann")
                                       : origin_new(kind, OWNER_DAEMON, "/etc/tab");
    for (; defaults != NULL && *defaults != NULL; defaults += 2) {
        raw_section_put(&tab->defaults, key_find(defaults[0]), defaults[1],
                        &(Place){.path = "conf"});
    }
    tab->dry_run = dry_run_new(&(JobFileOptions){.origin = tab->origin,
                                                 .defaults = &tab->defaults,
                                                 .now = 1800000000 * USEC_PER_SEC,
                                                 .user_limits = {.jobs = 5, .bytes = 500},
                                                 .problems = {note_problem, &tab->problems}},
                               tab->zones);
    return tab;
}

static void tab_free(Tab *tab) {
    dry_run_free(tab->dry_run);
    raw_section_clear(&tab->defaults);
    buffer_free(&tab->problems);
    buffer_free(&tab->answer);
    zone_cache_free(tab->zones);
    free(tab->origin);
    free(tab);
}

DEFINE_CLEANUP(Tab, tab_free)
#define AUTO_TAB CLEANUP(tab_free_p) Tab

static const Job *load(Tab *tab, const char *text) {
    buffer_set_length(&tab->problems, 0);
    return tab->jobs =
               dry_run_read(tab->dry_run, &(Buffer){(char *)text, strlen(text), strlen(text)});
}

static void add_key(void *out, const char *key, const char *text) {
    buffer_printf(out, "%s=%s|", key, text);
}

/* "|key=value|" for each key of the last job. */
static const char *keys_of(Tab *tab, const char *text) {
    const Job *job = load(tab, text);
    assert_non_null(job);
    while (job->next_in_file != NULL) {
        job = job->next_in_file;
    }
    if (!job_is_usable(job)) {
        fail_msg("%s: %s", text, job_error(job));
    }
    buffer_set_length(&tab->answer, 0);
    buffer_printf(&tab->answer, "|name=%s|schedule=%s|command=%s|", job->name,
                  job_schedule(job, 0).text, job_command(job));
    settings_each(job->settings, add_key, &tab->answer);
    return tab->answer.data;
}

static void assert_holds(const char *text, const char *part) {
    if ((strstr(text, part + (*part == '!')) == NULL) != (*part == '!')) {
        fail_msg("expected %s in: %s", part, text);
    }
}

static void lines_mean_what_they_do_to_cron(UNUSED void **state) {
    static const struct {
        SourceKind kind;
        const char *text;
        const char *keys[3]; /* with ! for what must be absent */
    } CASES[] = {
        {SOURCE_SPOOL, "0 5 * * * a # b", {"|command=a # b|", "|mail-to=ann|", "|overlap=allow|"}},
        {SOURCE_SPOOL, "@daily a 1\\% \\\\ \\$%x%%5\\%%", {"=a 1% \\ \\$|", "|input=x\n\n5%|"}},
        {SOURCE_SPOOL, "@daily a%", {"|command=a|", "!input"}},
        {SOURCE_SPOOL, "@daily a%%", {"|input=|"}},
        {SOURCE_SPOOL, "\xEF\xBB\xBF A = ' b ' \r\n\t@daily a\r\n", {"|env=A= b |", "=a|"}},
        {SOURCE_SPOOL, "\"A\"=\"'b'\"\nB=\nLOGNAME=x\n@daily a", {"=A=b|", "=B=|", "!LOGNAME"}},
        {SOURCE_SPOOL, "MAILTO=\"\"\n@daily a", {"|mail-to=|", "!mail-on"}},
        {SOURCE_SPOOL, "MAILTO=-oi\n@daily a", {"|mail-to=|"}},
        {SOURCE_SPOOL,
         "D=x.org\nMAILTO=$USER@${D},b\nMAILFROM=cron@$D\n-0 5 * * * -n a",
         {"|mail-to=ann@x.org,b|", "|mail-from=cron@x.org|", "|mail-on=failure|"}},
        {SOURCE_SPOOL, "MAILTO=$PATH\n@daily a", {"|mail-to=|"}},
        {SOURCE_SPOOL,
         "HOME=/tmp\nSHELL=/bin/bash\nCRON_TZ=Asia/Tokyo\n@daily a",
         {"|directory=/tmp|", "|shell=/bin/bash|", "|timezone=Asia/Tokyo|"}},
        {SOURCE_SPOOL, "CRON_TZ=Asia/Tokyo 0 5 * * * a", {"=cron: CRON_TZ=Asia/Tokyo 0 5 * * *|"}},
        {SOURCE_SYSTEM_CRONTAB, "0 5 * * *\tbob\t a b", {"|user=bob|", "=a b|", "|mail-to=bob|"}},
        {SOURCE_SYSTEM_CRONTAB, "*/5 * * * * * * root /bin/a", {"|command=/bin/a|"}},
        {SOURCE_SYSTEM_CRONTAB,
         "# name: nightly\n#polycron: overlap = skip ; why\n# for people\nA=1\n@daily root a",
         {"|name=nightly|", "|overlap=skip|", "!allow"}},
        {SOURCE_SYSTEM_CRONTAB,
         "# name: old\n# polycron: timeout = 1h\n#@daily root old\n@daily root a",
         {"!name=old", "!timeout"}},
        {SOURCE_SYSTEM_CRONTAB, "# polycron: timeout=1h\n@daily u a\n@daily u b", {"!timeout"}},
        {SOURCE_SYSTEM_CRONTAB, "# Name: Backups\n# name: a/b\n@daily u a", {"|name=tab-a-"}},
        {SOURCE_CRONTAB, "@daily date +%F\\%", {"=date +%F%|", "|inherit-env=yes|", "!|user="}},
        {SOURCE_CRONTAB, "@daily a", {"!mail-to", "!overlap", "!|pam="}},
        {SOURCE_CRONTAB, "MAILTO=ops\n@daily a", {"|mail-to=ops|", "|mail-on=output|"}},
    };
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        AUTO_TAB *tab = tab_with(CASES[i].kind, NULL);
        const char *keys = keys_of(tab, CASES[i].text);
        for (size_t k = 0; k < COUNT_OF(CASES[i].keys) && CASES[i].keys[k] != NULL; k++) {
            assert_holds(keys, CASES[i].keys[k]);
        }
    }
}

static void a_bad_line_costs_that_line_alone(UNUSED void **state) {
    static const char *const CASES[][2] = {
        {"0 25 * * * root a", "tab:2:3: "},
        {"* * * * * * root a", "two ways"},
        {"@monthly 15 cron.monthly run-parts /x", "tab:2:10: "},
        {"0 5 * * * /bin/a b", "tab:2:11: expected a user"},
        {"0 5 * * * root", "expected a user and then a command"},
        {"0 5 * * * root %in", "the command is missing"},
        {"export A=1", "'export' is not allowed"},
        {"garbage", "tab:2:1: "},
        {"# polycron: timeuot = 1h\n@daily root a", "tab:2:13: unknown key 'timeuot'"},
        {"# polycron: timeout = soon\n@daily root a", "tab:2:23: "},
        {"# polycron: user nobody\n@daily root a", "expected key = value"},
        {"# polycron: command = b\n@daily root a", "write the command on the job's line"},
    };
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        AUTO_TAB *tab = tab_with(SOURCE_SYSTEM_CRONTAB, NULL);
        AUTO_FREE char *text = text_format("@daily root x\n%s\n@daily root y\n", CASES[i][0]);
        const Job *bad = load(tab, text)->next_in_file;
        assert_holds(buffer_text(&tab->problems), CASES[i][1]);
        assert_int_equal(dry_run_errors(tab->dry_run), 1);
        assert_true(job_is_usable(tab->jobs) && !job_is_usable(bad));
        assert_true(job_is_usable(bad->next_in_file));
    }
}

static void what_is_probably_a_slip_draws_a_warning(UNUSED void **state) {
    static const char *const CASES[][2] = {
        {"@daily tar cf x-$(date +%F)", ":1:25: warning: as in cron, the command ends"},
        {"PATH=$PATH:/opt\n@daily a", ":1:6: warning: nothing is expanded"},
        {"A=\"b\" # c\n@daily a", "the quotes are part of the value"},
        {"a-b=1\n@daily a", "'a-b' is not a valid name"},
        {"MAILTO=$OPS\n@daily a", "$OPS is not set"},
        {"# polycron: timeout = 1h\n\n@daily a", ":1:1: warning: this comment has no effect"},
        {"@daily root a", "no user column"},
    };
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        AUTO_TAB *tab = tab_with(SOURCE_SPOOL, NULL);
        assert_true(job_is_usable(load(tab, CASES[i][0])));
        assert_holds(buffer_text(&tab->problems), CASES[i][1]);
    }
}

static const char *names_of(Tab *tab, const char *text) {
    buffer_set_length(&tab->answer, 0);
    for (const Job *job = load(tab, text); job != NULL; job = job->next_in_file) {
        buffer_printf(&tab->answer, "%s%s", job == tab->jobs ? "" : " ", job->name);
    }
    return buffer_text(&tab->answer);
}

/* The marks are written out, since histories are stored under them. */
static void a_line_keeps_its_name(UNUSED void **state) {
    AUTO_TAB *tab = tab_with(SOURCE_SPOOL, NULL);
    static const char *const STEPS[][2] = {
        {"0 5 * * * dump a", "ann/dump-vbdx"},
        {"0 1 * * * dump b\n0 5 * * * dump a", "ann/dump-db9v ann/dump-vbdx"},
        {"@daily\tdump  a\n0 1 * * * dump b", "ann/dump-vbdx ann/dump-db9v"},
        {"0 7 * * * dump a\n@daily dump a", "ann/dump-vbdx-2 ann/dump-vbdx"},
        {"@daily dump a\n0 8 * * * dump a", "ann/dump-vbdx ann/dump-vbdx-2"},
        {"0 8 * * * dump a", "ann/dump-vbdx-2"},
        {"0 88 * * * dump a", "ann/dump-vbdx-2"},
        {"0 8 * * dump a", "ann/dump-vbdx-2"},
        {"# name: db\n0 8 * * * dump a\n# name: db\n@daily b", "ann/db ann/b-x2mb"},
    };
    for (size_t i = 0; i < COUNT_OF(STEPS); i++) {
        assert_string_equal(names_of(tab, STEPS[i][0]), STEPS[i][1]);
    }
    assert_holds(tab->problems.data,
                 "ann:3:9: warning: the name 'db' is already used by the job on line 2");
}

/* Each step is a crontab, and a letter for each of its lines. A letter stands for the same name in
 * all steps, and no two letters for the same. */
static void assert_identities(SourceKind kind, const char *const *steps) {
    AUTO_TAB *tab = tab_with(kind, NULL);
    Texts seen = {0};
    for (; *steps != NULL; steps += 2) {
        AUTO_BUFFER letters = {0};
        for (const Job *job = load(tab, steps[0]); job != NULL; job = job->next_in_file) {
            size_t index = 0;
            while (index < seen.count && !text_equal(seen.items[index], job->name)) {
                index++;
            }
            if (index == seen.count) {
                ARRAY_PUSH(&seen, text_copy(job->name));
            }
            buffer_add_char(&letters, (char)('A' + index));
        }
        if (!text_equal(buffer_text(&letters), steps[1])) {
            fail_msg("%s instead of %s for:\n%s", buffer_text(&letters), steps[1], steps[0]);
        }
    }
    texts_free(&seen);
}

static void an_edited_line_keeps_its_name_only_where_that_is_clear(UNUSED void **state) {
    static const char *const CASES[][11] = {
        /* The command, then the times, then a slip in the times. */
        {"0 5 * * * a", "A", "0  5 * * * b", "A", "0 6 * * * b", "A", "0 66 * * * b", "A"},
        {"0 5 * * * a", "A", "0 6 * * * b", "B"},
        /* An unchanged command has the first claim. */
        {"0 5 * * * a", "A", "0 5 * * * b\n0 6 * * * a", "BA"},
        {"0 5 * * * a\n0 6 * * * b", "AB", "0 5 * * * b\n0 6 * * * a", "BA"},
        {"0 5 * * * a\n0 6 * * * b", "AB", "0 5 * * * b\n0 6 * * * b", "AB"},
        /* Lines with the same times. */
        {"@daily a\n@daily b", "AB", "@daily c\n@daily a", "BA"},
        {"@daily a 1\n@daily b 1", "AB", "@daily b 2\n@daily a 2", "BA"},
        {"@daily a 1\n@daily a 2", "AB", "@daily a 3\n@daily a 4", "CD"},
        {"@daily a\n@daily b", "AB", "@daily c", "C"},
        {"@daily a", "A", "@daily b\n@daily c", "BC"},
        /* The command that the name was made from comes back, on another line. */
        {"@daily a", "A", "@daily b", "A", "@hourly a\n@daily b", "BA", "@daily b\n@hourly a",
         "AB"},
        {"@daily a", "A", "@daily b", "A", "@hourly a\n@daily c", "BA"},
        /* A name from a comment stays with the comment. */
        {"# name: db\n@daily a", "A", "@daily b", "B"},
        {"@daily a", "A", "@daily b\n# name: db\n@daily a", "BC"},
        {"# polycron: schedule = 12:00\n@daily a", "A", "# polycron: schedule = 12:00\n@daily b",
         "A"},
    };
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        assert_identities(SOURCE_SPOOL, CASES[i]);
        assert_identities(SOURCE_CRONTAB, CASES[i]);
    }
    assert_identities(SOURCE_SYSTEM_CRONTAB,
                      (const char *[]){"@daily u a%1\n@daily v a%1", "AB",
                                       "@daily v a%1\n@daily u a%2", "BA",
                                       "@hourly u a%2\n0 55 * * * v a%1", "AB", NULL});
}

static void names_tell_of_the_program(UNUSED void **state) {
    static const char *const CASES[][2] = {
        {"test -x /usr/sbin/anacron || { cd / && run-parts --report /no/cron.daily; }",
         "tab-cron.daily-"},
        {"flock -n /run/x.lock nice -n 5 /usr/bin/php8.2 /srv/artisan schedule:run",
         "tab-artisan-"},
        {"A=1 /opt/table.sh >/dev/null", "table.sh-"},
        {"/opt/a*b\x1b", "tab-a_b_-"},
        {":", "tab-"},
        {"$CURL -fsS https://example.org/secret", "tab-"},
        {"\"/usr/bin/dump\" -p secret", "tab-dump-"},
        {"/opt/2fa-sync secret", "tab-2fa-sync-"},
        {"A=\"a secret b\" run", "tab-"},
        {"export PW=\"k3(secret)z\"; run", "tab-"},
        {"test x = 'ab&secret x' && run", "tab-"},
        {"A=a\\ secret run", "tab-"},
        {"A=a\\;secret run", "tab-"},
        {"A='a\" secret b' run", "tab-"},
        {"sudo -p'a secret b' run", "tab-"},
        {"export A='b'; sh -c 'cd /x && dump secret'", "tab-dump-"},
        {"php https://example.org/secret", "tab-"},
        {"sh%secret", "tab-"},
        {"cd /x >/dev/null 2>&1 && timeout 10m sh -c 'dump secret'", "tab-dump-"},
    };
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        AUTO_TAB *tab = tab_with(SOURCE_SYSTEM_CRONTAB, NULL);
        AUTO_FREE char *text = text_format("@daily root %s", CASES[i][0]);
        const char *name = names_of(tab, text);
        assert_int_equal(strlen(name), strlen(CASES[i][1]) + 4);
        assert_memory_equal(name, CASES[i][1], strlen(CASES[i][1]));
    }
}

static const char *const ROOTS_DEFAULTS[] = {"env",         "TOKEN=secret",
                                             "env-file",    "/secret",
                                             "on-failure",  "tell secret",
                                             "condition",   "secret",
                                             "on-alert",    "secret",
                                             "alert-to",    "secret",
                                             "alert-url",   "https://a/secret",
                                             "ping-url",    "https://a/secret",
                                             "mail-to",     "secret",
                                             "lock",        "secret",
                                             "operators",   "secret",
                                             "property",    "A=secret",
                                             "user",        "secret",
                                             "group",       "secret",
                                             "directory",   "/secret",
                                             "inherit-env", "yes",
                                             "timeout",     "1h",
                                             "nice",        "5",
                                             "memory-max",  "1G",
                                             NULL};

static void roots_defaults_do_not_reach_a_user(UNUSED void **state) {
    AUTO_TAB *tab = tab_with(SOURCE_SPOOL, ROOTS_DEFAULTS);
    const char *keys = keys_of(tab, "@daily a");
    static const char *const PARTS[] = {"!secret",      "!inherit-env", "|user=ann|",
                                        "|timeout=1h|", "|nice=5|",     "|memory-max=1G|"};
    for (size_t i = 0; i < COUNT_OF(PARTS); i++) {
        assert_holds(keys, PARTS[i]);
    }
    AUTO_TAB *favoured = tab_with(SOURCE_SPOOL, (const char *[]){"nice", "-5", NULL});
    assert_holds(keys_of(favoured, "@daily a"), "!nice");
}

static void the_administrators_crontabs_inherit_all_but_who_and_where(UNUSED void **state) {
    AUTO_TAB *tab = tab_with(SOURCE_CRONTAB, ROOTS_DEFAULTS);
    const char *keys = keys_of(tab, "@daily a");
    static const char *const PARTS[] = {
        "|env=TOKEN=secret|", "|on-alert=secret|", "!|user=",
        "!|group=",           "!mail-to",          "!directory=/secret"};
    for (size_t i = 0; i < COUNT_OF(PARTS); i++) {
        assert_holds(keys, PARTS[i]);
    }
}

static void no_key_gives_a_user_more(UNUSED void **state) {
    static const char *const REFUSED[] = {
        "user = root",
        "user = 0",
        "group = root",
        "nice = 4",
        "pam =",
        "pam = login",
        "wake = yes",
        "inherit-env = yes",
        "operators = bob",
        "holidays = /etc/x",
        "property = User=0",
        "memory-max = 2G",
        "memory-max =",
        "after = backup",
        "after = bob/x",
        "lock = bob/x",
        "lock = ann/../x",
        "kill-after = 1h",
        "after = me",
        "after-last = 1ms",
        "schedule = every 5ms",
        "schedule = *:0/2:0/0.00001\n# polycron: not-before = 2099-01-01 00:00:59.99"};
    for (size_t i = 0; i < COUNT_OF(REFUSED); i++) {
        AUTO_TAB *tab = tab_with(SOURCE_SPOOL, ROOTS_DEFAULTS);
        AUTO_FREE char *text = text_format("# name: me\n# polycron: %s\n@daily a", REFUSED[i]);
        load(tab, text);
        if (dry_run_errors(tab->dry_run) != 1) {
            fail_msg("%s: %s", REFUSED[i], buffer_text(&tab->problems));
        }
    }
    AUTO_TAB *tab = tab_with(SOURCE_SPOOL, ROOTS_DEFAULTS);
    const char *keys = keys_of(tab, "# name: a\n@daily a\n# name: backup\n# polycron: user = ann\n"
                                    "# polycron: nice = 6\n# polycron: after = a\n"
                                    "# polycron: lock = disk\n@daily b");
    assert_holds(keys, "|name=ann/backup|");
    assert_holds(keys, "|after=ann/a|");
    assert_holds(keys, "|lock=ann/disk|");
}

static void a_user_has_limits(UNUSED void **state) {
    AUTO_TAB *tab = tab_with(SOURCE_SPOOL, NULL);
    assert_non_null(load(tab, "@daily a\n@daily b\n@daily c\n@daily d\n@daily e\n"));
    assert_null(load(tab, "@daily a\n@daily b\n@daily c\n@daily d\n@daily e\n@daily f\n"));
    assert_holds(tab->problems.data, "a user's limit is 5");
    AUTO_FREE char *large = text_format("@daily a\n#%500s\n", "");
    assert_null(load(tab, large));
    assert_holds(tab->problems.data, "511 bytes; a user's limit is 500");
    const Job *first = load(tab, "@every 15ms a\n@every 15ms b\n");
    assert_true(job_is_usable(first) && !job_is_usable(first->next_in_file));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(lines_mean_what_they_do_to_cron),
        cmocka_unit_test(a_bad_line_costs_that_line_alone),
        cmocka_unit_test(what_is_probably_a_slip_draws_a_warning),
        cmocka_unit_test(a_line_keeps_its_name),
        cmocka_unit_test(an_edited_line_keeps_its_name_only_where_that_is_clear),
        cmocka_unit_test(names_tell_of_the_program),
        cmocka_unit_test(roots_defaults_do_not_reach_a_user),
        cmocka_unit_test(the_administrators_crontabs_inherit_all_but_who_and_where),
        cmocka_unit_test(no_key_gives_a_user_more),
        cmocka_unit_test(a_user_has_limits),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
