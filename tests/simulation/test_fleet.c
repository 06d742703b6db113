/* Hosts with the real planner and claims, around a simulated etcd. Messages take a random time, and
 * hosts crash, freeze and are cut off. */
#include <string.h>

#include "daemon/planner/claims.h"
#include "world.h"

#define TIMEOUT (10 * USEC_PER_SEC)
#define TICK (20 * USEC_PER_MSEC)

enum { HOSTS = 4, JOBS = 6, FLIP_SECONDS = 40 };

static const struct {
    const char *keys;
    Usec duration;
} KINDS[JOBS] = {
    {"schedule = every 5s\noverlap = allow", 7 * USEC_PER_SEC},
    {"schedule = every 5s\njitter = 3s\noverlap = allow", TICK},
    {"schedule = every 5s\non-cut-off = stop", 17 * USEC_PER_SEC},
    {"schedule = every 5s\non-cut-off = stop\nlock = db", USEC_PER_SEC},
    {"schedule = every 5s\non-cut-off = stop\nlock = db", 2 * USEC_PER_SEC},
    {"schedule = every 5s\nretries = 1\nretry-delay = 1s", TICK}, /* it fails half of the time */
};

typedef struct Key {
    char *name;
    Buffer value;
    int64_t revision;
    int64_t lease;
} Key;

typedef struct Packet {
    Usec arrives;
    int64_t session;
    EtcdMessageType type;
    Buffer payload;
} Packet;

typedef ARRAY(Packet) Packets;

typedef struct Command {
    Record *record;
    Run *run; /* NULL while the daemon is down */
    Usec ends;
    bool is_stopped;
} Command;

typedef struct Host {
    struct Simulation *simulation;
    char name[2];
    Usec clock_error;
    Planner *planner; /* NULL while the daemon is down */
    Claims *claims;
    Entry *entries[JOBS];
    int64_t session; /* also the id of its lease; 0 if there is none */
    Packets to_etcd;
    Packets from_etcd;
    Usec heard;
    Usec renewed;
    Usec lease_ends;
    Usec lease_told; /* to its commands */
    Usec down_until;
    Usec cut_until;
    Usec frozen_until;
    ARRAY(Command) commands;
    /* Its disk. */
    JobState states[JOBS];
    Buffer replicas[JOBS];
    ARRAY(Record *) history[JOBS];
    int64_t last_id;
    size_t starts;
} Host;

typedef struct Start {
    Instant scheduled;
    int64_t attempt;
    int64_t id;
} Start;

typedef struct Simulation {
    World *world; /* only for its pool and origin */
    Job *jobs[JOBS];
    uint64_t random;
    Instant began;
    Usec time;
    ARRAY(Key) keys;
    int64_t revision;
    ARRAY(Usec) leases; /* when each ends, by id; 0 if it has */
    Host hosts[HOSTS];
    ARRAY(Start) starts[JOBS];
    Usec worst_lateness;
    ARRAY(SharedAlert) alerts; /* about the last job, without their texts */
    size_t host_alerts;
} Simulation;

static Usec draw(Simulation *simulation, Usec below) {
    return (Usec)((simulation->random = hash_add_number(simulation->random, 1)) % (uint64_t)below);
}

static Now now_of(const Host *host) {
    return (Now){host->simulation->began + host->simulation->time + host->clock_error,
                 {host->simulation->time}};
}

/* Takes the frame. Packets keep their order. */
static void post_packet(Host *host, Packets *packets, Buffer *frames) {
    Frame frame;
    assert_true(frame_at(frames, 0, &frame));
    Packet packet = {host->simulation->time + draw(host->simulation, 3 * TICK),
                     host->session,
                     (EtcdMessageType)frame.type,
                     {0}};
    buffer_append(&packet.payload, frame.payload, frame.length);
    ARRAY_PUSH(packets, packet);
    buffer_free(frames);
}

