/* Writes the lines of a crontab or an anacrontab as the sections of a job file. */
#include <ctype.h>
#include <string.h>

#include "base/text.h"
#include "cli/import/shell.h"
#include "cli/import/writer.h"
#include "jobs/formats/crontab_keys.h"
#include "jobs/formats/crontab_names.h"
#include "jobs/formats/crontab_words.h"
#include "jobs/formats/user_keys.h"

/* Converting an anacrontab's period and delay to job keys. */

enum { MOST_DAYS = 36500, MINUTES_A_DAY = 24 * 60 };

/* The minute of the day at which anacron would start the job on a machine that is always on. */
static bool find_minute(Writer *writer, const char *delay, const CrontabVariables *variables,
                        int *minute) {
    const char *range = crontab_variables_get(variables, "START_HOURS_RANGE");
    AUTO_FREE char *start = range != NULL ? text_copy_part(range, strcspn(range, "-")) : NULL;
    uint64_t hour = 0;
    uint64_t minutes;
    if (start != NULL && !text_to_number(start, 10, 23, &hour)) {
        return writer_fail(writer, "START_HOURS_RANGE must be two hours, such as 3-22");
    }
    if (!text_to_number(delay, 10, MINUTES_A_DAY - 1 - hour * 60, &minutes)) {
        return writer_fail(
            writer, "expected a delay in minutes that ends within the day, not '%.40s'", delay);
    }
    *minute = (int)(hour * 60 + minutes);
    return true;
}

static void anacron_write_times(Writer *writer, const char *times,
                                const CrontabVariables *variables) {
    static const struct {
        const char *period;
        const char *days; /* cron's last three fields */
    } CALENDAR[] = {{"1", "* * *"},        {"@daily", "* * *"},   {"7", "* * 0"},
                    {"@weekly", "* * 0"},  {"@monthly", "1 * *"}, {"@yearly", "1 1 *"},
                    {"@annually", "1 1 *"}};
    AUTO_FREE char *period = text_copy_part(times, (size_t)(crontab_word_end(times) - times));
    int minute = 0;
    if (!find_minute(writer, crontab_next_word(times), variables, &minute)) {
        return;
    }
    writer_set(writer, KEY_CATCH_UP, "once");
    for (size_t i = 0; i < COUNT_OF(CALENDAR); i++) {
        if (text_equal(period, CALENDAR[i].period)) {
            AUTO_FREE char *schedule =
                text_format("cron: %d %d %s", minute % 60, minute / 60, CALENDAR[i].days);
            writer_set(writer, KEY_SCHEDULE, schedule);
            return;
        }
    }
    uint64_t days;
    if (!text_to_number(period, 10, MOST_DAYS, &days) || days == 0) {
        writer_fail(writer, "expected a period in days, or one such as @monthly, not '%.40s'",
                    period);
        return;
    }
    AUTO_FREE char *schedule = text_format("every %dd", (int)days);
    AUTO_FREE char *origin = text_format("2001-01-01 %02d:%02d", minute / 60, minute % 60);
    writer_set(writer, KEY_SCHEDULE, schedule);
    writer_set(writer, KEY_NOT_BEFORE, origin);
    writer_warn(writer, "the %d days count from a fixed date, not from the last run", (int)days);
}

/* Converting the lines. */

typedef struct Crontab {
    Writer writer;
    const CrontabOptions *options;
    CrontabVariables meanings;
    Variables variables; /* those that the jobs get */
    size_t last_job_line;
} Crontab;

static void pass_on(void *writer, const Problem *problem) {
    writer_report(writer, problem);
}

static void remark_on_variable(Writer *writer, const char *name, const char *value) {
    static const char *const REMARKS[][2] = {
        {"CRON_TZ", "becomes timezone, which also sets the command's TZ; Debian's cron ignores it"},
        {"RANDOM_DELAY", "becomes jitter, which picks a new random delay for each event"},
        {"START_HOURS_RANGE", "sets the hour; a missed run is caught up at any hour"},
        {"TZ", "is passed to the commands but, as in cron, does not change the time zone of the "
               "schedules"},
        {"MAILFROM", "becomes mail-from"},
        {"CONTENT_TYPE", "has an effect only in a job with like-cron = yes"},
        {"CONTENT_TRANSFER_ENCODING", "has an effect only in a job with like-cron = yes"},
    };
    for (size_t i = 0; value[0] != '\0' && i < COUNT_OF(REMARKS); i++) {
        if (text_equal(name, REMARKS[i][0])) {
            writer_warn(writer, "%s %s", name, REMARKS[i][1]);
        }
    }
}

