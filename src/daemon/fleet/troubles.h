/* What is wrong with this host's place in its fleet. */
#pragma once

#include "daemon/planner/claims.h"

typedef enum TroubleKind {
    TROUBLE_UNREACHABLE,
    TROUBLE_NAME_TAKEN,
    TROUBLE_NAME_WANTED,
    TROUBLE_CLOCK,
    TROUBLE_DEFINITIONS,
    TROUBLE_OUTVOTED, /* the same, on a host of the minority; only for the alert */
    TROUBLE_VALUE,
    TROUBLE_SIZE,
    TROUBLE_COUNT,
} TroubleKind;

/* Zero is without trouble. The owner sets `etcd_size`. */
typedef struct Troubles {
    char *failure;     /* why the latest session ended; NULL once this host has joined again */
    int64_t etcd_size; /* in bytes */
    bool has_joined;   /* ever */
    Elapsed since[TROUBLE_COUNT];
    Texts shown;   /* sentences for the administrator */
    Texts alerted; /* those that have lasted long enough for an alert */
    bool is_clear; /* there is none that would become an alert */
} Troubles;

/* `reason` is "URL: message", and the message may end in advice in brackets. */
void troubles_note_failure(Troubles *troubles, const char *reason);

void troubles_review(Troubles *troubles, const Claims *claims, const Planner *planner,
                     const FleetConfig *config, Elapsed now);
void troubles_free(Troubles *troubles);
