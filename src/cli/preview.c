#include "cli/preview.h"

#include "base/file.h"
#include "base/host.h"
#include "base/text.h"
#include "cli/options.h"
#include "cli/render/problems.h"
#include "cli/render/reading.h"
#include "jobs/catalog/config.h"
#include "jobs/catalog/holiday_reader.h"
#include "jobs/catalog/trusted_file.h"
#include "jobs/keys/pattern.h"
#include "protocol/fields.h"

const Option OPTION_EXCEPT = {"except", 0, "EXPR",
                              "exclude the days of this schedule; may be repeated"};
const Option OPTION_HOLIDAYS = {"holidays", 0, "FILE",
                                "exclude the days in this holiday file; may be repeated"};
const Option OPTION_HOLIDAYS_MATCH = {"holidays-match", 0, "REGEX",
                                      "use only the holiday calendar's events that match"};
const Option OPTION_HOLIDAYS_IGNORE = {"holidays-ignore", 0, "REGEX",
                                       "ignore the holiday calendar's events that match"};
const Option OPTION_ON_EXCEPT = {
    "on-except", 0, "MOVE",
    "on an excluded day: skip (the default), or move the run before or after it"};
const Option OPTION_DST_GAP = {"dst-gap", 0, "POLICY",
                               "run (the default) or skip a time that daylight saving removes"};
const Option OPTION_SYNTAX = {
    "syntax", 0, "SYNTAX", "cron, english, systemd, snap, krontab, retime, quartz, aws or every"};
const Option OPTION_NAME = {"name", 0, "JOB",
                            "choose H, ~ and random times as for the job with this name"};

static void show_error(void *cli, const Problem *problem) {
    if (problem->severity == SEVERITY_ERROR) {
        problem_show(cli, problem);
    }
}

/* Read the config only if it can matter, so that an error in it does not affect other schedules. */
static int find_five_fields(Cli *cli, const char *text, SyntaxOptions *options) {
    const char *path = cli_value(cli, &OPTION_CONFIG);
    if (cli_flag(cli, &OPTION_FIVE_FIELDS)) {
        return option_five_fields(cli, &options->five_fields);
    }
    if (path == NULL && !five_fields_matters(text, options)) {
        return EXIT_DONE;
    }
    CLEANUP(config_free_p)
    Config *config =
        config_load(&(ConfigFlags){.config = path}, cli->zones, (ProblemSink){show_error, cli});
    if (config != NULL) {
        options->five_fields = config->five_fields;
    } else if (path != NULL) {
        return cli_fail(cli, "the config file cannot be used");
    } else {
        cli_warn(cli, "the config file cannot be used, so five-fields = krontab is assumed");
    }
    return EXIT_DONE;
}

/* The syntax options for that text, from the command line and the config. Returns an exit
 * status. */
static int preview_syntax_options(Cli *cli, const char *text, SyntaxOptions *options) {
    *options = (SyntaxOptions){.zones = cli->zones,
                               .now = cli->now,
                               .job = {.host = host_key(),
                                       .name = cli_value(cli, &OPTION_NAME),
                                       .zone = cli->zone,
                                       .has_timezone = cli_flag(cli, &OPTION_TZ)}};
    const char *name = cli_value(cli, &OPTION_SYNTAX);
    Error error;
    if (name != NULL && !syntax_from_name(name, &options->syntax, &error)) {
        cli_fail_in(cli, NULL, &error);
        return EXIT_USAGE;
    }
    return find_five_fields(cli, text, options);
}

