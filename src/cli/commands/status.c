#include <inttypes.h>
#include <string.h>

#include "base/text.h"
#include "cli/commands.h"
#include "cli/processes.h"
#include "cli/program_check.h"
#include "cli/render/changes.h"
#include "cli/render/health.h"
#include "cli/render/reading.h"
#include "cli/render/runs.h"
#include "cli/render/when.h"
#include "jobs/keys/destination.h"
#include "jobs/keys/keys.h"
#include "jobs/keys/url.h"
#include "jobs/model/health.h"
#include "protocol/fields.h"
#include "protocol/forms.h"

/* The jobs before or after one, as a tree. */

/* Deeper links are drawn at this depth, to leave room for their words. */
enum { DEEPEST = 12 };

static uint64_t depth_of(const json_t *links, size_t index) {
    return MIN(field_count(json_array_get(links, index), "depth"), (uint64_t)DEEPEST);
}

/* Whether the branch at that depth goes on below this link. */
static bool goes_on(const json_t *links, size_t index, uint64_t depth) {
    while (++index < json_array_size(links) && depth_of(links, index) > depth) {
    }
    return index < json_array_size(links) && depth_of(links, index) == depth;
}

static void add_branches(Terminal *out, const json_t *links, size_t index) {
    static const char *const PIECES[2][2][2] = {{{"   ", "|  "}, {"`- ", "|- "}},
                                                {{"   ", "│  "}, {"└─ ", "├─ "}}};
    const uint64_t own = depth_of(links, index);
    for (uint64_t depth = 1; depth <= own; depth++) {
        terminal_add(out, STYLE_DIM,
                     PIECES[out->unicode][depth == own][goes_on(links, index, depth)]);
    }
}

/* `links` is an array of LINK objects. An empty one shows nothing. */
static void chain_show(Terminal *out, const char *label, const json_t *links) {
    for (size_t i = 0; i < json_array_size(links); i++) {
        const json_t *link = json_array_get(links, i);
        terminal_field(out, i == 0 ? label : "");
        add_branches(out, links, i);
        terminal_add(out, STYLE_BOLD, field_text(link, "job"));
        terminal_line(out, field_flag(link, "trouble") ? STYLE_BAD : STYLE_PLAIN, " %s",
                      field_text(link, "standing"));
        if (field_flag(link, "more")) {
            terminal_field_line(out, "", STYLE_DIM, "and more");
        }
    }
}

/* The daemon's status, and a job's. */

enum { MOST_PROBLEMS = 20, MOST_OUTPUT_LINES = 15, INDENT = 2 };

static void show_title(Terminal *out, Style style, const char *name, const char *remark) {
    terminal_add(out, style, out->unicode ? "● " : "* ");
    terminal_add(out, STYLE_BOLD, name);
    terminal_hang(out, INDENT);
    terminal_line(out, STYLE_PLAIN, "%s%s", remark[0] != '\0' ? " - " : "", remark);
}

/* Shows each line of the text, and nothing for an empty one. */
static void show_text(Terminal *out, const char *label, Style style, const char *text) {
    for (const char *line = text; *line != '\0'; line += *line == '\n') {
        const size_t length = strcspn(line, "\n");
        terminal_field_line(out, line == text ? label : "", style, "%.*s", (int)length, line);
        line += length;
    }
}

static void show_instant(Cli *cli, const char *label, Instant instant) {
    if (instant != INSTANT_NONE) {
        terminal_field(&cli->out, label);
        when_add(cli, instant);
        terminal_end_line(&cli->out);
    }
}

static void show_counts(Terminal *out, const json_t *daemon) {
    terminal_field(out, "Jobs");
    terminal_printf(out, STYLE_PLAIN, "%" PRIu64, field_count(daemon, "jobs"));
    for (Health health = HEALTH_COUNT - 1; health_is_bad(health); health--) {
        const char *name = health_name(health);
        terminal_add_count(out, STYLE_BAD, field_count(json_object_get(daemon, "health"), name),
                           name);
    }
    terminal_add_count(out, STYLE_WARNING, field_count(daemon, "ambiguous"), "ambiguous");
    terminal_add_count(out, STYLE_WARNING, field_count(daemon, "paused"), "paused");
    terminal_end_line(out);
}

static void show_running(Terminal *out, const json_t *daemon) {
    terminal_field(out, "Running");
    terminal_printf(out, STYLE_PLAIN, "%" PRIu64, field_count(daemon, "running"));
    if (field_count(daemon, "max_running") > 0) {
        terminal_printf(out, STYLE_DIM, " of at most %" PRIu64, field_count(daemon, "max_running"));
    }
    terminal_add_count(out, STYLE_WARNING, field_count(daemon, "queued"), "queued");
    terminal_end_line(out);
}

