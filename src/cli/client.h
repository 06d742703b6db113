/* One request to the daemon, and the events that may follow its answer. On failure, a function
 * prints an error and returns the exit status. Otherwise it returns EXIT_DONE. */
#pragma once

#include "cli/cli.h"

typedef struct Client {
    Cli *cli;
    char *path;
    int fd;
    Usec timeout; /* for each wait on the daemon, until it has answered */
    Buffer input;
    size_t consumed; /* of `input` */
    json_t *result;  /* of the call */
    json_t *line;    /* holds the latest event */

    /* A caller may set these before the call. */
    const Buffer *upload; /* sent first, for a method that takes an upload */
    bool wants_system;    /* use the system daemon, not this user's own */
    bool keeps_error;     /* leave the daemon's error in `line` instead of printing it */
    bool may_be_absent;   /* if no daemon runs, set `is_absent` instead of printing an error */
    bool is_absent;
    /* If set, receives each of the result's "jobs" as it arrives, and the result keeps none. */
    void (*take_job)(void *context, const json_t *job);
    void *context;
} Client;

Client client_for(Cli *cli);
void client_drop(Client *client);

#define AUTO_CLIENT CLEANUP(client_drop) Client

/* That of --socket or POLYCRON_SOCKET; else NULL. */
const char *client_named_socket(const Cli *cli);

/* Fills in `result`. Takes ownership of `params`, and omits its null members. */
int client_call(Client *client, const char *method, json_t *params);

/* Waits for as long as it takes. The event is borrowed until the next call. */
int client_next_event(Client *client, const json_t **event);

/* Whether client_next_event would return at once, with an event or with a closed connection. */
bool client_has_event(const Client *client);

typedef void ResultView(Cli *cli, const json_t *result);

/* Prints the result through the view, or under --json as it is. */
void client_show(const Client *client, ResultView *view);

/* A whole simple command: calls the method with the command's name, and shows the result. */
int client_ask(Cli *cli, json_t *params, ResultView *view);

/* {"job": the first operand} */
json_t *job_params(const Cli *cli);

/* Whether the first operand is a pattern. It is not if the daemon has a job of that very name. */
bool operand_is_glob(Cli *cli);
json_t *job_or_glob_params(const Cli *cli, bool as_glob);
