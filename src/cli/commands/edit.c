#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <string.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/file.h"
#include "base/text.h"
#include "cli/cli.h"
#include "cli/client.h"
#include "cli/commands.h"
#include "cli/editor.h"
#include "cli/options.h"
#include "cli/program_check.h"
#include "cli/render/changes.h"
#include "cli/render/problems.h"
#include "cli/user_crontab.h"
#include "jobs/catalog/catalog.h"
#include "jobs/catalog/dry_run.h"
#include "jobs/catalog/source_kinds.h"
#include "jobs/catalog/trusted_file.h"
#include "protocol/fields.h"
#include "protocol/forms.h"
#include "protocol/request.h"

/* Finding the file and line of a job: by asking the daemon or, if none runs, by reading the files.
 */

/* Start with the first two; `catalog` is made when it is needed. */
typedef struct JobFinder {
    Cli *cli;
    const Config *config;
    Catalog *catalog;
} JobFinder;

typedef struct Location {
    Origin *origin; /* the caller frees it; NULL if there is no such job */
    size_t line;
} Location;

static void ignore_problem(UNUSED void *context, UNUSED const Problem *problem) {
}

static void find_in_files(JobFinder *finder, const char *name, Location *found) {
    if (finder->catalog == NULL) {
        finder->catalog = catalog_new(&(CatalogOptions){.config = finder->config,
                                                        .zones = finder->cli->zones,
                                                        .problems.report = ignore_problem});
        catalog_scan(finder->catalog, finder->cli->now);
    }
    const Job *job = catalog_find(finder->catalog, name);
    if (job != NULL) {
        *found = (Location){origin_new(job_origin(job)->kind, OWNER_DAEMON, job->path), job->line};
    }
}

static SourceKind kind_named(const char *name) {
    for (SourceKind kind = 0; kind < SOURCE_KIND_COUNT; kind++) {
        if (text_equal(source_rules(kind)->name, name)) {
            return kind;
        }
    }
    return SOURCE_JOB_FILE; /* an older daemon has only job files */
}

/* It is no error if there is no such job. `missing` then gets the daemon's words for that, if it is
 * not NULL. Returns the exit status. */
static int job_finder_find(JobFinder *finder, const char *name, Location *found, Buffer *missing) {
    *found = (Location){0};
    AUTO_CLIENT client = client_for(finder->cli);
    client.may_be_absent = client.keeps_error = true;
    const int status =
        finder->catalog == NULL
            ? client_call(&client, "status", json_pack("{so}", "job", json_text(name)))
            : EXIT_DONE;
    const json_t *error = json_object_get(client.line, "error");
    if (finder->catalog != NULL || client.is_absent) {
        find_in_files(finder, name, found);
    } else if (status == EXIT_DONE) {
        *found = (Location){origin_new(kind_named(field_text(client.result, "source")),
                                       OWNER_DAEMON, field_text(client.result, "file")),
                            (size_t)field_count(client.result, "line")};
    } else if (!text_equal(field_text(error, "code"), "unknown-job")) {
        return error != NULL ? cli_fail(finder->cli, "%s", field_text(error, "message")) : status;
    } else if (missing != NULL) {
        buffer_add(missing, field_text(error, "message"));
    }
    return EXIT_DONE;
}

/* The daemon's status, since its paths may not be the config's; NULL if none runs. */
static json_t *ask_daemon(Cli *cli) {
    AUTO_CLIENT client = client_for(cli);
    client.may_be_absent = client.keeps_error = true;
    client_call(&client, "status", json_object());
    return json_incref(client.result);
}

static void job_finder_free(JobFinder *finder) {
    catalog_free(finder->catalog);
}

typedef struct Editing {
    Cli *cli;
    const Origin *origin;
    bool is_new;     /* the file does not exist yet */
    Buffer original; /* empty if it is new */
    DryRun *dry_run;
    const Job *before;
    bool shows_problems;
} Editing;

static void show_problem(void *context, const Problem *problem) {
    const Editing *editing = context;
    if (editing->shows_problems) {
        problem_show(editing->cli, problem);
    }
}

static Origin *find_job(void *finder, const char *name, size_t *line) {
    Location found;
    job_finder_find(finder, name, &found, NULL);
    *line = found.line;
    return found.origin;
}

