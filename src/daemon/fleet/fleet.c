#include "daemon/fleet/fleet.h"

#include <string.h>

#include "base/clock.h"
#include "daemon/fleet/etcd_client.h"
#include "daemon/fleet/hosts.h"
#include "daemon/fleet/troubles.h"
#include "daemon/store/fleet_rows.h"

#define REVIEW_INTERVAL USEC_PER_SEC
#define MOST_SUMMARY_BYTES (64 * MIB)

#define SUMMARY_WRITE INT64_MAX /* an id that claims.c never reaches */

enum { JOBS_PER_STEP = 16 };

struct Fleet {
    FleetParts parts;
    FleetConfig config;
    Claims *claims;
    EtcdClient *client;
    SlicedTask *task;
    bool is_synced;
    bool has_joined;
    bool is_leaving;
    Elapsed lease_ends; /* as the helper has reported it */
    Elapsed lease_told; /* as the runs know it */

    struct event *review;
    Troubles troubles;
    bool health_changed;
    Buffer unwell;  /* the part of the summary that is about jobs */
    Buffer summary; /* as last written in this session */

    json_t *summaries; /* of all hosts, while they are being fetched */
    size_t summary_bytes;
    bool has_summaries;
};

/* The hooks of the claims. */

static Record *find_run(void *context, const char *job, int64_t fleet_id, Buffer *output) {
    Store *store = ((Fleet *)context)->parts.store;
    Record *record = store_get_by_fleet_id(store, job, fleet_id);
    if (record != NULL && record->result != RESULT_NONE && record->output_bytes > 0) {
        store_get_output_end(store, record->id, output);
        if (output->length < MIN((size_t)record->output_bytes, (size_t)SHARED_OUTPUT)) {
            buffer_free(output);
            store_get_output(store, record->id, output);
        }
        buffer_drop_front(output, output->length - MIN(output->length, (size_t)SHARED_OUTPUT));
    }
    return record;
}

static bool has_channels(void *fleet, const Job *job) {
    return alerts_have_channels(((Fleet *)fleet)->parts.alerts, job);
}

static bool is_sending(void *fleet, const char *name) {
    return alerts_are_sending(((Fleet *)fleet)->parts.alerts, name);
}

static void post(void *context, const char *name, const Job *job, const SharedAlert *alert) {
    const Fleet *fleet = context;
    alerts_post_shared(fleet->parts.alerts, fleet->config.name, name, job, alert);
}

static void withdraw(void *fleet, const char *name) {
    alerts_withdraw_shared(((Fleet *)fleet)->parts.alerts, name);
}

static void send_write(void *fleet, const EtcdWrite *write) {
    etcd_client_write(((Fleet *)fleet)->client, write);
}

static void fetch(void *fleet, const char *prefix) {
    etcd_client_fetch(((Fleet *)fleet)->client, prefix);
}

static void save(void *fleet, const char *name, const Buffer *bytes) {
    store_save_replica(((Fleet *)fleet)->parts.store, name, bytes);
}

static void load(void *fleet, const char *name, Buffer *bytes) {
    store_load_replica(((Fleet *)fleet)->parts.store, name, bytes);
}

/* A record that this host has already is its own, or the same one, unless it says `lost`. */
static void import(void *context, Record record, const SharedEntry *entry) {
    const Fleet *fleet = context;
    const FleetParts *parts = &fleet->parts;
    AUTO_FREE Record *known = store_get_by_fleet_id(parts->store, record.job, record.fleet_id);
    if (known != NULL && (known->result != RESULT_LOST || record.result == RESULT_LOST)) {
        return;
    }
    record.id = known != NULL ? known->id : record.id;
    AUTO_BUFFER output = {0};
    if (record.output_bytes > (int64_t)entry->output.length) {
        buffer_printf(&output, "[... this is only the end; see the host %s for more ...]\n",
                      record.host);
    }
    buffer_append(&output, entry->output.data, entry->output.length);
    if (record.attempt > 1 && record.started == RECORD_UNKNOWN) {
        dispatcher_note_cancelled_retry(parts->dispatcher, &record, fleet->config.host);
    }
    store_save_record(parts->store, &record, &output, 0);
    /* Every host logs a lost run, since its own host cannot. */
    Notification notification = {.kind = NOTIFICATION_RUN_OUTPUT,
                                 .record = &record,
                                 .text = buffer_text(&output),
                                 .length = output.length,
                                 .retry_follows = entry->retry_follows,
                                 .is_imported = true,
                                 .is_elsewhere = !text_equal(record.host, fleet->config.host) &&
                                                 record.result != RESULT_LOST};
    bus_publish(parts->bus, notification);
    notification.kind = NOTIFICATION_RUN_FINISHED;
    bus_publish(parts->bus, notification);
}

