#include <inttypes.h>

#include "base/text.h"
#include "calendar/time/timestamp.h"
#include "cli/commands.h"
#include "cli/options.h"
#include "cli/render/runs.h"
#include "cli/render/when.h"
#include "protocol/fields.h"
#include "protocol/forms.h"
#include "protocol/request.h"

static const Option OPTION_RUN = {"run", 0, "ID", "the run with this number in 'history'"};
static const Option OPTION_SINCE = {"since", 0, "TIME",
                                    "all runs since this time, such as yesterday or -2h"};
static const Option OPTION_FOLLOW = {"follow", 'f', NULL, "keep printing until the run ends"};

/* Only for a person, who would otherwise not know which run this was, or why it printed nothing. */
static void note_outcome(Cli *cli, const json_t *run) {
    terminal_end_relay(&cli->out);
    if (cli->out.interactive && !cli->json) {
        AUTO_BUFFER outcome = {0};
        run_describe(&outcome, run);
        cli_note(cli, "run %" PRIu64 "%s: %s", field_count(run, "id"),
                 field_number(run, "output_bytes") == 0 ? " printed nothing" : "", outcome.data);
    }
}

/* Among several runs, each has a heading, and its output ends with a newline. */
static void show_with_heading(Cli *cli, const json_t *result) {
    const json_t *run = json_object_get(result, "run");
    AUTO_BUFFER heading = {0};
    AUTO_BUFFER output = {0};
    timestamp_format(&heading, whole_second(field_instant(run, "started")), cli->zone);
    buffer_add(&heading, ": ");
    run_describe(&heading, run);
    terminal_hang(&cli->out, sizeof "==>");
    terminal_line(&cli->out, STYLE_BOLD, "==> %s, run %" PRIu64 ", %s", field_text(run, "job"),
                  field_count(run, "id"), heading.data);
    output_decode(&output, result);
    if (output.length > 0 && output.data[output.length - 1] != '\n' &&
        !field_flag(result, "following")) {
        buffer_add_char(&output, '\n');
    }
    terminal_relay(&cli->out, output.data, output.length);
}

/* An `id` of 0 is the latest run. */
static int show_run(Cli *cli, const char *job, uint64_t id, bool follows, bool is_alone) {
    AUTO_CLIENT client = client_for(cli);
    int status =
        client_call(&client, "logs",
                    json_pack("{so so* sb}", "job", json_text(job), "run",
                              id > 0 ? json_integer((json_int_t)id) : NULL, "follow", follows));
    if (status != EXIT_DONE) {
        return status;
    }
    client_show(&client, is_alone ? output_relay : show_with_heading);
    const json_t *shown = json_object_get(client.result, "run");
    if (field_flag(client.result, "elsewhere") && !cli->json) {
        cli_note(cli,
                 "the job is running on the host %s; its output is available when the run ends",
                 field_text(shown, "host"));
    }
    if (field_flag(client.result, "following")) {
        status = run_follow(&client, &shown);
    }
    if (status == EXIT_DONE && (is_alone || field_flag(client.result, "following"))) {
        note_outcome(cli, shown);
    }
    return status;
}

/* The runs to show, oldest first. Each has "job", and "id" unless it is the job's latest. */
typedef struct Selection {
    json_t *ended;
    json_t *running;
    bool is_glob;
    bool wants_latest;
    size_t matched;
} Selection;

static void take_job(void *context, const json_t *job) {
    Selection *selection = context;
    const bool is_running = field_count(job, "running") > 0;
    selection->matched++;
    if (is_running || (selection->wants_latest && field_instant(job, "last") != INSTANT_NONE)) {
        json_array_append_new(is_running ? selection->running : selection->ended,
                              json_pack("{ss}", "job", field_text(job, "name")));
    }
}

static int select_since(Cli *cli, Selection *selection, Instant since) {
    json_t *params = job_or_glob_params(cli, selection->is_glob);
    json_object_set_new(params, "n", json_integer(MOST_HISTORY_RUNS));
    json_object_set_new(params, "since", instant_json(since, zone_utc()));
    AUTO_CLIENT client = client_for(cli);
    const int status = client_call(&client, "history", params);
    if (field_size(client.result, "runs") == MOST_HISTORY_RUNS) {
        cli_warn(cli, "the daemon returns at most %d runs, so older ones are left out",
                 MOST_HISTORY_RUNS);
    }
    for (size_t i = field_size(client.result, "runs"); i-- > 0;) {
        json_t *run = field_item(client.result, "runs", i);
        if (field_instant(run, "started") != INSTANT_NONE) {
            json_array_append(selection->ended, run);
        }
    }
    return status;
}