static void post_message(Host *host, Packets *packets, EtcdMessageType type, EtcdMessage message) {
    Buffer frames = {0};
    etcd_add_message(&frames, type, message);
    post_packet(host, packets, &frames);
}

static bool take_packet(const Host *host, Packets *packets, Packet *packet) {
    if (packets->count == 0 || packets->items[0].arrives > host->simulation->time ||
        host->cut_until > host->simulation->time) {
        return false;
    }
    *packet = packets->items[0];
    memmove(packets->items, packets->items + 1, --packets->count * sizeof *packet);
    return true;
}

/* etcd. A key that is deleted stays, with the revision 0. */

static Key *key_named(Simulation *simulation, const char *name) {
    for (size_t i = 0; i < simulation->keys.count; i++) {
        if (text_equal(simulation->keys.items[i].name, name)) {
            return &simulation->keys.items[i];
        }
    }
    ARRAY_PUSH(&simulation->keys, (Key){.name = text_copy(name)});
    return &simulation->keys.items[simulation->keys.count - 1];
}

static void set_key(Simulation *simulation, Key *key, const Buffer *value, int64_t lease) {
    buffer_free(&key->value);
    buffer_append(&key->value, value->data, value->length);
    key->revision = value->length > 0 ? simulation->revision : 0;
    key->lease = lease;
    for (Host *host = simulation->hosts; host < simulation->hosts + HOSTS; host++) {
        if (host->session != 0) {
            post_message(
                host, &host->from_etcd, ETCD_VALUE,
                (EtcdMessage){.key = key->name, .bytes = *value, .revision = simulation->revision});
        }
    }
}

static void send_keys(Host *host, const char *prefix, EtcdMessageType type) {
    for (size_t i = 0; i < host->simulation->keys.count; i++) {
        const Key *key = &host->simulation->keys.items[i];
        if (key->revision != 0 && text_starts_with(key->name, prefix)) {
            post_message(
                host, &host->from_etcd, type,
                (EtcdMessage){.key = key->name, .bytes = key->value, .revision = key->revision});
        }
    }
}

/* The answer may come before or after what the watch brings. */
static void transact(Host *host, const EtcdWrite *write, int64_t session) {
    Simulation *simulation = host->simulation;
    bool holds = simulation->leases.items[session] != 0;
    for (size_t i = 0; i < write->items.count; i++) {
        const EtcdItem *item = &write->items.items[i];
        holds &= item->action != ETCD_EXPECT ||
                 key_named(simulation, item->key)->revision == item->revision;
    }
    const EtcdMessage result = {.id = write->id, .revision = holds ? ++simulation->revision : 0};
    const bool answers_first = draw(simulation, 2) == 0;
    if (session == host->session && answers_first) {
        post_message(host, &host->from_etcd, ETCD_RESULT, result);
    }
    for (size_t i = 0; holds && i < write->items.count; i++) {
        const EtcdItem *item = &write->items.items[i];
        assert_int_not_equal(item->action, ETCD_DELETE_PREFIX);
        if (item->action != ETCD_EXPECT) {
            set_key(simulation, key_named(simulation, item->key), &item->value,
                    item->action == ETCD_PUT_LEASED ? session : 0);
        }
    }
    if (session == host->session && !answers_first) {
        post_message(host, &host->from_etcd, ETCD_RESULT, result);
    }
}

/* A write of a session that has ended may still arrive. */
static void serve_requests(Host *host) {
    Simulation *simulation = host->simulation;
    for (Packet packet; take_packet(host, &host->to_etcd, &packet); buffer_free(&packet.payload)) {
        CLEANUP(wire_release) Wire wire = wire_reader(&packet.payload);
        if (packet.type == ETCD_WRITE) {
            CLEANUP(etcd_write_free) EtcdWrite write = {0};
            etcd_write_transfer(&wire, &write);
            transact(host, &write, packet.session);
        } else if (packet.session == host->session &&
                   simulation->leases.items[packet.session] != 0) {
            EtcdMessage message = {0};
            etcd_message_transfer(&wire, &message);
            if (packet.type == ETCD_RENEW) {
                simulation->leases.items[packet.session] = simulation->time + TIMEOUT;
            } else {
                send_keys(host, message.key, ETCD_FETCHED_VALUE);
            }
            post_message(host, &host->from_etcd,
                         packet.type == ETCD_RENEW ? ETCD_LEASE : ETCD_FETCHED, message);
        }
    }
}

