/* A helper that talks to a stranger, or reads a stranger's file, holds no privilege. */
#pragma once

#include "base/error.h"

/* Root becomes nobody. Anyone loses their capabilities and the means to gain any, and other
 * processes of the same user can no longer read this one's memory. */
bool rights_give_up(Error *error);
