#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <pwd.h>
#include <string.h>
#include <unistd.h>

#include "base/account.h"
#include "base/file.h"
#include "base/helper.h"
#include "base/host.h"
#include "base/spawn.h"
#include "base/text.h"
#include "calendar/schedule/moment.h"
#include "cli/commands.h"
#include "cli/loader.h"
#include "cli/options.h"
#include "cli/program_check.h"
#include "cli/render/reading.h"
#include "jobs/catalog/trusted_file.h"
#include "jobs/keys/destination.h"
#include "jobs/keys/limits.h"
#include "jobs/keys/settings.h"
#include "jobs/lint/unit_support.h"
#include "protocol/delivery.h"
#include "protocol/fields.h"

static void warn(Loader *loader, const Job *job, const char *message, const char *hint) {
    loader_report(loader, &(Problem){.severity = SEVERITY_WARNING,
                                     .path = job->path,
                                     .line = job->line,
                                     .column = 1,
                                     .job = job->name,
                                     .message = message,
                                     .hint = hint});
}

/* Checks for jobs that run as transient units. */

#define UNCONFINED_HINT "the job's runs will fail; they never run without their limits or sandbox"

/* Each property once, with the first job that has it. */
typedef struct Properties {
    json_t *seen;
    ARRAY(const char *) texts; /* which `seen` owns */
    ARRAY(const Job *) jobs;
} Properties;

static void collect(Properties *properties, const Job *job) {
    const char *rest = job->settings->properties;
    for (char *each; (each = limits_next_property(&rest)) != NULL; free(each)) {
        if (json_object_get(properties->seen, each) == NULL) {
            json_t *copy = json_string_nocheck(each);
            json_object_set_new_nocheck(properties->seen, each, copy);
            ARRAY_PUSH(&properties->texts, json_string_value(copy));
            ARRAY_PUSH(&properties->jobs, job);
        }
    }
}

static void review(Loader *loader, const Properties *properties) {
    const size_t count = properties->texts.count;
    AUTO_FREE char **refusals = memory_new(count + 1, sizeof(char *));
    unit_review_properties(properties->texts.items, count, refusals);
    for (size_t i = 0; i < count; i++) {
        if (refusals[i] != NULL) {
            AUTO_FREE char *message = text_format("systemd refuses %.200s: %.200s",
                                                  properties->texts.items[i], refusals[i]);
            warn(loader, properties->jobs.items[i], message, UNCONFINED_HINT);
            free(refusals[i]);
        }
    }
}

/* Warns of each job that this machine cannot confine, and of each property that systemd refuses. */
static void check_limits(Loader *loader) {
    AUTO_JSON *seen = json_object();
    Properties properties = {.seen = seen};
    const JobSettings *checked = NULL; /* jobs that agree share their settings */
    bool supported = false;
    Error error;
    for (size_t i = 0; i < loader->job_count; i++) {
        const Job *job = loader->jobs[i];
        if (!job_is_usable(job) || !job->settings->enabled ||
            limits_first_key(job->settings) == NULL) {
            continue;
        }
        if (job->settings != checked) {
            checked = job->settings;
            supported = unit_is_supported(checked, &error);
            if (supported) {
                collect(&properties, job);
            }
        }
        if (!supported) {
            warn(loader, job, error.message, UNCONFINED_HINT);
        }
    }
    review(loader, &properties);
    free(properties.texts.items);
    free(properties.jobs.items);
}

/* Checks that this machine has the users, groups and programs that the jobs need. Otherwise a
 * mistake would show only when a job runs. */

/* True only the first time, so that each thing is checked and reported once. */
static bool is_first(json_t *seen, const char *kind, const char *name) {
    AUTO_FREE char *key = text_format("%s %s", kind, name);
    return json_object_get(seen, key) == NULL &&
           json_object_set_new_nocheck(seen, key, json_true()) == 0;
}

