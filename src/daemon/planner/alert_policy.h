/* Decides when a job's health is worth an alert. It compares the health with the last alert, so
 * asking again, even after a restart, sends nothing twice. It uses no clock, disk or event loop. */
#pragma once

#include "daemon/planner/entry.h"

/* What one audience has been told about a job. */
typedef struct AlertHistory {
    Health health; /* in the last alert; without one, the health before the change */
    Instant when;  /* of the last alert; INSTANT_NONE unless that reported trouble */
} AlertHistory;

typedef struct AlertDecision {
    bool send;
    /* When to ask again if nothing changes: INSTANT_NEVER for never, and INSTANT_NONE if the
     * history can be forgotten too. */
    Instant again;
} AlertDecision;

/* Updates the history as if the alert, if any, had been sent. `to_owner` is for the channels of the
 * user who wrote the job. `repeat` is the time between reminders. */
AlertDecision alert_policy_decide(AlertHistory *history, const Entry *entry, bool to_owner,
                                  Usec repeat, Instant now);

Instant alert_policy_next_reminder(const AlertHistory *history, Usec repeat);
