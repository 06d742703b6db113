/* The catalog, on files in a scratch folder. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cmocka.h>

#include "base/text.h"
#include "jobs/catalog/catalog.h"
#include "jobs/keys/holiday_list.h"
#include "scratch.h"

#define JOB "schedule = daily\ncommand = true\n"
#define NOW (1800000000 * USEC_PER_SEC)

typedef struct Shelf {
    const char *folder;
    ZoneCache *zones;
    Config *config;
    Catalog *catalog;
    Buffer problems; /* new ones of the last scan, with paths from the folder on */
    Buffer changes;  /* of the last scan: +added, -removed, ~replaced */
    size_t lists_read;
} Shelf;

static void note_problem(void *context, const Problem *problem) {
    Shelf *shelf = context;
    AUTO_BUFFER text = {0};
    problem_format(&text, problem);
    buffer_printf(&shelf->problems, "%s\n", text.data + strlen(shelf->folder) + 1);
}

static void *read_list(void *shelf, const char *path, Buffer *content, UNUSED EventFilter filter,
                       UNUSED Instant now, Error *error) {
    ((Shelf *)shelf)->lists_read++;
    if (text_equal(buffer_text(content), "bad")) {
        error_set(error, "%s:1: not a date", basename(path));
        return NULL;
    }
    HolidayList *list = holiday_list_new();
    holiday_list_add_days(list, 0, 0, buffer_text(content), error);
    holiday_list_finish(list, 0, error);
    return list;
}

static void free_list(void *list) {
    holiday_list_free(list);
}

static bool load_config(Shelf *shelf) {
    AUTO_FREE char *path = scratch_path(shelf->folder, "polycron.conf");
    shelf->config = config_load(&(ConfigFlags){.config = path}, shelf->zones,
                                (ProblemSink){note_problem, shelf});
    return shelf->config != NULL;
}

static Shelf *shelf_new(void **state, const char *config) {
    Shelf *shelf = NEW(Shelf);
    *shelf = (Shelf){.folder = *state, .zones = zone_cache_new((ZoneSources){.tz = "UTC"})};
    AUTO_FREE char *text = text_format("[daemon]\njobs = jobs\n%s", config);
    scratch_write_text(shelf->folder, "polycron.conf", text);
    if (load_config(shelf)) {
        shelf->catalog =
            catalog_new(&(CatalogOptions){.config = shelf->config,
                                          .zones = shelf->zones,
                                          .holidays = {read_list, free_list, shelf, NULL},
                                          .problems = {note_problem, shelf}});
    }
    return shelf;
}

static void shelf_free(Shelf *shelf) {
    catalog_free(shelf->catalog);
    config_free(shelf->config);
    zone_cache_free(shelf->zones);
    buffer_free(&shelf->problems);
    buffer_free(&shelf->changes);
    free(shelf);
}

DEFINE_CLEANUP(Shelf, shelf_free)
#define AUTO_SHELF CLEANUP(shelf_free_p) Shelf

static void commit(Shelf *shelf) {
    const JobChanges changes = catalog_commit(shelf->catalog);
    buffer_set_length(&shelf->changes, 0);
    for (size_t i = 0; i < changes.count; i++) {
        const JobChange *change = &changes.items[i];
        const char *name = (change->after != NULL ? change->after : change->before)->name;
        assert_ptr_equal(catalog_find(shelf->catalog, name), change->after);
        if (change->before != change->after) {
            buffer_printf(&shelf->changes, "%c%s ",
                          change->before == NULL  ? '+'
                          : change->after == NULL ? '-'
                                                  : '~',
                          name);
        }
    }
    catalog_finish(shelf->catalog);
}

/* Writes jobs/NAME, or removes it for NULL, and prepares the update. */
static void prepare(Shelf *shelf, const char *name, const char *text) {
    AUTO_FREE char *within = text_format("jobs/%s", name);
    AUTO_FREE char *path = scratch_path(shelf->folder, within);
    if (text != NULL) {
        scratch_write_text(shelf->folder, within, text);
    } else {
        unlink(path);
    }
    buffer_set_length(&shelf->problems, 0);
    catalog_prepare(shelf->catalog, &(FileNotice){.name = name}, 1, false, NOW);
}

