#include "daemon/fleet/etcd_client.h"

#include <poll.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/file.h"
#include "base/hash.h"
#include "base/helper.h"
#include "base/spawn.h"
#include "base/text.h"

#define SHORTEST_DELAY (50 * USEC_PER_MSEC)
#define LONGEST_DELAY (2 * USEC_PER_SEC)
#define LARGEST_FRAME (2 * LARGEST_ETCD_VALUE)

enum { RENEWALS_PER_LEASE = 6, REVOKE_PATIENCE_MSEC = 1000 };

struct EtcdClient {
    Loop *loop;
    const FleetConfig *config;
    EtcdReceiver *receive;
    void *context;
    char *program;
    Texts endpoints;
    size_t endpoint;
    size_t failures; /* sessions in a row that were short */
    pid_t pid;
    Channel channel;
    struct event *readable;
    struct event *writable;
    struct event *timer; /* for the next renewal, or the next session */
    Elapsed began;
    Elapsed heard;
};

static const char *endpoint_of(const EtcdClient *client) {
    return client->endpoints.items[client->endpoint % client->endpoints.count];
}

static void end_process(EtcdClient *client) {
    spawn_end(client->pid);
    client->pid = 0;
    event_dispose(client->readable);
    event_dispose(client->writable);
    client->readable = client->writable = NULL;
    channel_free(&client->channel);
}

/* Each member is tried at once. After that, the delay doubles. */
static void end_session(EtcdClient *client, const char *why) {
    AUTO_FREE char *reason = text_format("%s: %s", endpoint_of(client), why);
    end_process(client);
    const Usec lasted = client->heard.since_boot - client->began.since_boot;
    client->failures = lasted > 2 * etcd_request_timeout(client->config) ? 0 : client->failures + 1;
    client->endpoint++;
    const size_t rounds = client->failures / client->endpoints.count;
    const Usec longest = MIN(LONGEST_DELAY, client->config->host_timeout / RENEWALS_PER_LEASE);
    event_arm(client->timer,
              rounds == 0 ? 0 : MIN(SHORTEST_DELAY << MIN(rounds, (size_t)8), longest));
    client->receive(client->context, ETCD_DOWN, &(EtcdMessage){.key = reason});
}

/* A failure shows as the end of its input. */
static void on_writable(UNUSED int fd, UNUSED short what, void *context) {
    EtcdClient *client = context;
    if (channel_send(&client->channel) && client->channel.outbox.length > 0) {
        event_add(client->writable, NULL);
    }
}

/* Returns whether the session goes on. */
static bool take_frames(EtcdClient *client) {
    Buffer *inbox = &client->channel.inbox;
    size_t at = 0;
    for (Frame frame; frame_at(inbox, at, &frame); at += frame.size) {
        Wire wire = wire_reader(&(Buffer){(char *)frame.payload, frame.length, 0});
        EtcdMessage message = {0};
        etcd_message_transfer(&wire, &message);
        const bool ends = wire.bad_field != NULL || (EtcdMessageType)frame.type == ETCD_DOWN;
        if (ends) {
            end_session(client,
                        wire.bad_field == NULL ? message.key : FLEET_HELPER " sent a bad message");
        } else {
            client->heard = clock_elapsed();
            client->receive(client->context, (EtcdMessageType)frame.type, &message);
        }
        buffer_free(&message.bytes);
        wire_release(&wire);
        if (ends) {
            return false;
        }
    }
    buffer_drop_front(inbox, at);
    return true;
}

static void on_readable(UNUSED int fd, UNUSED short what, void *context) {
    EtcdClient *client = context;
    if (!channel_receive(&client->channel)) {
        end_session(client, FLEET_HELPER " ended");
    } else if (take_frames(client) && client->channel.inbox.length > LARGEST_FRAME) {
        end_session(client, FLEET_HELPER " sent a bad message");
    }
}

