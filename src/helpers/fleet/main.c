/* polycron-fleet is one session with etcd, so that libcurl and the network's bytes stay out of the
 * daemon. Its standard input is a socket to the daemon: see protocol/etcd.h. It knows nothing of
 * what the values mean. */
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/file.h"
#include "base/text.h"
#include "helpers/fleet/gateway.h"
#include "protocol/fields.h"

/* Writes that wait are sent as one transaction of transactions, so that etcd syncs its disk once.
 * Those within count against etcd's limit on operations together with their number. */
enum { LARGEST_BATCH = 48, KEYS_PER_PAGE = 128, RENEWALS_PER_SIZE = 60 };
#define MOST_BATCH_BYTES (256 * KIB)

typedef struct Session {
    FleetConfig config;
    char *prefix;
    Gateway *gateway;
    Channel daemon;
    int64_t lease;
    size_t renewals;
    bool is_watching;
    int64_t seen;    /* the latest revision that the watch has brought */
    int64_t awaited; /* one that it must bring by the deadline; or 0 */
    Elapsed deadline;
    ARRAY(EtcdWrite) batch;
    size_t batch_bytes;
} Session;

static void send_message(EtcdMessageType type, EtcdMessage message) {
    Buffer frames = {0};
    etcd_add_message(&frames, type, message);
    daemon_send(&frames);
}

static json_t *key_json(const Session *session, const char *key) {
    AUTO_FREE char *whole = text_format("%s%s", session->prefix, key);
    return etcd_bytes(whole, strlen(whole));
}

/* From the first key with the prefix `first` to the last with `last`. Both end in a slash. */
static json_t *range_json(const Session *session, const char *first, const char *last) {
    AUTO_FREE char *end = text_copy(last);
    end[strlen(end) - 1]++;
    return json_pack("{so so}", "key", key_json(session, first), "range_end",
                     key_json(session, end));
}

static int64_t header_number(const json_t *answer, const char *name) {
    return etcd_read_number(json_object_get(answer, "header"), name);
}

/* A key that cannot be one of ours is left out. A value that is too large goes as a damaged one. */
static void add_pair(const Session *session, Buffer *frames, EtcdMessageType type,
                     const json_t *pair, bool is_deleted, Usec span) {
    AUTO_BUFFER key = {0};
    AUTO_BUFFER value = {0};
    etcd_read_bytes(pair, "key", &key);
    etcd_read_bytes(pair, "value", &value);
    if (!is_deleted && (value.length == 0 || value.length > LARGEST_ETCD_VALUE)) {
        buffer_free(&value);
        buffer_add(&value, "?");
    }
    if (text_starts_with(buffer_text(&key), session->prefix) && key.length <= LONGEST_ETCD_KEY &&
        strlen(key.data) == key.length) {
        etcd_add_message(frames, type,
                         (EtcdMessage){.key = key.data + strlen(session->prefix),
                                       .bytes = value,
                                       .revision = etcd_read_number(pair, "mod_revision"),
                                       .span = span});
    }
}

/* The lease. */

static void send_lease(const Session *session, Elapsed asked, int64_t seconds) {
    const Usec span = MIN(seconds, session->config.host_timeout / USEC_PER_SEC) * USEC_PER_SEC;
    send_message(ETCD_LEASE, (EtcdMessage){.span = asked.since_boot + span,
                                           .date = gateway_date(session->gateway)});
}

static void grant(Session *session) {
    const Elapsed asked = clock_elapsed();
    AUTO_JSON *answer = gateway_call(
        session->gateway, "lease/grant",
        json_pack("{so}", "TTL", etcd_number(session->config.host_timeout / USEC_PER_SEC)));
    session->lease = etcd_read_number(answer, "ID");
    if (session->lease == 0) {
        session_fail("etcd did not grant a lease");
    }
    send_lease(session, asked, etcd_read_number(answer, "TTL"));
}

/* With authentication on, some releases of etcd tell only their root user. */
static void send_size(const Session *session) {
    AUTO_JSON *answer = gateway_try(session->gateway, "maintenance/status", json_object());
    send_message(ETCD_SIZE, (EtcdMessage){.id = etcd_read_number(answer, "dbSizeInUse")});
}

