/* Lists of mail addresses: `ann, "Doe, J" <j@example.org>, ops@example.org (night shift)`. Commas
 * part them, and so do blanks between bare ones. */
#pragma once

#include "base/error.h"

typedef struct Address {
    char *mailbox; /* what the mailer is given; it never looks like an option */
    char *name;    /* without its quotes; or NULL */
} Address;

/* It owns them. Zero is empty. */
typedef ARRAY(Address) Addresses;

/* Appends to the list, which is to be freed also after an error. */
bool addresses_parse(const char *text, Addresses *addresses, Error *error);
void addresses_free(Addresses *addresses);
