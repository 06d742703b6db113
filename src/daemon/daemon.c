#include "daemon/daemon.h"

#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>

#include "base/text.h"
#include "base/utf8.h"
#include "control/server.h"
#include "daemon/service.h"
#include "engine/heartbeat.h"
#include "engine/roster.h"
#include "host/host.h"
#include "log/narrator.h"
#include "runs/dispatcher.h"

enum { MOST_TRUSTED_CLIENTS = 256, MOST_OTHER_CLIENTS = 128, OWN_DESCRIPTORS = 32 };

struct event *daemon_event(const Daemon *daemon, int fd, short flags, event_callback_fn callback,
                           void *context) {
    return memory_checked(event_new(daemon->base, fd, flags, callback, context));
}

void event_arm(struct event *event, Usec wait) {
    event_add(event, &(struct timeval){wait / USEC_PER_SEC, wait % USEC_PER_SEC});
}

void event_dispose(struct event *event) {
    if (event != NULL) {
        event_free(event);
    }
}

static struct event_base *make_event_base(void) {
    struct event_config *config = memory_checked(event_config_new());
    /* With a cached time, a timer armed after some work would be late by that work. */
    event_config_set_flag(config, EVENT_BASE_FLAG_PRECISE_TIMER | EVENT_BASE_FLAG_NO_CACHE_TIME |
                                      EVENT_BASE_FLAG_IGNORE_ENV);
    event_config_set_max_dispatch_interval(config, &(struct timeval){0, 200}, -1, PRIORITY_NORMAL);
    struct event_base *base = event_base_new_with_config(config);
    event_config_free(config);
    if (base != NULL) {
        event_base_priority_init(base, PRIORITY_COUNT); /* new events get the middle one */
    }
    return base;
}

/* Raises the limit on descriptors, and returns what it was. */
static rlim_t share_out_descriptors(Budget *budget) {
    struct rlimit limit = {0};
    getrlimit(RLIMIT_NOFILE, &limit);
    const rlim_t inherited = limit.rlim_cur;
    limit.rlim_cur = limit.rlim_max;
    const rlim_t granted = setrlimit(RLIMIT_NOFILE, &limit) == 0 ? limit.rlim_cur : inherited;
    const size_t spare =
        (size_t)MIN(MAX(granted, OWN_DESCRIPTORS + 8), INT32_MAX) - OWN_DESCRIPTORS;
    budget->trusted_clients = MIN(spare / 4, (size_t)MOST_TRUSTED_CLIENTS);
    budget->other_clients = MIN(spare / 8, (size_t)MOST_OTHER_CLIENTS);
    budget->runs = spare - budget->trusted_clients - budget->other_clients;
    return inherited;
}

static void apply_limits(Daemon *daemon) {
    const size_t wanted = daemon->config->max_running;
    if (wanted > daemon->budget.runs) {
        say(daemon, LEVEL_WARNING, LOGGED_DAEMON,
            "the limit on open files allows only %zu runs at once, not %zu (max-running)",
            daemon->budget.runs, wanted);
    }
    store_set_history(daemon->store, daemon->config->history);
}

static void swap_texts(char **a, char **b) {
    char *first = *a;
    *a = *b;
    *b = first;
}

static void adopt_config(Daemon *daemon, Config *config) {
    Config *old = daemon->config;
    if (!text_equal(config->state, old->state) || !text_equal(config->socket, old->socket) ||
        config->log != old->log) {
        say(daemon, LEVEL_WARNING, LOGGED_DAEMON,
            "a change of state, socket or log takes effect only at the next start");
    }
    swap_texts(&config->state, &old->state);
    swap_texts(&config->socket, &old->socket);
    config->log = old->log;
    catalog_set_config(daemon->catalog, config);
    daemon->config = config;
    config_free(old);
    apply_limits(daemon);
}

void daemon_reload(Daemon *daemon) {
    service_reloading();
    Config *config = config_load(&daemon->flags, daemon->zones, jobs_config_sink(daemon->jobs));
    if (config != NULL) {
        adopt_config(daemon, config);
    } else {
        say(daemon, LEVEL_ERROR, LOGGED_DAEMON,
            "%s has errors; its last good version stays in force", daemon->config->path);
        catalog_set_config(daemon->catalog, daemon->config);
    }
    jobs_reload(daemon->jobs);
    const size_t count = catalog_count(daemon->catalog);
    say(daemon, LEVEL_INFO, LOGGED_DAEMON, "reloaded: %zu job%s", count, text_plural(count));
    service_ready(daemon->service);
}

static void on_signal(int number, UNUSED short what, void *context) {
    Daemon *daemon = context;
    if (number == SIGHUP) {
        daemon_reload(daemon);
    } else if (number == SIGCHLD) {
        /* A launcher that died or, for process 1, anyone's orphans. */
        while (waitpid(-1, NULL, WNOHANG) > 0) {
        }
    } else {
        heartbeat_stop(daemon->loop);
    }
}

static void complain(const char *message) {
    AUTO_BUFFER line = {0};
    utf8_escape(&line, message, strlen(message));
    fprintf(stderr, "polycrond: %s\n", buffer_text(&line));
}

static void complain_of_problem(UNUSED void *context, const Problem *problem) {
    AUTO_BUFFER text = {0};
    problem_format(&text, problem);
    complain(text.data);
}

