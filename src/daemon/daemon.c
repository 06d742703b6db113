#include "daemon/daemon.h"

#include <stdio.h>
#include <string.h>

#include "base/clock.h"
#include "base/host.h"
#include "base/sandbox.h"
#include "base/text.h"
#include "base/utf8.h"
#include "daemon/alerts/alerts.h"
#include "daemon/container.h"
#include "daemon/control/server.h"
#include "daemon/cron_takeover.h"
#include "daemon/engine/at_jobs.h"
#include "daemon/engine/debug_log.h"
#include "daemon/engine/job_sync.h"
#include "daemon/engine/planner_hooks.h"
#include "daemon/log/cron_log.h"
#include "daemon/log/logger.h"
#include "daemon/own_files.h"
#include "daemon/resource_budget.h"
#include "daemon/runs/adoption.h"
#include "daemon/runtime_paths.h"
#include "daemon/service.h"
#include "daemon/signals.h"
#include "daemon/web_process.h"

#define LOCK_RETRY (100 * USEC_PER_MSEC)

/* It owns all of these, and no other file sees it. */
typedef struct Daemon {
    ConfigFlags flags;
    ResourceBudget budget;
    Loop *loop;
    Bus *bus;
    ZoneCache *zones;
    Config *config;
    Logger *logger;
    CronLog *cron_log;
    DebugLog debug_log;
    Store *store;
    SocketFile *socket;
    PlannerHookTargets hook_targets;
    Planner *planner;
    JobSync *job_sync;
    RunFiles *run_files;
    LauncherClient *launcher;
    Dispatcher *dispatcher;
    DbMaintenance *maintenance;
    Tick *tick;
    Alerts *alerts;
    DaemonView view;
    Metrics *metrics;
    ReloadReport *report;
    Controls controls;
    Server *server;
    Service *service;
    OwnFiles *own_files;
    WebProcess *web;
    bool ends_container;
    bool stopped_early;
} Daemon;

/* A quarter is kept for the others. */
static size_t share_of(size_t slots) {
    return slots - (slots + 3) / 4;
}

static void wake(void *daemon) {
    tick_wake(((Daemon *)daemon)->tick);
}

/* The other hosts see only these, so they include what `health` shows with the jobs. */
static Texts troubles_for_fleet(void *context) {
    const DaemonView *view = &((Daemon *)context)->view;
    Texts troubles = daemon_view_troubles(view);
    if (daemon_view_has_unlisted_errors(view)) {
        ARRAY_PUSH(&troubles, text_copy("its job files have errors"));
    }
    if (alert_retry_undelivered_count(view->alert_retry) > 0) {
        ARRAY_PUSH(&troubles, text_copy("it has alerts that could not be delivered"));
    }
    return troubles;
}

static void join_fleet(Daemon *daemon) {
    const FleetParts parts = {daemon->loop,
                              daemon->bus,
                              daemon->store,
                              daemon->planner,
                              daemon->dispatcher,
                              daemon->launcher,
                              daemon->alerts,
                              daemon->view.zone,
                              wake,
                              troubles_for_fleet,
                              daemon};
    daemon->hook_targets.fleet = daemon->view.fleet =
        fleet_new(&parts, fleet_config_copy(&daemon->config->fleet));
}

static void apply_config(Daemon *daemon) {
    const Config *config = daemon->view.config = daemon->config;
    if (config->max_running > daemon->budget.runs) {
        /* The default is above the limits of any small machine, and that is no fault. */
        const bool is_default = config->max_running == DEFAULT_MAX_RUNNING;
        bus_printf(daemon->bus,
                   NOTICE(NOTIFICATION_DAEMON, is_default ? LEVEL_INFO : LEVEL_WARNING),
                   "the limit on %s allows only %zu runs at once, not %zu (max-running)",
                   daemon->budget.runs_limit, daemon->budget.runs, config->max_running);
    }
    store_set_history(daemon->store, config->history);
    store_set_user_limits(daemon->store, config->user_limits.output, config->user_limits.jobs);
    store_set_max_size(daemon->store, config->history_max_size);
    const size_t for_users = share_of(MIN(config->max_running, daemon->budget.runs));
    planner_set_max_running_of_users(
        daemon->planner, MIN(config->user_limits.running, share_of(for_users)), for_users);
    dispatcher_set_config(daemon->dispatcher, config);
    if (config->fleet.etcd != NULL && daemon->view.fleet == NULL) {
        join_fleet(daemon);
    }
}

static void swap_texts(char **a, char **b) {
    char *first = *a;
    *a = *b;
    *b = first;
}

