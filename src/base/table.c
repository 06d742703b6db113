/* Open addressing, with a byte of each hash beside the slots, so that a search seldom touches a
 * node that it does not want. */
#include "base/table.h"

#include <string.h>

#include "base/hash.h"
#include "base/memory.h"

enum { FEWEST_SLOTS = 16 };
enum { TAG_EMPTY, TAG_REMOVED, TAG_IN_USE = 0x80 };

/* Random, so that a user cannot choose names that all fall into one slot. */
static HashKey seed;

__attribute__((constructor)) static void seed_tables(void) {
    seed = hash_random_key();
}

static uint32_t hash_of(const char *key) {
    return (uint32_t)hash_keyed(seed, key, strlen(key));
}

static uint8_t tag_of(uint32_t hash) {
    return (uint8_t)(TAG_IN_USE | hash >> 25);
}

static size_t wrap(const Table *table, size_t slot) {
    return slot & (table->capacity - 1);
}

static size_t slot_of(const Table *table, const TableNode *node) {
    size_t slot = wrap(table, node->hash);
    while (table->nodes[slot] != node) {
        slot = wrap(table, slot + 1);
    }
    return slot;
}

static void put(Table *table, TableNode *node) {
    size_t slot = wrap(table, node->hash);
    while (table->tags[slot] >= TAG_IN_USE) {
        slot = wrap(table, slot + 1);
    }
    table->taken += table->tags[slot] == TAG_EMPTY;
    table->count++;
    table->tags[slot] = tag_of(node->hash);
    table->nodes[slot] = node;
}

static void rebuild(Table *table) {
    const Table old = *table;
    size_t capacity = FEWEST_SLOTS;
    while (capacity / 8 * 7 <= old.count + old.count / 8) {
        capacity *= 2;
    }
    *table = (Table){.key_of = old.key_of,
                     .nodes = memory_new(capacity, sizeof(TableNode *)),
                     .tags = memory_new(capacity, 1),
                     .capacity = capacity};
    for (size_t slot = 0; slot < old.capacity; slot++) {
        if (old.nodes[slot] != NULL) {
            put(table, old.nodes[slot]);
        }
    }
    free(old.nodes);
    free(old.tags);
}

TableNode *table_find(const Table *table, const char *key) {
    if (table->count == 0) {
        return NULL;
    }
    const uint32_t hash = hash_of(key);
    for (size_t slot = wrap(table, hash); table->tags[slot] != TAG_EMPTY;
         slot = wrap(table, slot + 1)) {
        if (table->tags[slot] == tag_of(hash) &&
            strcmp(table->key_of(table->nodes[slot]), key) == 0) {
            return table->nodes[slot];
        }
    }
    return NULL;
}

void table_add(Table *table, TableNode *node) {
    if (table->taken >= table->capacity / 8 * 7) {
        rebuild(table);
    }
    node->hash = hash_of(table->key_of(node));
    put(table, node);
}

void table_remove(Table *table, TableNode *node) {
    const size_t slot = slot_of(table, node);
    table->tags[slot] = TAG_REMOVED;
    table->nodes[slot] = NULL;
    table->count--;
}

void table_replace(Table *table, const TableNode *old, TableNode *node) {
    if (node->hash != old->hash) { /* a node that is in another table too may be read meanwhile */
        node->hash = old->hash;
    }
    table->nodes[slot_of(table, old)] = node;
}

Table table_copy(const Table *table) {
    Table copy = *table;
    copy.nodes = memory_copy(table->nodes, table->capacity * sizeof(TableNode *));
    copy.tags = memory_copy(table->tags, table->capacity);
    return copy;
}

TableNode *table_next(const Table *table, const TableNode *node) {
    size_t slot = node != NULL ? slot_of(table, node) + 1 : 0;
    while (slot < table->capacity && table->nodes[slot] == NULL) {
        slot++;
    }
    return slot < table->capacity ? table->nodes[slot] : NULL;
}

void table_clear(Table *table, void (*destroy)(TableNode *node)) {
    for (size_t slot = 0; destroy != NULL && slot < table->capacity; slot++) {
        if (table->nodes[slot] != NULL) {
            destroy(table->nodes[slot]);
        }
    }
    free(table->nodes);
    free(table->tags);
    *table = (Table){.key_of = table->key_of};
}