static void updating(void *context, const Entry *entry, const JobState *next) {
    const FleetParts *parts = &((Fleet *)context)->parts;
    const RunStats *before = job_state_stats(&entry->state);
    const RunStats *after = job_state_stats(next);
    const bool is_muted = mute_is_active(&after->mute, clock_now().wall);
    if (next->paused != entry->state.paused || after->paused_until != before->paused_until) {
        bus_publish_pause_or_mute(parts->bus,
                                  (Notification){.kind = next->paused ? NOTIFICATION_JOB_PAUSED
                                                                      : NOTIFICATION_JOB_RESUMED,
                                                 .job = entry->job},
                                  after->pause.by, after->paused_until, after->pause.reason,
                                  parts->zone);
    }
    if (after->mute.until != before->mute.until) {
        bus_publish_pause_or_mute(
            parts->bus,
            (Notification){.kind = is_muted ? NOTIFICATION_JOB_MUTED : NOTIFICATION_JOB_UNMUTED,
                           .job = entry->job},
            is_muted ? after->mute.request.by : NULL, is_muted ? after->mute.until : INSTANT_NONE,
            is_muted ? after->mute.request.reason : NULL, parts->zone);
    }
}

/* This host's health. */

static void write_summary(Fleet *fleet) {
    if (fleet->health_changed) {
        fleet->health_changed = false;
        buffer_free(&fleet->unwell);
        summary_add_jobs(&fleet->unwell, fleet->parts.planner);
    }
    CLEANUP(etcd_write_free) EtcdWrite write = {.is_alone = true};
    members_add_condition(claims_members(fleet->claims), fleet->config.host, &write);
    Buffer *summary =
        &etcd_write_add(&write, ETCD_PUT_LEASED, SUMMARY_KEYS, fleet->config.host)->value;
    CLEANUP(texts_free) Texts troubles = fleet->parts.troubles(fleet->parts.context);
    buffer_append(summary, fleet->unwell.data, fleet->unwell.length);
    summary_add_troubles(summary, &troubles);
    if (!buffer_equal(summary, &fleet->summary)) {
        buffer_free(&fleet->summary);
        buffer_append(&fleet->summary, summary->data, summary->length);
        write.id = SUMMARY_WRITE;
        etcd_client_write(fleet->client, &write);
    }
}

static void review(UNUSED int fd, UNUSED short what, void *context) {
    Fleet *fleet = context;
    Troubles *troubles = &fleet->troubles;
    const size_t before = troubles->shown.count;
    troubles_review(troubles, fleet->claims, fleet->parts.planner, &fleet->config, clock_elapsed());
    for (size_t i = 0; troubles->shown.count > before && i < troubles->shown.count; i++) {
        bus_printf(fleet->parts.bus, NOTICE(NOTIFICATION_DAEMON, LEVEL_ERROR), "%s",
                   troubles->shown.items[i]);
    }
    if (troubles->shown.count == 0 && before > 0) {
        bus_printf(fleet->parts.bus, NOTICE(NOTIFICATION_DAEMON, LEVEL_NOTICE),
                   "the problem with the fleet is resolved");
    }
    alerts_set_fleet_troubles(fleet->parts.alerts, &troubles->alerted, troubles->is_clear);
    if (claims_has_joined(fleet->claims)) {
        write_summary(fleet);
    }
    event_arm(fleet->review, REVIEW_INTERVAL);
}

/* The events. */