static void keep_what_needs_a_restart(Bus *bus, Config *config, Config *old) {
    if (!text_equal(config->state, old->state) || !text_equal(config->socket, old->socket) ||
        config->log != old->log || !text_equal(config->http, old->http) ||
        !text_equal(config->http_hosts, old->http_hosts)) {
        bus_printf(
            bus, NOTICE(NOTIFICATION_DAEMON, LEVEL_WARNING),
            "a change of state, socket, http, http-hosts or log takes effect only at the next start");
    }
    swap_texts(&config->state, &old->state);
    swap_texts(&config->socket, &old->socket);
    swap_texts(&config->http, &old->http);
    swap_texts(&config->http_hosts, &old->http_hosts);
    config->log = old->log;
    if (old->fleet.etcd != NULL && !fleet_config_equal(&config->fleet, &old->fleet)) {
        bus_printf(bus, NOTICE(NOTIFICATION_DAEMON, LEVEL_WARNING),
                   "a change of [fleet] takes effect only at the next start");
        fleet_config_free(&config->fleet);
        config->fleet = fleet_config_copy(&old->fleet);
    }
}

static Config *replace_config(void *context, Config *config) {
    Daemon *daemon = context;
    Config *replaced = daemon->config;
    keep_what_needs_a_restart(daemon->bus, config, replaced);
    daemon->config = config;
    apply_config(daemon);
    return replaced;
}

static void reload(void *context) {
    const Daemon *daemon = context;
    if (daemon->job_sync != NULL) {
        job_sync_reload(daemon->job_sync);
    }
}

/* NULL if they are left to go on. */
static const char *reason_to_end_runs(const Daemon *daemon) {
    const OnStop on_stop = daemon->config->on_stop;
    if (on_stop != ON_STOP_LEAVE && daemon->ends_container) {
        return "the daemon was stopped, and its container with it";
    }
    const bool runs_crontab = daemon->config->sources[SOURCE_CRONTAB].count > 0;
    return on_stop == ON_STOP_END || (on_stop == ON_STOP_AUTO && runs_crontab)
               ? "the daemon was stopped"
               : NULL;
}

static void stop(void *context) {
    Daemon *daemon = context;
    if (daemon->tick == NULL) {
        daemon->stopped_early = true;
    } else if (!tick_is_stopping(daemon->tick)) {
        service_stopping();
        tick_stop(daemon->tick, reason_to_end_runs(daemon));
    }
}

static void print_error(const char *message) {
    AUTO_BUFFER line = {0};
    utf8_escape(&line, message, strlen(message));
    fprintf(stderr, "polycrond: %s\n", buffer_text(&line));
}

static void print_problem(UNUSED void *context, const Problem *problem) {
    AUTO_BUFFER text = {0};
    problem_format(&text, problem);
    print_error(text.data);
}

static void log_store_message(void *context, bool is_error, const char *message) {
    bus_printf(((Daemon *)context)->bus,
               NOTICE(NOTIFICATION_STATE, is_error ? LEVEL_ERROR : LEVEL_NOTICE), "%s", message);
}

/* The loop has only the signals yet. */
static bool wait_for_store(void *context) {
    Daemon *daemon = context;
    event_base_loopexit(daemon->loop, &(struct timeval){0, LOCK_RETRY});
    event_base_dispatch(daemon->loop);
    return !daemon->stopped_early;
}

static void rewrite(void *daemon, const Buffer *jobs) {
    db_maintenance_rewrite(((Daemon *)daemon)->maintenance, jobs);
}

/* All that can keep the daemon from starting. */
static bool acquire(Daemon *daemon, Error *error) {
    const Zone *zone = daemon->view.zone = zone_cache_local(daemon->zones, error);
    if (zone == NULL) {
        return false;
    }
    const Config *config = daemon->config =
        config_load(&daemon->flags, daemon->zones, (ProblemSink){.report = print_problem});
    if (config == NULL) {
        return error_set(error, "not started, because the config file has errors");
    }
    daemon->logger = logger_new(daemon->bus, config->log, config->log_options, zone);
    if (daemon->logger == NULL) {
        return error_errno(error, "cannot start the log's thread");
    }
    daemon->cron_log = cron_log_new(daemon->loop, daemon->bus, zone);
    if (config->log == LOG_TO_JOURNAL && logger_target(daemon->logger) != LOG_TO_JOURNAL) {
        bus_printf(daemon->bus, NOTICE(NOTIFICATION_DAEMON, LEVEL_WARNING),
                   "there is no journal; logging as text");
    }
    const char *no_filter = sandbox_why_no_filter();
    if (no_filter != NULL) {
        bus_printf(daemon->bus, NOTICE(NOTIFICATION_DAEMON, LEVEL_WARNING),
                   "the helpers run without a system call filter, because %s", no_filter);
    }
    AUTO_FREE char *lock_copy = runtime_paths_lock_copy(config);
    const StoreOptions options = {.directory =
                                      runtime_paths_state(&daemon->flags, config, daemon->bus),
                                  .lock_copy = lock_copy,
                                  .log = log_store_message,
                                  .context = daemon,
                                  .wait = wait_for_store,
                                  .wants_commit = wake,
                                  .rewrite = rewrite};
    daemon->store = store_open(&options, daemon->view.started, error);
    if (daemon->store == NULL ||
        !runtime_paths_socket(&daemon->flags, config, daemon->bus, &daemon->socket, error)) {
        return false;
    }
    daemon->launcher = launcher_client_new(daemon->loop, daemon->bus, daemon->budget.inherited,
                                           config->log_options.passthrough, wake, daemon, error);
    if (daemon->launcher == NULL) {
        return false;
    }
    daemon->metrics = metrics_new(daemon->bus, &daemon->view);
    if (config->http != NULL) {
        daemon->web = web_process_new(daemon->loop, daemon->bus, config, error);
    }
    return config->http == NULL || daemon->web != NULL;
}