static void expire_leases(Simulation *simulation) {
    for (size_t lease = 1; lease < simulation->leases.count; lease++) {
        if (simulation->leases.items[lease] == 0 ||
            simulation->leases.items[lease] > simulation->time) {
            continue;
        }
        simulation->leases.items[lease] = 0;
        simulation->revision++;
        for (size_t i = 0; i < simulation->keys.count; i++) {
            if (simulation->keys.items[i].lease == (int64_t)lease) {
                set_key(simulation, &simulation->keys.items[i], &(Buffer){0}, 0);
            }
        }
    }
}

/* A host's hooks. */

static Record **find_record(const Host *host, size_t job, int64_t fleet_id) {
    for (size_t i = host->history[job].count; i-- > 0;) {
        if (host->history[job].items[i]->fleet_id == fleet_id) {
            return &host->history[job].items[i];
        }
    }
    return NULL;
}

static void store(Host *host, const Record *record) {
    const size_t job = job_number(record->job);
    Record **known = find_record(host, job, record->fleet_id);
    host->last_id = MAX(host->last_id, record->id);
    if (known == NULL) {
        ARRAY_PUSH(&host->history[job], record_copy(record));
    } else {
        free(*known);
        *known = record_copy(record);
    }
}

static bool must_be_alone(size_t job) {
    return strstr(KINDS[job].keys, "stop") != NULL;
}

static void check_start(Simulation *simulation, const Record *record) {
    const size_t job = job_number(record->job);
    for (size_t i = 0; i < simulation->starts[job].count; i++) {
        const Start *earlier = &simulation->starts[job].items[i];
        assert_false(earlier->scheduled == record->scheduled &&
                     earlier->attempt == record->attempt);
        assert_true(earlier->id < record->fleet_id ||
                    (earlier->id > record->fleet_id && !must_be_alone(job)));
    }
    for (const Host *host = simulation->hosts;
         must_be_alone(job) && host < simulation->hosts + HOSTS; host++) {
        for (size_t i = 0; i < host->commands.count; i++) {
            const size_t other = job_number(host->commands.items[i].record->job);
            const bool shares_lock = strstr(KINDS[job].keys, "lock") != NULL &&
                                     strstr(KINDS[other].keys, "lock") != NULL;
            assert_false((other == job || shares_lock) &&
                         host->commands.items[i].ends > simulation->time);
        }
    }
    ARRAY_PUSH(&simulation->starts[job],
               (Start){record->scheduled, record->attempt, record->fleet_id});
    if (job == 0) {
        simulation->worst_lateness = MAX(simulation->worst_lateness,
                                         simulation->began + simulation->time - record->scheduled);
    }
}

static void on_start(void *context, Run *run) {
    Host *host = context;
    check_start(host->simulation, run->record);
    store(host, run->record);
    host->starts++;
    ARRAY_PUSH(&host->commands,
               (Command){record_copy(run->record), run,
                         host->simulation->time + KINDS[job_number(run->record->job)].duration,
                         false});
}

static void on_save(void *context, const Entry *entry) {
    JobState *state = &((Host *)context)->states[job_number(entry->job->name)];
    job_state_clear(state);
    *state = job_state_copy(&entry->state);
}

static void on_health(UNUSED void *context, UNUSED const Entry *entry, UNUSED Health previous) {
}

static Entry *on_find(void *host, const char *name) {
    return ((Host *)host)->entries[job_number(name)];
}

