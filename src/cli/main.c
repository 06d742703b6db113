#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/text.h"
#include "cli/commands.h"
#include "cli/options.h"

/* Otherwise the socket could get the number of a closed standard descriptor, and our output. */
static void occupy_standard_descriptors(void) {
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++) {
        if (fcntl(fd, F_GETFD) < 0 && open("/dev/null", O_RDONLY) < 0) {
            _exit(EXIT_FAILED);
        }
    }
}

static int choose_zone(Cli *cli) {
    const char *name = cli_value(cli, &OPTION_TZ);
    Error error;
    cli->zone = name != NULL ? zone_cache_find(cli->zones, name, &error)
                             : zone_cache_local(cli->zones, &error);
    if (cli->zone != NULL) {
        return EXIT_DONE;
    }
    if (!cli->command->uses_daemon) {
        return cli_fail_in(cli, NULL, &error);
    }
    /* Here the zone affects only the display, so a bad one must not prevent killing a job. */
    cli_warn(cli, "%s; times are in UTC", error.message);
    cli->zone = zone_utc();
    return EXIT_DONE;
}

/* argv[0] is the command's name. */
static int run_command(Cli *cli, int argc, char *const *argv) {
    if (options_parse(cli, argc, argv) != EXIT_DONE) {
        return EXIT_USAGE;
    }
    if (cli_flag(cli, &OPTION_HELP)) {
        help_show(cli, cli->command);
        return EXIT_DONE;
    }
    int status = cli->command == &COMMAND_HELP ? EXIT_DONE : choose_zone(cli);
    if (status == EXIT_DONE) {
        status = option_instant(cli, &OPTION_FROM, &cli->now);
    }
    return status != EXIT_DONE ? status : cli->command->run(cli);
}

/* Under that name it is cron's command, whose status for wrong usage is 1. */
static int act_as_crontab(Cli *cli, int argc, char *const *argv) {
    cli->command = &COMMAND_CRONTAB;
    const int status = run_command(cli, argc, argv);
    return status == EXIT_USAGE ? EXIT_FAILED : status;
}

static int dispatch(Cli *cli, int argc, char *const *argv) {
    if (argc < 2) {
        return cli_fail_usage(cli, "a command is needed, such as 'list', 'status' or 'next'");
    }
    const char *name = argv[1];
    if (text_equal(name, "--version") || text_equal(name, "-V")) {
        terminal_line(&cli->out, STYLE_PLAIN, "polycron " POLYCRON_VERSION);
        return EXIT_DONE;
    }
    const bool asks_help = text_equal(name, "--help") || text_equal(name, "-h");
    cli->command = asks_help ? &COMMAND_HELP : command_find(cli, name);
    return cli->command != NULL ? run_command(cli, argc - 1, argv + 1) : EXIT_USAGE;
}

int main(int argc, char **argv) {
    occupy_standard_descriptors();
    Cli cli = {.out = terminal_open(stdout),
               .err = terminal_open(stderr),
               .now = clock_now().wall,
               .zones = zone_cache_new((ZoneSources){.tz = getenv("TZ")})};
    cli.err.earlier = &cli.out;

    const bool is_crontab = argc > 0 && text_equal(basename(argv[0]), "crontab");
    int status = (is_crontab ? act_as_crontab : dispatch)(&cli, argc, argv);
    if (!terminal_flush(&cli.out)) {
        if (cli.out.error != EPIPE) {
            cli_fail(&cli, "cannot write to standard output: %s", strerror(cli.out.error));
        }
        status = EXIT_FAILED;
    }
    free(cli.options.items);
    free(cli.operands.items);
    terminal_free(&cli.out);
    terminal_free(&cli.err);
    zone_cache_free(cli.zones);
    return status;
}
