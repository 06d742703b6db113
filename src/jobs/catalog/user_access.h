/* Who may have jobs of their own, by cron.allow and cron.deny. It reads files, and may block. */
#pragma once

#include "base/account.h"

/* Root always may. Where `allow` exists, only those in it; otherwise all but those in `deny`. A
 * list that cannot be read admits nobody. */
bool user_is_admitted(const UserAccount *user, const char *allow, const char *deny);