/* A leader that has been replaced may still accept a renewal. A read needs a majority, and shows by
 * its term whether the leader is the same. */
static void renew(Session *session) {
    const Elapsed asked = clock_elapsed();
    AUTO_JSON *answer = gateway_call(session->gateway, "lease/keepalive",
                                     json_pack("{so}", "ID", etcd_number(session->lease)));
    const json_t *result = json_object_get(answer, "result");
    if (etcd_read_number(result, "TTL") == 0) {
        session_fail("this host's lease has expired");
    }
    AUTO_JSON *read = gateway_call(session->gateway, "kv/range",
                                   json_pack("{so}", "key", key_json(session, ETCD_STATE)));
    if (header_number(read, "raft_term") != header_number(result, "raft_term")) {
        session_fail("etcd has a new leader");
    }
    send_lease(session, asked, etcd_read_number(result, "TTL"));
    if (session->renewals++ % RENEWALS_PER_SIZE == 0) {
        send_size(session);
    }
}

static Usec age_of_lease(const Session *session, const json_t *pair) {
    const int64_t lease = etcd_read_number(pair, "lease");
    AUTO_JSON *answer = lease != 0 ? gateway_try(session->gateway, "lease/timetolive",
                                                 json_pack("{so}", "ID", etcd_number(lease)))
                                   : NULL;
    /* The time that is left is rounded down. */
    const int64_t seconds =
        etcd_read_number(answer, "grantedTTL") - etcd_read_number(answer, "TTL") - 1;
    return MIN(MAX(seconds, 0), USEC_PER_WEEK / USEC_PER_SEC) * USEC_PER_SEC;
}

/* Reading. */

/* Sends every key with the prefix, as of one revision, which it returns. */
static int64_t send_range(const Session *session, const char *prefix, EtcdMessageType type) {
    AUTO_JSON *request = range_json(session, prefix, prefix);
    json_object_set_new(request, "limit", etcd_number(KEYS_PER_PAGE));
    for (int64_t revision = 0;;) {
        AUTO_JSON *page = gateway_call(session->gateway, "kv/range", json_incref(request));
        revision = revision != 0 ? revision : header_number(page, "revision");
        const size_t count = field_size(page, "kvs");
        for (size_t i = 0; i < count; i++) {
            const json_t *pair = field_item(page, "kvs", i);
            Buffer frames = {0};
            add_pair(session, &frames, type, pair, false,
                     type == ETCD_FETCHED_VALUE ? age_of_lease(session, pair) : 0);
            daemon_send(&frames);
        }
        if (count == 0 || !field_flag(page, "more")) {
            return revision;
        }
        AUTO_BUFFER next = {0};
        etcd_read_bytes(field_item(page, "kvs", count - 1), "key", &next);
        buffer_add_char(&next, '\0');
        json_object_set_new(request, "key", etcd_bytes(next.data, next.length));
        json_object_set_new(request, "revision", etcd_number(revision));
    }
}

static void on_watch(void *context, const json_t *result) {
    Session *session = context;
    Buffer frames = {0};
    if (!session->is_watching) {
        session->is_watching = true;
        etcd_add_message(&frames, ETCD_SYNC_END, (EtcdMessage){0});
    }
    for (size_t i = 0; i < field_size(result, "events"); i++) {
        const json_t *event = field_item(result, "events", i);
        const json_t *pair = json_object_get(event, "kv");
        add_pair(session, &frames, ETCD_VALUE, pair,
                 text_equal(field_text(event, "type"), "DELETE"), 0);
        session->seen = MAX(session->seen, etcd_read_number(pair, "mod_revision"));
    }
    daemon_send(&frames);
    session->deadline.since_boot =
        clock_elapsed().since_boot + etcd_request_timeout(&session->config);
}

static bool is_behind(const Session *session) {
    return !session->is_watching || session->seen < session->awaited;
}

static void await_revision(Session *session, int64_t revision) {
    if (!is_behind(session)) {
        session->deadline.since_boot =
            clock_elapsed().since_boot + etcd_request_timeout(&session->config);
    }
    session->awaited = MAX(session->awaited, revision);
}

