/* The HTTP server. It asks the daemon for each answer, only as fast as its client reads. */
#pragma once

#include "base/error.h"
#include "helpers/web/client.h"
#include "helpers/web/page.h"

/* Serves the listening socket for as long as the loop runs. */
bool web_server_start(struct event_base *loop, int listener, Site *site,
                      Client *const clients[WEB_CONNECTIONS], Error *error);