static bool begin_session(EtcdClient *client, Error *error) {
    client->began = client->heard = clock_elapsed();
    if (client->program == NULL) {
        AUTO_FREE char *found = helper_find(FLEET_HELPER, "libcurl", error);
        client->program = found != NULL ? helper_pin(FLEET_HELPER, error) : NULL;
    }
    int pair[2];
    if (client->program == NULL || (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, pair) < 0 &&
                                    !error_errno(error, "cannot start " FLEET_HELPER))) {
        return false;
    }
    client->channel.fd = pair[0];
    const SpawnOptions options = {.program = client->program,
                                  .arguments = (const char *const[]){FLEET_HELPER, NULL},
                                  .fds = {pair[1], SPAWN_DEV_NULL, SPAWN_DEV_NULL},
                                  .fd_count = 3,
                                  .new_session = true};
    client->pid = spawn(&options, error);
    close(pair[1]);
    client->readable = loop_event(client->loop, pair[0], EV_READ | EV_PERSIST, on_readable, client);
    client->writable = loop_event(client->loop, pair[0], EV_WRITE, on_writable, client);
    event_add(client->readable, NULL);
    FleetConfig config = *client->config;
    config.etcd = (char *)endpoint_of(client);
    etcd_add_config(&client->channel.outbox, &config);
    event_add(client->writable, NULL);
    return client->pid > 0;
}

static void send_message(EtcdClient *client, EtcdMessageType type, const char *key) {
    if (client->pid > 0) {
        etcd_add_message(&client->channel.outbox, type, (EtcdMessage){.key = key});
        event_add(client->writable, NULL);
    }
}

static void on_timer(UNUSED int fd, UNUSED short what, void *context) {
    EtcdClient *client = context;
    const Usec interval = client->config->host_timeout / RENEWALS_PER_LEASE;
    const Usec silence = clock_elapsed().since_boot - client->heard.since_boot;
    Error error;
    event_arm(client->timer, interval);
    if (client->pid == 0 && !begin_session(client, &error)) {
        end_session(client, error.message);
    } else if (client->began.since_boot + interval / 2 > clock_elapsed().since_boot) {
        return;
    } else if (silence > interval + 3 * etcd_request_timeout(client->config)) {
        end_session(client, FLEET_HELPER " does not answer");
    } else {
        send_message(client, ETCD_RENEW, NULL);
    }
}

EtcdClient *etcd_client_new(Loop *loop, const FleetConfig *config, EtcdReceiver *receive,
                            void *context) {
    EtcdClient *client = NEW(EtcdClient);
    /* The hosts spread over etcd's members. */
    *client = (EtcdClient){.loop = loop,
                           .config = config,
                           .receive = receive,
                           .context = context,
                           .endpoint = hash_add_text(0, config->host) % UINT16_MAX,
                           .channel.fd = -1,
                           .timer = loop_timer(loop, on_timer, client)};
    AUTO_FREE char *urls = text_copy(config->etcd);
    for (char *rest = urls, *url; (url = strtok_r(rest, ENDPOINT_SEPARATORS, &rest)) != NULL;) {
        ARRAY_PUSH(&client->endpoints, text_copy(url));
    }
    event_arm(client->timer, 0);
    return client;
}

void etcd_client_free(EtcdClient *client, bool revokes) {
    if (revokes && client->pid > 0) {
        send_message(client, ETCD_REVOKE, NULL);
        channel_send(&client->channel);
        poll(&(struct pollfd){.fd = client->channel.fd, .events = POLLRDHUP}, 1,
             REVOKE_PATIENCE_MSEC);
    }
    end_process(client);
    event_free(client->timer);
    texts_free(&client->endpoints);
    free(client->program);
    free(client);
}

void etcd_client_write(EtcdClient *client, const EtcdWrite *write) {
    if (client->pid > 0) {
        etcd_add_write(&client->channel.outbox, write);
        event_add(client->writable, NULL);
    }
}

void etcd_client_fetch(EtcdClient *client, const char *prefix) {
    send_message(client, ETCD_FETCH, prefix);
}