static void on_mirror_changed(void *host, Entry *entry, bool is_leaving) {
    claims_mirror_changed(((Host *)host)->claims, entry, is_leaving);
}

static Record *find_run(void *host, const char *job, int64_t fleet_id, UNUSED Buffer *output) {
    Record *const *record = find_record(host, job_number(job), fleet_id);
    return record != NULL ? record_copy(*record) : NULL;
}

static bool has_channels(UNUSED void *context, UNUSED const Job *job) {
    return true;
}

static bool is_sending(UNUSED void *context, UNUSED const char *name) {
    return false;
}

static void on_write(void *context, const EtcdWrite *write) {
    Buffer frames = {0};
    etcd_add_write(&frames, write);
    post_packet(context, &((Host *)context)->to_etcd, &frames);
}

static void on_fetch(void *host, const char *prefix) {
    post_message(host, &((Host *)host)->to_etcd, ETCD_FETCH, (EtcdMessage){.key = prefix});
}

static void on_import(void *host, Record record, UNUSED const SharedEntry *entry) {
    Record *const *known = find_record(host, job_number(record.job), record.fleet_id);
    if (known == NULL || (*known)->result == RESULT_LOST) {
        store(host, &record);
    }
}

static void on_updating(UNUSED void *context, UNUSED const Entry *entry,
                        UNUSED const JobState *next) {
}

static void on_post(void *context, const char *name, UNUSED const Job *job,
                    const SharedAlert *alert) {
    Simulation *simulation = ((Host *)context)->simulation;
    if (shared_host_name(name) != NULL) {
        simulation->host_alerts++;
    } else if (job_number(name) == JOBS - 1) {
        ARRAY_PUSH(
            &simulation->alerts,
            (SharedAlert){.id = alert->id, .health = alert->health, .previous = alert->previous});
    }
}

static void on_withdraw(UNUSED void *context, UNUSED const char *name) {
}

static void on_save_replica(void *context, const char *name, const Buffer *bytes) {
    if (shared_host_name(name) == NULL) {
        Buffer *saved = &((Host *)context)->replicas[job_number(name)];
        buffer_free(saved);
        buffer_append(saved, bytes->data, bytes->length);
    }
}

static void on_load_replica(void *context, const char *name, Buffer *bytes) {
    if (shared_host_name(name) == NULL) {
        const Buffer *saved = &((Host *)context)->replicas[job_number(name)];
        buffer_append(bytes, saved->data, saved->length);
    }
}

/* A host. */

static void drop_packets(Packets *packets) {
    while (packets->count > 0) {
        buffer_free(&packets->items[--packets->count].payload);
    }
}

static void start_daemon(Host *host) {
    const PlannerHooks hooks = {.start = on_start,
                                .save = on_save,
                                .health = on_health,
                                .find = on_find,
                                .mirror_changed = on_mirror_changed,
                                .context = host};
    const ClaimsHooks claims_hooks = {{find_run, has_channels, is_sending, host},
                                      on_write,
                                      on_fetch,
                                      on_import,
                                      on_updating,
                                      on_post,
                                      on_withdraw,
                                      on_save_replica,
                                      on_load_replica};
    host->planner = planner_new(&hooks, (HashKey){(uint64_t)host->name[0], 0}, host->last_id);
    host->claims = claims_new(&claims_hooks, host->planner, (HostId){host->name, 1}, TIMEOUT);
    planner_set_max_running(host->planner, 3);
    for (size_t job = 0; job < JOBS; job++) {
        host->entries[job] = planner_add(host->planner, host->simulation->jobs[job],
                                         job_state_copy(&host->states[job]), now_of(host));
    }
    for (size_t i = 0; i < host->commands.count; i++) {
        Command *command = &host->commands.items[i];
        command->run = planner_adopt(host->planner, on_find(host, command->record->job),
                                     command->record, now_of(host));
    }
}

