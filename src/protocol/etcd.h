/* What the daemon and polycron-fleet say to each other: frames whose payloads are in the form of
 * wire.h. Keys are relative to the fleet's prefix in etcd.
 *
 * One helper is one session with one member of etcd. It gets a lease, sends ETCD_SYNC_BEGIN, a
 * value for each key under ETCD_STATE, and ETCD_SYNC_END. It then sends each later change of the
 * keys under ETCD_STATE and ETCD_RUNS, in order, including the daemon's own. After any failure, it
 * sends ETCD_DOWN and exits. */
#pragma once

#include "base/usec.h"
#include "base/wire.h"
#include "jobs/keys/fleet_config.h"
#include "protocol/frame.h"

#define FLEET_HELPER "polycron-fleet"

/* The fleet's name and a slash follow. */
#define ETCD_PREFIX "/polycron-fleet/"

/* One watch covers both, so no other key may sort between them. */
#define ETCD_RUNS "runs/"
#define ETCD_STATE "state/"

#define LARGEST_ETCD_VALUE (512 * KIB)
enum { LONGEST_ETCD_KEY = 1024, MOST_ETCD_ITEMS = 128 };

typedef enum EtcdMessageType {
    /* From the daemon. */
    ETCD_CONFIG = 'c', /* a FleetConfig whose `etcd` is one URL; it comes first */
    ETCD_WRITE = 'w',  /* an EtcdWrite; ETCD_RESULT follows */
    ETCD_FETCH = 'f',  /* `key` is a prefix; values and ETCD_FETCHED follow */
    ETCD_RENEW = 'r',  /* the helper never renews by itself, or a frozen daemon would seem alive */
    ETCD_REVOKE = 'q', /* it gives up the lease, and exits */
    /* From the helper. */
    ETCD_SYNC_BEGIN = 'B',
    ETCD_SYNC_END = 'E',
    ETCD_VALUE = 'V', /* `key`, `bytes` and `revision`; no bytes means that it was deleted */
    ETCD_FETCHED_VALUE = 'W', /* also `span`: the time since its lease was renewed */
    ETCD_FETCHED = 'F',       /* `key` is the prefix */
    ETCD_RESULT = 'R',        /* `id`; `revision` is 0 if a condition did not hold */
    ETCD_LEASE = 'L',         /* `span` is the Elapsed at which it ends; `date` too */
    ETCD_SIZE = 'S',          /* `id` is how many bytes etcd's database uses */
    ETCD_DOWN = 'D',          /* `key` is the reason */
} EtcdMessageType;

/* The payload of every frame but ETCD_CONFIG and ETCD_WRITE. */
typedef struct EtcdMessage {
    const char *key;
    Buffer bytes;
    int64_t id;
    int64_t revision;
    Usec span;
    Instant date; /* of this machine's boot, by etcd's clock; 0 if it is not known */
} EtcdMessage;

typedef enum EtcdAction {
    ETCD_EXPECT, /* the key was last changed at `revision`; 0 means that it does not exist */
    ETCD_PUT,
    ETCD_PUT_LEASED,
    ETCD_DELETE,
    ETCD_DELETE_PREFIX,
} EtcdAction;

typedef struct EtcdItem {
    EtcdAction action;
    char *key;
    Buffer value;
    int64_t revision;
} EtcdItem;

/* One transaction: if all that it expects holds, it makes all its changes, in order. */
typedef struct EtcdWrite {
    int64_t id;
    bool is_alone; /* another write may change the same key, so they cannot share a request */
    ARRAY(EtcdItem) items;
} EtcdWrite;

/* Short enough to move to another member of etcd well before the lease ends. */
static inline Usec etcd_request_timeout(const FleetConfig *config) {
    return MIN(MAX(config->host_timeout / 5, USEC_PER_SEC), 5 * USEC_PER_SEC);
}

/* The key is `prefix` followed by `name`. The item is valid until the next call. */
EtcdItem *etcd_write_add(EtcdWrite *write, EtcdAction action, const char *prefix, const char *name);
void etcd_write_free(EtcdWrite *write);

void etcd_add_message(Buffer *frames, EtcdMessageType type, EtcdMessage message);
void etcd_add_write(Buffer *frames, const EtcdWrite *write);
void etcd_add_config(Buffer *frames, const FleetConfig *config);

/* Each reads into a zeroed struct. A message's key and a config's texts borrow from the wire. */
void etcd_message_transfer(Wire *wire, EtcdMessage *message);
void etcd_write_transfer(Wire *wire, EtcdWrite *write);
void etcd_config_transfer(Wire *wire, FleetConfig *config);
