/* `list`: gathers the jobs into a heap by their next moment, then writes them out of it. */
#include <string.h>

#include "control/views.h"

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
} Listing;

static void gather_one(const Call *call, Listing *listing) {
    const size_t slot = listing->gathered++;
    const Entry *entry = call_entry_at(call, slot);
    if (entry != NULL) {
        const Instant next = planner_next_moment(call->overview->planner, entry);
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
            (void *)call->overview->planner);
}

static bool list_on(const Call *call, Task *task) {
    Listing *listing = (Listing *)task;
    if (listing->gathered < listing->slot_count) {
        gather_one(call, listing);
    } else if (listing->group_count > 0) {
        const Entry *entry = call_entry_at(call, listing->group[--listing->group_count]);
        if (entry != NULL) {
            AUTO_JSON *job = job_json(call, entry);
            buffer_add(peer_text(call->peer), listing->any_written ? "," : "");
            json_append(peer_text(call->peer), job);
            listing->any_written = true;
        }
    } else if (listing->heap.count > 0) {
        take_group(call, listing);
    } else {
        buffer_printf(peer_text(call->peer), "],\"problems\":%zu}}\n",
                      call->caller.trusted ? catalog_error_count(call->overview->catalog) : 0);
        return false;
    }
    return true;
}

static void listing_destroy(Task *task) {
    Listing *listing = (Listing *)task;
    free(listing->places);
    free(listing->heap.items);
}

static void list(const Call *call) {
    const size_t count = planner_slot_count(call->overview->planner);
    const Listing listing = {.task = {list_on, listing_destroy, count * sizeof(HeapPlace)},
                             .slot_count = count,
                             .places = memory_new(count, sizeof(HeapPlace))};
    buffer_add(peer_text(call->peer), "{\"result\":{\"jobs\":[");
    peer_start_task(call->peer, &listing.task, sizeof listing);
}

const Method METHOD_LIST = {"list", list, .parameters = {OPTIONAL_GLOB}};