static void take_variable(Crontab *crontab, const CrontabLine *line) {
    if (text_equal(line->name, "LOGNAME") && crontab->options->form != CRONTAB_ANACRON) {
        writer_warn(&crontab->writer, "LOGNAME is left out, as cron does not let a crontab set it");
        return;
    }
    if (line->place.line < crontab->last_job_line) {
        remark_on_variable(&crontab->writer, line->name, line->text);
    } else {
        writer_warn(&crontab->writer, "%.64s is left out, because there is no job below it",
                    line->name);
    }
    variables_set(&crontab->variables, &crontab->writer, line->name, line->text);
    crontab_variables_set(&crontab->meanings, line);
}

static void write_command(Crontab *crontab, const CrontabLine *line) {
    const char *command = line->text;
    AUTO_BUFFER whole = {0};
    if (line->input != NULL) {
        writer_warn(&crontab->writer,
                    "as in cron, the command ends at the first %% and the rest is its input");
        buffer_add(&whole, "printf '%s\\n'");
        AUTO_FREE char *input = text_copy(line->input);
        for (char *rest = input; rest != NULL;) {
            shell_add_word(&whole, strsep(&rest, "\n"));
        }
        buffer_add(&whole, " |");
    }
    const char *shell = crontab_variables_get(&crontab->meanings, "SHELL");
    /* A job file would drop an unprintable first character, or a carriage return at the end. */
    const bool is_fragile = !isgraph((unsigned char)command[0]) || strchr(command, '\r') != NULL;
    variables_wrap(&crontab->variables, shell != NULL ? shell : "/bin/sh", command,
                   line->input != NULL || is_fragile, &whole);
    writer_set(&crontab->writer, KEY_COMMAND, buffer_text(&whole));
}

static void fail_at(Writer *writer, const Place *place, const Error *error) {
    const Problem problem = problem_at(SEVERITY_ERROR, place, NULL, error);
    writer_report(writer, &problem);
}

/* cron ignored the keys in a user's comments, but a job file would apply them with root's
 * authority. So allow only the keys that the user may set. */
static bool check_user_keys(Crontab *crontab, const RawSection *keys, Place *place, Error *error) {
    const char *user = crontab->options->user;
    if (user == NULL || text_equal(user, "root")) {
        return true;
    }
    if (raw_section_has(keys, KEY_LOCK) || raw_section_has(keys, KEY_AFTER)) {
        writer_warn(&crontab->writer,
                    "in a job file, lock and after refer to the jobs of all users");
    }
    return user_keys_check(keys, user, &(RawSection){0}, place, error);
}

static void write_keys(Crontab *crontab, const CrontabLine *line) {
    Writer *writer = &crontab->writer;
    const char *user = line->user != NULL ? line->user : crontab->options->user;
    const CrontabKeyOptions options = {crontab->options->form, user,
                                       user != NULL ? user : crontab->options->owner,
                                       (ProblemSink){pass_on, writer}};
    Place place;
    Error error;
    if (!check_user_keys(crontab, line->keys, &place, &error) ||
        !crontab_keys_add(line, &crontab->meanings, &options, &place, &error)) {
        fail_at(writer, &place, &error);
    }
    variables_write(&crontab->variables, writer);
    for (size_t i = 0; i < line->keys->values.count; i++) {
        writer_set(writer, line->keys->values.items[i].key, line->keys->values.items[i].text);
    }
}

