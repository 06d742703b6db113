/* The jobs before or after one, as a tree. */
#pragma once

#include "cli/render/terminal.h"

/* `links` is an array of LINK objects. An empty one shows nothing. */
void chain_show(Terminal *out, const char *label, const json_t *links);
