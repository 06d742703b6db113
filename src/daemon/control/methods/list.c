/* `list` and `health`: each gathers the jobs into a heap by their next moment, then writes them out
 * of it. */
#include <string.h>

#include "base/text.h"
#include "daemon/control/views.h"

enum { LARGEST_GROUP = 512 };

typedef struct Listing {
    Task task;
    size_t slot_count;
    size_t gathered;
    HeapPlace *places; /* one for each slot */
    Heap heap;
    size_t group[LARGEST_GROUP]; /* slots with the same moment, the first by name last */
    size_t group_count;
    bool any_written;
    bool brief;
    bool (*wanted)(const Call *call, const Entry *entry); /* NULL for all */
    void (*finish)(const Call *call, const struct Listing *listing);
    size_t matched;
    size_t unwell;
    bool has_shared;
} Listing;

static void gather_one(const Call *call, Listing *listing) {
    const size_t slot = listing->gathered++;
    const Entry *entry = call_entry_at(call, slot);
    listing->matched += entry != NULL;
    listing->has_shared |= entry != NULL && entry->is_mirror;
    if (entry != NULL && (listing->wanted == NULL || listing->wanted(call, entry))) {
        listing->unwell += !job_is_well(call, entry);
        const Instant next = planner_next_moment(call->view->planner, entry);
        heap_set(&listing->heap, &listing->places[slot], MIN(next, HEAP_ABSENT - 1));
        listing->task.memory += sizeof(HeapItem);
    }
}

static const char *name_at(const Planner *planner, const void *slot) {
    const Entry *entry = planner_entry_at(planner, *(const size_t *)slot);
    return entry != NULL ? entry->job->name : "";
}

static int compare_backwards(const void *a, const void *b, void *planner) {
    return strverscmp(name_at(planner, b), name_at(planner, a));
}

static void take_group(const Call *call, Listing *listing) {
    const Instant moment = heap_top(&listing->heap).key;
    while (listing->group_count < LARGEST_GROUP && heap_top(&listing->heap).key == moment) {
        HeapPlace *place = heap_top(&listing->heap).place;
        listing->group[listing->group_count++] = (size_t)(place - listing->places);
        heap_set(&listing->heap, place, HEAP_ABSENT);
    }
    qsort_r(listing->group, listing->group_count, sizeof(size_t), compare_backwards,
            (void *)call->view->planner);
}

static bool list_step(const Call *call, Task *task) {
    Listing *listing = (Listing *)task;
    if (listing->gathered < listing->slot_count) {
        gather_one(call, listing);
    } else if (listing->group_count > 0) {
        const Entry *entry = call_entry_at(call, listing->group[--listing->group_count]);
        if (entry != NULL) {
            buffer_add(peer_text(call->peer), listing->any_written ? "," : "");
            job_write(peer_text(call->peer), call, entry, listing->brief);
            listing->any_written = true;
        }
    } else if (listing->heap.count > 0) {
        take_group(call, listing);
    } else {
        listing->finish(call, listing);
        return false;
    }
    return true;
}

static void listing_destroy(Task *task) {
    Listing *listing = (Listing *)task;
    free(listing->places);
    free(listing->heap.items);
}

static void begin(const Call *call, Listing listing) {
    const size_t count = call->request.job != NULL ? 0 : planner_slot_count(call->view->planner);
    listing.task = (Task){list_step, listing_destroy, count * sizeof(HeapPlace)};
    listing.slot_count = count;
    listing.places = memory_new(count, sizeof(HeapPlace));
    buffer_add(peer_text(call->peer), "{\"result\":{\"jobs\":[");
    peer_start_task(call->peer, &listing.task, sizeof listing);
}

static size_t error_count(const Call *call) {
    return call->caller.trusted ? catalog_error_count(call->view->catalog) : 0;
}

static void finish_list(const Call *call, UNUSED const Listing *listing) {
    buffer_printf(peer_text(call->peer), "],\"problems\":%zu}}\n", error_count(call));
}

static bool has_failed(UNUSED const Call *call, const Entry *entry) {
    return health_is_bad(entry_health(entry)) || entry_last_run_failed(entry);
}

typedef struct Delay {
    Follower follower;
    void (*then)(const Call *call);
} Delay;

static bool on_notification(const Call *call, Follower *follower,
                            const Notification *notification) {
    if (notification->kind == NOTIFICATION_FILES_READ) {
        ((Delay *)follower)->then(call);
    }
    return notification->kind != NOTIFICATION_FILES_READ;
}

/* Waits while a change of the job files is being applied, so that the list does not show half of
 * it. */
static void after_any_update(const Call *call, void (*then)(const Call *call)) {
    if (job_sync_is_switching(call->controls->job_sync)) {
        const Delay delay = {{.on_notification = on_notification}, then};
        peer_follow(call->peer, &delay.follower, sizeof delay);
    } else {
        then(call);
    }
}

static void begin_list(const Call *call) {
    const Request *request = &call->request;
    const bool brief = request_flag(request, "brief");
    begin(call, (Listing){.brief = brief,
                          .wanted = request_flag(request, "failed") ? has_failed : NULL,
                          .finish = finish_list});
    const Job *job = request->job != NULL ? catalog_find(call->view->catalog, request->job) : NULL;
    if (job != NULL && job->entry != NULL && caller_sees_job(&call->caller, job)) {
        job_write(peer_text(call->peer), call, job->entry, brief);
    }
}

/* What is wrong, but belongs to no job. */
static json_t *troubles_json(const Call *call, const Listing *listing) {
    const DaemonView *view = call->view;
    const char *glob = call->request.glob;
    json_t *troubles = glob == NULL ? daemon_troubles_json(call) : json_array();
    const size_t errors = error_count(call);
    if (glob != NULL && listing->matched == 0) {
        json_array_append_new(troubles, json_sprintf("no job matches '%s'", glob));
    }
    if (glob != NULL && listing->has_shared && !claims_has_joined(fleet_claims(view->fleet)) &&
        fleet_troubles(view->fleet)->count > 0) {
        json_array_append_new(troubles, json_string(REASON_NOT_JOINED));
    }
    if (glob == NULL && errors > 0 && daemon_view_has_unlisted_errors(view)) {
        json_array_append_new(troubles,
                              json_sprintf("the job files have %zu error%s; see 'polycron status'",
                                           errors, text_plural(errors)));
    }
    return troubles;
}

static void finish_health(const Call *call, const Listing *listing) {
    AUTO_JSON *troubles = troubles_json(call, listing);
    const bool well = listing->unwell == 0 && json_array_size(troubles) == 0;
    Buffer *out = peer_text(call->peer);
    buffer_printf(out, "],\"matched\":%zu,\"well\":%s,\"troubles\":", listing->matched,
                  well ? "true" : "false");
    json_append(out, troubles);
    buffer_add(out, "}}\n");
}

static void begin_health(const Call *call) {
    begin(call, (Listing){.wanted = job_needs_attention, .finish = finish_health});
}

static void list(const Call *call) {
    after_any_update(call, begin_list);
}

static void health(const Call *call) {
    after_any_update(call, begin_health);
}

const Method METHOD_LIST = {
    "list", list,
    .parameters = {OPTIONAL_GLOB, OPTIONAL_JOB, OPTIONAL_FLAG("failed"), OPTIONAL_FLAG("brief")}};
const Method METHOD_HEALTH = {"health", health, .parameters = {OPTIONAL_GLOB}};
