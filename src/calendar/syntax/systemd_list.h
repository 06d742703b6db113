/* One field of a systemd calendar event: "*", or a list such as "1,5..20/3". */
#pragma once

#include "calendar/syntax/parser.h"

typedef enum ListKind {
    LIST_YEAR,
    LIST_MONTH,
    LIST_DAY,
    LIST_DAY_FROM_END,
    LIST_HOUR,
    LIST_MINUTE,
    LIST_SECOND, /* in microseconds */
} ListKind;

typedef struct ListItem {
    int64_t first;
    int64_t last; /* -1 unless it is a range */
    int64_t step; /* 0 for a single value */
    const char *place;
    const char *end;
} ListItem;

typedef struct List {
    ListItem *items;
    size_t count; /* 0 for "*" */
} List;

/* Reads the field as it stands. What it stands for may be known only from what follows. */
bool list_read(Parser *parser, bool in_microseconds, List *list);

/* Brings it into normal form, checks its values, writes it, and sets the field in the rule. */
bool list_apply(Parser *parser, List *list, ListKind kind, Rule *rule);
