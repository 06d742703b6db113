#include "daemon/alerts/alert_policy.h"

#include <string.h>

#include "base/clock.h"
#include "base/heap.h"
#include "base/text.h"
#include "daemon/alerts/excerpt.h"

#define SHORTEST_REPEAT USEC_PER_SEC
/* A job's file may be away for a moment, or be mounted late in a boot. */
#define ABSENCE_LIMIT USEC_PER_DAY
/* While a change of the files comes into force, a job may not be in the planner yet. */
#define PLANNER_LAG (100 * USEC_PER_MSEC)

/* A job of which something bad has been told, or that is to be looked at. */
typedef struct Case {
    TableNode node;
    HeapPlace place;
    Health health; /* as last told; if that is good, as it was before the news */
    Instant told;  /* INSTANT_NONE unless `health` is bad */
    char job[];
} Case;

struct Herald {
    HeraldParts parts;
    struct event *timer;
    Table cases;
    Heap due;
    size_t slot; /* of the planner, that the look at all has reached; or SIZE_MAX */
    bool doubts_store;
};

static const char *case_key(const TableNode *node) {
    return CONTAINER_OF(node, Case, node)->job;
}

static Case *find_case(const Herald *herald, const char *job) {
    TableNode *node = herald->cases.count > 0 ? table_find(&herald->cases, job) : NULL;
    return node != NULL ? CONTAINER_OF(node, Case, node) : NULL;
}

static Case *open_case(Herald *herald, const char *job, Health health, Instant told) {
    Case *opened = memory_new(1, sizeof *opened + text_size(job));
    *opened = (Case){.health = health, .told = told};
    memcpy(opened->job, job, text_size(job));
    table_add(&herald->cases, &opened->node);
    return opened;
}

static void case_free(TableNode *node) {
    free(CONTAINER_OF(node, Case, node));
}

static void close_case(Herald *herald, Case *closed) {
    if (closed->told != INSTANT_NONE) {
        store_remove_told(herald->parts.store, closed->job);
    }
    heap_set(&herald->due, &closed->place, HEAP_ABSENT);
    table_remove(&herald->cases, &closed->node);
    free(closed);
}

static void save(const Herald *herald, const Case *saved) {
    if (saved->told != INSTANT_NONE) {
        store_save_told(herald->parts.store, &(Told){saved->job, saved->health, saved->told});
    }
}

Letter herald_describe(const Job *job, Buffer *reason, Instant now) {
    const Entry *entry = job->holder;
    const Health health = entry_health(entry);
    const Instant since = entry_health_since(entry);
    health_explain(entry, reason);
    return (Letter){.job = job->name,
                    .reason = buffer_text(reason),
                    .posted = now,
                    .since = since != INSTANT_NONE ? since : now,
                    .changes = 1,
                    .health = health_is_bad(health) ? health : HEALTH_OK};
}

/* Whether there was anyone to tell. */
static bool tell(const Herald *herald, const Job *job, Health previous, const Routes *routes,
                 Instant now) {
    Store *store = herald->parts.store;
    AUTO_BUFFER reason = {0};
    Letter letter = herald_describe(job, &reason, now);
    letter.previous = previous;
    letter.changes = letter.health != previous;
    AUTO_FREE Record *failed =
        letter.health == HEALTH_FAILING ? store_get(store, entry_failed_run(job->holder)) : NULL;
    AUTO_FREE char *output = failed != NULL ? excerpt_of_run(store, failed->id) : NULL;
    bool told = false;
    for (size_t i = 0; i < routes->count; i++) {
        const Route *route = &routes->items[i];
        /* Output is only for the user that it came from. */
        letter.output = failed != NULL && (!route->as_job || text_equal(route->user, failed->user))
                            ? output
                            : NULL;
        if (!route->channel->follows_runs) {
            outbox_post(herald->parts.outbox, route_address(route, letter));
            told = true;
        }
    }
    return told;
}

static Instant next_reminder(const Case *looked_at, const Job *job, const JobSettings *defaults) {
    const Usec repeat = (job_is_usable(job) ? job->settings : defaults)->alert_repeat;
    return repeat == USEC_INFINITY ? INSTANT_NEVER : looked_at->told + MAX(repeat, SHORTEST_REPEAT);
}

/* Returns when to look again; INSTANT_NONE if there is no need to remember the job. */
static Instant look(Herald *herald, Case *looked_at, const Job *job, Instant now) {
    const bool was_told = looked_at->told != INSTANT_NONE;
    looked_at->told = MIN(looked_at->told, now); /* the clock may have stepped back */
    if (job != NULL && job->holder == NULL) {
        return now + PLANNER_LAG;
    }
    if (job == NULL) {
        return looked_at->told > now - ABSENCE_LIMIT ? looked_at->told + ABSENCE_LIMIT
                                                     : INSTANT_NONE;
    }
    const JobSettings *defaults = config_default_settings(*herald->parts.config);
    AUTO_ROUTES routes = routes_of(job, defaults);
    outbox_reroute(herald->parts.outbox, job->name, &routes);
    const Health health = entry_health(job->holder);
    if (!health_is_bad(health)) {
        if (was_told) {
            tell(herald, job, looked_at->health, &routes, now);
        }
        return INSTANT_NONE;
    }
    if (health != looked_at->health || next_reminder(looked_at, job, defaults) <= now) {
        if (routes.count == 0 || !tell(herald, job, looked_at->health, &routes, now)) {
            return INSTANT_NONE;
        }
        looked_at->health = health;
        looked_at->told = now;
        save(herald, looked_at);
    }
    return next_reminder(looked_at, job, defaults);
}

