#include "daemon/fleet/hosts.h"

#include <string.h>

#include "protocol/forms.h"

enum { MOST_UNWELL = 100, MOST_TROUBLES = 20, LONGEST_TEXT = 1000 };

typedef struct UnwellJob {
    const char *name;
    Health health;
    Instant since;
    const char *reason;
    bool is_shared;
} UnwellJob;

static void transfer_job(Wire *wire, UnwellJob *job) {
    fleet_text_transfer(wire, &job->name, LONGEST_TEXT);
    WIRE_NUMBER(wire, job->health, 0, HEALTH_COUNT - 1);
    fleet_instant_transfer(wire, &job->since);
    fleet_text_transfer(wire, &job->reason, LONGEST_TEXT);
    WIRE_FLAG(wire, job->is_shared);
}

static int64_t transfer_count(Wire *wire, size_t count, int64_t most) {
    return wire_number(wire, "count", (int64_t)count, 0, most);
}

void summary_add_jobs(Buffer *out, const Planner *planner) {
    size_t all = 0;
    size_t unwell = 0;
    for (Health health = 0; health < HEALTH_COUNT; health++) {
        all += planner_health_count(planner, health);
        unwell += health_is_bad(health) ? planner_health_count(planner, health) : 0;
    }
    Wire wire = {.out = out};
    fleet_format_transfer(&wire);
    transfer_count(&wire, all, INT32_MAX);
    transfer_count(&wire, unwell, INT32_MAX);
    for (size_t slot = 0, left = MIN(unwell, (size_t)MOST_UNWELL);
         left > 0 && slot < planner_slot_count(planner); slot++) {
        const Entry *entry = planner_entry_at(planner, slot);
        if (entry != NULL && health_is_bad(entry_health(entry))) {
            AUTO_BUFFER reason = {0};
            health_explain(entry, &reason);
            transfer_job(&wire, &(UnwellJob){entry->job->name, entry_health(entry),
                                             entry_health_since(entry), reason.data,
                                             entry->is_mirror && job_is_usable(entry->job)});
            left--;
        }
    }
}

void summary_add_troubles(Buffer *out, const Texts *troubles) {
    Wire wire = {.out = out};
    const int64_t count =
        transfer_count(&wire, MIN(troubles->count, (size_t)MOST_TROUBLES), MOST_TROUBLES);
    for (int64_t i = 0; i < count; i++) {
        fleet_text_transfer(&wire, &(const char *){troubles->items[i]}, LONGEST_TEXT);
    }
}

json_t *summary_json(const Buffer *bytes, Instant heard, const Zone *zone) {
    CLEANUP(wire_release) Wire wire = wire_reader(bytes);
    if (fleet_format_transfer(&wire) != DECODED) {
        return NULL;
    }
    const int64_t all = transfer_count(&wire, 0, INT32_MAX);
    const int64_t unwell = transfer_count(&wire, 0, INT32_MAX);
    AUTO_JSON *jobs = json_array();
    for (int64_t i = 0; i < MIN(unwell, (int64_t)MOST_UNWELL); i++) {
        UnwellJob job = {0};
        transfer_job(&wire, &job);
        json_array_append_new(jobs, json_pack("{so ss so so sb}", "name", json_text(job.name),
                                              "health", health_name(job.health), "health_since",
                                              instant_json(job.since, zone), "health_reason",
                                              json_text(job.reason), "shared", job.is_shared));
    }
    AUTO_JSON *troubles = json_array();
    for (int64_t left = transfer_count(&wire, 0, MOST_TROUBLES); left > 0; left--) {
        const char *text = NULL;
        fleet_text_transfer(&wire, &text, LONGEST_TEXT);
        json_array_append_new(troubles, json_text(text));
    }
    return wire.bad_field != NULL
               ? NULL
               : json_pack("{so sI sI sO sO}", "last_heard", instant_json(heard, zone), "jobs",
                           (json_int_t)all, "unwell", (json_int_t)unwell, "unwell_jobs", jobs,
                           "troubles", troubles);
}

static json_t *host_json(const Claims *claims, const Replica *replica, const json_t *summaries,
                         Usec host_timeout, const Zone *zone) {
    const char *name = shared_host_name(replica->name);
    const SharedJob *shared = &replica->shared;
    const Member *member = members_find(claims_members(claims), name);
    const bool is_stopped = member != NULL ? member->presence.is_leaving : shared->state.paused;
    const bool is_up = member != NULL && !is_stopped;
    const Instant heard = is_stopped ? shared->time
                          : !is_up && shared->state.health != HEALTH_OK
                              ? shared->state.health_since - host_timeout
                              : INSTANT_NONE;
    json_t *host =
        json_pack("{so ss so so sn sn s[] s[]}", "name", json_text(name), "state",
                  is_up        ? "up"
                  : is_stopped ? "stopped"
                               : "silent",
                  "version", json_text(shared->release), "last_heard", instant_json(heard, zone),
                  "jobs", "unwell", "unwell_jobs", "troubles");
    json_t *summary = is_up ? json_object_get(summaries, name) : NULL;
    if (summary != NULL) {
        json_object_update(host, summary);
    } else if (!is_stopped) {
        json_array_append_new(json_object_get(host, "troubles"),
                              json_string(is_up
                                              ? "it has not reported its health"
                                              : "it stopped responding, without a clean shutdown"));
    }
    return host;
}

static int compare_names(const void *a, const void *b) {
    return strverscmp((*(const Replica *const *)a)->name, (*(const Replica *const *)b)->name);
}

json_t *hosts_json(const Claims *claims, const json_t *summaries, Usec host_timeout,
                   const Zone *zone) {
    ARRAY(const Replica *) found = {0};
    for (const Replica *each = NULL;
         (each = replicas_next(claims_replicas(claims), each)) != NULL;) {
        if (shared_host_name(each->name) != NULL && !each->shared.is_retired &&
            (each->revision != 0 ||
             members_find(claims_members(claims), shared_host_name(each->name)) != NULL)) {
            ARRAY_PUSH(&found, each);
        }
    }
    if (found.count > 0) {
        qsort(found.items, found.count, sizeof(const Replica *), compare_names);
    }
    json_t *hosts = json_array();
    for (size_t i = 0; i < found.count; i++) {
        json_array_append_new(hosts,
                              host_json(claims, found.items[i], summaries, host_timeout, zone));
    }
    free(found.items);
    return hosts;
}
