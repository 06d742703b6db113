/* Help on schedules and keys, from the manual's own pages, so that the two cannot differ. */
#pragma once

#include "base/text.h"
#include "cli/render/terminal.h"

/* False if there is no such topic. */
bool topic_show(Terminal *out, const char *name);
void topics_offer(Nearest *nearest);
