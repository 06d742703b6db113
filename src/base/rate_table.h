/* A token bucket for each user. What a user spends is measured in the time that it takes to earn
 * it back, so the caller sets the rate by its prices, and the burst by the debt that it allows. */
#pragma once

#include "base/table.h"
#include "base/usec.h"

typedef struct RateAccount {
    TableNode node;
    Usec debt; /* the caller adds to it */
    Elapsed updated;
    uint64_t refusals; /* for the caller to count */
    char user[];
} RateAccount;

/* Zero is empty. */
typedef struct RateTable {
    Table accounts;
} RateTable;

/* The user's account, with its debt as of now. */
RateAccount *rate_table_account(RateTable *table, const char *user, Elapsed now);

/* The first for NULL, and NULL after the last. */
RateAccount *rate_table_next(const RateTable *table, const RateAccount *account);

void rate_table_clear(RateTable *table);
