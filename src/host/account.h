/* The user database, for any thread. A lookup may block on the network. */
#pragma once

#include <sys/types.h>

#include "base/memory.h"

/* Owns its name. Zero is empty. */
typedef struct UserAccount {
    char *name;
    uid_t uid;
    gid_t gid;
} UserAccount;

/* After a failure, errno is 0 if there is just no such user. */
bool account_by_name(const char *name, UserAccount *account);
bool account_by_id(uid_t uid, UserAccount *account);

void account_free(UserAccount *account);

#define AUTO_ACCOUNT CLEANUP(account_free) UserAccount
