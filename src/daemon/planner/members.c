#include "daemon/planner/members.h"

#include <string.h>

enum { MOST_MEMBERS = 10000 };

/* The offset comes from a date in whole seconds, so it wanders. */
#define OFFSET_NOISE (2 * USEC_PER_SEC)

static const char *member_key(const TableNode *node) {
    return CONTAINER_OF(node, Member, node)->name;
}

static void member_free(TableNode *node) {
    free(CONTAINER_OF(node, Member, node));
}

Members members_make(HostId self) {
    return (Members){.all.key_of = member_key, .name = self.name, .own.identity = self.identity};
}

void members_free(Members *members) {
    table_clear(&members->all, member_free);
}

void members_begin_session(Members *members, int64_t session) {
    members_free(members);
    members->own.session = session;
    members->has_clashed = false;
}

static Member *find(const Members *members, const char *name) {
    TableNode *node = name != NULL ? table_find(&members->all, name) : NULL;
    return node != NULL ? CONTAINER_OF(node, Member, node) : NULL;
}

const Member *members_find(const Members *members, const char *name) {
    const Member *member = find(members, name);
    return member != NULL && member->revision != 0 ? member : NULL;
}

/* Every format begins with these fields, so that no release takes a newer host for dead. */
static void transfer(Wire *wire, Presence *presence) {
    fleet_format_transfer(wire);
    WIRE_NUMBER(wire, presence->identity, 0, INT64_MAX);
    WIRE_NUMBER(wire, presence->session, 0, INT64_MAX);
    WIRE_NUMBER(wire, presence->offset, -INSTANT_MAX, INSTANT_MAX);
    WIRE_FLAG(wire, presence->is_leaving);
}

static int compare_offsets(const void *a, const void *b) {
    return (*(const Usec *)a > *(const Usec *)b) - (*(const Usec *)a < *(const Usec *)b);
}

/* The fleet's clock is the median of the hosts' and etcd's. A single host is always right. */
static void find_fleet_offset(Members *members) {
    ARRAY(Usec) offsets = {0};
    for (const TableNode *node = NULL; (node = table_next(&members->all, node)) != NULL;) {
        const Member *member = CONTAINER_OF(node, Member, node);
        if (member->revision != 0 && !member->presence.is_leaving) {
            ARRAY_PUSH(&offsets, member->presence.offset);
        }
    }
    if (offsets.count != 1) {
        ARRAY_PUSH(&offsets, 0);
    }
    qsort(offsets.items, offsets.count, sizeof(Usec), compare_offsets);
    const Usec lower = offsets.items[(offsets.count - 1) / 2];
    const Usec upper = offsets.items[offsets.count / 2];
    members->fleet_offset = llabs(lower) < llabs(upper) ? lower : upper;
    free(offsets.items);
}

bool members_take(Members *members, const char *key, const Buffer *value, int64_t revision) {
    const bool is_clash = text_starts_with(key, CLASH_KEYS);
    if (!is_clash && !text_starts_with(key, ALIVE_KEYS)) {
        return false;
    }
    const char *name = key + strlen(is_clash ? CLASH_KEYS : ALIVE_KEYS);
    const bool had_joined = members_has_joined(members);
    Member *member = find(members, name);
    if (member == NULL &&
        (members->all.count >= MOST_MEMBERS || !fleet_name_check(name, &(Error){0}))) {
        return true;
    }
    if (member == NULL) {
        member = memory_new(1, sizeof *member + text_size(name));
        memcpy(member->name, name, text_size(name));
        table_add(&members->all, &member->node);
    }
    if (is_clash) {
        member->has_clash = value->length > 0;
    } else {
        Wire wire = wire_reader(value);
        transfer(&wire, &member->presence);
        member->presence = wire.bad_field == NULL ? member->presence : (Presence){0};
        member->revision = value->length > 0 ? revision : 0;
    }
    if (member->revision == 0 && !member->has_clash) {
        table_remove(&members->all, &member->node);
        free(member);
    }
    members->is_evicted |= had_joined && !members_has_joined(members) && value->length > 0;
    find_fleet_offset(members);
    return true;
}

bool members_has_joined(const Members *members) {
    const Member *member = members_find(members, members->name);
    return member != NULL && member->presence.session == members->own.session &&
           member->presence.identity == members->own.identity;
}

bool members_name_is_taken(const Members *members) {
    const Member *member = members_find(members, members->name);
    return member != NULL &&
           (member->presence.identity != members->own.identity || members->is_evicted);
}

void members_add_condition(const Members *members, const char *name, EtcdWrite *write) {
    const Member *member = members_find(members, name);
    etcd_write_add(write, ETCD_EXPECT, ALIVE_KEYS, name)->revision =
        member != NULL ? member->revision : 0;
}

bool members_prepare_write(Members *members, EtcdWrite *write) {
    const Member *member = members_find(members, members->name);
    Presence own = members->own;
    members->is_evicted &= member != NULL;
    write->is_alone = true;
    if (members_name_is_taken(members)) {
        if (members->has_clashed) {
            return false;
        }
        members->has_clashed = true;
        transfer(
            &(Wire){.out =
                        &etcd_write_add(write, ETCD_PUT_LEASED, CLASH_KEYS, members->name)->value},
            &own);
        return true;
    }
    if (members_has_joined(members) && member->presence.is_leaving == own.is_leaving &&
        llabs(member->presence.offset - own.offset) <= OFFSET_NOISE) {
        return false;
    }
    members_add_condition(members, members->name, write);
    transfer(
        &(Wire){.out = &etcd_write_add(write, ETCD_PUT_LEASED, ALIVE_KEYS, members->name)->value},
        &own);
    if (member == NULL) {
        etcd_write_add(write, ETCD_DELETE, CLASH_KEYS, members->name);
        members->has_clashed = false;
    }
    return true;
}

bool members_is_up(const Members *members, HostId host) {
    const Member *member = members_find(members, host.name);
    return member != NULL && member->presence.identity == host.identity;
}

Usec members_clock_error(const Members *members, Usec offset) {
    const Usec error = offset - members->fleet_offset;
    return llabs(error) > CLOCK_TOLERANCE ? error : 0;
}

bool members_can_decide(const Members *members, const char *name) {
    const Member *member = members_find(members, name);
    if (member == NULL) {
        return false;
    }
    /* This host knows of a step of its clock before its key says so. */
    const Presence *presence = text_equal(name, members->name) ? &members->own : &member->presence;
    return !presence->is_leaving && members_clock_error(members, presence->offset) == 0;
}
