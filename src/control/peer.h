/* One connection to the control socket. It is served in short turns, so that no client holds up a
 * job. The server owns its clients. */
#pragma once

#include <sys/queue.h>
#include <sys/types.h>

#include "control/request.h"
#include "control/server.h"
#include "supervisor/capture.h"

typedef struct Client Client;

/* An answer that is made a little at a time. Its state begins with this. */
typedef struct Task {
    /* Does a few microseconds' work; false when the answer is complete. */
    bool (*step)(Client *client, struct Task *task);
    void (*destroy)(struct Task *task); /* what it holds, not itself; may be NULL */
    size_t memory;
} Task;

typedef enum Following {
    FOLLOWS_NOTHING,
    FOLLOWS_ALL,     /* `watch` */
    FOLLOWS_RUN,     /* the request's job, at `scheduled` by `trigger` */
    AWAITS_SNAPSHOT, /* of the run `run`, which its answer needs */
} Following;

struct Client {
    TAILQ_ENTRY(Client) in_server;
    Server *server;
    Daemon *daemon;
    struct bufferevent *stream;
    struct event *turn;
    uid_t uid;
    bool trusted;    /* root, or the daemon's user */
    bool named;      /* its user's name has been looked up */
    char *user;      /* NULL if it has none */
    char number[16]; /* its uid, as a job may give it */
    Request request;
    Task *task;
    Buffer text; /* what the task has written in this turn */
    Buffer held; /* events that must wait until its answer is whole */
    Following following;
    Instant scheduled;
    Trigger trigger;
    int64_t run;
    Ration ration; /* of the output that it follows */
    bool lost_output;
    bool hung_up;    /* it will send no more */
    bool overflowed; /* it sent too long a request */
    bool closing;    /* once its output is written */
    bool doomed;     /* at its next turn */
};

struct Server {
    Daemon *daemon;
    char *path;
    int fd;
    int lock;
    struct event *acceptable;
    struct event *pause;
    struct UserNames *names;
    TAILQ_HEAD(, Client) clients; /* the one that has been quiet longest is first */
    bool told_of_shortage;
};

bool uid_is_trusted(uid_t uid);

/* Takes the descriptor. */
void client_new(Server *server, int fd, uid_t uid);
void client_free(Client *client);
void client_wake(Client *client);
/* Writes what it can of its output without waiting. */
void client_flush(Client *client);
size_t client_memory(const Client *client);

/* The first two take the value. */
void client_send_event(Client *client, json_t *event);
void client_answer(Client *client, json_t *result);
PRINTF_LIKE(3, 4) void client_refuse(Client *client, const char *code, const char *format, ...);

/* Copies the task's state, whose size is given, and gives it turns until it is done. */
void client_start_task(Client *client, const Task *task, size_t size);

/* Whether it may see what runs as that user, which is NULL for the daemon's own. */
bool client_sees_user(const Client *client, const char *user);
bool client_sees_job(const Client *client, const Job *job);

/* Closes others of that client's kind while that kind holds too much memory. */
void server_limit_memory(Server *server, const Client *spared);
