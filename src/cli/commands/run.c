#include <inttypes.h>

#include "base/text.h"
#include "calendar/time/timestamp.h"
#include "cli/commands.h"
#include "cli/options.h"
#include "cli/render/runs.h"
#include "cli/render/when.h"
#include "protocol/fields.h"
#include "protocol/forms.h"

static const Option OPTION_WAIT = {"wait", 'w', NULL,
                                   "show the output, and exit with the job's exit code"};
static const Option OPTION_FOR = {"for", 0, "TIME", "run it for its first event at or after TIME"};
static const Option OPTION_MISSED = {"missed", 0, NULL,
                                     "run it for each missed, failed or lost event"};
static const Option OPTION_SINCE = {"since", 0, "TIME",
                                    "with --missed: only events since this time"};
static const Option OPTION_DRY_RUN = {"dry-run", 0, NULL,
                                      "with --for or --missed: list the events, but run nothing"};

static void show(Cli *cli, const json_t *result) {
    const char *job = field_text(result, "job");
    const uint64_t id = field_count(result, "run");
    if (field_flag(result, "following")) {
        if (id == 0) {
            cli_note(cli, "%s is queued", job);
        }
    } else if (id == 0) {
        terminal_line(&cli->out, STYLE_PLAIN, "Queued %s: it will start as soon as it can.", job);
    } else {
        terminal_line(&cli->out, STYLE_PLAIN, "Started %s as run %" PRIu64 ".", job, id);
    }
}

static int exit_like(Cli *cli, const json_t *run) {
    if (text_equal(field_text(run, "result"), "ok")) {
        return EXIT_DONE;
    }
    AUTO_BUFFER outcome = {0};
    run_describe(&outcome, run);
    cli_fail(cli, "%s: %s", field_text(run, "job"), outcome.data);
    const uint64_t code = field_count(run, "exit_code");
    return code > 0 && code <= UINT8_MAX ? (int)code : EXIT_FAILED;
}

static Instant event_at(const json_t *result, size_t index) {
    Instant event = INSTANT_NONE;
    timestamp_parse_rfc3339(value_text(field_item(result, "events", index)), &event, NULL);
    return event;
}

static void show_events(Cli *cli, const json_t *result) {
    const char *job = field_text(result, "job");
    const size_t count = field_size(result, "events");
    const uint64_t unknown = field_count(result, "unknown");
    if (unknown > 0) {
        cli_warn(cli,
                 "%" PRIu64 " missed event%s cannot be found, because the schedule no longer "
                 "matches the history; use --for",
                 unknown, text_plural(unknown));
    }
    if (count == 0) {
        terminal_line(&cli->out, STYLE_PLAIN, "%s has no missed, failed or lost event left.", job);
        cli_note(cli, "skipped events, as during a pause, are left out; run one with --for");
        return;
    }
    if (event_at(result, 0) > cli->now) {
        cli_warn(cli, "that event is in the future, so the job will run again at that time");
    }
    if (field_flag(result, "following")) {
        return;
    }
    terminal_line(&cli->out, STYLE_PLAIN,
                  "%s %s for %zu event%s:", field_flag(result, "queued") ? "Queued" : "Would run",
                  job, count, text_plural(count));
    for (size_t i = 0; i < count; i++) {
        terminal_add(&cli->out, STYLE_PLAIN, "  ");
        when_add(cli, event_at(result, i));
        terminal_end_line(&cli->out);
    }
}

/* Follows the runs up to that of the last event, and exits as the first that went wrong. */
static int follow_events(Client *client) {
    const Instant last = event_at(client->result, field_size(client->result, "events") - 1);
    int first_failure = EXIT_DONE;
    for (Instant reached = INSTANT_NONE; reached < last;) {
        const json_t *ended = NULL;
        const int status = run_follow(client, &ended);
        if (status != EXIT_DONE) {
            return status;
        }
        const int outcome = exit_like(client->cli, ended);
        first_failure = first_failure != EXIT_DONE ? first_failure : outcome;
        reached = MAX(field_instant(ended, "scheduled"), field_instant(ended, "scheduled_last"));
    }
    return first_failure;
}

static int run_for_events(Cli *cli) {
    Instant from = INSTANT_NONE;
    Instant since = INSTANT_NONE;
    int status = option_instant(cli, &OPTION_FOR, &from);
    status = status == EXIT_DONE ? option_instant(cli, &OPTION_SINCE, &since) : status;
    if (status != EXIT_DONE) {
        return status;
    }
    AUTO_CLIENT client = client_for(cli);
    status = client_call(
        &client, "rerun",
        json_pack("{so so sb so sb sb}", "job", json_text(cli_operand(cli, 0)), "for",
                  instant_json(from, zone_utc()), "missed", cli_flag(cli, &OPTION_MISSED), "since",
                  instant_json(since, zone_utc()), "dry_run", cli_flag(cli, &OPTION_DRY_RUN),
                  "wait", cli_flag(cli, &OPTION_WAIT)));
    if (status != EXIT_DONE) {
        return status;
    }
    client_show(&client, show_events);
    return field_flag(client.result, "following") ? follow_events(&client) : EXIT_DONE;
}

static int run_now(Cli *cli) {
    const bool wait = cli_flag(cli, &OPTION_WAIT);
    json_t *params = job_params(cli);
    json_object_set_new(params, "wait", json_boolean(wait));
    AUTO_CLIENT client = client_for(cli);
    int status = client_call(&client, "run", params);
    if (status != EXIT_DONE) {
        return status;
    }
    client_show(&client, show);
    if (!wait) {
        return EXIT_DONE;
    }
    const json_t *ended = NULL;
    status = run_follow(&client, &ended);
    return status == EXIT_DONE ? exit_like(cli, ended) : status;
}

static int run(Cli *cli) {
    const bool missed = cli_flag(cli, &OPTION_MISSED);
    if (missed && cli_flag(cli, &OPTION_FOR)) {
        return cli_fail_usage(cli, "give --for or --missed, but not both");
    }
    if (!missed && cli_flag(cli, &OPTION_SINCE)) {
        return cli_fail_usage(cli, "--since needs --missed");
    }
    if (missed || cli_flag(cli, &OPTION_FOR)) {
        return run_for_events(cli);
    }
    return cli_flag(cli, &OPTION_DRY_RUN) ? cli_fail_usage(cli, "--dry-run needs --for or --missed")
                                          : run_now(cli);
}

const Command COMMAND_RUN = {
    .name = "run",
    .operands = "JOB",
    .fewest_operands = 1,
    .most_operands = 1,
    .summary = "run a job now",
    .details =
        "Makes the daemon run the job now, in the same way as a scheduled run: as its user, with "
        "its environment, condition, timeout, retries and hooks. If you interrupt --wait, the run "
        "continues; 'polycron kill' stops it. With --for or --missed, POLYCRON_SCHEDULED is the "
        "event's time, and the runs start one at a time, oldest first.",
    .example = "backup --wait",
    .uses_daemon = true,
    .options = {&OPTION_WAIT, &OPTION_FOR, &OPTION_MISSED, &OPTION_SINCE, &OPTION_DRY_RUN},
    .run = run,
};
