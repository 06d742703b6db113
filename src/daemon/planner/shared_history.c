#include "daemon/planner/shared_history.h"

#include <inttypes.h>
#include <string.h>

#include "daemon/planner/mirror.h"

enum { MOST_FETCHES = 4 };

static char *history_prefix(const char *job) {
    return text_format(ETCD_RUNS "%s/", job);
}

static int64_t position_of(const Buffer *bytes) {
    Wire wire = wire_reader(bytes);
    return fleet_format_transfer(&wire) == DECODED
               ? wire_number(&wire, "position", 0, 0, LARGEST_FLEET_ID)
               : 0;
}

static void import(const SharedHistory *history, Replica *replica, const Buffer *bytes) {
    Wire wire = wire_reader(bytes);
    SharedEntry entry = {.record = record_blank(replica->name)};
    if (shared_entry_transfer(&wire, &entry) && entry.position > replica->progress.imported) {
        const int64_t id = mirror_local_id(history->planner, replica->entry, entry.record.id);
        replica->progress.imported = entry.position;
        history->import(
            history->context,
            shared_record_localize(&entry.record, entry.definition, replica->entry->job, id),
            &entry);
    }
    buffer_free(&entry.output);
    wire_release(&wire);
}

static Replica *replica_of_history(const SharedHistory *history, const char *key) {
    const char *name = key + strlen(ETCD_RUNS);
    AUTO_FREE char *job = text_copy_part(name, strcspn(name, "/"));
    return replicas_find(history->replicas, job);
}

void shared_history_take(const SharedHistory *history, const EtcdMessage *message) {
    Replica *replica = replica_of_history(history, message->key);
    if (replica != NULL && replica->entry != NULL &&
        position_of(&message->bytes) == replica->progress.imported + 1) {
        import(history, replica, &message->bytes);
    }
}

static int compare_positions(const void *a, const void *b) {
    return (position_of(a) > position_of(b)) - (position_of(a) < position_of(b));
}

static void drop_fetched(SharedHistory *history) {
    while (history->fetched.count > 0) {
        buffer_free(&history->fetched.items[--history->fetched.count]);
    }
}

void shared_history_catch_up(SharedHistory *history, Replica *replica) {
    if (replica->entry != NULL && replica->progress.imported < replica->shared.entries &&
        !list_is_linked(&replica->in_fetches)) {
        list_append(&history->fetches, &replica->in_fetches);
    }
}

void shared_history_take_fetched(SharedHistory *history, const Buffer *bytes) {
    if (history->fetched.count < SHARED_HISTORY) {
        Buffer copy = {0};
        buffer_append(&copy, bytes->data, bytes->length);
        ARRAY_PUSH(&history->fetched, copy);
    }
}

static void forget_fetch(Replica *replica) {
    replica->fetched_for = 0;
    list_remove(&replica->in_fetches);
}

Replica *shared_history_end_fetch(SharedHistory *history, const char *key) {
    Replica *replica = replica_of_history(history, key);
    if (replica != NULL && replica->entry != NULL) {
        if (history->fetched.count > 0) {
            qsort(history->fetched.items, history->fetched.count, sizeof(Buffer),
                  compare_positions);
        }
        for (size_t i = 0; i < history->fetched.count; i++) {
            import(history, replica, &history->fetched.items[i]);
        }
        replica->progress.imported = MAX(replica->progress.imported, replica->fetched_for);
    }
    if (replica != NULL) {
        forget_fetch(replica);
    }
    drop_fetched(history);
    return replica;
}

void shared_history_cancel_fetches(SharedHistory *history) {
    LIST_FOR_EACH (Replica, replica, &history->fetches, in_fetches) {
        forget_fetch(replica);
    }
    drop_fetched(history);
    free(history->fetched.items);
    history->fetched.items = NULL;
    history->fetched.capacity = 0;
}

void shared_history_begin_fetches(SharedHistory *history) {
    size_t count = 0;
    LIST_FOR_EACH (Replica, replica, &history->fetches, in_fetches) {
        if (count++ == MOST_FETCHES) {
            return;
        }
        if (replica->fetched_for == 0) {
            AUTO_FREE char *prefix = history_prefix(replica->name);
            replica->fetched_for = MAX(replica->shared.entries, 1);
            history->fetch(history->context, prefix);
        }
    }
}

/* etcd limits the size of a transaction, so a flood of entries loses the oldest, or their output.
 */
void shared_history_write(const Replica *replica, const Step *step, size_t most, EtcdWrite *write) {
    AUTO_FREE char *prefix = history_prefix(replica->name);
    size_t output = 0;
    for (size_t i = step->entries.count - MIN(step->entries.count, most); i < step->entries.count;
         i++) {
        SharedEntry entry = step->entries.items[i];
        entry.output =
            (output += entry.output.length) <= LARGEST_ETCD_VALUE ? entry.output : (Buffer){0};
        AUTO_FREE char *slot = text_format("%02" PRId64, entry.position % SHARED_HISTORY);
        shared_entry_transfer(&(Wire){.out = &etcd_write_add(write, ETCD_PUT, prefix, slot)->value},
                              &entry);
    }
}

void shared_history_delete(const Replica *replica, EtcdWrite *write) {
    AUTO_FREE char *prefix = history_prefix(replica->name);
    etcd_write_add(write, ETCD_DELETE_PREFIX, prefix, "");
}
