/* The methods of the control socket. Each answers the client's request, starts a task that will,
 * or makes the client a follower. */
#pragma once

#include "control/client.h"

/* Checks the client's authority, then calls the method. */
void method_call(Client *client);

/* The job that the request names, if the client may see it. Otherwise the client is told so, with
 * the nearest name, and this is NULL. */
Entry *method_find_job(Client *client);

/* The same for a method that reads the history, which a removed job still has. */
bool method_find_past(Client *client);

void method_list(Client *client);
void method_status(Client *client);
void method_job_status(Client *client);
void method_history(Client *client);
void method_logs(Client *client);
void method_metrics(Client *client);
void method_run(Client *client);
void method_kill(Client *client);
void method_pause(Client *client);
void method_reload(Client *client);

/* Whether a name is, or matches, the glob. NULL matches all. */
bool glob_matches(const char *glob, const char *name);