static void save(Shelf *shelf, const char *name, const char *text) {
    prepare(shelf, name, text);
    commit(shelf);
}

static const Job *job_of(const Shelf *shelf, const char *name) {
    const Job *job = catalog_find(shelf->catalog, name);
    assert_non_null(job);
    return job;
}

#define ASSERT_TEXT(buffer, text) assert_string_equal(buffer_text(&(buffer)), text)

static void nothing_shows_before_the_commit_and_then_all_does(void **state) {
    AUTO_SHELF *shelf = shelf_new(state, "");
    save(shelf, "a.ini", "[x]\n" JOB "[y]\n" JOB "[same]\n" JOB);
    const Job *same = job_of(shelf, "same");
    prepare(shelf, "a.ini", "\n[x]\nschedule = daily\ncommand = new\n[same]\n" JOB "[z]\nuser =\n");
    assert_string_equal(job_command(job_of(shelf, "x")), "true");
    assert_non_null(job_of(shelf, "y"));
    assert_null(catalog_find(shelf->catalog, "z"));
    assert_int_equal(catalog_error_count(shelf->catalog), 0);
    commit(shelf);
    ASSERT_TEXT(shelf->changes, "~x +z -y ");
    assert_int_equal(catalog_error_count(shelf->catalog), 1);
    assert_ptr_equal(job_of(shelf, "same"), same);
    assert_int_equal(same->line, 5);
}

static void an_unknown_job_is_an_error_until_it_comes(void **state) {
    AUTO_SHELF *shelf = shelf_new(state, "");
    save(shelf, "dumb.ini", JOB);
    save(shelf, "upload.ini", "after = dump\ncommand = true\n");
    ASSERT_TEXT(shelf->problems,
                "jobs/upload.ini:1:1: 'after' names an unknown job: upload -> dump "
                "(did you mean 'dumb'?)\n");
    assert_false(job_is_usable(job_of(shelf, "upload")));
    save(shelf, "other.ini", JOB);
    ASSERT_TEXT(shelf->problems, "");
    ASSERT_TEXT(shelf->changes, "+other ");
    assert_int_equal(catalog_error_count(shelf->catalog), 1);

    save(shelf, "dump.ini", JOB);
    assert_null(job_error(job_of(shelf, "upload")));
    assert_int_equal(catalog_error_count(shelf->catalog), 0);
    save(shelf, "dump.ini", NULL);
    assert_true(job_is_usable(job_of(shelf, "upload")));
    assert_non_null(strstr(job_error(job_of(shelf, "upload")), "upload -> dump"));
}

static void a_circle_is_named_and_never_comes_into_force(void **state) {
    AUTO_SHELF *shelf = shelf_new(state, "");
    save(shelf, "bc.ini", "command = true\n[b]\nafter = a\n[c]\nafter = b\n[d]\nafter = c\n");
    save(shelf, "a.ini", JOB);
    save(shelf, "a.ini", JOB "after = c\n");
    assert_non_null(strstr(job_error(job_of(shelf, "a")), "dependency cycle: a -> c -> b -> a"));
    assert_non_null(strstr(job_error(job_of(shelf, "b")), "dependency cycle: b -> a -> c -> b"));
    assert_null(job_of(shelf, "a")->settings->after);
    assert_null(job_error(job_of(shelf, "d")));
    save(shelf, "a.ini", JOB);
    assert_int_equal(catalog_error_count(shelf->catalog), 0);
    assert_null(job_error(job_of(shelf, "b")));
    save(shelf, "self.ini", JOB "after = self\n");
    ASSERT_TEXT(shelf->problems,
                "jobs/self.ini:1:1: 'after' has a dependency cycle: self -> self\n");
}