static void kill_daemon(Host *host) {
    if (host->planner != NULL) {
        claims_free(host->claims);
        planner_free(host->planner);
    }
    host->planner = NULL;
    host->session = 0;
    drop_packets(&host->from_etcd);
}

static void connect_host(Host *host) {
    Simulation *simulation = host->simulation;
    host->session = (int64_t)simulation->leases.count;
    host->heard = host->renewed = simulation->time;
    ARRAY_PUSH(&simulation->leases, simulation->time + TIMEOUT);
    post_message(host, &host->from_etcd, ETCD_LEASE,
                 (EtcdMessage){.span = simulation->time + TIMEOUT, .date = simulation->began});
    post_message(host, &host->from_etcd, ETCD_SYNC_BEGIN, (EtcdMessage){.id = host->session});
    send_keys(host, ETCD_STATE, ETCD_VALUE);
    post_message(host, &host->from_etcd, ETCD_SYNC_END, (EtcdMessage){0});
}

static void tend_session(Host *host) {
    const Usec time = host->simulation->time;
    if (host->session != 0 && time - host->heard > TIMEOUT / 3) {
        host->session = 0;
        drop_packets(&host->from_etcd);
        claims_take(host->claims, ETCD_DOWN, &(EtcdMessage){0}, now_of(host));
    } else if (host->session == 0 && host->cut_until <= time) {
        connect_host(host);
    } else if (host->session != 0 && time - host->renewed >= TIMEOUT / 6) {
        host->renewed = time;
        post_message(host, &host->to_etcd, ETCD_RENEW, (EtcdMessage){.span = time + TIMEOUT});
    }
    for (Packet packet; take_packet(host, &host->from_etcd, &packet);
         buffer_free(&packet.payload)) {
        CLEANUP(wire_release) Wire wire = wire_reader(&packet.payload);
        EtcdMessage message = {0};
        etcd_message_transfer(&wire, &message);
        host->heard = packet.type == ETCD_LEASE ? time : host->heard;
        host->lease_ends = packet.type == ETCD_LEASE ? message.span : host->lease_ends;
        claims_take(host->claims, packet.type, &message, now_of(host));
        host->lease_told = claims_has_joined(host->claims) ? host->lease_ends : host->lease_told;
        buffer_free(&message.bytes);
    }
}

static void reap(Host *host) {
    for (size_t i = host->commands.count; i-- > 0;) {
        const Command command = host->commands.items[i];
        if (command.ends > host->simulation->time) {
            continue;
        }
        host->commands.items[i] = host->commands.items[--host->commands.count];
        Record ended = *command.record;
        const bool fails = job_number(ended.job) == JOBS - 1 &&
                           ended.scheduled / USEC_PER_SEC / FLIP_SECONDS % 2 != 0;
        ended.result = command.is_stopped ? RESULT_KILLED : fails ? RESULT_FAILED : RESULT_OK;
        ended.reason = command.is_stopped ? REASON_CUT_OFF : NULL;
        ended.finished = now_of(host).wall;
        store(host, &ended);
        planner_finish(host->planner, command.run, &ended, now_of(host));
        free(command.record);
    }
}

static void step_host(Host *host) {
    const Usec time = host->simulation->time;
    for (size_t i = 0; i < host->commands.count; i++) {
        Command *command = &host->commands.items[i];
        if (must_be_alone(job_number(command->record->job)) && command->ends > time &&
            time >= host->lease_told - TIMEOUT / 10) {
            *command = (Command){command->record, command->run, time, true};
        }
    }
    serve_requests(host);
    if (time < MAX(host->down_until, host->frozen_until)) {
        return;
    }
    if (host->planner == NULL) {
        start_daemon(host);
    }
    tend_session(host);
    reap(host);
    planner_advance(host->planner, now_of(host), SIZE_MAX);
    for (size_t i = 0; claims_advance(host->claims, now_of(host), true, 2) == 0; i++) {
        assert_true(i < 100);
    }
}

