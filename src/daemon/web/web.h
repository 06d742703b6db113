/* The HTTP server. It answers in slices, only as fast as each client reads. */
#pragma once

#include "daemon/loop/loop.h"
#include "daemon/web/resource.h"

typedef struct Web Web;

/* The text is ADDRESS:PORT. Beyond `most_clients`, a new one closes the oldest. NULL if it cannot
 * listen there. */
Web *web_open(Loop *loop, const char *text, const Site *site, size_t most_clients, Error *error);
void web_close(Web *web);

/* As it was bound, so with the port that the kernel chose for 0. */
const char *web_address(const Web *web);
