/* Which hosts of the fleet are up. Each has a key in etcd that lasts as long as its lease. */
#pragma once

#include "base/table.h"
#include "daemon/planner/shared_job.h"
#include "protocol/etcd.h"

#define ALIVE_KEYS ETCD_STATE "alive/"
/* Of a daemon that found its name taken. */
#define CLASH_KEYS ETCD_STATE "clash/"

/* A host whose clock is further than this from the fleet's decides nothing. */
#define CLOCK_TOLERANCE (5 * USEC_PER_SEC)

/* The value of a host's key. */
typedef struct Presence {
    int64_t identity;
    int64_t session; /* new with each connection */
    Usec offset;     /* of its clock from etcd's */
    bool is_leaving;
} Presence;

typedef struct Member {
    TableNode node;
    Presence presence;
    int64_t revision; /* 0 if only a clash is known */
    bool has_clash;
    char name[];
} Member;

/* Start with members_make. */
typedef struct Members {
    Table all;
    const char *name;
    Presence own;     /* what this host's key should say */
    bool is_evicted;  /* a copy of this host has taken its key */
    bool has_clashed; /* and this host has said so in this session */
    Usec fleet_offset;
} Members;

/* It borrows the name. */
Members members_make(HostId self);
void members_free(Members *members);

/* Forgets all hosts. The session must differ from all earlier ones of this host. */
void members_begin_session(Members *members, int64_t session);
/* Takes a change of any key, and returns whether it was one of these. */
bool members_take(Members *members, const char *key, const Buffer *value, int64_t revision);

/* Fills in the write that this host's key needs, if it needs one. */
bool members_prepare_write(Members *members, EtcdWrite *write);
/* Makes a write depend on that host's key being as this host has seen it. */
void members_add_condition(const Members *members, const char *name, EtcdWrite *write);

static inline HostId members_self(const Members *members) {
    return (HostId){members->name, members->own.identity};
}

/* Whether this host's key is that of this session. */
bool members_has_joined(const Members *members);
/* Whether another daemon has this host's name. */
bool members_name_is_taken(const Members *members);

/* NULL unless it is up. */
const Member *members_find(const Members *members, const char *name);
bool members_is_up(const Members *members, HostId host);
/* Whether it is up, is not stopping, and has a good clock. */
bool members_can_decide(const Members *members, const char *name);

/* How far its clock is from the fleet's, or 0 if that is within the tolerance. */
Usec members_clock_error(const Members *members, Usec offset);
