#include "cli/loader.h"

#include <errno.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/options.h"
#include "cli/render/problems.h"

void loader_report(Loader *loader, const Problem *problem) {
    *(problem->severity == SEVERITY_ERROR ? &loader->errors : &loader->warnings) += 1;
    problem_show(loader->cli, problem);
    if (loader->cli->json) {
        json_array_append_new(loader->problems, problem_json(problem));
    }
}

static void report(void *loader, const Problem *problem) {
    loader_report(loader, problem);
}

ProblemSink loader_sink(Loader *loader) {
    return (ProblemSink){report, loader};
}

/* The daemon treats a missing directory as empty, since it may appear later. Here it is an
 * error. */
static void report_missing_paths(Loader *loader, const GivenPaths *paths) {
    for (size_t i = 0; i < paths->count; i++) {
        const char *path = paths->items[i];
        struct stat status;
        if (stat(path, &status) < 0 && (errno == ENOENT || errno == ENOTDIR)) {
            loader_report(loader, &(Problem){.severity = SEVERITY_ERROR,
                                             .path = path,
                                             .message = strerror(errno),
                                             .hint = ""});
        }
    }
}

/* The caller frees the items. */
static GivenPaths values_of(const Cli *cli, const Option *option) {
    GivenPaths paths = {0};
    for (size_t i = 0; i < cli->options.count; i++) {
        if (cli->options.items[i].option == option) {
            ARRAY_PUSH(&paths, cli->options.items[i].value);
        }
    }
    return paths;
}

/* For --cron. The first spool that exists is the one: the others are its parents. */
static void add_usual_places(Loader *loader, ConfigFlags *flags) {
    static const struct {
        SourceKind kind;
        const char *path;
    } PLACES[] = {
        {SOURCE_SYSTEM_CRONTAB, "/etc/crontab"}, {SOURCE_SYSTEM_CRONTAB, "/etc/cron.d"},
        {SOURCE_ANACRONTAB, "/etc/anacrontab"},  {SOURCE_SPOOL, "/var/spool/cron/crontabs"},
        {SOURCE_SPOOL, "/var/spool/cron/tabs"},  {SOURCE_SPOOL, "/var/spool/cron"}};
    bool has_spool = flags->sources[SOURCE_SPOOL].count > 0;
    for (size_t i = 0; i < COUNT_OF(PLACES); i++) {
        const bool is_spool = PLACES[i].kind == SOURCE_SPOOL;
        if ((is_spool && has_spool) || access(PLACES[i].path, F_OK) < 0) {
            continue;
        }
        has_spool |= is_spool;
        if (access(PLACES[i].path, R_OK) == 0) {
            ARRAY_PUSH(&flags->sources[PLACES[i].kind], PLACES[i].path);
        } else {
            loader_report(loader, &(Problem){.severity = SEVERITY_WARNING,
                                             .path = PLACES[i].path,
                                             .message = "not checked: permission denied",
                                             .hint = "run the command as root"});
        }
    }
}

int loader_load(Loader *loader, Cli *cli) {
    *loader = (Loader){.cli = cli, .problems = json_array()};
    const ProblemSink sink = loader_sink(loader);
    FiveFields five_fields = FIVE_FIELDS_KRONTAB;
    const int status = option_five_fields(cli, &five_fields);
    if (status != EXIT_DONE) {
        return status;
    }
    ConfigFlags flags = {.five_fields = cli_flag(cli, &OPTION_FIVE_FIELDS) ? &five_fields : NULL,
                         .config = cli_value(cli, &OPTION_CONFIG),
                         .sources[SOURCE_JOB_FILE] = {cli->operands.items, cli->operands.count, 0},
                         .sources[SOURCE_CRONTAB] = values_of(cli, &OPTION_CRONTAB),
                         .sources[SOURCE_SYSTEM_CRONTAB] = values_of(cli, &OPTION_SYSTEM_CRONTAB),
                         .sources[SOURCE_SPOOL] = values_of(cli, &OPTION_SPOOL),
                         .sources[SOURCE_ANACRONTAB] = values_of(cli, &OPTION_ANACRONTAB),
                         .sources_alone = true,
                         .strict = cli_flag(cli, &OPTION_STRICT)};
    for (SourceKind kind = 0; kind < SOURCE_KIND_COUNT; kind++) {
        report_missing_paths(loader, &flags.sources[kind]);
    }
    if (cli_flag(cli, &OPTION_CRON)) {
        add_usual_places(loader, &flags);
        /* So that the job directories are left out even if there is no crontab. */
        if (flags.sources[SOURCE_SYSTEM_CRONTAB].count == 0) {
            ARRAY_PUSH(&flags.sources[SOURCE_SYSTEM_CRONTAB], "/etc/crontab");
        }
    }
    loader->config = config_load(&flags, cli->zones, sink);
    for (SourceKind kind = SOURCE_JOB_FILE + 1; kind < SOURCE_KIND_COUNT; kind++) {
        free(flags.sources[kind].items);
    }
    if (loader->config == NULL) {
        return EXIT_DONE;
    }
    loader->catalog = catalog_new(
        &(CatalogOptions){.config = loader->config, .zones = cli->zones, .problems = sink});
    catalog_scan(loader->catalog, cli->now);
    loader->jobs = catalog_jobs(loader->catalog);
    loader->job_count = catalog_count(loader->catalog);
    return EXIT_DONE;
}

void loader_free(Loader *loader) {
    free(loader->jobs);
    catalog_free(loader->catalog);
    config_free(loader->config);
    json_decref(loader->problems);
}

void loader_show_places(const Loader *loader) {
    Terminal *out = &loader->cli->out;
    terminal_add(out, STYLE_PLAIN, "No jobs");
    for (size_t i = 0; loader->config != NULL && i < loader->config->sources[SOURCE_JOB_FILE].count;
         i++) {
        terminal_printf(out, STYLE_PLAIN, "%s%s", i == 0 ? " in " : ", ",
                        loader->config->sources[SOURCE_JOB_FILE].items[i]);
    }
    terminal_hang(out, 2);
    terminal_line(out, STYLE_PLAIN, ".");
}