static void note_membership(Fleet *fleet) {
    const bool has_joined = claims_has_joined(fleet->claims);
    if (has_joined && !fleet->has_joined) {
        bus_printf(fleet->parts.bus, NOTICE(NOTIFICATION_DAEMON, LEVEL_INFO),
                   "joined the fleet %s as %s", fleet->config.name, fleet->config.host);
        buffer_free(&fleet->summary);
        event_arm(fleet->review, 0);
    }
    fleet->has_joined = has_joined;
    /* Until it has joined, the others go by an earlier session's lease. */
    if (has_joined && fleet->lease_told.since_boot != fleet->lease_ends.since_boot) {
        fleet->lease_told = fleet->lease_ends;
        dispatcher_set_lease(fleet->parts.dispatcher, fleet->lease_ends);
    }
}

static void publish_answers(const Fleet *fleet) {
    bus_publish(fleet->parts.bus, (Notification){.kind = NOTIFICATION_FLEET});
}

static void end_fetch(Fleet *fleet, bool is_complete) {
    fleet->has_summaries = is_complete;
    publish_answers(fleet);
    json_decref(fleet->summaries);
    fleet->summaries = NULL;
    fleet->has_summaries = false;
}

static void take_summary(Fleet *fleet, const EtcdMessage *message) {
    if (fleet->summaries != NULL &&
        (fleet->summary_bytes += message->bytes.length + KIB) <= MOST_SUMMARY_BYTES) {
        json_object_set_new(
            fleet->summaries, message->key + strlen(SUMMARY_KEYS),
            summary_json(&message->bytes, clock_now().wall - message->span, fleet->parts.zone));
    }
}

static void receive(void *context, EtcdMessageType type, const EtcdMessage *received) {
    Fleet *fleet = context;
    EtcdMessage message = *received;
    const Now now = clock_now();
    if (type == ETCD_SYNC_BEGIN) {
        message.id = (int64_t)(hash_random_key().low >> 1);
    } else if (type == ETCD_LEASE) {
        message.span = fleet->lease_ends.since_boot =
            MIN(message.span, now.elapsed.since_boot + fleet->config.host_timeout);
    } else if (type == ETCD_SIZE) {
        fleet->troubles.etcd_size = message.id;
    } else if (type == ETCD_RESULT && message.id == SUMMARY_WRITE && message.revision == 0) {
        buffer_free(&fleet->summary);
    }
    claims_take(fleet->claims, type, &message, now);
    fleet->is_synced = type == ETCD_SYNC_END || (fleet->is_synced && type != ETCD_DOWN);
    if (type == ETCD_FETCHED_VALUE && text_starts_with(message.key, SUMMARY_KEYS)) {
        take_summary(fleet, &message);
    } else if (type == ETCD_FETCHED && text_equal(message.key, SUMMARY_KEYS)) {
        end_fetch(fleet, fleet->summaries != NULL);
    } else if (type == ETCD_DOWN) {
        if (fleet->has_joined) {
            bus_printf(fleet->parts.bus, NOTICE(NOTIFICATION_DAEMON, LEVEL_NOTICE),
                       "lost the connection to %s", message.key);
        }
        troubles_note_failure(&fleet->troubles, message.key);
        event_arm(fleet->review, 0);
        end_fetch(fleet, false);
    }
    note_membership(fleet);
    sliced_task_wake(fleet->task);
}

/* A client that waits for its run is answered before that starts, so that it misses no event. */
static Usec run_slice(void *context, Slice slice) {
    Fleet *fleet = context;
    Usec wait = 0;
    do {
        if (claims_take_answers(fleet->claims)) {
            publish_answers(fleet);
        }
        wait = claims_advance(fleet->claims, clock_now(),
                              !launcher_client_is_stalled(fleet->parts.launcher), JOBS_PER_STEP);
    } while (wait == 0 && slice_has_time(slice));
    if (claims_take_answers(fleet->claims)) {
        publish_answers(fleet);
    }
    fleet->parts.wake(fleet->parts.context);
    return wait == USEC_INFINITY ? wait : MIN(wait, USEC_PER_WEEK);
}