/* A job that was running when it was listed may have ended before the history was read. */
static bool is_among(const json_t *runs, const char *job, Instant ended_after) {
    for (size_t i = 0; i < json_array_size(runs); i++) {
        const json_t *run = json_array_get(runs, i);
        if (text_equal(field_text(run, "job"), job) &&
            field_instant(run, "finished") >= ended_after) {
            return true;
        }
    }
    return false;
}

static int show_selection(Cli *cli, const Selection *selection, Instant listed) {
    const size_t ended = json_array_size(selection->ended);
    const bool follows = cli_flag(cli, &OPTION_FOLLOW);
    if (follows && json_array_size(selection->running) > 1) {
        return cli_fail(cli, "%zu of these jobs are running; name the one to follow",
                        json_array_size(selection->running));
    }
    int status = EXIT_DONE;
    for (size_t i = 0; i < ended + json_array_size(selection->running); i++) {
        const json_t *run = i < ended ? json_array_get(selection->ended, i)
                                      : json_array_get(selection->running, i - ended);
        const char *job = field_text(run, "job");
        if (status != EXIT_NO_DAEMON && cli->out.error == 0 &&
            (i < ended || !is_among(selection->ended, job, listed))) {
            const int own =
                show_run(cli, job, field_count(run, "id"), follows && i >= ended, false);
            status = MAX(status, own);
        }
    }
    return status;
}

static int show_several(Cli *cli, bool as_glob, Instant since) {
    AUTO_JSON *ended = json_array();
    AUTO_JSON *running = json_array();
    Selection selection = {ended, running, as_glob, since == INSTANT_NONE, 0};
    const Instant listed = cli->now;
    AUTO_CLIENT client = client_for(cli);
    client.take_job = take_job;
    client.context = &selection;
    int status = client_call(&client, "list", job_or_glob_params(cli, as_glob));
    if (status == EXIT_DONE && since != INSTANT_NONE) {
        status = select_since(cli, &selection, since);
    }
    if (status != EXIT_DONE || json_array_size(ended) + json_array_size(running) > 0) {
        return status == EXIT_DONE ? show_selection(cli, &selection, listed) : status;
    }
    if (selection.matched == 0 && as_glob) {
        return cli_fail(cli, "no job matches '%s'%s", cli_operand(cli, 0),
                        since == INSTANT_NONE ? "; --since also finds the runs of removed jobs"
                                              : "");
    }
    cli_note(cli, "%s", since != INSTANT_NONE ? "no runs in that time" : "no runs yet");
    return EXIT_DONE;
}

static int run(Cli *cli) {
    uint64_t id = 0;
    Instant since = INSTANT_NONE;
    int status = option_number(cli, &OPTION_RUN, 1, INT64_MAX, &id);
    status = status == EXIT_DONE ? option_instant(cli, &OPTION_SINCE, &since) : status;
    if (status != EXIT_DONE) {
        return status;
    }
    if (id > 0 && since != INSTANT_NONE) {
        return cli_fail_usage(cli, "give --run or --since, but not both");
    }
    const bool as_glob = id == 0 && operand_is_glob(cli);
    return since == INSTANT_NONE && !as_glob
               ? show_run(cli, cli_operand(cli, 0), id, cli_flag(cli, &OPTION_FOLLOW), true)
               : show_several(cli, as_glob, since);
}

const Command COMMAND_LOGS = {
    .name = "logs",
    .operands = "JOB",
    .fewest_operands = 1,
    .most_operands = 1,
    .summary = "print a run's output",
    .details =
        "Prints the stored output of the job's latest run, or of the run given with --run. A pipe "
        "or a file gets the exact bytes; on a terminal, control characters are escaped. With "
        "--since, or a pattern for JOB, it prints several runs, each under a heading.",
    .example = "'backup-*' --since yesterday",
    .uses_daemon = true,
    .options = {&OPTION_RUN, &OPTION_SINCE, &OPTION_FOLLOW},
    .run = run,
};
