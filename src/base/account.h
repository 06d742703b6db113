/* Thread-safe access to the user database. A lookup may block on the network. */
#pragma once

#include <sys/types.h>

#include "base/error.h"

/* Owns its name. Zero is empty. */
typedef struct UserAccount {
    char *name;
    uid_t uid;
    gid_t gid;
} UserAccount;

/* On failure, errno is 0 if the user does not exist, and otherwise holds the cause. */
bool account_by_name(const char *name, UserAccount *account);
bool account_by_id(uid_t uid, UserAccount *account);

typedef enum AccountKind { ACCOUNT_USER, ACCOUNT_GROUP } AccountKind;

/* Call after a lookup that found nothing, with its errno as `cause`. True if the name does not
 * exist; false if the name service failed. */
bool account_is_absent(AccountKind kind, int cause);

/* Sets an error that distinguishes those two cases. Returns false. */
bool account_refuse(AccountKind kind, const char *name, int cause, Error *error);

void account_free(UserAccount *account);

#define AUTO_ACCOUNT CLEANUP(account_free) UserAccount