static void on_notification(void *context, const Notification *notification) {
    Fleet *fleet = context;
    switch (notification->kind) {
    case NOTIFICATION_RUN_FINISHED:
        if (!notification->is_imported) {
            claims_touch(fleet->claims, notification->record->job);
            sliced_task_wake(fleet->task);
        }
        fleet->health_changed |= notification->record->result != RESULT_OK;
        break;
    case NOTIFICATION_JOB_HEALTH:
    case NOTIFICATION_FILES_READ:
        fleet->health_changed = true;
        break;
    case NOTIFICATION_CLOCK:
    case NOTIFICATION_RELOADED:
        claims_touch_all(fleet->claims);
        sliced_task_wake(fleet->task);
        break;
    case NOTIFICATION_REWRITE:
        store_save_fleet_identity(fleet->parts.store, claims_members(fleet->claims)->own.identity);
        claims_save_all(fleet->claims);
        break;
    default:
        break;
    }
}

Fleet *fleet_new(const FleetParts *parts, FleetConfig config) {
    Fleet *fleet = NEW(Fleet);
    *fleet = (Fleet){.parts = *parts,
                     .config = config,
                     .health_changed = true,
                     .task = sliced_task_new(parts->loop, run_slice, fleet),
                     .review = loop_timer(parts->loop, review, fleet)};
    const ClaimsHooks hooks = {{find_run, has_channels, is_sending, fleet},
                               send_write,
                               fetch,
                               import,
                               updating,
                               post,
                               withdraw,
                               save,
                               load};
    const HostId self = {config.host, store_fleet_identity(parts->store)};
    store_save_fleet_identity(parts->store, self.identity);
    fleet->claims = claims_new(&hooks, parts->planner, self, config.host_timeout);
    fleet->client = etcd_client_new(parts->loop, &fleet->config, receive, fleet);
    event_arm(fleet->review, REVIEW_INTERVAL);
    bus_subscribe(parts->bus, on_notification, fleet);
    return fleet;
}

void fleet_free(Fleet *fleet) {
    if (fleet == NULL) {
        return;
    }
    bus_unsubscribe(fleet->parts.bus, fleet);
    /* With duties it keeps its lease, so that the next daemon can take them over. */
    etcd_client_free(fleet->client,
                     fleet->is_leaving && fleet->is_synced && !claims_has_duties(fleet->claims));
    claims_free(fleet->claims);
    sliced_task_free(fleet->task);
    event_free(fleet->review);
    troubles_free(&fleet->troubles);
    buffer_free(&fleet->unwell);
    buffer_free(&fleet->summary);
    json_decref(fleet->summaries);
    fleet_config_free(&fleet->config);
    free(fleet);
}

const FleetConfig *fleet_config(const Fleet *fleet) {
    return &fleet->config;
}

const Claims *fleet_claims(const Fleet *fleet) {
    return fleet->claims;
}

const Texts *fleet_troubles(const Fleet *fleet) {
    return &fleet->troubles.shown;
}

void fleet_mirror_changed(Fleet *fleet, Entry *entry, bool is_leaving) {
    claims_mirror_changed(fleet->claims, entry, is_leaving);
    sliced_task_wake(fleet->task);
}

void fleet_submit(Fleet *fleet, const char *name, Operation *operation) {
    claims_submit(fleet->claims, name, operation);
    sliced_task_wake(fleet->task);
}

bool fleet_ask_hosts(Fleet *fleet) {
    if (fleet->is_synced && fleet->summaries == NULL) {
        fleet->summaries = json_object();
        fleet->summary_bytes = 0;
        if (fleet->has_joined) {
            write_summary(fleet);
        }
        etcd_client_fetch(fleet->client, SUMMARY_KEYS);
    }
    return fleet->is_synced;
}

json_t *fleet_hosts(const Fleet *fleet) {
    return fleet->has_summaries ? hosts_json(fleet->claims, fleet->summaries,
                                             fleet->config.host_timeout, fleet->parts.zone)
                                : NULL;
}

bool fleet_leave(Fleet *fleet) {
    if (!fleet->is_leaving) {
        fleet->is_leaving = true;
        claims_leave(fleet->claims);
        sliced_task_wake(fleet->task);
    }
    return claims_is_idle(fleet->claims, clock_now());
}
