#include <fcntl.h>
#include <getopt.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "base/address.h"
#include "base/text.h"
#include "base/utf8.h"
#include "daemon/daemon.h"
#include "daemon/runs/runs_service.h"
#include "daemon/supercronic.h"

enum { EXIT_USAGE = 2, KEEP_GOING = -1 };

typedef enum Flag {
    CONFIG,
    JOBS,
    CRONTAB,
    SYSTEM_CRONTAB,
    SPOOL,
    ANACRONTAB,
    STATE,
    SOCKET,
    HTTP,
    LOG,
    STRICT,
    HELP,
    VERSION,
    FLAG_COUNT
} Flag;

static const struct {
    const char *name;
    const char *value;
    const char *help;
} FLAGS[FLAG_COUNT] = {
    [CONFIG] = {"config", "FILE", "the config file"},
    [JOBS] = {"jobs", "DIR", "a directory of job files; may be repeated"},
    [CRONTAB] = {"crontab", "FILE", "a crontab for the daemon's own user; repeatable"},
    [SYSTEM_CRONTAB] = {"system-crontab", "PATH",
                        "a crontab with a user column, or a directory of them"},
    [SPOOL] = {"spool", "DIR", "the directory of users' crontabs"},
    [ANACRONTAB] = {"anacrontab", "FILE", "an anacrontab, to run in place of anacron"},
    [STATE] = {"state", "DIR", "where state and history are kept"},
    [SOCKET] = {"socket", "PATH", "the control socket"},
    [HTTP] = {"http", "ADDRESS:PORT", "serve the status page, /metrics and /healthz there"},
    [LOG] = {"log", "TARGET", "auto, journal, text or json"},
    [STRICT] = {"strict", NULL, "refuse a schedule that two syntaxes read differently"},
    [HELP] = {"help", NULL, "show this help"},
    [VERSION] = {"version", NULL, "show the version"},
};

typedef struct CommandLine {
    ConfigFlags flags;
    LogTarget log;
    SupercronicFlags supercronic;
} CommandLine;

static void show_help(void) {
    printf("Usage: polycrond [OPTION...] [CRONTAB...]\n\n"
           "Runs jobs on time. It stays in the foreground; SIGHUP reloads, SIGTERM stops.\n\n");
    for (size_t i = 0; i < FLAG_COUNT; i++) {
        const int width = printf("  --%s %s", FLAGS[i].name, FLAGS[i].value ? FLAGS[i].value : "");
        printf("%*s%s\n", 25 - width, "", FLAGS[i].help);
    }
    supercronic_show_help();
    printf("\nSee polycrond(8) for the defaults, and polycron-jobs(5) for job files.\n");
}

static void print_refusal(const char *first, const char *second) {
    AUTO_FREE char *text = text_format("%s: %s", first, second);
    AUTO_BUFFER shown = {0};
    utf8_escape(&shown, text, strlen(text));
    fprintf(stderr, "polycrond: %s\n", buffer_text(&shown));
}

static int refuse(const char *what, const char *word) {
    print_refusal(what, word);
    Nearest nearest = {.word = word + strspn(word, "-")};
    for (size_t i = 0; word[0] == '-' && i < FLAG_COUNT; i++) {
        nearest_offer(&nearest, FLAGS[i].name);
    }
    if (nearest.best != NULL && (nearest.distance > 0 || word[1] != '-')) {
        fprintf(stderr, "Did you mean --%s?\n", nearest.best);
    } else {
        fprintf(stderr, "Try polycrond --help.\n");
    }
    return EXIT_USAGE;
}

