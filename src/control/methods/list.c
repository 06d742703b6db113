/* `list`: gathers the jobs into a heap by their next moment, then writes them out of it. */
#include <string.h>

#include "control/methods.h"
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

static const Entry *listed_entry(const Client *client, size_t slot) {
    const Entry *entry = planner_entry_at(client->daemon->planner, slot);
    const bool listed = entry != NULL && client_sees_job(client, entry->job) &&
                        glob_matches(client->request.glob, entry->job->name);
    return listed ? entry : NULL;
}

static void gather_one(const Client *client, Listing *listing) {
    const size_t slot = listing->gathered++;
    const Entry *entry = listed_entry(client, slot);
    if (entry != NULL) {
        const Instant next = planner_next_moment(client->daemon->planner, entry);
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

static void take_group(const Client *client, Listing *listing) {
    const Instant moment = heap_top(&listing->heap).key;
    while (listing->group_count < LARGEST_GROUP && heap_top(&listing->heap).key == moment) {
        HeapPlace *place = heap_top(&listing->heap).place;
        listing->group[listing->group_count++] = (size_t)(place - listing->places);
        heap_set(&listing->heap, place, HEAP_ABSENT);
    }
    qsort_r(listing->group, listing->group_count, sizeof(size_t), compare_backwards,
            client->daemon->planner);
}

static bool list_on(Client *client, Task *task) {
    Listing *listing = (Listing *)task;
    if (listing->gathered < listing->slot_count) {
        gather_one(client, listing);
    } else if (listing->group_count > 0) {
        const Entry *entry = listed_entry(client, listing->group[--listing->group_count]);
        if (entry != NULL) {
            AUTO_JSON *job = job_json(client, entry);
            buffer_add(&client->text, listing->any_written ? "," : "");
            json_append(&client->text, job);
            listing->any_written = true;
        }
    } else if (listing->heap.count > 0) {
        take_group(client, listing);
    } else {
        buffer_printf(&client->text, "],\"problems\":%zu}}\n",
                      client->trusted ? catalog_error_count(client->daemon->catalog) : 0);
        return false;
    }
    return true;
}

static void listing_destroy(Task *task) {
    Listing *listing = (Listing *)task;
    free(listing->places);
    free(listing->heap.items);
}

void method_list(Client *client) {
    const size_t count = planner_slot_count(client->daemon->planner);
    const Listing listing = {.task = {list_on, listing_destroy, count * sizeof(HeapPlace)},
                             .slot_count = count,
                             .places = memory_new(count, sizeof(HeapPlace))};
    buffer_add(&client->text, "{\"result\":{\"jobs\":[");
    client_start_task(client, &listing.task, sizeof listing);
}
