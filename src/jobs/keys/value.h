/* The kinds of value that job files and the config file have in common. */
#pragma once

#include "base/error.h"

bool value_parse_boolean(const char *text, bool *value, Error *error);
bool value_parse_integer(const char *text, int least, int most, int *value, Error *error);

/* Bytes, or with a unit such as K, KiB or M, all powers of 1024. */
bool value_parse_size(const char *text, size_t most, size_t *value, Error *error);

/* The index of the text, in any case, among `choices`, which end with NULL. */
bool value_parse_choice(const char *text, const char *const *choices, int *value, Error *error);
