#include "daemon/alerts/routes.h"

#include <inttypes.h>
#include <string.h>

#include "base/hash.h"
#include "base/json.h"
#include "base/text.h"
#include "daemon/planner/entry.h"
#include "jobs/keys/addresses.h"
#include "jobs/keys/pool.h"

bool job_is_from_user(const Job *job) {
    return job_origin(job)->owner != OWNER_DAEMON;
}

static void add_once(Routes *routes, Route route, const char *address) {
    for (size_t i = 0; i < routes->count; i++) {
        if (routes->items[i].channel == route.channel &&
            text_equal(routes->items[i].address, address)) {
            return;
        }
    }
    route.address = text_copy(address);
    ARRAY_PUSH(routes, route);
}

/* Each URL, and each mail address in a list, is a separate route with its own queue. */
static void add_addresses(Routes *routes, Route route, const JobSettings *settings,
                          const char *headers) {
    const char *value = *key_text_in((JobSettings *)settings, route.channel->key);
    if (value == NULL) {
        return;
    }
    if (route.channel->delivery == DELIVERY_HTTP) {
        const bool has_headers = headers != NULL && !route.channel->follows_runs;
        AUTO_FREE char *lines = text_copy(value);
        for (char *rest = lines, *line; (line = strtok_r(rest, "\n", &rest)) != NULL;) {
            AUTO_FREE char *address = has_headers ? text_format("%s\n%s", line, headers) : NULL;
            add_once(routes, route, has_headers ? address : line);
        }
        return;
    }
    route.with_output = true;
    if (route.channel->delivery == DELIVERY_COMMAND) {
        add_once(routes, route, value);
        return;
    }
    CLEANUP(addresses_free) Addresses addresses = {0};
    addresses_parse(value, &addresses, &(Error){0});
    for (size_t i = 0; i < addresses.count; i++) {
        add_once(routes, route, addresses.items[i].mailbox);
    }
}

/* It leaves out the headers: a server is the same with another token. The caller frees it. */
static char *address_hash(const char *address) {
    return text_format("%016" PRIx64 " ",
                       hash_keyed((HashKey){0}, address, strcspn(address, "\n")));
}

static void add_routes(Routes *routes, Route route, const JobSettings *settings,
                       const char *headers) {
    const size_t first = routes->count;
    add_addresses(routes, route, settings, headers);
    for (size_t i = first; i < routes->count; i++) {
        Buffer siblings = {0};
        for (size_t other = first; other < routes->count; other++) {
            if (other != i) {
                AUTO_FREE char *hash = address_hash(routes->items[other].address);
                buffer_add(&siblings, hash);
            }
        }
        routes->items[i].siblings = siblings.data;
    }
}

/* Whether the job's own file sets the key, even if only to turn the default off. */
static bool has_own(const Job *job, const AlertChannel *channel) {
    return job != NULL && job_is_usable(job) &&
           (job_is_from_user(job) || settings_come_from_file(job->settings, channel->key));
}

/* The defaults are taken from the config, because a user's job inherits no channels, and a broken
 * job's settings are missing or out of date. */
Routes routes_of(const Job *job, const JobSettings *defaults) {
    Routes routes = {0};
    const bool from_user = job_is_from_user(job);
    const JobSettings *trusted = job_is_usable(job) && !from_user ? job->settings : defaults;
    for (size_t i = 0; i < CHANNEL_COUNT; i++) {
        Route route = {.channel = &CHANNELS[i],
                       .with_output = trusted->alert_output,
                       .of_users_job = from_user};
        const bool own = has_own(job, route.channel);
        if (from_user ? !route.channel->follows_runs : !own) {
            add_routes(&routes, route, defaults, trusted->alert_headers);
        }
        if (own) {
            route.as_job = from_user || route.channel->delivery == DELIVERY_COMMAND;
            route.user = route.as_job ? job->settings->user : NULL;
            route.owner = origin_user(job_origin(job));
            route.with_output = job->settings->alert_output;
            add_routes(&routes, route, job->settings, job->settings->alert_headers);
        }
    }
    return routes;
}

Routes routes_of_defaults(const JobSettings *defaults) {
    Routes routes = {0};
    for (size_t i = 0; i < CHANNEL_COUNT; i++) {
        if (!CHANNELS[i].follows_runs) {
            add_routes(&routes, (Route){.channel = &CHANNELS[i]}, defaults,
                       defaults->alert_headers);
        }
    }
    return routes;
}

void route_free(Route *route) {
    free(route->address);
    free(route->siblings);
}

void routes_free(Routes *routes) {
    for (size_t i = 0; i < routes->count; i++) {
        route_free(&routes->items[i]);
    }
    free(routes->items);
}

