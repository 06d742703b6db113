#include "base/table.h"

#include <string.h>

#include "base/hash.h"
#include "base/memory.h"

enum { FEWEST_BUCKETS = 16 };

static uint32_t hash_of(const char *key) {
    return (uint32_t)hash_add_text(0, key);
}

static TableNode **bucket_of(const Table *table, uint32_t hash) {
    return &table->buckets[hash & (table->bucket_count - 1)];
}

static void link_node(Table *table, TableNode *node) {
    TableNode **bucket = bucket_of(table, node->hash);
    node->next = *bucket;
    *bucket = node;
}

static void grow(Table *table) {
    const Table old = *table;
    table->bucket_count = MAX(old.bucket_count * 2, (size_t)FEWEST_BUCKETS);
    table->buckets = memory_new(table->bucket_count, sizeof(TableNode *));
    for (size_t i = 0; i < old.bucket_count; i++) {
        for (TableNode *node = old.buckets[i], *next; node != NULL; node = next) {
            next = node->next;
            link_node(table, node);
        }
    }
    free(old.buckets);
}

TableNode *table_find(const Table *table, const char *key) {
    if (table->count == 0) {
        return NULL;
    }
    const uint32_t hash = hash_of(key);
    TableNode *node = *bucket_of(table, hash);
    while (node != NULL && (node->hash != hash || strcmp(table->key_of(node), key) != 0)) {
        node = node->next;
    }
    return node;
}

void table_add(Table *table, TableNode *node) {
    if (table->count >= table->bucket_count) {
        grow(table);
    }
    node->hash = hash_of(table->key_of(node));
    link_node(table, node);
    table->count++;
}

void table_remove(Table *table, TableNode *node) {
    TableNode **link = bucket_of(table, node->hash);
    while (*link != node) {
        link = &(*link)->next;
    }
    *link = node->next;
    table->count--;
}

TableNode *table_next(const Table *table, const TableNode *node) {
    if (node != NULL && node->next != NULL) {
        return node->next;
    }
    size_t index = node == NULL ? 0 : (size_t)(bucket_of(table, node->hash) - table->buckets) + 1;
    while (index < table->bucket_count && table->buckets[index] == NULL) {
        index++;
    }
    return index < table->bucket_count ? table->buckets[index] : NULL;
}

void table_clear(Table *table, void (*destroy)(TableNode *node)) {
    if (destroy != NULL) {
        for (TableNode *node = table_next(table, NULL), *next; node != NULL; node = next) {
            next = table_next(table, node);
            destroy(node);
        }
    }
    free(table->buckets);
    *table = (Table){.key_of = table->key_of};
}