static void show_problems(Terminal *out, const json_t *problems) {
    const size_t count = json_array_size(problems);
    for (size_t i = 0; i < MIN(count, (size_t)MOST_PROBLEMS); i++) {
        const json_t *problem = json_array_get(problems, i);
        const bool is_error = text_equal(field_text(problem, "severity"), "error");
        terminal_field_line(out, "Problem", is_error ? STYLE_BAD : STYLE_WARNING, "%s",
                            field_text(problem, "text"));
    }
    if (count > MOST_PROBLEMS) {
        show_text(out, "", STYLE_DIM, "and more; 'polycron check' shows them all");
    }
}

static void show_unwell(Cli *cli, const json_t *daemon) {
    for (size_t i = 0; i < field_size(daemon, "unwell"); i++) {
        const json_t *job = field_item(daemon, "unwell", i);
        AUTO_BUFFER trouble = {0};
        job_add_trouble(&trouble, cli, job);
        terminal_field(&cli->out, i == 0 ? "Trouble" : "");
        terminal_add(&cli->out, STYLE_BOLD, field_text(job, "name"));
        terminal_printf(&cli->out, STYLE_BAD, " is %s", field_text(job, "health"));
        terminal_line(&cli->out, STYLE_PLAIN, "%s%s", job_is_unwell(job) ? " " : "; ",
                      buffer_text(&trouble));
    }
    if (field_flag(daemon, "more_unwell")) {
        show_text(&cli->out, "", STYLE_DIM, "and more; 'polycron health' shows them all");
    }
}

static void show_daemon(Cli *cli, const json_t *daemon) {
    Terminal *out = &cli->out;
    const char *store_error = field_text(daemon, "store_error");
    const bool healthy = store_error[0] == '\0' && field_count(daemon, "broken") == 0 &&
                         field_size(daemon, "unwell") + field_size(daemon, "troubles") == 0;
    AUTO_FREE char *remark = text_format("version %s, process %" PRIu64,
                                         field_text(daemon, "version"), field_count(daemon, "pid"));
    show_title(out, healthy ? STYLE_GOOD : STYLE_BAD, "polycrond", remark);
    show_counts(out, daemon);
    show_text(out, "Not saved", STYLE_BAD, store_error);
    /* If the state cannot be saved, that is the first. */
    for (size_t i = store_error[0] != '\0'; i < field_size(daemon, "troubles"); i++) {
        show_text(out, "Trouble", STYLE_BAD, value_text(field_item(daemon, "troubles", i)));
    }
    show_unwell(cli, daemon);
    show_problems(out, json_object_get(daemon, "problems"));
    show_running(out, daemon);
    show_instant(cli, "Started", field_instant(daemon, "started"));
    const json_t *next = json_object_get(daemon, "next");
    show_text(out, "Next", STYLE_BOLD, field_text(next, "job"));
    show_instant(cli, "", field_instant(next, "at"));
    show_text(out, "Time zone", STYLE_PLAIN, field_text(daemon, "timezone"));
    for (size_t i = 0; i < field_size(daemon, "directories"); i++) {
        show_text(out, i == 0 ? "Job files" : "", STYLE_PLAIN,
                  value_text(field_item(daemon, "directories", i)));
    }
    show_text(out, "Config", STYLE_PLAIN, field_text(daemon, "config"));
    const bool in_memory = field_flag(daemon, "state_in_memory");
    show_text(out, "State", in_memory ? STYLE_WARNING : STYLE_PLAIN,
              in_memory ? "in memory, and lost when the daemon ends" : field_text(daemon, "state"));
    show_text(out, "Socket", STYLE_PLAIN, field_text(daemon, "socket"));
    show_text(out, "HTTP", STYLE_PLAIN, field_text(daemon, "http"));
}

/* People paste this page into chats and tickets. The JSON has the whole values. */
static void add_setting(Buffer *out, const char *key, const char *line) {
    const bool has_reference = destination_variable(line) != NULL || destination_file(line) != NULL;
    if (text_ends_with(key, "-url")) {
        url_add_hidden(out, line);
    } else if (key_find(key) == KEY_ALERT_HEADER && strchr(line, ':') != NULL && !has_reference) {
        buffer_printf(out, "%.*s: (hidden)", (int)strcspn(line, ":"), line);
    } else {
        buffer_add(out, line);
    }
}

