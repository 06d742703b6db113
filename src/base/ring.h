/* A circular list. Its head is a Ring, and each member embeds one, so a member can leave or move
 * without knowing where it is. Both start with ring_init. */
#pragma once

#include "base/macros.h"

typedef struct Ring {
    struct Ring *next;
    struct Ring *previous;
} Ring;

#define RING_FOR_EACH(node, head) \
    for (Ring * (node) = (head)->next; (node) != (head); (node) = (node)->next)

static inline void ring_init(Ring *ring) {
    ring->next = ring->previous = ring;
}

/* A head with no members, or a member of no ring. */
static inline bool ring_is_alone(const Ring *ring) {
    return ring->next == ring;
}

static inline void ring_leave(Ring *member) {
    member->previous->next = member->next;
    member->next->previous = member->previous;
    ring_init(member);
}

/* Moves the member to the end, from wherever it was. */
static inline void ring_append(Ring *head, Ring *member) {
    ring_leave(member);
    *member = (Ring){head, head->previous};
    head->previous->next = member;
    head->previous = member;
}

/* Moves all the members of `from` to the end, in constant time. */
static inline void ring_append_all(Ring *head, Ring *from) {
    if (!ring_is_alone(from)) {
        from->next->previous = head->previous;
        from->previous->next = head;
        head->previous->next = from->next;
        head->previous = from->previous;
        ring_init(from);
    }
}
