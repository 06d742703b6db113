#include "control/follow.h"

#include "base/text.h"
#include "control/logs.h"
#include "control/methods.h"
#include "control/views.h"

#define BUSY MIB
#define FURTHEST_BEHIND (4 * MIB)

static Client *first_client(const Server *server) {
    return server != NULL ? TAILQ_FIRST(&server->clients) : NULL;
}

static Client *next_client(const Client *client) {
    return TAILQ_NEXT(client, in_server);
}

static bool is_behind(const Client *client) {
    return client_memory(client) >
           FURTHEST_BEHIND + (client->task != NULL ? client->task->memory : 0);
}

/* Takes the event's own fields. */
static void send_event(Client *client, const char *type, json_t *fields) {
    if (client->doomed || (client->following == FOLLOWS_ALL && is_behind(client))) {
        client->doomed = true;
        client_wake(client);
    } else {
        json_t *event = json_pack("{ss so}", "type", type, "time",
                                  instant_json(clock_now().wall, client->daemon->zone));
        json_object_update(event, fields);
        client_send_event(client, event);
        server_limit_memory(client->server, client);
    }
    json_decref(fields);
}

static bool watches(const Client *client, const char *job) {
    return client->following == FOLLOWS_ALL && glob_matches(client->request.job, job);
}

/* An event is followed through all its attempts. */
static bool follows_run(const Client *client, const Record *record) {
    return client->following == FOLLOWS_RUN && client->scheduled == record->scheduled &&
           client->trigger == record->trigger && text_equal(client->request.job, record->job) &&
           client_sees_user(client, record->user);
}

static bool hears_of(const Client *client, const Record *record) {
    return follows_run(client, record) ||
           (watches(client, record->job) && client_sees_user(client, record->user));
}

static bool awaits_snapshot(const Client *client, const Record *record) {
    return client->following == AWAITS_SNAPSHOT && client->run == record->id;
}

static json_t *run_fields(const Client *client, const Record *record) {
    return json_pack("{so so}", "job", json_text(record->job), "run",
                     record_json(record, client->daemon->zone));
}

void follow_tell_notice(Server *server, const char *message) {
    for (Client *client = first_client(server); client != NULL; client = next_client(client)) {
        if (client->following == FOLLOWS_ALL && client->trusted) {
            send_event(client, "notice", json_pack("{so}", "message", json_text(message)));
        }
    }
}

void follow_tell_job(Server *server, const char *type, const Job *job, const char *message) {
    for (Client *client = first_client(server); client != NULL; client = next_client(client)) {
        if (watches(client, job->name) && client_sees_job(client, job)) {
            send_event(client, type,
                       json_pack("{so so*}", "job", json_text(job->name), "message",
                                 message != NULL ? json_text(message) : NULL));
        }
    }
}

void follow_tell_started(Server *server, const Record *record) {
    for (Client *client = first_client(server); client != NULL; client = next_client(client)) {
        if (hears_of(client, record)) {
            send_event(client, "started", run_fields(client, record));
        }
    }
}

static void send_output(Client *client, const Record *record, const Buffer *output) {
    if (output->length > 0) {
        json_t *fields = json_pack("{so}", "job", json_text(record->job));
        send_event(client, "output", with_output(fields, output->data, output->length));
    }
}

/* A slow follower loses output rather than slow the job, and still learns how the run ended. */
void follow_tell_output(Server *server, const Record *record, const char *bytes, size_t length) {
    for (Client *client = first_client(server); client != NULL; client = next_client(client)) {
        if (follows_run(client, record)) {
            AUTO_BUFFER passed = {0};
            ration_pass(&client->ration, bytes, length, is_behind(client), clock_elapsed(),
                        &passed);
            client->lost_output |= client->ration.withheld > 0;
            send_output(client, record, &passed);
        }
    }
}

static const Client *waiter_for(const Server *server, const Record *record) {
    const Client *client = first_client(server);
    while (client != NULL && !(client->request.wait && follows_run(client, record))) {
        client = next_client(client);
    }
    return client;
}

bool follow_is_waited_for(const Server *server, const Record *record) {
    return waiter_for(server, record) != NULL;
}

bool follow_waiter_is_busy(const Server *server, const Record *record) {
    const Client *client = waiter_for(server, record);
    return client != NULL && client_memory(client) > BUSY;
}

void follow_tell_snapshot(Server *server, const Record *record, const char *bytes, size_t length) {
    for (Client *client = first_client(server); client != NULL; client = next_client(client)) {
        if (awaits_snapshot(client, record)) {
            logs_answer(client, record, bytes, length, client->request.follow);
        }
    }
}

void follow_tell_finished(Server *server, const Record *record, bool final) {
    for (Client *client = first_client(server); client != NULL; client = next_client(client)) {
        if (awaits_snapshot(client, record)) {
            logs_answer_from_store(client, record, client->request.follow);
        }
        if (!hears_of(client, record)) {
            continue;
        }
        AUTO_BUFFER gap = {0};
        ration_finish(&client->ration, &gap);
        send_output(client, record, &gap);
        json_t *fields = run_fields(client, record);
        json_object_set_new(fields, "final", json_boolean(final));
        if (client->lost_output) {
            json_object_set_new(fields, "output_cut", json_true());
        }
        send_event(client, "finished", fields);
        if (final && client->following == FOLLOWS_RUN) {
            client->following = FOLLOWS_NOTHING;
            client->closing = true;
        }
    }
}
