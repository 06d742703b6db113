/* A hash table of things found by a text. Each thing embeds a TableNode and owns its key; the
 * table owns neither. Start with (Table){.key_of = ...}. */
#pragma once

#include "base/macros.h"

typedef struct TableNode {
    uint32_t hash;
} TableNode;

typedef struct Table {
    const char *(*key_of)(const TableNode *node);
    TableNode **nodes;
    uint8_t *tags;
    size_t capacity;
    size_t taken; /* slots that are in use, or were */
    size_t count;
} Table;

TableNode *table_find(const Table *table, const char *key);
/* The key must not be in the table yet. */
void table_add(Table *table, TableNode *node);
void table_remove(Table *table, TableNode *node);
/* The two must have the same key. */
void table_replace(Table *table, const TableNode *old, TableNode *node);

/* Another table of the same things. */
Table table_copy(const Table *table);

/* The node after this one: the first for NULL, and NULL after the last. The order differs in each
 * process, so sort whatever is shown. Other nodes may be removed along the way, but none added. */
TableNode *table_next(const Table *table, const TableNode *node);

/* Leaves it empty and usable. `destroy` may be NULL. */
void table_clear(Table *table, void (*destroy)(TableNode *node));
