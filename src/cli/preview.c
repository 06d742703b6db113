#include "cli/preview.h"

#include "base/host.h"
#include "base/text.h"
#include "cli/options.h"
#include "cli/render/problems.h"
#include "cli/render/reading.h"
#include "jobs/catalog/config.h"
#include "protocol/fields.h"

const Option OPTION_DST_GAP = {"dst-gap", 0, "POLICY",
                               "run (the default) or skip a time that the clocks jump over"};
const Option OPTION_SYNTAX = {
    "syntax", 0, "SYNTAX", "cron, english, systemd, snap, krontab, retime, quartz, aws or every"};
const Option OPTION_NAME = {"name", 0, "JOB", "draw H, ~ and random moments as for this job"};

static void show_error(void *cli, const Problem *problem) {
    if (problem->severity == SEVERITY_ERROR) {
        problem_show(cli, problem);
    }
}

/* The config is read only where it can matter, so that a slip in it stops no other schedule. */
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
        return cli_fail(cli, "the config cannot be used");
    } else {
        cli_warn(cli, "the config cannot be used, so five-fields is taken to be krontab");
    }
    return EXIT_DONE;
}

int preview_syntax_options(Cli *cli, const char *text, SyntaxOptions *options) {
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
                              json_text("the schedule has no further event: it will never fire"));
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
    status =
        preview_days_off_read(cli, preview_syntax_options, &preview->days_off, &preview->timetable,
                              json_object_get(preview->answer, "warnings"));
    if (status == EXIT_DONE) {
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
