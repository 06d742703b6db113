/* Gets recorded runs to their supervisors, in order. A run goes to its standby, or to a supervisor
 * that has just finished another, or else through the launcher. */
#pragma once

#include "daemon/runs/launcher_client.h"
#include "daemon/runs/run_files.h"
#include "daemon/runs/supervisor_conn.h"

typedef struct StartQueue StartQueue;
/* One run, until a supervisor has it. */
typedef struct QueuedStart QueuedStart;

typedef struct StartQueueParts {
    Loop *loop;
    Bus *notification;
    LauncherClient *launcher;
    RunFiles *files;
    bool state_is_on_disk;
    /* It has left; or with an error, it cannot. The owner frees the departure. */
    void (*departed)(void *owner, const Error *error);
    bool (*is_waited_for)(void *owner); /* by a client */
    void (*wake)(void *context);        /* it is time for start_queue_go_on */
    void *context;
} StartQueueParts;

StartQueue *start_queue_new(const StartQueueParts *parts);
void start_queue_free(StartQueue *start_queue);

/* The tracker has the spec in its outbox, and will be opened. An id of 0 is for hooks alone, which
 * no later daemon looks for. It takes the standby's socket, which may be -1. */
QueuedStart *queued_start_new(StartQueue *start_queue, SupervisorConn *conn, int64_t id,
                              int standby, void *owner);
/* Takes NULL, and leaves NULL. */
void queued_start_free(QueuedStart **queued);

/* Once its record has been committed: gives the run to its standby, if it has one. */
void queued_start_offer(QueuedStart *queued);
/* Does that too, or else has it wait its turn. It may depart at once. */
void queued_start_join(QueuedStart *queued);

/* For a supervisor whose result has been committed, and that has offered to go on. If this is true,
 * it has its receipt and the next run, which has taken over the socket and the connection. */
bool start_queue_relay(StartQueue *start_queue, SupervisorConn *finished, int64_t id);
/* Any other supervisor has gone. */
void start_queue_note_vacancy(StartQueue *start_queue);

/* Launches as many as the processors can use; or all. */
void start_queue_go_on(StartQueue *start_queue, bool all);

/* Runs wait their turn. If they are held back as well, `wake` comes in a few milliseconds. */
bool start_queue_are_waiting(const StartQueue *start_queue);
bool start_queue_are_held(const StartQueue *start_queue);