static void cause_fault(Simulation *simulation) {
    Host *host = &simulation->hosts[draw(simulation, HOSTS)];
    const Usec until = simulation->time + draw(simulation, 3 * TIMEOUT);
    const Usec kind = draw(simulation, 16);
    if (kind < 5) {
        kill_daemon(host);
        host->down_until = until;
    } else if (kind < 10) {
        host->frozen_until = until;
    } else if (kind < 15) {
        host->cut_until = until;
    }
    for (size_t i = 0; kind == 15 && i < HOSTS; i++) {
        simulation->hosts[i].cut_until = until + 5 * TIMEOUT * draw(simulation, 2);
    }
}

/* `between_faults` is the mean; 0 gives none. */
static void pass(Simulation *simulation, Usec span, Usec between_faults) {
    for (const Usec end = simulation->time + span; simulation->time < end;) {
        simulation->time += TICK;
        if (between_faults > 0 && draw(simulation, between_faults) < TICK) {
            cause_fault(simulation);
        }
        expire_leases(simulation);
        for (size_t i = 0; i < HOSTS; i++) {
            step_host(&simulation->hosts[i]);
        }
    }
}

static Simulation *simulation_new(uint64_t seed) {
    Simulation *simulation = NEW(Simulation);
    *simulation =
        (Simulation){.world = world_new("2030-01-01"), .random = seed, .began = at("2030-01-01")};
    ARRAY_PUSH(&simulation->leases, 0);
    for (size_t job = 0; job < JOBS; job++) {
        AUTO_FREE char *keys = text_format("run-on = one\n%s", KINDS[job].keys);
        simulation->jobs[job] = world_parse_job(simulation->world, job, keys);
    }
    for (size_t i = 0; i < HOSTS; i++) {
        Host *host = &simulation->hosts[i];
        *host = (Host){.simulation = simulation, .name = {(char)('a' + i)}};
        for (size_t job = 0; job < JOBS; job++) {
            host->states[job] = job_state_blank();
        }
    }
    return simulation;
}

static void simulation_free(Simulation *simulation) {
    for (Host *host = simulation->hosts; host < simulation->hosts + HOSTS; host++) {
        kill_daemon(host);
        drop_packets(&host->to_etcd);
        for (size_t i = 0; i < host->commands.count; i++) {
            free(host->commands.items[i].record);
        }
        for (size_t job = 0; job < JOBS; job++) {
            job_state_clear(&host->states[job]);
            buffer_free(&host->replicas[job]);
            for (size_t i = 0; i < host->history[job].count; i++) {
                free(host->history[job].items[i]);
            }
            free(host->history[job].items);
        }
        free(host->commands.items);
        free(host->to_etcd.items);
        free(host->from_etcd.items);
    }
    for (size_t i = 0; i < simulation->keys.count; i++) {
        free(simulation->keys.items[i].name);
        buffer_free(&simulation->keys.items[i].value);
    }
    for (size_t job = 0; job < JOBS; job++) {
        job_free(simulation->jobs[job], &simulation->world->pool);
        free(simulation->starts[job].items);
    }
    free(simulation->keys.items);
    free(simulation->leases.items);
    free(simulation->alerts.items);
    world_free(simulation->world);
    free(simulation);
}

DEFINE_CLEANUP(Simulation, simulation_free)
#define AUTO_SIMULATION CLEANUP(simulation_free_p) Simulation

/* Every event up to `last` is in every host's history once, with the same result. */
static void check_histories(const Simulation *simulation, Instant last) {
    for (size_t job = 0; job < JOBS; job++) {
        for (const Host *host = simulation->hosts; host < simulation->hosts + HOSTS; host++) {
            int64_t events = 0;
            Instant latest = 0;
            for (size_t i = 0; i < host->history[job].count; i++) {
                const Record *record = host->history[job].items[i];
                if (record->scheduled <= last) {
                    Record *const *first = find_record(simulation->hosts, job, record->fleet_id);
                    assert_true(first != NULL && (*first)->result == record->result);
                    assert_true(record->result != RESULT_NONE && record->result != RESULT_LOST);
                    events += record->attempt == 1 ? record->events : 0;
                    latest = MAX(latest, MAX(record->scheduled, record->scheduled_last));
                }
            }
            assert_true(latest > last - 5 * USEC_PER_SEC);
            assert_int_equal(events, (latest - simulation->began) / (5 * USEC_PER_SEC));
        }
    }
}