/* All at once, unless a new file would lose something: a mount, a hard link or an ACL. */
static bool write_back(const char *path, const Buffer *text) {
    AUTO_FREE char *real = realpath(path, NULL);
    struct stat status;
    if (real == NULL || stat(real, &status) < 0) {
        return false;
    }
    const FileRights rights = {status.st_mode & ~(mode_t)S_IFMT, status.st_uid, status.st_gid};
    if (status.st_nlink == 1 && getxattr(real, "system.posix_acl_access", NULL, 0) <= 0) {
        if (file_replace(real, text, &rights, true)) {
            return true;
        }
        if (errno != EBUSY && errno != EACCES && errno != EPERM && errno != EROFS) {
            return false;
        }
    }
    AUTO_CLOSE int fd = open(real, O_WRONLY | O_CLOEXEC);
    return fd >= 0 && fd_write_all(fd, text->data, text->length) &&
           ftruncate(fd, (off_t)text->length) == 0 && fsync(fd) == 0;
}

/* The daemon refuses a file that others may write, whatever the umask is. */
static bool write_new(const char *path, const Buffer *text) {
    const mode_t mask = umask(0);
    umask(mask);
    AUTO_FREE char *directory = path_directory(path);
    return (access(directory, F_OK) == 0 || directory_make(directory, 0755)) &&
           file_replace(path, text, &(FileRights){0644 & ~mask, (uid_t)-1, (gid_t)-1}, true);
}

/* For `polycron changes`. The file is saved either way, so a failure is not reported. */
static void tell_daemon(Cli *cli, const Origin *origin, const Buffer *edited, Instant began) {
    AUTO_CLIENT client = client_for(cli);
    client.may_be_absent = client.keeps_error = true;
    AUTO_FREE char *version =
        text_format("%" PRIu64, source_version(origin->kind, origin->path, edited));
    client_call(&client, "edited",
                json_pack("{so ss so}", "file", json_text(origin->path), "version", version,
                          "since", instant_json(began, zone_utc())));
}

static Saving save(void *context, UNUSED const char *copy, const Buffer *edited) {
    Editing *editing = context;
    Cli *cli = editing->cli;
    const char *path = editing->origin->path;
    const Job *jobs = dry_run_read(editing->dry_run, edited);
    if (dry_run_errors(editing->dry_run) > 0) {
        cli_fail(cli, "the file was not saved, because it has errors");
        return SAVE_REFUSED;
    }
    for (const Job *job = jobs; job != NULL; job = job->next_in_file) {
        program_check_job(job, (ProblemSink){show_problem, editing});
    }
    AUTO_BUFFER current = {0};
    const bool creates = editing->is_new && access(path, F_OK) < 0;
    if (!creates && (!file_read(path, TRUSTED_FILE_LIMIT, &current) ||
                     !buffer_equal(&current, &editing->original))) {
        cli_warn(cli, "%s has changed since you opened it", path);
        if (!ask_yes_or_no(cli, "Overwrite it with your version?")) {
            return SAVE_FAILED;
        }
    }
    const Instant began = clock_now().wall;
    if (!(creates ? write_new : write_back)(path, edited)) {
        cli_fail(cli, "cannot write %s: %s", path, strerror(errno));
        return SAVE_FAILED;
    }
    tell_daemon(cli, editing->origin, edited, began);
    changes_show(cli, editing->before, jobs);
    return SAVED;
}

static const char TEMPLATE[] =
    "# Fill in the schedule and the command. 'polycron help keys' lists all keys.\n"
    "# Examples of schedules: daily at 3am, every 15 minutes, cron: 0 3 * * 1-5\n"
    "schedule =\n"
    "command  =\n"
    "\n"
    "# description = what it is for\n"
    "# user        = www-data\n"
    "# timeout     = 1h\n"
    "# alert-to    = you@example.org\n";
enum { TEMPLATE_LINE = 3 };

static int edit_file(Cli *cli, JobFinder *finder, const json_t *daemon, const Location *job,
                     bool is_new) {
    const char *path = job->origin->path;
    Editing editing = {.cli = cli, .origin = job->origin, .is_new = is_new};
    if (!is_new &&
        (access(path, W_OK) < 0 || !file_read(path, TRUSTED_FILE_LIMIT, &editing.original))) {
        buffer_free(&editing.original);
        return cli_fail(cli, "cannot edit %s: %s", path, strerror(errno));
    }
    /* The state directory has the names of crontabs' lines. */
    const char *state = field_text(daemon, "state");
    state = state[0] != '\0' ? state : finder->config->state;
    const JobFileOptions options = {.origin = job->origin,
                                    .defaults = finder->config->defaults,
                                    .strict = finder->config->strict,
                                    .now = cli->now,
                                    .state = state,
                                    .anacrontabs = &finder->config->sources[SOURCE_ANACRONTAB],
                                    .problems = {show_problem, &editing}};
    editing.dry_run = dry_run_new(&options, cli->zones);
    dry_run_set_five_fields(editing.dry_run, finder->config->five_fields);
    editing.before = is_new ? NULL : dry_run_read(editing.dry_run, &editing.original);
    dry_run_set_lookup(editing.dry_run, find_job, finder);
    editing.shows_problems = true;
    AUTO_BUFFER template = {0};
    buffer_add(&template, TEMPLATE);
    const int status =
        editor_run(cli, &(Edit){basename(path), is_new ? &template : &editing.original, job->line,
                                save, &editing});
    dry_run_free(editing.dry_run);
    buffer_free(&editing.original);
    return status;
}