static int take_flag(CommandLine *line, int flag, const char *word) {
    Error error;
    switch (flag) {
    case CONFIG:
        line->flags.config = optarg;
        return KEEP_GOING;
    case JOBS:
        ARRAY_PUSH(&line->flags.sources[SOURCE_JOB_FILE], optarg);
        return KEEP_GOING;
    case CRONTAB:
        ARRAY_PUSH(&line->flags.sources[SOURCE_CRONTAB], optarg);
        return KEEP_GOING;
    case SYSTEM_CRONTAB:
        ARRAY_PUSH(&line->flags.sources[SOURCE_SYSTEM_CRONTAB], optarg);
        return KEEP_GOING;
    case SPOOL:
        line->flags.sources[SOURCE_SPOOL].count = 0;
        ARRAY_PUSH(&line->flags.sources[SOURCE_SPOOL], optarg);
        return KEEP_GOING;
    case ANACRONTAB:
        ARRAY_PUSH(&line->flags.sources[SOURCE_ANACRONTAB], optarg);
        return KEEP_GOING;
    case STATE:
        line->flags.state = optarg;
        return KEEP_GOING;
    case SOCKET:
        line->flags.socket = optarg;
        return KEEP_GOING;
    case HTTP:
        line->flags.http = optarg;
        return address_parse(optarg, &(Address){0}, &error) ? KEEP_GOING
                                                            : refuse("--http", error.message);
    case LOG:
        line->flags.log = &line->log;
        return log_target_parse(optarg, &line->log, &error) ? KEEP_GOING
                                                            : refuse("--log", error.message);
    case STRICT:
        line->flags.strict = true;
        return KEEP_GOING;
    case HELP:
    case 'h':
        show_help();
        return EXIT_SUCCESS;
    case VERSION:
        printf("polycrond %s\n", POLYCRON_VERSION);
        return EXIT_SUCCESS;
    default:
        return refuse(flag == ':' ? "this option needs a value" : "unknown option", word);
    }
}

/* Unlike the file of --crontab, it must exist. Otherwise a mistyped word would start a daemon with
 * no jobs. */
static int take_operand(CommandLine *line, const char *word) {
    if (access(word, F_OK) < 0) {
        return refuse("unexpected argument, or no such crontab", word);
    }
    ARRAY_PUSH(&line->flags.sources[SOURCE_CRONTAB], word);
    return KEEP_GOING;
}

/* supercronic has these two as well. */
static int flag_with_one_dash(const char *word) {
    return text_equal(word, "-help") ? HELP : text_equal(word, "-version") ? VERSION : '?';
}

static int read_command_line(CommandLine *line, int argc, char **argv) {
    struct option options[FLAG_COUNT + 1] = {{0}};
    for (int i = 0; i < FLAG_COUNT; i++) {
        options[i] = (struct option){FLAGS[i].name, FLAGS[i].value != NULL, NULL, i};
    }
    int status = KEEP_GOING;
    while (status == KEEP_GOING && optind < argc) {
        const char *word = argv[optind];
        if (word[0] != '-' || word[1] == '\0') {
            status = take_operand(line, argv[optind++]);
            continue;
        }
        Error error;
        const int taken = supercronic_take_flag(&line->supercronic, argv + optind, &error);
        if (taken < 0) {
            /* The value may be a secret. */
            AUTO_FREE char *name = text_copy_part(word, strcspn(word, "="));
            print_refusal(name, error.message);
            return EXIT_USAGE;
        }
        optind += taken;
        /* getopt would read "-http" as -h. */
        const bool is_long_with_one_dash = word[1] != '-' && word[2] != '\0';
        const int flag = taken > 0               ? -1
                         : is_long_with_one_dash ? flag_with_one_dash(word)
                                                 : getopt_long(argc, argv, "+:h", options, NULL);
        if (flag != -1) {
            const bool empty = flag < FLAG_COUNT && FLAGS[flag].value != NULL && optarg[0] == '\0';
            status = take_flag(line, empty ? ':' : flag, word);
        }
    }
    return status;
}

static int act(CommandLine *line) {
    supercronic_apply(&line->supercronic, &line->flags);
    if (line->supercronic.is_on[SUPERCRONIC_TEST]) {
        Error error;
        supercronic_test(&line->flags, &error);
        fprintf(stderr, "polycrond: -test: %s\n", error.message);
        return EXIT_FAILURE;
    }
    return daemon_run(&line->flags);
}

/* Otherwise the database could become standard error. */
static void fill_standard_descriptors(void) {
    int fd;
    do {
        fd = open("/dev/null", O_RDWR);
    } while (fd >= 0 && fd <= STDERR_FILENO);
    close(fd);
}

int main(int argc, char **argv) {
    if (argc > 0 && strcmp(argv[0], END_RUNS_NAME) == 0) {
        return runs_service_end_main();
    }
    fill_standard_descriptors();
    CommandLine line = {.flags.sources_absolute = true};
    int status = read_command_line(&line, argc, argv);
    if (status == KEEP_GOING) {
        status = act(&line);
    }
    for (SourceKind kind = 0; kind < SOURCE_KIND_COUNT; kind++) {
        free(line.flags.sources[kind].items);
    }
    return status;
}