static void show_settings(Terminal *out, json_t *settings) {
    const char *label = "Settings";
    const char *key;
    json_t *value;
    json_object_foreach(settings, key, value) {
        AUTO_FREE char *lines = text_copy(value_text(value)); /* as for a repeated `env` */
        for (char *rest = lines; rest != NULL; label = "") {
            AUTO_BUFFER shown = {0};
            add_setting(&shown, key, strsep(&rest, "\n"));
            terminal_field_line(out, label, STYLE_PLAIN, "%s = %s", key, buffer_text(&shown));
        }
    }
}

static void show_runs(Cli *cli, const json_t *job) {
    AUTO_JSON *runs = json_array();
    json_array_extend(runs, json_object_get(job, "active"));
    json_array_extend(runs, json_object_get(job, "runs"));
    if (json_array_size(runs) == 0) {
        show_text(&cli->out, "Last run", STYLE_PLAIN, "none yet");
        return;
    }
    const Instant success = field_instant(job, "last_success");
    show_instant(cli, "Last success", success);
    show_text(&cli->out, "Last success", STYLE_PLAIN, success == INSTANT_NONE ? "none yet" : "");
    terminal_end_line(&cli->out);
    runs_show(cli, runs, false, INDENT);
}

static void show_failure(Terminal *out, const json_t *failure) {
    AUTO_BUFFER output = {0};
    output_decode(&output, failure);
    if (output.length == 0) {
        return;
    }
    size_t start = output.length - 1;
    for (size_t lines = 0; start > 0; start--) {
        if (output.data[start - 1] == '\n' && ++lines == MOST_OUTPUT_LINES) {
            break;
        }
    }
    const json_t *run = json_object_get(failure, "run");
    terminal_end_line(out);
    terminal_line(out, STYLE_BOLD, "%*sThe end of run %" PRIu64 "'s output:", INDENT, "",
                  field_count(run, "id"));
    terminal_block(out, (size_t)2 * INDENT, output.data + start, output.length - start);
}

static void show_health(Cli *cli, const json_t *job) {
    Terminal *out = &cli->out;
    const char *health = field_text(job, "health");
    const Instant since = field_instant(job, "health_since");
    terminal_field(out, "Health");
    terminal_add(out, outcome_style(health), health);
    if (since != INSTANT_NONE) {
        terminal_add(out, STYLE_PLAIN, " since ");
        when_add(cli, since);
    }
    terminal_end_line(out);
    if (field_text(job, "error")[0] != '\0') {
        show_text(out, "Error", STYLE_BAD, field_text(job, "error"));
    } else if (job_is_unwell(job)) {
        show_text(out, "", STYLE_BAD, field_text(job, "health_reason"));
    } else if (text_equal(health, "off") && !field_flag(job, "paused") &&
               !text_equal(field_text(job, "state"), "disabled")) {
        show_text(out, "", STYLE_PLAIN, field_text(job, "health_reason"));
    }
    show_text(out, "Undelivered", STYLE_BAD, field_text(job, "undelivered"));
}

static void show_request(Terminal *out, const char *label, const char *by, const char *reason) {
    if (by[0] != '\0') {
        terminal_field_line(out, label, STYLE_PLAIN, "by %s%s%s", by, reason[0] != '\0' ? ": " : "",
                            reason);
    }
}

static void show_mute(Cli *cli, const json_t *job) {
    const Instant until = field_instant(job, "muted_until");
    if (until == INSTANT_NONE) {
        return;
    }
    const bool only_owners = text_equal(field_text(job, "muted_channels"), "owner");
    terminal_field(&cli->out, "Alerts");
    terminal_add(&cli->out, STYLE_WARNING,
                 only_owners ? "the owner's are muted until " : "muted until ");
    when_add(cli, until);
    terminal_end_line(&cli->out);
    show_request(&cli->out, "", field_text(job, "muted_by"), field_text(job, "mute_reason"));
}

static void show_last_change(Cli *cli, const json_t *change) {
    if (json_is_object(change)) {
        terminal_field(&cli->out, "Last change");
        recorded_change_show(cli, change, FIELD_COLUMN + INDENT);
    }
}