/* The last job directory, which overrides the others. NULL if the daemon does not tell this user.
 */
static const char *directory_for_new(const json_t *daemon, const Config *config) {
    const Paths *configured = &config->sources[SOURCE_JOB_FILE];
    if (daemon != NULL) {
        return json_string_value(
            field_item(daemon, "directories", field_size(daemon, "directories") - 1));
    }
    return configured->count > 0 ? configured->items[configured->count - 1] : NULL;
}

/* `missing` is the daemon's message, which may suggest the job that was meant. */
static int edit_new(Cli *cli, JobFinder *finder, const char *name, const Buffer *missing) {
    AUTO_JSON *daemon = ask_daemon(cli);
    const char *directory = directory_for_new(daemon, finder->config);
    AUTO_FREE char *path = text_format("%s/%s.ini", directory != NULL ? directory : "", name);
    AUTO_FREE char *said =
        missing->length > 0
            ? text_copy(missing->data)
            : text_format("the daemon is not running, and no file has a job named '%s'", name);
    Error why;
    if (directory == NULL) {
        error_set(&why, "to add a job of your own, use 'polycron crontab -e'");
    } else if (name[0] == '.' || is_glob(name) || !job_name_check(name, &why)) {
        error_set(&why,
                  "a new job's name must be printable, not start with a dot, and have no / * ? [");
    } else if (text_ends_with(name, ".ini")) {
        error_set(&why, "give the name of a job, without .ini");
    } else if (access(path, F_OK) == 0) {
        error_set(&why, "%s already exists; 'polycron check' lists its jobs", path);
    } else if (access(directory, W_OK) < 0 && errno != ENOENT) {
        error_errno(&why, "cannot create %s", path);
    } else {
        cli_note(cli, "%s", said);
        /* The editor would hide the suggestion. */
        if (text_ends_with(said, "?") && isatty(STDIN_FILENO) &&
            !ask_yes_or_no(cli, "Create a new job anyway?")) {
            return EXIT_FAILED;
        }
        cli_note(cli, "opening a new job, %s", path);
        AUTO_FREE Origin *origin = origin_new(SOURCE_JOB_FILE, OWNER_DAEMON, path);
        return edit_file(cli, finder, daemon, &(Location){origin, TEMPLATE_LINE}, true);
    }
    cli_fail(cli, "%s", said);
    cli_hint(cli, why.message);
    return EXIT_FAILED;
}

static void show_config_problem(void *cli, const Problem *problem) {
    problem_show(cli, problem);
}

static int run(Cli *cli) {
    CLEANUP(config_free_p)
    Config *config = config_load(&(ConfigFlags){.config = cli_value(cli, &OPTION_CONFIG)},
                                 cli->zones, (ProblemSink){show_config_problem, cli});
    if (config == NULL) {
        return EXIT_FAILED;
    }
    CLEANUP(job_finder_free) JobFinder finder = {.cli = cli, .config = config};
    Location job;
    AUTO_BUFFER missing = {0};
    const int status = job_finder_find(&finder, cli_operand(cli, 0), &job, &missing);
    AUTO_FREE Origin *origin = job.origin;
    if (origin == NULL) {
        return status == EXIT_DONE ? edit_new(cli, &finder, cli_operand(cli, 0), &missing) : status;
    }
    if (origin->kind == SOURCE_AT) {
        return cli_fail(
            cli,
            "an 'at' job cannot be edited; cancel it with 'polycron kill' and create it again");
    }
    if (origin->kind == SOURCE_SPOOL) {
        return user_crontab_edit(cli, basename(origin->path), job.line);
    }
    AUTO_JSON *daemon = ask_daemon(cli);
    return edit_file(cli, &finder, daemon, &job, false);
}

const Command COMMAND_EDIT = {
    .name = "edit",
    .operands = "JOB",
    .fewest_operands = 1,
    .most_operands = 1,
    .summary = "edit or create a job, and check it before it is saved",
    .details = "Opens a copy of the job's file or crontab in VISUAL or EDITOR, at the job's line. "
               "The file is saved only if it has no errors. Otherwise you can edit it again, or "
               "keep the copy for later. After saving, the next run of each changed job is shown. "
               "If no job has this name, a new file is created from a template.",
    .example = "backup",
    .uses_daemon = true,
    .options = {&OPTION_CONFIG},
    .run = run,
};