static Waiter waiter_for(void *daemon, const Record *record) {
    return server_waiter_for(((Daemon *)daemon)->server, record);
}

static DispatcherParts dispatcher_parts(Daemon *daemon) {
    return (DispatcherParts){.loop = daemon->loop,
                             .bus = daemon->bus,
                             .store = daemon->store,
                             .planner = daemon->planner,
                             .catalog = job_sync_catalog(daemon->job_sync),
                             .launcher = daemon->launcher,
                             .files = daemon->run_files,
                             .most_supervisors = daemon->budget.runs,
                             .wake = wake,
                             .waiter_for = waiter_for,
                             .context = daemon};
}

/* The parts that run jobs. */
static void make_engine(Daemon *daemon) {
    Loop *loop = daemon->loop;
    Bus *bus = daemon->bus;
    Store *store = daemon->store;
    const PlannerHooks hooks = planner_hooks_for(&daemon->hook_targets);
    Planner *planner = daemon->planner =
        planner_new(&hooks, daemon->view.host, store_last_id(store));
    daemon->job_sync =
        job_sync_new(&(JobSyncParts){loop, bus, store, planner, daemon->zones, daemon->view.zone,
                                     &daemon->flags, replace_config, wake, daemon},
                     daemon->config);
    daemon->run_files = run_files_new(daemon->config->state, store_is_on_disk(store) ? bus : NULL);
    const DispatcherParts parts = dispatcher_parts(daemon);
    daemon->dispatcher = dispatcher_new(&parts, daemon->config);
    daemon->hook_targets = (PlannerHookTargets){bus, store, daemon->dispatcher,
                                                job_sync_catalog(daemon->job_sync), NULL};
    daemon->maintenance =
        db_maintenance_new(loop, bus, store, planner, job_sync_catalog(daemon->job_sync));
    daemon->tick =
        tick_new(&(TickParts){loop, bus, store, planner, daemon->dispatcher, daemon->maintenance,
                              daemon->job_sync, &daemon->view.fleet});
}

static void make_alerts(Daemon *daemon) {
    daemon->alerts = alerts_new(&(AlertsParts){.loop = daemon->loop,
                                               .bus = daemon->bus,
                                               .store = daemon->store,
                                               .catalog = job_sync_catalog(daemon->job_sync),
                                               .planner = daemon->planner,
                                               .launcher = daemon->launcher,
                                               .config = (const Config *const *)&daemon->config,
                                               .host = daemon->view.host,
                                               .most_at_once = daemon->budget.deliveries});
}

/* The parts that answer. */
static void make_interfaces(Daemon *daemon) {
    DaemonView *view = &daemon->view;
    view->catalog = job_sync_catalog(daemon->job_sync);
    view->planner = daemon->planner;
    view->store = daemon->store;
    view->launcher = daemon->launcher;
    view->alert_retry = alerts_retry(daemon->alerts);
    view->zones = daemon->zones;
    view->most_supervisors = daemon->budget.runs;
    view->socket = daemon->socket != NULL ? socket_file_path(daemon->socket) : NULL;
    view->http = daemon->web != NULL ? web_process_address(daemon->web) : NULL;
    daemon->report = reload_report_new(daemon->bus);
    daemon->controls = (Controls){.bus = daemon->bus,
                                  .planner = daemon->planner,
                                  .job_sync = daemon->job_sync,
                                  .tick = daemon->tick,
                                  .tests = alerts_tests(daemon->alerts),
                                  .report = daemon->report,
                                  .metrics = daemon->metrics,
                                  .reload = reload,
                                  .context = daemon};
    daemon->server = server_new(&(ServerParts){.loop = daemon->loop,
                                               .socket = daemon->socket,
                                               .view = view,
                                               .controls = &daemon->controls,
                                               .most_trusted = daemon->budget.trusted_clients,
                                               .most_others = daemon->budget.other_clients});
    if (daemon->web != NULL) {
        web_process_start(daemon->web, daemon->server);
    }
    daemon->service = service_new(daemon->loop, daemon->bus, view);
}

