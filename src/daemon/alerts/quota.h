/* The room that the waiting letters about each user's jobs take, also of jobs that are gone. Those
 * for the administrator's channels count apart, so that the user's own cannot crowd them out. */
#pragma once

#include "base/table.h"
#include "daemon/store/alert_rows.h"

#define USER_QUOTA_LIMIT (16 * MIB)

typedef struct Quota {
    Table by_owner;
} Quota;

Quota quota_make(void);
void quota_free(Quota *quota);

typedef enum QuotaResult { QUOTA_OK, QUOTA_JUST_EXCEEDED, QUOTA_EXCEEDED } QuotaResult;

/* Whether a new letter may wait. Room runs out anew only after the share has been empty. */
QuotaResult quota_check(Quota *quota, const Alert *alert);

void quota_add(Quota *quota, const Alert *alert);
void quota_remove(Quota *quota, const Alert *alert);
