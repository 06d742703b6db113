#include "cli/import/import.h"

#include <errno.h>
#include <fcntl.h>
#include <pwd.h>
#include <string.h>
#include <unistd.h>

#include "base/account.h"
#include "base/file.h"
#include "base/text.h"
#include "cli/commands.h"
#include "cli/import/unit.h"
#include "cli/render/problems.h"

static const Option OPTION_SYSTEM = {"system", 0, NULL,
                                     "the crontab has a user column, as in /etc/cron.d"};
static const Option OPTION_USER = {"user", 0, "NAME",
                                   "the user who owns the crontab or user timer"};

typedef struct Listener {
    Cli *cli;
    json_t *problems;
} Listener;

static void report(void *context, const Problem *problem) {
    const Listener *listener = context;
    problem_show(listener->cli, problem);
    if (listener->cli->json) {
        json_array_append_new(listener->problems, problem_json(problem));
    }
}

/* Pipes too. An instance of a timer, "dump@main.timer", is read from its template. */
static bool read_source(const char *path, bool is_timer, Buffer *content) {
    if (text_equal(path, "-")) {
        return fd_read_all(STDIN_FILENO, IMPORT_SIZE_LIMIT, content);
    }
    AUTO_FREE char *template = is_timer && access(path, F_OK) < 0 ? unit_template_of(path) : NULL;
    AUTO_CLOSE int fd = open(template != NULL ? template : path, O_RDONLY | O_CLOEXEC | O_NOCTTY);
    return fd >= 0 && fd_read_all(fd, IMPORT_SIZE_LIMIT, content);
}

static bool real_path_contains(const char *path, const char *part) {
    AUTO_FREE char *folder = text_format("%.*s.", (int)(basename(path) - path), path);
    AUTO_FREE char *real = realpath(folder, NULL);
    AUTO_FREE char *whole = text_format("%s/%s", real != NULL ? real : "", basename(path));
    return strstr(whole, part) != NULL;
}

static int convert_lines(Cli *cli, const ImportSource *source, CrontabOptions options,
                         ImportResult *result) {
    if (options.form != CRONTAB_SYSTEM && options.user == NULL) {
        cli_note(
            cli,
            "the jobs have no user, so they will run as the daemon's user; set one with --user");
    }
    AUTO_ACCOUNT caller = {0};
    options.owner = account_by_id(getuid(), &caller) ? caller.name : NULL;
    *result = import_crontab(source, &options);
    return EXIT_DONE;
}

static int convert_crontab(Cli *cli, const ImportSource *source, ImportResult *result) {
    const bool is_system = cli_flag(cli, &OPTION_SYSTEM);
    CrontabOptions options = {.form = is_system ? CRONTAB_SYSTEM : CRONTAB_USER,
                              .user = cli_value(cli, &OPTION_USER)};
    if (is_system && options.user != NULL) {
        return cli_fail_usage(cli, "--system and --user cannot be used together");
    }
    if (!is_system && options.user == NULL) {
        if (real_path_contains(source->path, "/etc/cron.d/") ||
            real_path_contains(source->path, "/etc/crontab")) {
            options.form = CRONTAB_SYSTEM;
            cli_note(cli, "reading %s as a system crontab, as with --system", source->path);
        } else if (real_path_contains(source->path, "/var/spool/cron/")) {
            options.user = basename(source->path);
        }
    }
    return convert_lines(cli, source, options, result);
}

static int convert_anacrontab(Cli *cli, const ImportSource *source, ImportResult *result) {
    const char *user = cli_value(cli, &OPTION_USER);
    const bool is_roots =
        cli_flag(cli, &OPTION_SYSTEM) || real_path_contains(source->path, "/etc/anacrontab");
    const CrontabOptions options = {.form = CRONTAB_ANACRON,
                                    .user = user == NULL && is_roots ? "root" : user};
    return convert_lines(cli, source, options, result);
}

static int convert_timer(Cli *cli, const ImportSource *source, ImportResult *result) {
    if (!text_ends_with(source->path, ".timer")) {
        return cli_fail(cli, "%s is not a .timer file; give the timer, and its service is read too",
                        source->path);
    }
    const char *name = cli_value(cli, &OPTION_USER);
    if (name == NULL &&
        (cli_flag(cli, &OPTION_SYSTEM) || !real_path_contains(source->path, "/systemd/user/"))) {
        *result = import_timer(source, &(UnitOwner){true, "root", "/root", 0});
        return EXIT_DONE;
    }
    const struct passwd *account = name != NULL ? getpwnam(name) : getpwuid(getuid());
    if (account == NULL) {
        return cli_fail(cli, "cannot find the user who owns this timer; give the name with --user");
    }
    *result = import_timer(source,
                           &(UnitOwner){false, account->pw_name, account->pw_dir, account->pw_uid});
    return EXIT_DONE;
}

static void show(Cli *cli, const ImportResult *result, json_t *problems) {
    if (cli->json) {
        AUTO_JSON *answer =
            json_pack("{so sI sO}", "text", json_bytes(result->text.data, result->text.length),
                      "jobs", (json_int_t)result->jobs, "problems", problems);
        terminal_json(&cli->out, answer);
    } else {
        terminal_relay(&cli->out, result->text.data, result->text.length);
    }
    if (result->jobs == 0 && result->errors == 0) {
        cli_warn(cli, "the file has no jobs");
    }
}

static int run(Cli *cli) {
    const char *kind = cli_operand(cli, 0);
    const char *path = cli_operand(cli, 1);
    const bool is_timer = text_equal(kind, "timer");
    int (*const convert)(Cli *, const ImportSource *, ImportResult *) =
        is_timer                         ? convert_timer
        : text_equal(kind, "crontab")    ? convert_crontab
        : text_equal(kind, "anacrontab") ? convert_anacrontab
                                         : NULL;
    if (convert == NULL) {
        return cli_fail_usage(cli, "expected 'crontab', 'anacrontab' or 'timer', not '%s'", kind);
    }
    AUTO_BUFFER content = {0};
    if (!read_source(path, is_timer, &content)) {
        return errno == EFBIG
                   ? cli_fail(cli, "%s is over the limit of %d MiB", path, IMPORT_MOST_MIB)
                   : cli_fail(cli, "cannot read %s: %s", path, strerror(errno));
    }
    AUTO_JSON *problems = json_array();
    Listener listener = {cli, problems};
    const ImportSource source = {path, &content, cli->zones, {report, &listener}};
    ImportResult result = {0};
    const int status = convert(cli, &source, &result);
    if (status != EXIT_DONE) {
        return status;
    }
    show(cli, &result, problems);
    buffer_free(&result.text);
    return result.errors > 0 ? EXIT_FAILED : EXIT_DONE;
}

const Command COMMAND_IMPORT = {
    .name = "import",
    .operands = "crontab|anacrontab|timer FILE",
    .fewest_operands = 2,
    .most_operands = 2,
    .summary = "convert a crontab or a systemd timer to a job file",
    .details =
        "Prints the job file for a crontab or an anacrontab (- reads standard input), or for a "
        ".timer with its service and drop-ins. Settings with no equivalent are reported as "
        "warnings and in the file's comments. A job that cannot be converted is commented out, and "
        "the exit status is then 1. The original is not changed or disabled.",
    .example = "crontab --system /etc/crontab",
    .options = {&OPTION_SYSTEM, &OPTION_USER},
    .run = run,
};
