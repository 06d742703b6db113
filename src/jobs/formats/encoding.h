/* Text files as editors save them. */
#pragma once

#include "base/error.h"

/* Turns UTF-16 and UTF-32 into UTF-8, and a file's lone-CR line ends into LF. Other bytes stay. */
bool encoding_normalize(Buffer *content, Error *error);

/* The same, and takes off a byte-order mark. */
bool encoding_normalize_bare(Buffer *content, Error *error);