/* Each alert follows from the one before it, so none is missing. Returns how many were repeated. */
static size_t check_alerts(const Simulation *simulation) {
    SharedAlert last = {.health = HEALTH_OK};
    size_t repeated = 0;
    for (size_t i = 0; i < simulation->alerts.count; i++) {
        const SharedAlert *alert = &simulation->alerts.items[i];
        repeated += alert->id <= last.id;
        assert_true(alert->id <= last.id || alert->previous == last.health);
        last = alert->id > last.id ? *alert : last;
    }
    assert_true(simulation->alerts.count > 4);
    return repeated;
}

/* Replaces the C library's. The order of a hash table decides which job a host handles first, so a
 * random key would keep a seed from giving the same run twice. */
ssize_t getrandom(void *bytes, size_t length, unsigned flags);
ssize_t getrandom(void *bytes, size_t length, UNUSED unsigned flags) {
    memset(bytes, 1, length);
    return (ssize_t)length;
}

static void without_faults_the_first_in_line_does_each_thing_once(UNUSED void **state) {
    AUTO_SIMULATION *simulation = simulation_new(1);
    pass(simulation, 10 * USEC_PER_MINUTE, 0);
    check_histories(simulation, simulation->began + 9 * USEC_PER_MINUTE);
    assert_int_equal(check_alerts(simulation), 0);
    assert_int_equal(simulation->host_alerts, 0);
    for (size_t i = 1; i < HOSTS; i++) {
        assert_in_range(simulation->hosts[i].starts, simulation->hosts[0].starts * 3 / 4,
                        simulation->hosts[0].starts * 4 / 3);
    }
}

static void dead_hosts_delay_an_event_by_about_a_second(UNUSED void **state) {
    AUTO_SIMULATION *simulation = simulation_new(2);
    pass(simulation, 63 * USEC_PER_SEC, 0);
    for (size_t i = 0; i < 2; i++) {
        kill_daemon(&simulation->hosts[i]);
        simulation->hosts[i].down_until = USEC_INFINITY;
    }
    pass(simulation, USEC_PER_MINUTE, 0);
    assert_in_range(simulation->worst_lateness, 300 * USEC_PER_MSEC, 1200 * USEC_PER_MSEC);
    assert_int_equal(simulation->host_alerts, 2);
}

static void faults_repeat_no_event_and_lose_none(UNUSED void **state) {
    const char *given = getenv("POLYCRON_SEEDS");
    uint64_t seeds = 6;
    assert_true(given == NULL || text_to_number(given, 10, UINT32_MAX, &seeds));
    for (uint64_t seed = 0; seed < seeds; seed++) {
        AUTO_SIMULATION *simulation = simulation_new(seed);
        pass(simulation, 2 * USEC_PER_SEC, 0);
        for (size_t i = 0; i < HOSTS; i++) {
            simulation->hosts[i].clock_error = draw(simulation, 2 * USEC_PER_SEC);
        }
        pass(simulation, 20 * USEC_PER_MINUTE, 8 * USEC_PER_SEC);
        pass(simulation, 4 * USEC_PER_MINUTE, 0);
        check_histories(simulation, simulation->began + 23 * USEC_PER_MINUTE);
        check_alerts(simulation);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(without_faults_the_first_in_line_does_each_thing_once),
        cmocka_unit_test(dead_hosts_delay_an_event_by_about_a_second),
        cmocka_unit_test(faults_repeat_no_event_and_lose_none),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
