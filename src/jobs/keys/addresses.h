/* Lists of mail addresses: `ann, "Doe, J" <j@example.org>, ops@example.org (night shift)`.
 * Addresses are separated by commas. Bare addresses may also be separated by spaces. */
#pragma once

#include "base/error.h"

typedef struct Address {
    char *mailbox; /* passed to the mailer; never starts with - */
    char *name;    /* without its quotes; or NULL */
} Address;

/* Owns its addresses. Zero is empty. */
typedef ARRAY(Address) Addresses;

/* Appends to the list. The caller must free the list even after an error. */
bool addresses_parse(const char *text, Addresses *addresses, Error *error);
void addresses_free(Addresses *addresses);
