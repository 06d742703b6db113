/* The room that the waiting letters about each user's jobs take, also of jobs that are gone. Those
 * for the administrator's channels count apart, so that the user's own cannot crowd them out. */
#pragma once

#include "base/table.h"
#include "daemon/store/alert_rows.h"

#define SHARE_LIMIT (16 * MIB)

typedef struct Shares {
    Table by_owner;
} Shares;

Shares shares_make(void);
void shares_free(Shares *shares);

typedef enum Room { ROOM_LEFT, ROOM_JUST_RAN_OUT, ROOM_NONE } Room;

/* Whether a new letter may wait. Room runs out anew only after the share has been empty. */
Room shares_ask(Shares *shares, const Letter *letter);

void shares_add(Shares *shares, const Letter *letter);
void shares_remove(Shares *shares, const Letter *letter);