static void a_long_circle_is_shortened(void **state) {
    AUTO_SHELF *shelf = shelf_new(state, "");
    AUTO_BUFFER text = {0};
    for (int i = 0; i < 20000; i++) {
        buffer_printf(&text, "[%d]\ncommand = true\nafter = %d\n", i, (i + 1) % 20000);
    }
    save(shelf, "a.ini", text.data);
    assert_true(text_ends_with(job_error(job_of(shelf, "0")), "-> 11 -> (19988 more) -> 0"));
}

/* Random edits of three files, with errors, clashes and circles. */
static void usable_jobs_never_form_a_circle(void **state) {
    enum { NAMES = 5 };
    AUTO_SHELF *shelf = shelf_new(state, "");
    unsigned seed = 1;
    for (int round = 0; round < 1500; round++) {
        AUTO_BUFFER text = {0};
        for (int jobs = rand_r(&seed) % 4; jobs > 0; jobs--) {
            buffer_printf(&text, "[%d]\n" JOB, rand_r(&seed) % NAMES);
            const int flaw = rand_r(&seed) % 12;
            buffer_printf(&text,
                          flaw < 8    ? "after = %d\n"
                          : flaw == 8 ? "nice = 9%d\n"
                          : flaw == 9 ? "[%d\n"
                                      : "nice = %d\n",
                          rand_r(&seed) % NAMES);
        }
        AUTO_FREE char *name = text_format("%d.ini", rand_r(&seed) % 3);
        save(shelf, name, text.data);
        AUTO_FREE Job **jobs = catalog_jobs(shelf->catalog);
        for (size_t i = 0; i < catalog_count(shelf->catalog); i++) {
            const Job *job = jobs[i];
            assert_ptr_equal(job_of(shelf, job->name), job);
            assert_true(job_is_usable(job) || job_error(job) != NULL);
            for (int steps = 0; job != NULL && job_is_usable(job) && job->settings->after != NULL;
                 steps++) {
                assert_true(steps < NAMES);
                const Job *next =
                    catalog_find(shelf->catalog, (char[]){job->settings->after[0], 0});
                assert_true(next != NULL || job_error(job) != NULL);
                job = next;
            }
        }
    }
}

/* Enough of them to be read ahead, among them some that must be read as any other. */
static void many_files_are_each_read_as_they_are(void **state) {
    enum { FILES = 1500, LARGE = 70, WRITABLE = 700 };
    AUTO_SHELF *shelf = shelf_new(state, "");
    for (int i = 0; i < FILES; i++) {
        AUTO_FREE char *name = text_format("jobs/%d.ini", i);
        AUTO_FREE char *text =
            text_format("schedule = daily\ncommand = %0*d\n", i == LARGE ? 20000 : 1 + i % 250, i);
        scratch_write_text(shelf->folder, name, text);
    }
    AUTO_FREE char *path = text_format("%s/jobs/%d.ini", shelf->folder, WRITABLE);
    chmod(path, 0666);
    catalog_scan(shelf->catalog, NOW);
    assert_int_equal(catalog_count(shelf->catalog), FILES - 1);
    assert_non_null(strstr(shelf->problems.data, "700.ini: refused"));
    for (int i = 0; i < FILES; i += 1 + (i + 1 == WRITABLE)) {
        AUTO_FREE char *name = text_format("%d", i);
        assert_int_equal(strtol(job_command(job_of(shelf, name)), NULL, 10), i);
    }
    catalog_scan(shelf->catalog, NOW);
    assert_int_equal(catalog_files_parsed(shelf->catalog), FILES - 1);
}

static const char *list_of(const Shelf *shelf, const char *name, size_t index) {
    const HolidayList *list = job_of(shelf, name)->settings->holiday_files[index]->content;
    return holiday_list_name(list, 0, 0, zone_utc());
}

