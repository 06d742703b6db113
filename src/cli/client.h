/* One request to the daemon, and the events that may follow its answer. A function that fails says
 * why and returns the exit status for it; otherwise it returns EXIT_DONE. */
#pragma once

#include "cli/cli.h"

typedef struct Client {
    Cli *cli;
    char *path;
    int fd;
    Usec timeout; /* how long the daemon may be silent before it has answered */
    Buffer input;
    size_t consumed; /* of `input` */
    json_t *result;  /* of the call */
    json_t *line;    /* holds the latest event */

    /* A caller may set these before the call. */
    const Buffer *upload; /* is sent ahead, for a method that takes one */
    bool wants_system;    /* not this user's own daemon */
    bool leaves_refusal;  /* the daemon's error is not shown, but left in `line` */
    bool may_be_absent;   /* that no daemon runs is not said, but noted in `is_absent` */
    bool is_absent;
    /* Is given each of the result's "jobs" as it comes, and the result is left with none. */
    void (*take_job)(void *context, const json_t *job);
    void *context;
} Client;

Client client_for(Cli *cli);
void client_drop(Client *client);

#define AUTO_CLIENT CLEANUP(client_drop) Client

/* That of --socket or POLYCRON_SOCKET; else NULL. */
const char *client_named_socket(const Cli *cli);

/* Fills in `result`. Takes over `params`, and leaves out those that are null. */
int client_call(Client *client, const char *method, json_t *params);

/* Waits for as long as it takes. The event is borrowed until the next call. */
int client_next_event(Client *client, const json_t **event);

/* Whether client_next_event has something to tell at once, if only that the daemon has gone. */
bool client_has_event(const Client *client);

typedef void ResultView(Cli *cli, const json_t *result);

/* Prints the result through the view, or under --json as it is. */
void client_show(const Client *client, ResultView *view);

/* All of it for a simple command: calls the method of the command's name, and shows the result. */
int client_ask(Cli *cli, json_t *params, ResultView *view);

/* {"job": the first operand} */
json_t *job_params(const Cli *cli);
