/* A doubly linked list whose items embed their links. It is circular, so an item can be removed or
 * moved without knowing which list it is in. The macros evaluate their arguments more than once. */
#pragma once

#include "base/macros.h"

/* Zero means that the item is in no list. */
typedef struct ListLink {
    struct ListLink *next;
    struct ListLink *previous;
} ListLink;

/* Zero is empty. Once it has been used, it must not be copied or moved. */
typedef struct List {
    ListLink head;
} List;

static inline bool list_is_empty(const List *list) {
    return list->head.next == NULL || list->head.next == &list->head;
}

static inline bool list_is_linked(const ListLink *link) {
    return link->next != NULL;
}

/* Does nothing if the item is in no list. */
static inline void list_remove(ListLink *link) {
    if (list_is_linked(link)) {
        link->previous->next = link->next;
        link->next->previous = link->previous;
        *link = (ListLink){0};
    }
}

/* An item that is already in a list is moved. The same goes for list_append. */
static inline void list_insert_before(ListLink *place, ListLink *link) {
    list_remove(link);
    *link = (ListLink){place, place->previous};
    place->previous->next = link;
    place->previous = link;
}

/* The place after the last item. */
static inline ListLink *list_end(List *list) {
    if (list->head.next == NULL) {
        list->head = (ListLink){&list->head, &list->head};
    }
    return &list->head;
}

static inline void list_append(List *list, ListLink *link) {
    list_insert_before(list_end(list), link);
}

/* Moves all the items of `from` to the end of `list`, in constant time. */
static inline void list_append_all(List *list, List *from) {
    if (!list_is_empty(from)) {
        ListLink *end = list_end(list);
        from->head.next->previous = end->previous;
        from->head.previous->next = end;
        end->previous->next = from->head.next;
        end->previous = from->head.previous;
        *from = (List){0};
    }
}

/* For the macros: the item that embeds `link` at that offset, or NULL if `link` is the head. */
static inline void *list_item(const List *list, ListLink *link, size_t offset) {
    return link != NULL && link != &list->head ? (char *)link - offset : NULL;
}

/* `member` names the item's ListLink. Each gives NULL if there is no such item. */
#define LIST_FIRST(type, list, member) \
    ((type *)list_item(list, (list)->head.next, offsetof(type, member)))
#define LIST_LAST(type, list, member) \
    ((type *)list_item(list, (list)->head.previous, offsetof(type, member)))
#define LIST_NEXT(type, item, list, member) \
    ((type *)list_item(list, (item)->member.next, offsetof(type, member)))

/* Declares `item`. The body may remove or free that item, but no other. It may not see an item
 * that it appends. */
#define LIST_FOR_EACH(type, item, list, member)                                       \
    for (__typeof__(type) *(item) = LIST_FIRST(type, list, member), *item##_next;     \
         (item) != NULL && (item##_next = LIST_NEXT(type, item, list, member), true); \
         (item) = item##_next)