static void sync_and_watch(Session *session) {
    send_message(ETCD_SYNC_BEGIN, (EtcdMessage){0});
    session->seen = send_range(session, ETCD_STATE, ETCD_VALUE);
    json_t *watch = range_json(session, ETCD_RUNS, ETCD_STATE);
    json_object_set_new(watch, "start_revision",
                        etcd_number(session->seen + (session->seen < INT64_MAX)));
    session->deadline.since_boot =
        clock_elapsed().since_boot + etcd_request_timeout(&session->config);
    gateway_stream(session->gateway, "watch", json_pack("{so}", "create_request", watch), on_watch,
                   session);
}

/* Writing. */

static json_t *change_json(const Session *session, const EtcdItem *item) {
    if (item->action == ETCD_DELETE_PREFIX) {
        return json_pack("{so}", "request_delete_range", range_json(session, item->key, item->key));
    }
    if (item->action == ETCD_DELETE) {
        return json_pack("{s{so}}", "request_delete_range", "key", key_json(session, item->key));
    }
    return json_pack("{s{so so so}}", "request_put", "key", key_json(session, item->key), "value",
                     etcd_bytes(item->value.data, item->value.length), "lease",
                     etcd_number(item->action == ETCD_PUT_LEASED ? session->lease : 0));
}

/* If it fails, it reads the keys' revisions, which tell what the watch has yet to bring. */
static json_t *transaction_json(const Session *session, const EtcdWrite *write) {
    json_t *compare = json_array();
    json_t *success = json_array();
    json_t *failure = json_array();
    for (size_t i = 0; i < write->items.count; i++) {
        const EtcdItem *item = &write->items.items[i];
        if (item->action != ETCD_EXPECT) {
            json_array_append_new(success, change_json(session, item));
            continue;
        }
        json_array_append_new(compare,
                              json_pack("{so ss ss so}", "key", key_json(session, item->key),
                                        "target", "MOD", "result", "EQUAL", "mod_revision",
                                        etcd_number(item->revision)));
        json_array_append_new(failure, json_pack("{s{so sb}}", "request_range", "key",
                                                 key_json(session, item->key), "keys_only", true));
    }
    return json_pack("{so so so}", "compare", compare, "success", success, "failure", failure);
}

static void add_result(Session *session, Buffer *frames, const EtcdWrite *write,
                       const json_t *answer, int64_t revision) {
    if (answer == NULL || revision == 0) {
        session_fail("etcd's answer to a transaction is incomplete");
    }
    const bool succeeded = field_flag(answer, "succeeded");
    for (size_t i = 0; succeeded && i < write->items.count; i++) {
        const EtcdItem *item = &write->items.items[i];
        const bool is_put = item->action == ETCD_PUT || item->action == ETCD_PUT_LEASED;
        await_revision(session, is_put && text_starts_with(item->key, ETCD_STATE) ? revision : 0);
    }
    for (size_t i = 0; !succeeded && i < field_size(answer, "responses"); i++) {
        const json_t *range = json_object_get(field_item(answer, "responses", i), "response_range");
        await_revision(session, etcd_read_number(field_item(range, "kvs", 0), "mod_revision"));
    }
    etcd_add_message(frames, ETCD_RESULT,
                     (EtcdMessage){.id = write->id, .revision = succeeded ? revision : 0});
}

static void send_batch(Session *session) {
    const size_t count = session->batch.count;
    if (count == 0) {
        return;
    }
    AUTO_JSON *nested = json_array();
    for (size_t i = 0; count > 1 && i < count; i++) {
        json_array_append_new(
            nested,
            json_pack("{so}", "request_txn", transaction_json(session, &session->batch.items[i])));
    }
    AUTO_JSON *answer = gateway_call(session->gateway, "kv/txn",
                                     count > 1 ? json_pack("{sO}", "success", nested)
                                               : transaction_json(session, session->batch.items));
    Buffer frames = {0};
    for (size_t i = 0; i < count; i++) {
        add_result(session, &frames, &session->batch.items[i],
                   count > 1 ? json_object_get(field_item(answer, "responses", i), "response_txn")
                             : answer,
                   header_number(answer, "revision"));
        etcd_write_free(&session->batch.items[i]);
    }
    daemon_send(&frames);
    session->batch.count = session->batch_bytes = 0;
}