/* A numeric id needs no entry in the user database. */
static void check_account(Loader *loader, const Job *job, AccountKind kind, json_t *seen) {
    const bool is_user = kind == ACCOUNT_USER;
    const char *noun = is_user ? "user" : "group";
    const char *name = is_user ? job->settings->user : job->settings->group;
    uint64_t number;
    if (name == NULL || text_to_number(name, 10, UINT32_MAX, &number) ||
        !is_first(seen, noun, name)) {
        return;
    }
    errno = 0;
    if (is_user ? getpwnam(name) != NULL : getgrnam(name) != NULL) {
        return;
    }
    const int cause = errno;
    Error error;
    if (account_is_absent(kind, cause)) {
        error_set(&error, "there is no %s '%s' on this machine", noun, name);
        error_hint(&error, "create it, or every run that needs it will fail");
    } else {
        account_refuse(kind, name, cause, &error);
    }
    warn(loader, job, error.message, error.hint);
}

/* Looks where a supervisor would, for a job with the usual PATH. */
static bool can_find_mailer(const char *program) {
    if (strchr(program, '/') != NULL) {
        return access(program, X_OK) == 0;
    }
    AUTO_FREE char *directories = spawn_search_path(DEFAULT_PATH);
    for (char *rest = directories; rest != NULL;) {
        AUTO_FREE char *path = text_format("%s/%s", strsep(&rest, ":"), program);
        if (path[0] == '/' && access(path, X_OK) == 0) {
            return true;
        }
    }
    return false;
}

static bool sends_mail(const Job *job) {
    return job->settings->mail_to != NULL || job->settings->alert_to != NULL;
}

static void check_mailer(Loader *loader, const Job *job, json_t *seen) {
    const char *configured = loader->config->sendmail;
    const char *mailer = configured != NULL ? configured : MAILER;
    if (!sends_mail(job) || loader->config->smtp_url != NULL || !is_first(seen, "mailer", mailer) ||
        can_find_mailer(mailer)) {
        return;
    }
    Error error;
    if (configured != NULL) {
        error_set(&error, "no mail can be sent: the mailer %s cannot be run", configured);
    } else {
        error_set(&error, "no mail can be sent: there is no " MAILER " on this machine");
    }
    error_hint(&error,
               "set smtp-url or sendmail in [daemon], or install a mailer such as msmtp-mta");
    warn(loader, job, error.message, error.hint);
}

/* It does not read the file, which may be closed to the caller but open to the daemon. A user's
 * file may have any owner and mode. */
static bool can_use_secret_file(const char *path, bool is_users, Error *error) {
    AUTO_CLOSE int fd = open(path, O_PATH | O_CLOEXEC);
    struct stat status;
    if (fd < 0 || fstat(fd, &status) < 0) {
        return (errno != ENOENT && errno != ENOTDIR) || error_set(error, "it does not exist");
    }
    if (!S_ISREG(status.st_mode)) {
        return error_set(error, "it is not a regular file");
    }
    return is_users || trusted_descriptor(fd, "the file", error);
}

/* The daemon's environment is not known here, so env:NAME cannot be checked. */
static void check_secret_files(Loader *loader, const Job *job, const char *lines, bool is_users,
                               json_t *seen) {
    AUTO_FREE char *copy = text_copy(lines != NULL ? lines : "");
    for (char *rest = copy, *line; (line = strtok_r(rest, "\n", &rest)) != NULL;) {
        const char *path = destination_file(line);
        Error error;
        if (path != NULL && is_first(seen, is_users ? "user's secret" : "secret", path) &&
            !can_use_secret_file(path, is_users, &error)) {
            AUTO_FREE char *message = text_format("file:%s: %s", path, error.message);
            warn(loader, job, message,
                 error.hint[0] != '\0' ? error.hint
                                       : "alerts and pings that need this file cannot be sent");
        }
    }
}