static void show_job(Cli *cli, const json_t *job) {
    Terminal *out = &cli->out;
    const char *state = field_text(job, "state");
    show_title(out, outcome_style(field_text(job, "health")), field_text(job, "name"),
               field_text(job, "description"));
    show_health(cli, job);
    show_last_change(cli, json_object_get(job, "last_change"));
    show_mute(cli, job);
    show_text(out, "State", outcome_style(state), state);
    show_text(out, "", STYLE_PLAIN, field_text(job, "why"));
    if (field_count(job, "queued_reruns") > 0) {
        terminal_field_line(out, "Reruns", STYLE_PLAIN, "%" PRIu64 " queued",
                            field_count(job, "queued_reruns"));
    }
    show_request(out, "Paused", field_text(job, "paused_by"), field_text(job, "pause_reason"));
    show_instant(cli, "Until", field_instant(job, "paused_until"));
    terminal_field_line(out, "File", STYLE_PLAIN, "%s:%" PRIu64, field_text(job, "file"),
                        field_count(job, "line"));
    show_text(out, "Command", STYLE_PLAIN, field_text(job, "command"));
    show_problems(out, json_object_get(job, "problems"));
    readings_show(cli, "Schedule", json_object_get(job, "schedules"), true);
    readings_show(cli, "Except", json_object_get(job, "except"), true);
    chain_show(out, "After", json_object_get(job, "after"));
    const bool has_scripts = json_object_get(json_object_get(job, "settings"), "run-parts") != NULL;
    chain_show(out, has_scripts ? "Scripts" : "Followed by", json_object_get(job, "followers"));
    show_text(out, "Time zone", STYLE_PLAIN, field_text(job, "timezone"));
    show_settings(out, json_object_get(job, "settings"));
    const char *label = text_equal(state, "paused")     ? "If resumed"
                        : text_equal(state, "disabled") ? "If enabled"
                                                        : "Next";
    events_show(cli, label, json_object_get(job, "events"));
    days_off_show(cli, json_object_get(job, "days_off"), SIZE_MAX);
    holiday_warnings_show(cli, json_object_get(job, "holidays"));
    show_runs(cli, job);
    for (size_t i = 0; i < field_size(job, "active"); i++) {
        processes_show(cli, field_item(job, "active", i), INDENT);
    }
    show_failure(out, json_object_get(job, "failure"));
}

static void add_problem(void *problems, const Problem *problem) {
    json_array_append_new(problems, problem_json(problem));
}

/* Adds to the job's problems. The values of another user's variables are hidden. */
static void check_programs(json_t *job) {
    static const KeyId KEYS[] = {KEY_USER,        KEY_DIRECTORY, KEY_SHELL, KEY_LIKE_CRON,
                                 KEY_INHERIT_ENV, KEY_CONDITION, KEY_ENV,   KEY_ENV_FILE,
                                 KEY_PROPERTY,    KEY_ALLOW};
    JobSettings settings = settings_default();
    for (size_t i = 0; i < COUNT_OF(KEYS); i++) {
        const char *text = field_text(json_object_get(job, "settings"), job_key_name(KEYS[i]));
        if (text[0] != '\0' && key_repeats(KEYS[i])) {
            *key_text_in(&settings, KEYS[i]) = text;
        } else if (text[0] != '\0') {
            key_apply(KEYS[i], text, &settings, NULL, &(Error){0});
        }
    }
    if (settings.env == NULL || !text_ends_with(settings.env, "=(hidden)")) {
        program_check(&(ProgramCheck){.job = field_text(job, "name"),
                                      .command = field_text(job, "command"),
                                      .settings = &settings,
                                      .place = {.path = field_text(job, "file"),
                                                .line = (size_t)field_count(job, "line")},
                                      .is_users = strchr(field_text(job, "name"), '/') != NULL},
                      (ProblemSink){add_problem, json_object_get(job, "problems")});
    }
}

static int run(Cli *cli) {
    AUTO_CLIENT client = client_for(cli);
    const int status = client_call(&client, "status", job_params(cli));
    if (status != EXIT_DONE) {
        return status;
    }
    for (size_t i = 0; i < field_size(client.result, "active"); i++) {
        processes_add_to_run(field_item(client.result, "active", i));
    }
    if (cli->operands.count > 0) {
        check_programs(client.result);
    }
    client_show(&client, cli->operands.count > 0 ? show_job : show_daemon);
    return EXIT_DONE;
}

const Command COMMAND_STATUS = {
    .name = "status",
    .operands = "[JOB]",
    .most_operands = 1,
    .summary = "show the daemon, or all about one job",
    .details =
        "Shows the daemon and what is wrong with its files. For a job, it shows what the job "
        "is doing or why it is not running, its file, how its schedules are read, its next "
        "events, its last runs, the processes of a run in progress, and the end of a failed run's output.",
    .example = "backup",
    .uses_daemon = true,
    .run = run,
};