static void a_further_file_is_read_once_and_followed(void **state) {
    AUTO_SHELF *shelf = shelf_new(state, "[defaults]\nholidays = all.txt\n");
    scratch_write_text(shelf->folder, "all.txt", "all");
    save(shelf, "a.ini", JOB "holidays = de.ics\n");
    assert_non_null(strstr(shelf->problems.data, "a.ini:3:12: "));
    assert_non_null(strstr(shelf->problems.data, "/jobs/de.ics: cannot open it"));
    assert_false(job_is_usable(job_of(shelf, "a")));

    save(shelf, "de.ics", "one");
    const size_t lists_read = shelf->lists_read;
    save(shelf, "b.ini", JOB "holidays = de.ics\n");
    assert_string_equal(list_of(shelf, "a", 0), "all");
    assert_string_equal(list_of(shelf, "b", 1), "one");
    assert_int_equal(shelf->lists_read, lists_read);
    const Problems problems = catalog_problems(shelf->catalog, 10);
    assert_int_equal(problems.count, 0);
    free(problems.items);

    save(shelf, "de.ics", "second");
    ASSERT_TEXT(shelf->changes, "~a ~b ");
    save(shelf, "de.ics", "bad");
    assert_true(text_ends_with(job_error(job_of(shelf, "a")), "de.ics:1: not a date"));
    assert_string_equal(list_of(shelf, "a", 1), "second");

    save(shelf, "de.ics", "third");
    AUTO_FREE char *path = scratch_path(shelf->folder, "all.txt");
    chmod(path, 0666);
    save(shelf, "nothing", NULL);
    assert_non_null(
        strstr(job_error(job_of(shelf, "b")), "all.txt: refused: the file is writable"));
    assert_string_equal(list_of(shelf, "b", 1), "third");
}

static void drop_ins_are_read_in_order_after_the_config(void **state) {
    scratch_write_text(*state, "polycron.conf.d/20-b.conf",
                       "[daemon]\nhistory = 7\njobs = more\n[defaults]\nnice = 2\nenv = C=3\n");
    scratch_write_text(*state, "polycron.conf.d/10-a.conf",
                       "[daemon]\nhistory = 6\nstrict = yes\n[defaults]\nenv = B=2\n");
    scratch_write_text(*state, "polycron.conf.d/30-c.conf.dpkg-old", "nonsense");
    scratch_write_text(*state, "polycron.conf.d/notes", "nonsense");
    AUTO_SHELF *shelf = shelf_new(state, "history = 5\n[defaults]\nnice = 1\nenv = A=1\n");
    ASSERT_TEXT(shelf->problems,
                "polycron.conf.d/notes: warning: ignored: its name does not end in .conf\n");
    assert_int_equal(shelf->config->history, 7);
    assert_true(shelf->config->strict);
    assert_int_equal(shelf->config->sources[SOURCE_JOB_FILE].count, 2);
    const JobSettings *defaults = config_default_settings(shelf->config);
    assert_int_equal(defaults->nice, 2);
    assert_string_equal(defaults->env, "A=1\nB=2\nC=3\n");
}

static void a_bad_drop_in_refuses_the_config(void **state) {
    scratch_write_text(*state, "polycron.conf.d/a.conf", "[defaults]\nnice = 99\n");
    scratch_write_text(*state, "polycron.conf.d/b.conf", "[daemon]\nstrict = yes\n");
    AUTO_FREE char *path = scratch_path(*state, "polycron.conf.d/b.conf");
    chmod(path, 0666);
    AUTO_SHELF *shelf = shelf_new(state, "");
    assert_null(shelf->config);
    assert_non_null(strstr(shelf->problems.data, "polycron.conf.d/a.conf:2:8: expected a whole"));
    assert_non_null(strstr(shelf->problems.data, "polycron.conf.d/b.conf: refused"));
}

int main(void) {
    umask(022);
    const struct CMUnitTest tests[] = {
        IN_SCRATCH(nothing_shows_before_the_commit_and_then_all_does),
        IN_SCRATCH(an_unknown_job_is_an_error_until_it_comes),
        IN_SCRATCH(a_circle_is_named_and_never_comes_into_force),
        IN_SCRATCH(a_long_circle_is_shortened),
        IN_SCRATCH(usable_jobs_never_form_a_circle),
        IN_SCRATCH(many_files_are_each_read_as_they_are),
        IN_SCRATCH(a_further_file_is_read_once_and_followed),
        IN_SCRATCH(drop_ins_are_read_in_order_after_the_config),
        IN_SCRATCH(a_bad_drop_in_refuses_the_config),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