static void look_and_note(Herald *herald, Case *looked_at, const Job *job, Instant now) {
    const Instant again = look(herald, looked_at, job, now);
    if (again == INSTANT_NONE) {
        close_case(herald, looked_at);
    } else {
        heap_set(&herald->due, &looked_at->place, again);
    }
}

/* NULL if there is nothing to look at. */
static Case *case_for(Herald *herald, const Job *job, Health previous) {
    Case *found = find_case(herald, job->name);
    const bool may_be_bad = job->holder == NULL || health_is_bad(entry_health(job->holder));
    if (found != NULL || (!may_be_bad && !outbox_holds(herald->parts.outbox, job->name))) {
        return found;
    }
    return open_case(herald, job->name, health_is_bad(previous) ? HEALTH_OK : previous,
                     INSTANT_NONE);
}

void herald_hear_health(Herald *herald, const News *news) {
    Case *found = case_for(herald, news->job, news->previous);
    if (found == NULL) {
        return;
    }
    if (news->job->holder != NULL) {
        look_and_note(herald, found, news->job, news->time);
    } else {
        heap_set(&herald->due, &found->place, INSTANT_NONE);
    }
    event_active(herald->timer, EV_TIMEOUT, 0);
}

void herald_hear_removal(Herald *herald, const Job *job) {
    Case *found = job_is_from_user(job) ? find_case(herald, job->name) : NULL;
    if (found != NULL) {
        close_case(herald, found);
    }
}

void herald_look_at(Herald *herald, const Job *job) {
    Case *found = case_for(herald, job, HEALTH_OK);
    if (found != NULL) {
        heap_set(&herald->due, &found->place, INSTANT_NONE);
        event_active(herald->timer, EV_TIMEOUT, 0);
    }
}

void herald_look_at_all(Herald *herald) {
    herald->slot = 0;
    event_active(herald->timer, EV_TIMEOUT, 0);
}

void herald_doubt_store(Herald *herald) {
    herald->doubts_store = true;
    event_active(herald->timer, EV_TIMEOUT, 0);
}

static void save_all(Herald *herald) {
    store_clear_alerts(herald->parts.store);
    outbox_save_all(herald->parts.outbox);
    for (TableNode *node = NULL; (node = table_next(&herald->cases, node)) != NULL;) {
        save(herald, CONTAINER_OF(node, Case, node));
    }
}

static bool all_is_well(const Herald *herald) {
    for (Health health = 0; health < HEALTH_COUNT; health++) {
        if (health_is_bad(health) && planner_health_count(herald->parts.planner, health) > 0) {
            return false;
        }
    }
    return outbox_is_empty(herald->parts.outbox);
}

/* False if there is nothing to do now. */
static bool do_one_thing(Herald *herald, Instant now) {
    HeapPlace *top = heap_due(&herald->due, now);
    if (top != NULL) {
        Case *due = CONTAINER_OF(top, Case, place);
        look_and_note(herald, due, catalog_find(herald->parts.catalog, due->job), now);
        return true;
    }
    const Planner *planner = herald->parts.planner;
    if (herald->slot >= planner_slot_count(planner) || all_is_well(herald)) {
        herald->slot = SIZE_MAX;
        return false;
    }
    const Entry *entry = planner_entry_at(planner, herald->slot++);
    if (entry != NULL) {
        herald_look_at(herald, entry->job);
    }
    return true;
}

static void on_turn(UNUSED int fd, UNUSED short what, void *context) {
    Herald *herald = context;
    if (herald->doubts_store && store_error(herald->parts.store) == NULL) {
        herald->doubts_store = false;
        save_all(herald);
    }
    const Now now = clock_now();
    bool busy = true;
    while (busy && clock_elapsed().since_boot - now.elapsed.since_boot < LOOP_SLICE) {
        busy = do_one_thing(herald, now.wall);
    }
    const Instant due = busy ? now.wall : heap_top(&herald->due).key;
    if (due != HEAP_ABSENT) {
        event_arm(herald->timer, MIN(due - now.wall, USEC_PER_WEEK));
    }
    store_commit(herald->parts.store);
}

static void load(void *context, const Told *told) {
    Herald *herald = context;
    heap_set(&herald->due, &open_case(herald, told->job, told->health, told->when)->place,
             INSTANT_NONE);
}

Herald *herald_new(const HeraldParts *parts) {
    Herald *herald = NEW(Herald);
    *herald = (Herald){.parts = *parts,
                       .timer = loop_timer(parts->loop, on_turn, herald),
                       .cases = {.key_of = case_key}};
    store_each_told(parts->store, load, herald);
    herald_look_at_all(herald);
    return herald;
}

void herald_free(Herald *herald) {
    table_clear(&herald->cases, case_free);
    free(herald->due.items);
    event_free(herald->timer);
    free(herald);
}