static void on_store_news(void *context, bool is_error, const char *message) {
    say(context, is_error ? LEVEL_ERROR : LEVEL_NOTICE, LOGGED_STATE, "%s", message);
}

/* All that can keep the daemon from starting. */
static bool acquire(Daemon *daemon, Error *error) {
    daemon->zone = zone_cache_local(daemon->zones, error);
    if (daemon->zone == NULL) {
        return false;
    }
    daemon->config =
        config_load(&daemon->flags, daemon->zones, (ProblemSink){.report = complain_of_problem});
    if (daemon->config == NULL) {
        return error_set(error, "not started, since the config file has errors");
    }
    daemon->logger = logger_new(daemon->config->log, daemon->zone);
    if (daemon->logger == NULL) {
        return error_errno(error, "cannot start the log's thread");
    }
    if (daemon->config->log == LOG_TO_JOURNAL && logger_target(daemon->logger) != LOG_TO_JOURNAL) {
        say(daemon, LEVEL_WARNING, LOGGED_DAEMON, "there is no journal; logging as text");
    }
    const StoreOptions options = {daemon->config->state, on_store_news, daemon};
    daemon->store = store_open(&options, daemon->started, error);
    daemon->server = daemon->store != NULL ? server_open(daemon, error) : NULL;
    return daemon->server != NULL;
}

static void on_warning(void *context, const Entry *entry, const char *message) {
    say_of_job(context, LEVEL_WARNING, LOGGED_CLOCK, entry->job, "%s", message);
}

static void on_save(void *context, const Entry *entry) {
    store_save_marks(((Daemon *)context)->store, entry->job->name, &entry->marks);
}

static void start(Daemon *daemon, rlim_t job_descriptors) {
    const PlannerHooks hooks = {.start = runs_on_start,
                                .stop = runs_on_stop,
                                .record = runs_on_record,
                                .save = on_save,
                                .warn = on_warning,
                                .context = daemon};
    daemon->planner = planner_new(&hooks, daemon->host, store_last_id(daemon->store));
    daemon->loop = heartbeat_new(daemon);
    daemon->service = service_new(daemon);
    daemon->runs = runs_new(daemon, job_descriptors);
    apply_limits(daemon);
    jobs_load(daemon);

    AUTO_FREE char *boot_id = host_boot_id();
    const bool new_boot = store_note_boot(daemon->store, boot_id, clock_boot_time());
    runs_adopt(daemon->runs, new_boot);
    if (new_boot) {
        planner_boot(daemon->planner, clock_now());
    }
    const size_t count = catalog_count(daemon->catalog);
    say(daemon, LEVEL_INFO, LOGGED_DAEMON, "polycrond %s is ready: %zu job%s, time zone %s",
        POLYCRON_VERSION, count, text_plural(count), zone_name(daemon->zone));
    heartbeat_step(daemon->loop);
    service_ready(daemon->service);
}

static void release(Daemon *daemon) {
    server_close(daemon->server);
    daemon->server = NULL;
    runs_free(daemon->runs);
    jobs_free(daemon->jobs);
    service_free(daemon->service);
    heartbeat_free(daemon->loop);
    planner_free(daemon->planner);
    catalog_free(daemon->catalog);
    store_close(daemon->store);
    logger_free(daemon->logger);
    config_free(daemon->config);
    zone_cache_free(daemon->zones);
    event_base_free(daemon->base);
}

int daemon_run(const ConfigFlags *flags) {
    static const int HANDLED[] = {SIGHUP, SIGTERM, SIGINT, SIGCHLD};
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN); /* a limit on file size is one more way for a disk to be full */
    Daemon daemon = {.flags = *flags, .host = host_key(), .started = clock_now().wall};
    const rlim_t job_descriptors = share_out_descriptors(&daemon.budget);
    daemon.base = make_event_base();
    if (daemon.base == NULL) {
        complain("cannot set up the event loop");
        return EXIT_FAILURE;
    }
    daemon.zones = zone_cache_new((ZoneSources){.directory = getenv("TZDIR"), .tz = getenv("TZ")});

    struct event *signals[COUNT_OF(HANDLED)];
    sigset_t handled;
    sigemptyset(&handled);
    for (size_t i = 0; i < COUNT_OF(HANDLED); i++) {
        signals[i] = daemon_event(&daemon, HANDLED[i], EV_SIGNAL | EV_PERSIST, on_signal, &daemon);
        event_add(signals[i], NULL);
        sigaddset(&handled, HANDLED[i]);
    }
    pthread_sigmask(SIG_UNBLOCK, &handled, NULL);

    Error error;
    bool well = acquire(&daemon, &error);
    if (well) {
        start(&daemon, job_descriptors);
        well = event_base_dispatch(daemon.base) == 0 || error_set(&error, "the event loop failed");
    }
    if (!well) {
        complain(error.message);
    }
    pthread_sigmask(SIG_BLOCK, &handled,
                    NULL); /* a second SIGTERM must not cut the last log short */
    for (size_t i = 0; i < COUNT_OF(HANDLED); i++) {
        event_free(signals[i]);
    }
    release(&daemon);
    return well ? EXIT_SUCCESS : EXIT_FAILURE;
}