static void take_write(Session *session, Wire *wire, size_t size) {
    EtcdWrite write = {0};
    etcd_write_transfer(wire, &write);
    const bool is_alone = write.is_alone || write.items.count > MOST_ETCD_ITEMS - LARGEST_BATCH;
    if (is_alone || session->batch.count == LARGEST_BATCH ||
        session->batch_bytes + size > MOST_BATCH_BYTES) {
        send_batch(session);
    }
    ARRAY_PUSH(&session->batch, write);
    session->batch_bytes += size;
    if (is_alone) {
        send_batch(session);
    }
}

/* The daemon's requests. */

static void take_request(Session *session, const Frame *frame) {
    CLEANUP(wire_release)
    Wire wire = wire_reader(&(Buffer){(char *)frame->payload, frame->length, 0});
    const EtcdMessageType type = (EtcdMessageType)frame->type;
    if (type == ETCD_WRITE) {
        take_write(session, &wire, frame->length);
        return;
    }
    EtcdMessage message = {0};
    etcd_message_transfer(&wire, &message);
    if (type == ETCD_RENEW) {
        renew(session);
    } else if (type == ETCD_FETCH) {
        send_batch(session);
        send_range(session, message.key, ETCD_FETCHED_VALUE);
        send_message(ETCD_FETCHED, (EtcdMessage){.key = message.key});
    } else if (type == ETCD_REVOKE) {
        gateway_call(session->gateway, "lease/revoke",
                     json_pack("{so}", "ID", etcd_number(session->lease)));
        _exit(EXIT_SUCCESS);
    }
}

static void receive_all(Channel *daemon) {
    for (size_t before = SIZE_MAX; before != daemon->inbox.length;) {
        before = daemon->inbox.length;
        if (!channel_receive(daemon)) {
            _exit(EXIT_SUCCESS);
        }
    }
}

static _Noreturn void serve(Session *session) {
    for (Buffer *inbox = &session->daemon.inbox;;) {
        receive_all(&session->daemon);
        size_t at = 0;
        for (Frame frame; frame_at(inbox, at, &frame); at += frame.size) {
            take_request(session, &frame);
        }
        buffer_drop_front(inbox, at);
        send_batch(session);
        const Usec left = session->deadline.since_boot - clock_elapsed().since_boot;
        if (is_behind(session) && left < 0) {
            session_fail("the watch on etcd has stalled");
        }
        gateway_wait(session->gateway, is_behind(session) ? left : USEC_INFINITY);
    }
}

int main(void) {
    prctl(PR_SET_NAME, FLEET_HELPER);
    signal(SIGPIPE, SIG_IGN);
    fd_close_from(STDERR_FILENO + 1, UINT16_MAX);
    Session session = {.daemon.fd = STDIN_FILENO};
    Frame frame = {0};
    Buffer *inbox = &session.daemon.inbox;
    for (char byte; !frame_at(inbox, 0, &frame) && !isatty(STDIN_FILENO) &&
                    read(STDIN_FILENO, &byte, 1) == 1;) {
        buffer_add_char(inbox, byte);
    }
    Wire wire = wire_reader(
        &(Buffer){(char *)frame.payload, frame_at(inbox, 0, &frame) ? frame.length : 0, 0});
    etcd_config_transfer(&wire, &session.config);
    if (wire.bad_field != NULL || session.config.etcd == NULL || session.config.name == NULL) {
        fputs(FLEET_HELPER " is started only by polycrond; see [fleet] in polycrond(8)\n", stderr);
        _exit(EXIT_FAILURE);
    }
    buffer_free(inbox);
    session.prefix = text_format(ETCD_PREFIX "%s/", session.config.name);
    session.gateway = gateway_open(&session.config);
    grant(&session);
    sync_and_watch(&session);
    serve(&session);
}
