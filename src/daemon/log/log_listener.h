/* Listens to the news, and puts it into the log in words. */
#pragma once

#include "daemon/log/logger.h"

typedef struct Narrator Narrator;

Narrator *narrator_new(Newsroom *newsroom, Logger *logger, const Zone *zone);
/* No news may follow. */
void narrator_free(Narrator *narrator);
