/* Parsers for the value types that job files and the config file share. */
#pragma once

#include "base/error.h"

bool value_parse_boolean(const char *text, bool *value, Error *error);
bool value_parse_integer(const char *text, int least, int most, int *value, Error *error);

/* Bytes, or with a unit such as K, KiB or M, all powers of 1024. */
bool value_parse_size(const char *text, size_t most, size_t *value, Error *error);

/* Finds the text among the NULL-terminated `choices`, ignoring case, and gives its index. */
bool value_parse_choice(const char *text, const char *const *choices, int *value, Error *error);
