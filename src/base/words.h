/* Splits a command into words as a shell would, but expands nothing. */
#pragma once

#include "base/error.h"
#include "base/text.h"

/* Appends at least one word. Fails if there is none, or if a quote is not closed. */
bool words_split(const char *command, Texts *words, Error *error);
