#include "base/host.h"
#include "base/text.h"
#include "calendar/schedule/moment.h"
#include "cli/check_limits.h"
#include "cli/commands.h"
#include "cli/loader.h"
#include "cli/machine_check.h"
#include "cli/options.h"
#include "cli/render/reading.h"
#include "jobs/keys/triggers.h"
#include "protocol/fields.h"

static const Option OPTION_QUIET = {"quiet", 'q', NULL, "show only the problems"};

static const char *look_ahead(const Cli *cli, const Job *job, HashKey host, json_t *events) {
    const Timetable timetable = job_timetable(job);
    Event event;
    if (!job->settings->enabled) {
        return "disabled";
    }
    if (!timetable_next(&timetable, cli->now, &event)) {
        const bool follows = triggers_exist(job->settings) && cli->now <= timetable.not_after;
        return timetable_is_at_boot(&timetable) ? "at-boot" : follows ? "waiting" : "idle";
    }
    const Instant at =
        moment_of(moment_key(host, job->name), &event, job->settings->jitter, INSTANT_NONE);
    json_array_append_new(events, event_json(&event, at, cli->zone));
    return "waiting";
}

static json_t *job_json(const Cli *cli, const Job *job, HashKey host) {
    const bool usable = job_is_usable(job);
    json_t *events = json_array();
    const char *state = usable ? look_ahead(cli, job, host, events) : "broken";
    return json_pack("{so so so sI ss so sb so so so so sO? so}", "name", json_text(job->name),
                     "description", json_text(job_description(job)), "file", json_text(job->path),
                     "line", (json_int_t)job->line, "state", state, "error",
                     json_text(job_error(job)), "ambiguous", usable && job_is_ambiguous(job),
                     "command", json_text(job_command(job)), "timezone",
                     json_text(usable ? zone_name(job->settings->zone) : NULL), "schedules",
                     job_readings_json(job, false, cli->zones), "except",
                     job_readings_json(job, true, cli->zones), "next",
                     json_object_get(json_array_get(events, 0), "at"), "events", events);
}

static void show_triggers(Terminal *out, const Job *job) {
    if (job_is_usable(job) && triggers_exist(job->settings)) {
        AUTO_BUFFER causes = {0};
        triggers_describe(&causes, job->settings);
        terminal_field(out, job->schedule_count > 0 ? "Also" : "Runs");
        terminal_line(out, STYLE_PLAIN, "%s", causes.data);
    }
}

static void show_job(Cli *cli, const Job *job, const json_t *checked) {
    static const struct {
        const char *state;
        const char *next;
    } NO_EVENT[] = {{"broken", "never: the job is broken"},
                    {"disabled", "never: the job is disabled"},
                    {"idle", "never: there is no further event"},
                    {"at-boot", "at the next boot"}};
    Terminal *out = &cli->out;
    terminal_add(out, job_is_usable(job) ? STYLE_BOLD : STYLE_BAD, job->name);
    terminal_line(out, STYLE_DIM, "  %s:%u", job->path, job->line);
    readings_show(cli, "Schedule", json_object_get(checked, "schedules"), false);
    show_triggers(out, job);
    readings_show(cli, "Except", json_object_get(checked, "except"), false);
    if (job_is_usable(job) && job->settings->zone != cli->zone) {
        terminal_field(out, "Time zone");
        terminal_line(out, STYLE_PLAIN, "%s", field_text(checked, "timezone"));
    }
    events_show(cli, "Next", json_object_get(checked, "events"));
    for (size_t i = 0; i < COUNT_OF(NO_EVENT); i++) {
        if (text_equal(field_text(checked, "state"), NO_EVENT[i].state)) {
            terminal_field(out, "Next");
            terminal_line(out, STYLE_PLAIN, "%s", NO_EVENT[i].next);
        }
    }
    terminal_end_line(out);
}

static void show_summary(const Loader *loader) {
    Terminal *out = &loader->cli->out;
    const size_t problems = loader->errors + loader->warnings;
    if (loader->job_count == 0 && problems == 0) {
        loader_show_places(loader);
        return;
    }
    terminal_printf(out, STYLE_PLAIN, "%zu job%s, ", loader->job_count,
                    text_plural(loader->job_count));
    if (problems == 0) {
        terminal_line(out, STYLE_GOOD, "no problems.");
    } else {
        terminal_line(out, loader->errors > 0 ? STYLE_BAD : STYLE_WARNING,
                      "%zu error%s, %zu warning%s.", loader->errors, text_plural(loader->errors),
                      loader->warnings, text_plural(loader->warnings));
    }
}

static int run(Cli *cli) {
    AUTO_LOADER loader;
    const int status = loader_load(&loader, cli);
    if (status != EXIT_DONE) {
        return status;
    }
    machine_check(&loader);
    check_limits(&loader);
    const bool quiet = cli_flag(cli, &OPTION_QUIET);
    const HashKey host = host_key();
    AUTO_JSON *jobs = json_array();
    if (loader.errors + loader.warnings > 0 && cli->out.interactive && !quiet && !cli->json) {
        terminal_end_line(&cli->out);
    }
    for (size_t i = 0; !quiet && i < loader.job_count && cli->out.error == 0; i++) {
        AUTO_JSON *checked = job_json(cli, loader.jobs[i], host);
        if (cli->json) {
            json_array_append(jobs, checked);
        } else {
            show_job(cli, loader.jobs[i], checked);
        }
    }
    if (cli->json) {
        AUTO_JSON *answer =
            json_pack("{sO sO sI sI}", "jobs", jobs, "problems", loader.problems, "errors",
                      (json_int_t)loader.errors, "warnings", (json_int_t)loader.warnings);
        terminal_json(&cli->out, answer);
    } else if (!quiet) {
        show_summary(&loader);
    }
    return loader.errors > 0 ? EXIT_FAILED : EXIT_DONE;
}

const Command COMMAND_CHECK = {
    .name = "check",
    .operands = "[PATH...]",
    .most_operands = SIZE_MAX,
    .summary = "load job files as the daemon would, and report",
    .details = "Loads the files and directories, or else the daemon's job directories, just as the "
               "daemon would. Shows how each job is read and its next event, and every problem. "
               "The exit status is 1 if there is an error.",
    .example = "--strict backup.ini",
    .options = {&OPTION_STRICT, &OPTION_QUIET, &OPTION_CRONTAB, &OPTION_SYSTEM_CRONTAB,
                &OPTION_SPOOL, &OPTION_CONFIG, &OPTION_FIVE_FIELDS},
    .run = run,
};