static void start(Daemon *daemon) {
    make_engine(daemon);
    make_alerts(daemon);
    make_interfaces(daemon);
    apply_config(daemon);
    if (daemon->config->log_options.debug) {
        daemon->debug_log = (DebugLog){daemon->bus, daemon->planner};
        debug_log_start(&daemon->debug_log);
    }
    job_sync_load(daemon->job_sync);

    AUTO_FREE char *boot_id = host_boot_id();
    const bool new_boot = store_note_boot(daemon->store, boot_id, clock_boot_time());
    const DispatcherParts parts = dispatcher_parts(daemon);
    adopt_runs(daemon->dispatcher, &parts, new_boot);
    daemon->controls.at_jobs =
        at_jobs_new(daemon->loop, daemon->bus, daemon->store, daemon->planner, daemon->job_sync);
    cron_takeover_read(daemon->planner, daemon->config->socket);
    if (new_boot) {
        planner_boot(daemon->planner, clock_now());
    } else if (daemon->config->sources[SOURCE_CRONTAB].count > 0) {
        planner_restart(daemon->planner, clock_now());
    }
    const size_t count = catalog_count(daemon->view.catalog);
    bus_printf(daemon->bus, NOTICE(NOTIFICATION_DAEMON, LEVEL_INFO),
               "polycrond %s is ready: %zu job%s, time zone %s", POLYCRON_VERSION, count,
               text_plural(count), zone_name(daemon->view.zone));
    tick_step(daemon->tick);
    daemon->own_files = own_files_new(daemon->loop, daemon->bus, daemon->store, daemon->server,
                                      daemon->view.socket);
    service_ready(daemon->service);
}

static bool serve(const Daemon *daemon, Error *error) {
    if (!store_is_misread(daemon->store) && event_base_dispatch(daemon->loop) != 0) {
        return error_set(error, "the event loop failed");
    }
    return !store_is_misread(daemon->store) ||
           error_set(error, "stopped, because the state in %s cannot be read: %s",
                     daemon->config->state, store_error(daemon->store));
}

static void release(Daemon *daemon) {
    own_files_free(daemon->own_files);
    service_free(daemon->service);
    web_process_free(daemon->web);
    server_free(daemon->server);
    socket_file_close(daemon->socket);
    reload_report_free(daemon->report);
    metrics_free(daemon->metrics);
    fleet_free(daemon->view.fleet);
    alerts_free(daemon->alerts);
    at_jobs_free(daemon->controls.at_jobs);
    tick_free(daemon->tick);
    db_maintenance_free(daemon->maintenance);
    dispatcher_free(daemon->dispatcher);
    launcher_client_free(daemon->launcher);
    run_files_free(daemon->run_files);
    planner_free(daemon->planner);
    const bool still_reading = !job_sync_free(daemon->job_sync);
    store_close(daemon->store);
    cron_log_free(daemon->cron_log);
    bus_free(daemon->bus);
    logger_free(daemon->logger);
    if (!still_reading) {
        config_free(daemon->config);
        zone_cache_free(daemon->zones);
    }
    event_base_free(daemon->loop);
}

int daemon_run(const ConfigFlags *flags) {
    memory_tune();
    Daemon daemon = {.flags = *flags,
                     .budget = resource_budget_make(),
                     .loop = loop_new(),
                     .ends_container = container_ends_with_daemon(),
                     .view = {.host = host_key(), .started = clock_now().wall}};
    if (daemon.loop == NULL) {
        print_error("cannot set up the event loop");
        return EXIT_FAILURE;
    }
    daemon.bus = bus_new();
    daemon.zones = zone_cache_new((ZoneSources){.directory = getenv("TZDIR"), .tz = getenv("TZ")});
    Signals *signals = signals_take(daemon.loop, &(SignalHooks){reload, stop, &daemon});

    Error error;
    bool ok = acquire(&daemon, &error);
    if (ok) {
        start(&daemon);
        ok = serve(&daemon, &error);
    }
    if (!ok && !daemon.stopped_early) {
        print_error(error.message);
    }
    signals_release(signals);
    release(&daemon);
    return ok || daemon.stopped_early ? EXIT_SUCCESS : EXIT_FAILURE;
}