static int add_exception(Cli *cli, PreviewDaysOff *days_off, const char *text, json_t *warnings) {
    SyntaxOptions options;
    const int status = preview_syntax_options(cli, text, &options);
    if (status != EXIT_DONE) {
        return status;
    }
    options.days_only = true;
    CLEANUP(reading_free) Reading reading = {0};
    Error error;
    if (!syntax_read(text, &options, &reading, &error)) {
        return cli_fail_in(cli, text, &error);
    }
    if (schedule_is_at_boot(reading.schedule)) {
        return cli_fail(cli, "@reboot cannot be used as an exception, because it has no days");
    }
    if (reading.ambiguity != NULL && cli_flag(cli, &OPTION_STRICT)) {
        return cli_fail(cli, "--except: %s", reading.ambiguity);
    }
    const char *const notes[] = {reading.ambiguity, reading.caution};
    for (size_t i = 0; i < COUNT_OF(notes); i++) {
        if (notes[i] != NULL) {
            AUTO_FREE char *warning = text_format("--except: %s", notes[i]);
            json_array_append_new(warnings, json_text(warning));
        }
    }
    ARRAY_PUSH(&days_off->exceptions, reading.schedule);
    reading.schedule = NULL;
    return EXIT_DONE;
}

static int add_list(Cli *cli, PreviewDaysOff *days_off, const char *path, EventFilter filter,
                    json_t *warnings) {
    AUTO_BUFFER content = {0};
    Error error;
    if (!file_read(path, TRUSTED_FILE_LIMIT, &content)) {
        error_errno(&error, "cannot read %s", path);
        return cli_fail_in(cli, NULL, &error);
    }
    HolidayList *list = holiday_read(cli->zones, path, &content, filter, cli->now, &error);
    if (list == NULL) {
        return cli_fail_in(cli, NULL, &error);
    }
    if (error.message[0] != '\0') {
        json_array_append_new(warnings, json_text(error.message));
    }
    ARRAY_PUSH(&days_off->files, memory_copy(&(ReferencedFile){.path = path, .content = list},
                                             sizeof(ReferencedFile)));
    for (size_t i = 0; i < holiday_list_count(list); i++) {
        ARRAY_PUSH(&days_off->holidays, holiday_list_schedule(list, i));
    }
    return EXIT_DONE;
}

static int read_policy(Cli *cli, OnExcept *on_except) {
    static const char *const NAMES[] = {
        [ON_EXCEPT_SKIP] = "skip", [ON_EXCEPT_BEFORE] = "before", [ON_EXCEPT_AFTER] = "after"};
    const char *name = cli_value(cli, &OPTION_ON_EXCEPT);
    for (size_t i = 0; name != NULL && i < COUNT_OF(NAMES); i++) {
        if (text_equal(name, NAMES[i])) {
            *on_except = (OnExcept)i;
            return EXIT_DONE;
        }
    }
    return name == NULL ? EXIT_DONE
                        : cli_fail_usage(
                              cli, "--on-except takes 'skip', 'before' or 'after', not '%s'", name);
}

/* Puts each of the option's values on a line. */
static int read_patterns(Cli *cli, const Option *option, Buffer *lines) {
    for (size_t i = 0; i < cli->options.count; i++) {
        const GivenOption *given = &cli->options.items[i];
        Error error;
        if (given->option != option || given->value[0] == '\0') {
            continue;
        }
        if (!cli_flag(cli, &OPTION_HOLIDAYS)) {
            return cli_fail_usage(cli, "--%s needs --holidays", option->name);
        }
        if (!pattern_check(given->value, &error)) {
            return cli_fail_in(cli, given->value, &error);
        }
        buffer_printf(lines, "%s\n", given->value);
    }
    return EXIT_DONE;
}

/* Adds the days off from the command line to the timetable, and appends to `warnings`. Returns an
 * exit status. */
static int preview_days_off_read(Cli *cli, PreviewDaysOff *days_off, Timetable *timetable,
                                 json_t *warnings) {
    int status = read_policy(cli, &timetable->on_except);
    AUTO_BUFFER match = {0};
    AUTO_BUFFER ignore = {0};
    status = status != EXIT_DONE ? status : read_patterns(cli, &OPTION_HOLIDAYS_MATCH, &match);
    status = status != EXIT_DONE ? status : read_patterns(cli, &OPTION_HOLIDAYS_IGNORE, &ignore);
    for (size_t i = 0; status == EXIT_DONE && i < cli->options.count; i++) {
        const GivenOption *given = &cli->options.items[i];
        if (given->option == &OPTION_EXCEPT) {
            status = add_exception(cli, days_off, given->value, warnings);
        } else if (given->option == &OPTION_HOLIDAYS) {
            status = add_list(cli, days_off, given->value, (EventFilter){match.data, ignore.data},
                              warnings);
        }
    }
    timetable->exceptions = days_off->exceptions.items;
    timetable->exception_count = days_off->exceptions.count;
    timetable->holidays = days_off->holidays.items;
    timetable->holiday_count = days_off->holidays.count;
    return status;
}