char *routes_encode(const Routes *routes, bool to_owner) {
    AUTO_JSON *list = json_array();
    for (size_t i = 0; i < routes->count; i++) {
        const Route *route = &routes->items[i];
        if (!route->channel->follows_runs && route_is_owners(route) == to_owner) {
            json_array_append_new(list, json_pack("[s o o I b]", job_key_name(route->channel->key),
                                                  json_text(route->address), json_text(route->user),
                                                  (json_int_t)route->owner, route->as_job));
        }
    }
    Buffer text = {0};
    if (json_array_size(list) > 0) {
        json_append(&text, list);
    }
    return text.data;
}

void routes_address_each(const char *encoded, Alert alert, void (*post)(void *context, Alert alert),
                         void *context) {
    AUTO_JSON *list = json_loads(encoded, 0, NULL);
    for (size_t i = 0; i < json_array_size(list); i++) {
        json_t *user;
        json_int_t owner;
        int as_job;
        if (json_unpack(json_array_get(list, i), "[s s o I b]", &alert.channel, &alert.address,
                        &user, &owner, &as_job) == 0 &&
            channel_find(alert.channel) != NULL) {
            alert.user = json_string_value(user);
            alert.owner = (uid_t)owner;
            alert.as_job = as_job != 0;
            post(context, alert);
        }
    }
}

Alert alert_about(const Job *job, Instant now) {
    const Health health = entry_health(job->entry);
    const Instant since = entry_health_since(job->entry);
    return (Alert){.job = job->name,
                   .posted = now,
                   .since = since != INSTANT_NONE ? since : now,
                   .last_success = job_state_stats(&job->entry->state)->last_success,
                   .changes = 1,
                   .health = health_is_bad(health) ? health : HEALTH_OK};
}

Alert route_address(const Route *route, Alert alert) {
    alert.channel = job_key_name(route->channel->key);
    alert.address = route->address;
    alert.siblings = route->siblings;
    alert.user = route->user;
    alert.owner = route->owner;
    alert.as_job = route->as_job;
    alert.output = route->with_output ? alert.output : NULL;
    return alert;
}

bool route_carries(const Route *route, const Alert *alert) {
    return text_equal(job_key_name(route->channel->key), alert->channel) &&
           text_equal(route->address, alert->address) && route->as_job == alert->as_job &&
           text_equal(route->user, alert->user);
}

bool route_had_copy(const Route *route, const Alert *alert) {
    AUTO_FREE char *hash = address_hash(route->address);
    return alert->siblings != NULL && strstr(alert->siblings, hash) != NULL;
}

/* The settings for a delivery as the daemon's user. Variables that were written for another user
 * are left out: a PATH, for example, may name that user's files. */
static JobSettings for_the_daemon(const JobSettings *written, const AlertChannel *channel) {
    JobSettings settings = settings_default();
    settings.zone = zone_utc();
    settings.mail_from = written->mail_from;
    const bool same_user = written->user == NULL && channel->delivery == DELIVERY_COMMAND;
    if (same_user) {
        settings.shell = written->shell;
        settings.env_files = written->env_files;
        settings.inherit_env = written->inherit_env;
    }
    /* An HTTP request gets only the variables about proxies and certificates. */
    if (same_user || channel->delivery == DELIVERY_HTTP) {
        settings.env = written->env;
        settings.env_before = written->env_before;
    }
    return settings;
}

RunAs alert_run_as(const Alert *alert, const Job *job, const JobSettings *defaults) {
    const AlertChannel *channel = channel_find(alert->channel);
    const JobSettings *own = job != NULL ? job->settings : NULL;
    const bool from_admin = own != NULL && !job_is_from_user(job);
    if (!alert->as_job) {
        const bool in_job =
            from_admin && channel->delivery != DELIVERY_COMMAND && has_own(job, channel);
        return (RunAs){.settings = for_the_daemon(in_job ? own : defaults, channel)};
    }
    if (own != NULL && text_equal(own->user, alert->user)) {
        return (RunAs){*own, from_admin, origin_user(job_origin(job))};
    }
    /* The job is gone, but the administrator's default limits still apply to its user. */
    RunAs run_as = {.settings = settings_default(), .owner = alert->owner};
    run_as.settings.zone = zone_utc();
    run_as.settings.user = alert->user;
    run_as.settings.pam = defaults->pam;
    run_as.settings.nice = MAX(defaults->nice, 0);
    run_as.settings.io_class = defaults->io_class;
    run_as.settings.memory_max = defaults->memory_max;
    run_as.settings.cpu_quota = defaults->cpu_quota;
    run_as.settings.tasks_max = defaults->tasks_max;
    return run_as;
}
