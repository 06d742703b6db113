/* The user database, for any thread. A lookup may block on the network. */
#pragma once

#include <sys/types.h>

#include "base/error.h"

/* Owns its name. Zero is empty. */
typedef struct UserAccount {
    char *name;
    uid_t uid;
    gid_t gid;
} UserAccount;

/* After a failure, errno is 0 if there is just no such user. */
bool account_by_name(const char *name, UserAccount *account);
bool account_by_id(uid_t uid, UserAccount *account);

typedef enum AccountKind { ACCOUNT_USER, ACCOUNT_GROUP } AccountKind;

/* For a lookup that found nothing and left `cause` in errno: whether there is just no such name,
 * rather than a name service that is down. */
bool account_is_absent(AccountKind kind, int cause);

/* Always false: says which of the two it was. */
bool account_refuse(AccountKind kind, const char *name, int cause, Error *error);

void account_free(UserAccount *account);

#define AUTO_ACCOUNT CLEANUP(account_free) UserAccount
