#include "cli/preview.h"

#include "base/text.h"
#include "cli/fields.h"
#include "cli/options.h"
#include "cli/render/reading.h"

const Option OPTION_DST_GAP = {"dst-gap", 0, "POLICY",
                               "run (the default) or skip a time that the clocks jump over"};
const Option OPTION_SYNTAX = {"syntax", 0, "SYNTAX",
                              "auto, snap, systemd, krontab, retime, cron or every"};

static int read_settings(Cli *cli, Syntax *syntax, DstGap *dst_gap) {
    const char *name = cli_value(cli, &OPTION_SYNTAX);
    Error error;
    if (name != NULL && !syntax_from_name(name, syntax, &error)) {
        cli_fail_in(cli, NULL, &error);
        return EXIT_USAGE;
    }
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
    SyntaxOptions options = {.syntax = SYNTAX_AUTO, .zones = cli->zones};
    DstGap dst_gap = DST_GAP_RUN;
    const int status = read_settings(cli, &options.syntax, &dst_gap);
    if (status != EXIT_DONE) {
        return status;
    }
    const char *text = cli_operand(cli, 0);
    Error error;
    if (!syntax_read(text, &options, &preview->reading, &error)) {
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
    warn_if_over(preview, cli->now);
    return EXIT_DONE;
}

void preview_free(Preview *preview) {
    reading_free(&preview->reading);
    json_decref(preview->answer);
}

void preview_finish(Cli *cli, const Preview *preview) {
    if (cli->json) {
        terminal_json(&cli->out, preview->answer);
    }
    for (size_t i = 0; i < field_size(preview->answer, "warnings"); i++) {
        cli_warn(cli, "%s", value_text(field_item(preview->answer, "warnings", i)));
    }
}
