#include <inttypes.h>
#include <string.h>

#include "base/text.h"
#include "cli/client.h"
#include "cli/commands.h"
#include "cli/processes.h"
#include "cli/program_check.h"
#include "cli/render/health.h"
#include "cli/render/job_status.h"
#include "cli/render/status_fields.h"
#include "jobs/keys/keys.h"
#include "jobs/model/health.h"
#include "protocol/fields.h"
#include "protocol/forms.h"

static const Option OPTION_FULL = {"full", 0, NULL,
                                   "show all details of the job, not only one screen"};

static void show_counts(Terminal *out, const json_t *daemon) {
    terminal_field(out, "Jobs");
    terminal_printf(out, STYLE_PLAIN, "%" PRIu64, field_count(daemon, "jobs"));
    for (Health health = HEALTH_COUNT - 1; health_is_bad(health); health--) {
        terminal_add_count(out, STYLE_BAD, jobs_with_health(daemon, health), health_name(health));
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

static void show_unwell(Cli *cli, const json_t *daemon) {
    for (size_t i = 0; i < field_size(daemon, "unwell"); i++) {
        const json_t *job = field_item(daemon, "unwell", i);
        AUTO_BUFFER trouble = {0};
        job_add_trouble(&trouble, cli, job);
        terminal_field(&cli->out, i == 0 ? "Unhealthy" : "");
        terminal_add(&cli->out, STYLE_BOLD, field_text(job, "name"));
        terminal_printf(&cli->out, STYLE_BAD, " is %s", field_text(job, "health"));
        terminal_line(&cli->out, STYLE_PLAIN, "%s%s", job_is_unwell(job) ? " " : "; ",
                      buffer_text(&trouble));
    }
    if (field_flag(daemon, "more_unwell")) {
        field_show_text(&cli->out, "", STYLE_DIM, "and more; 'polycron health' shows them all");
    }
}

static void show_daemon(Cli *cli, const json_t *daemon) {
    Terminal *out = &cli->out;
    const char *store_error = field_text(daemon, "store_error");
    const bool healthy = store_error[0] == '\0' && field_count(daemon, "broken") == 0 &&
                         field_size(daemon, "unwell") + field_size(daemon, "troubles") == 0;
    AUTO_FREE char *remark = text_format("version %s, process %" PRIu64,
                                         field_text(daemon, "version"), field_count(daemon, "pid"));
    title_show(out, healthy ? STYLE_GOOD : STYLE_BAD, "polycrond", remark);
    show_counts(out, daemon);
    field_show_text(out, "Not saved", STYLE_BAD, store_error);
    /* If the state cannot be saved, that is the first. */
    for (size_t i = store_error[0] != '\0'; i < field_size(daemon, "troubles"); i++) {
        field_show_text(out, "Problem", STYLE_BAD, value_text(field_item(daemon, "troubles", i)));
    }
    show_unwell(cli, daemon);
    field_show_problems(out, json_object_get(daemon, "problems"));
    show_running(out, daemon);
    field_show_instant(cli, "Started", field_instant(daemon, "started"));
    const json_t *next = json_object_get(daemon, "next");
    field_show_text(out, "Next", STYLE_BOLD, field_text(next, "job"));
    field_show_instant(cli, "", field_instant(next, "at"));
    field_show_text(out, "Time zone", STYLE_PLAIN, field_text(daemon, "timezone"));
    for (size_t i = 0; i < field_size(daemon, "directories"); i++) {
        field_show_text(out, i == 0 ? "Job files" : "", STYLE_PLAIN,
                        value_text(field_item(daemon, "directories", i)));
    }
    field_show_text(out, "Config", STYLE_PLAIN, field_text(daemon, "config"));
    const bool in_memory = field_flag(daemon, "state_in_memory");
    field_show_text(out, "State", in_memory ? STYLE_WARNING : STYLE_PLAIN,
                    in_memory ? "in memory, and lost when the daemon stops"
                              : field_text(daemon, "state"));
    field_show_text(out, "Socket", STYLE_PLAIN, field_text(daemon, "socket"));
    field_show_text(out, "HTTP", STYLE_PLAIN, field_text(daemon, "http"));
}

static void show_job(Cli *cli, const json_t *job) {
    job_status_show(cli, job, cli_flag(cli, &OPTION_FULL) || !cli->out.interactive);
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
    .summary = "show the status of the daemon or of one job",
    .details = "Shows the daemon's status and any problems in its files. With JOB, it shows on one "
               "screen the job's health, what it is doing or why it is not running, its last runs "
               "and the end of a failed run's output. --full adds whatever did not fit, such as "
               "its settings and more events.",
    .example = "backup",
    .uses_daemon = true,
    .options = {&OPTION_FULL},
    .run = run,
};
