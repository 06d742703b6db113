/* Events for the clients that follow them, each only what it may see. The server may be NULL. */
#pragma once

#include "control/server.h"

void follow_tell_notice(Server *server, const char *message);
/* `message` may be NULL. */
void follow_tell_job(Server *server, const char *type, const Job *job, const char *message);

/* Whether a client asked for this run and waits for it. */
bool follow_is_waited_for(const Server *server, const Record *record);
/* Whether that client has much output still to read. */
bool follow_waiter_is_busy(const Server *server, const Record *record);

void follow_tell_started(Server *server, const Record *record);
void follow_tell_output(Server *server, const Record *record, const char *bytes, size_t length);
void follow_tell_snapshot(Server *server, const Record *record, const char *bytes, size_t length);
void follow_tell_finished(Server *server, const Record *record, bool final);
