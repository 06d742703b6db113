/* Gets recorded runs to their supervisors, in order. A run goes to its standby, or to a supervisor
 * that has just finished another, or else through the launcher. */
#pragma once

#include "daemon/runs/launcher_client.h"
#include "daemon/runs/run_files.h"
#include "daemon/runs/supervisor_conn.h"

typedef struct Departures Departures;
/* One run, until a supervisor has it. */
typedef struct Departure Departure;

typedef struct DeparturesParts {
    Loop *loop;
    Newsroom *news;
    Launchpad *launchpad;
    RunFiles *files;
    bool state_is_on_disk;
    /* It has left; or with an error, it cannot. The owner frees the departure. */
    void (*departed)(void *owner, const Error *error);
    bool (*is_waited_for)(void *owner); /* by a client */
    void (*wake)(void *context);        /* it is time for departures_go_on */
    void *context;
} DeparturesParts;

Departures *departures_new(const DeparturesParts *parts);
void departures_free(Departures *departures);

/* The tracker has the spec in its outbox, and will be opened. An id of 0 is for hooks alone, which
 * no later daemon looks for. It takes the standby's socket, which may be -1. */
Departure *departure_new(Departures *departures, Tracker *tracker, int64_t id, int standby,
                         void *owner);
/* Takes NULL, and leaves NULL. */
void departure_free(Departure **departure);

/* Once its record has been committed: gives the run to its standby, if it has one. */
void departure_offer(Departure *departure);
/* Does that too, or else has it wait its turn. It may depart at once. */
void departure_join(Departure *departure);

/* For a supervisor whose result has been committed, and that has offered to go on. If this is true,
 * it has its receipt and the next run, which has taken over the socket and the connection. */
bool departures_relay(Departures *departures, Tracker *finished, int64_t id);
/* Any other supervisor has gone. */
void departures_note_vacancy(Departures *departures);

/* Launches as many as the processors can use; or all. */
void departures_go_on(Departures *departures, bool all);

/* Runs wait their turn. If they are held back as well, `wake` comes in a few milliseconds. */
bool departures_are_waiting(const Departures *departures);
bool departures_are_held(const Departures *departures);
