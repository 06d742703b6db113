#include "base/rate_table.h"

#include <string.h>

#include "base/text.h"

static RateAccount *account_of(const TableNode *node) {
    return node != NULL ? CONTAINER_OF(node, RateAccount, node) : NULL;
}

static const char *user_of(const TableNode *node) {
    return account_of(node)->user;
}

RateAccount *rate_table_account(RateTable *table, const char *user, Elapsed now) {
    table->accounts.key_of = user_of;
    RateAccount *account = account_of(table_find(&table->accounts, user));
    if (account == NULL) {
        account = memory_new(1, sizeof *account + text_size(user));
        memcpy(account->user, user, text_size(user));
        table_add(&table->accounts, &account->node);
    }
    account->debt -= MIN(account->debt, now.since_boot - account->updated.since_boot);
    account->updated = now;
    return account;
}

RateAccount *rate_table_next(const RateTable *table, const RateAccount *account) {
    return account_of(table_next(&table->accounts, account != NULL ? &account->node : NULL));
}

static void account_free(TableNode *node) {
    free(account_of(node));
}

void rate_table_clear(RateTable *table) {
    table_clear(&table->accounts, account_free);
}