static void check_http(Loader *loader, const Job *job, json_t *seen) {
    const JobSettings *settings = job->settings;
    const char *const values[] = {settings->alert_urls, settings->alert_headers,
                                  settings->ping_url};
    const char *smtp_url = sends_mail(job) ? loader->config->smtp_url : NULL;
    check_secret_files(loader, job, smtp_url, false, seen);
    bool is_used = smtp_url != NULL;
    for (size_t i = 0; i < COUNT_OF(values); i++) {
        is_used |= values[i] != NULL;
        check_secret_files(loader, job, values[i], job_origin(job)->owner != OWNER_DAEMON, seen);
    }
    if (!is_used || !is_first(seen, "helper", HTTP_HELPER)) {
        return;
    }
    Error missing;
    AUTO_FREE char *helper = helper_find(HTTP_HELPER, "libcurl", &missing);
    if (helper == NULL) {
        Error error;
        error_set(&error, "no URL can be reached: %s", missing.message);
        warn(loader, job, error.message, error.hint);
    }
}

static void machine_check(Loader *loader) {
    AUTO_JSON *seen = json_object();
    for (size_t i = 0; i < loader->job_count; i++) {
        const Job *job = loader->jobs[i];
        if (job_is_usable(job) && job->settings->enabled) {
            check_account(loader, job, ACCOUNT_USER, seen);
            check_account(loader, job, ACCOUNT_GROUP, seen);
            check_mailer(loader, job, seen);
            check_http(loader, job, seen);
            program_check_job(job, loader_sink(loader));
        }
    }
}

/* The command and its output. */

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
        moment_of(job_moment_key(job, host), &event, job->settings->jitter, INSTANT_NONE);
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
        AUTO_BUFFER triggers = {0};
        triggers_describe(&triggers, job->settings);
        terminal_field_line(out, job->schedule_count > 0 ? "Also" : "Runs", STYLE_PLAIN, "%s",
                            triggers.data);
    }
}

static void show_job(Cli *cli, const Job *job, const json_t *checked) {
    static const struct {
        const char *state;
        const char *next;
    } NO_EVENT[] = {{"broken", "never: the job is broken"},
                    {"disabled", "never: the job is disabled"},
                    {"idle", "never: there are no future events"},
                    {"at-boot", "at the next boot"}};
    Terminal *out = &cli->out;
    terminal_add(out, job_is_usable(job) ? STYLE_BOLD : STYLE_BAD, job->name);
    terminal_line(out, STYLE_DIM, "  %s:%u", job->path, job->line);
    readings_show(cli, "Schedule", json_object_get(checked, "schedules"), false);
    show_triggers(out, job);
    readings_show(cli, "Except", json_object_get(checked, "except"), false);
    if (job_is_usable(job) && job->settings->zone != cli->zone) {
        terminal_field_line(out, "Time zone", STYLE_PLAIN, "%s", field_text(checked, "timezone"));
    }
    events_show(cli, "Next", json_object_get(checked, "events"));
    for (size_t i = 0; i < COUNT_OF(NO_EVENT); i++) {
        if (text_equal(field_text(checked, "state"), NO_EVENT[i].state)) {
            terminal_field_line(out, "Next", STYLE_PLAIN, "%s", NO_EVENT[i].next);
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
    .summary = "check job files and crontabs for problems",
    .details = "Loads the given files and directories as the daemon would. Without PATH, it loads "
               "the daemon's job directories. Shows each job's schedule and next event, and every "
               "error and warning. The exit status is 1 if there is an error.",
    .example = "--strict backup.ini",
    .options = {&OPTION_STRICT, &OPTION_QUIET, &OPTION_CRON, &OPTION_CRONTAB,
                &OPTION_SYSTEM_CRONTAB, &OPTION_SPOOL, &OPTION_ANACRONTAB, &OPTION_CONFIG,
                &OPTION_FIVE_FIELDS},
    .run = run,
};
