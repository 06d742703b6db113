/* Doubly linked lists of things that embed their links. The macros are those of queue(3) that we
 * use, for musl has no <sys/queue.h>. They evaluate their arguments more than once. */
#pragma once

#include "base/macros.h"

#define TAILQ_HEAD(name, type) \
    struct name {              \
        struct type *first;    \
        struct type *last;     \
    }

#define TAILQ_ENTRY(type)      \
    struct {                   \
        struct type *next;     \
        struct type *previous; \
    }

#define TAILQ_HEAD_INITIALIZER(list) \
    { NULL, NULL }
#define TAILQ_INIT(list) ((list)->first = (list)->last = NULL)
#define TAILQ_FIRST(list) ((list)->first)
#define TAILQ_EMPTY(list) ((list)->first == NULL)
#define TAILQ_NEXT(item, links) ((item)->links.next)

#define TAILQ_FOREACH(item, list, links) \
    for ((item) = (list)->first; (item) != NULL; (item) = (item)->links.next)

#define TAILQ_FOREACH_REVERSE(item, list, name, links) \
    for ((item) = (list)->last; (item) != NULL; (item) = (item)->links.previous)

/* Makes two items neighbours. NULL stands for that end of the list. */
#define TAILQ_JOIN(list, before, after, links)                                             \
    do {                                                                                   \
        __typeof__((list)->first) const join_before = (before);                            \
        __typeof__((list)->first) const join_after = (after);                              \
        *(join_before != NULL ? &join_before->links.next : &(list)->first) = join_after;   \
        *(join_after != NULL ? &join_after->links.previous : &(list)->last) = join_before; \
    } while (false)

#define TAILQ_INSERT_TAIL(list, item, links)         \
    do {                                             \
        TAILQ_JOIN(list, (list)->last, item, links); \
        TAILQ_JOIN(list, item, NULL, links);         \
    } while (false)

#define TAILQ_REMOVE(list, item, links) \
    TAILQ_JOIN(list, (item)->links.previous, (item)->links.next, links)

/* Moves all of `more` to the end of the list. */
#define TAILQ_CONCAT(list, more, links)                           \
    do {                                                          \
        if (!TAILQ_EMPTY(more)) {                                 \
            TAILQ_JOIN(list, (list)->last, (more)->first, links); \
            (list)->last = (more)->last;                          \
            TAILQ_INIT(more);                                     \
        }                                                         \
    } while (false)