/* Names must be unique on the machine, so they start with that of the file or its user. */
static void name_job(const Crontab *crontab, const CrontabLine *line, Buffer *name) {
    const char *path = crontab->writer.source->path;
    const char *stem =
        text_equal(path, "-") || text_starts_with(path, "/dev/") ? "crontab" : basename(path);
    if (line->name != NULL) {
        buffer_add(name, line->name);
    } else {
        const char *user = crontab->options->user;
        crontab_name_after_program(name, user != NULL ? user : stem, line->text);
    }
}

static void take_job(Crontab *crontab, const CrontabLine *line) {
    Writer *writer = &crontab->writer;
    if (line->is_unlogged) {
        writer_warn(writer, "the leading - has no equivalent: every run is logged");
    }
    if (line->error != NULL) {
        fail_at(writer, &line->error_place, line->error);
        writer_show(writer, KEY_SCHEDULE, line->times);
        writer_show(writer, KEY_COMMAND, line->text);
    } else {
        if (crontab->options->form == CRONTAB_ANACRON) {
            anacron_write_times(writer, line->times, &crontab->meanings);
        } else {
            writer_set(writer, KEY_SCHEDULE, line->times);
        }
        write_command(crontab, line);
        write_keys(crontab, line);
        if (!writer->broken) {
            writer_check_job(writer);
        }
    }
    if (crontab->options->form == CRONTAB_USER && text_starts_with(line->text, "root") &&
        isblank((unsigned char)line->text[strlen("root")])) {
        writer_warn(writer,
                    "the command starts with 'root': if that is a user column, use --system");
    }
    AUTO_BUFFER name = {0};
    name_job(crontab, line, &name);
    writer_end_job(writer, buffer_text(&name));
}

static void write_preface(Writer *writer, const CrontabOptions *options) {
    if (options->form == CRONTAB_ANACRON) {
        writer_comment(writer,
                       "Each job runs at midnight plus its delay, or as soon as the machine");
        writer_comment(writer, "is on again. As in anacron, output is mailed.");
    } else {
        writer_comment(writer,
                       "As in cron, runs may overlap and output is mailed. Unless the crontab");
        writer_comment(writer,
                       "sets PATH, the jobs get polycron's PATH, which has more directories.");
    }
    if (options->form != CRONTAB_SYSTEM && options->user == NULL) {
        writer_comment(writer,
                       "No user is set, so the jobs run as the daemon's user (root, for /etc).");
    }
    buffer_add_char(&writer->result.text, '\n');
}

static size_t find_last_job(const Buffer *content, CrontabForm form) {
    AUTO_BUFFER copy = {0};
    buffer_append(&copy, content->data, content->length);
    CLEANUP(crontab_reader_free_p)
    CrontabReader *reader = crontab_reader_new(&copy, "", form, (ProblemSink){0});
    size_t last = 0;
    for (const CrontabLine *line; (line = crontab_reader_next(reader)) != NULL;) {
        last = line->kind == CRONTAB_JOB ? line->place.line : last;
    }
    return last;
}

static void take_lines(Crontab *crontab, const ImportSource *source) {
    Writer *writer = &crontab->writer;
    crontab->last_job_line = find_last_job(source->content, crontab->options->form);
    CLEANUP(crontab_reader_free_p)
    CrontabReader *reader = crontab_reader_new(
        source->content, source->path, crontab->options->form, (ProblemSink){pass_on, writer});
    for (const CrontabLine *line; !writer->full && (line = crontab_reader_next(reader)) != NULL;) {
        writer->place.line = line->place.line;
        if (line->kind == CRONTAB_COMMENT) {
            writer_comment(writer, "%s", line->text + (line->text[0] == ' '));
        } else if (line->kind == CRONTAB_VARIABLE) {
            take_variable(crontab, line);
        } else {
            take_job(crontab, line);
        }
    }
}

ImportResult import_crontab(const ImportSource *source, const CrontabOptions *options) {
    Crontab crontab = {
        .writer = writer_open(source), .options = options, .meanings = crontab_variables_make()};
    write_preface(&crontab.writer, options);
    if (writer_prepare_input(&crontab.writer, source->content)) {
        take_lines(&crontab, source);
    }
    texts_free(&crontab.variables);
    crontab_variables_free(&crontab.meanings);
    return writer_close(&crontab.writer);
}