static void preview_days_off_free(PreviewDaysOff *days_off) {
    for (size_t i = 0; i < days_off->exceptions.count; i++) {
        schedule_free((Schedule *)days_off->exceptions.items[i]);
    }
    for (size_t i = 0; i < days_off->files.count; i++) {
        holiday_list_free(days_off->files.items[i]->content);
        free(days_off->files.items[i]);
    }
    free(days_off->exceptions.items);
    free(days_off->holidays.items);
    free(days_off->files.items);
}

static int read_dst_gap(Cli *cli, DstGap *dst_gap) {
    const char *policy = cli_value(cli, &OPTION_DST_GAP);
    if (text_equal(policy, "skip")) {
        *dst_gap = DST_GAP_SKIP;
    } else if (policy != NULL && !text_equal(policy, "run")) {
        return cli_fail_usage(cli, "--dst-gap takes 'run' or 'skip', not '%s'", policy);
    }
    return EXIT_DONE;
}

static void warn_if_over(Preview *preview, Instant after) {
    Event event;
    if (!timetable_next(&preview->timetable, after, &event) &&
        !timetable_is_at_boot(&preview->timetable)) {
        json_array_append_new(json_object_get(preview->answer, "warnings"),
                              json_text("the schedule has no future events, so it will never run"));
    }
}

int preview_read(Cli *cli, Preview *preview) {
    const char *text = cli_operand(cli, 0);
    DstGap dst_gap = DST_GAP_RUN;
    int status = preview_syntax_options(cli, text, &preview->options);
    if (status != EXIT_DONE || (status = read_dst_gap(cli, &dst_gap)) != EXIT_DONE) {
        return status;
    }
    Error error;
    if (!syntax_read(text, &preview->options, &preview->reading, &error)) {
        return cli_fail_in(cli, text, &error);
    }
    if (preview->reading.ambiguity != NULL && cli_flag(cli, &OPTION_STRICT)) {
        return cli_fail(cli, "%s", preview->reading.ambiguity);
    }
    preview->schedule = preview->reading.schedule;
    preview->timetable = (Timetable){.schedules = &preview->schedule,
                                     .schedule_count = 1,
                                     .zone = cli->zone,
                                     .dst_gap = dst_gap,
                                     .not_before = INSTANT_NONE,
                                     .not_after = INSTANT_NEVER};
    preview->answer = reading_json(text, &preview->reading);
    status = preview_days_off_read(cli, &preview->days_off, &preview->timetable,
                                   json_object_get(preview->answer, "warnings"));
    if (status == EXIT_DONE) {
        preview->facts = timetable_facts(&preview->timetable);
        preview->timetable.facts = &preview->facts;
        warn_if_over(preview, cli->now);
    }
    return status;
}

void preview_free(Preview *preview) {
    reading_free(&preview->reading);
    preview_days_off_free(&preview->days_off);
    json_decref(preview->answer);
}

const json_t *preview_add_days_off(Preview *preview, Instant from, Instant until,
                                   bool notable_only) {
    const size_t most = 10000;
    const DaysOffSource source = {&preview->timetable, preview->days_off.files.items,
                                  preview->days_off.files.count};
    json_t *days =
        days_off_json(days_off_walk(&preview->timetable, from, until, notable_only), &source, most);
    json_object_set_new(preview->answer, "days_off", days);
    return days;
}

void preview_finish(Cli *cli, const Preview *preview) {
    if (cli->json) {
        terminal_json(&cli->out, preview->answer);
    }
    for (size_t i = 0; i < field_size(preview->answer, "warnings"); i++) {
        cli_warn(cli, "%s", value_text(field_item(preview->answer, "warnings", i)));
    }
}
