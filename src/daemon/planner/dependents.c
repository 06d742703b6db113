#include "daemon/planner/dependents.h"

#include <string.h>

#include "base/table.h"
#include "base/text.h"
#include "jobs/keys/names.h"

/* A job's name. Its node counts the links to it. */
typedef struct Leader {
    TableNode node;
    List links;
    char name[];
} Leader;

typedef struct Link {
    Leader *leader;
    struct Group *group;
    ListLink among_links; /* of its leader, or the stirred ones */
} Link;

/* Its node counts its followers. */
typedef struct Group {
    TableNode node;
    char *names;
    List followers;
    size_t link_count;
    Link links[];
} Group;

/* What is stirred leaves its own ring for one of these, and goes back as it is taken. */
struct Dependents {
    Table leaders;
    Table groups;
    List stirred_links;
    List stirred;
};

static const char *leader_key(const TableNode *node) {
    return CONTAINER_OF(node, const Leader, node)->name;
}

static const char *group_key(const TableNode *node) {
    return CONTAINER_OF(node, const Group, node)->names;
}

Dependents *dependents_new(void) {
    Dependents *followers = NEW(Dependents);
    *followers = (Dependents){.leaders = {.key_of = leader_key}, .groups = {.key_of = group_key}};
    return followers;
}

void dependents_free(Dependents *followers) {
    table_clear(&followers->leaders, NULL);
    table_clear(&followers->groups, NULL);
    free(followers);
}

static Leader *find_leader(const Dependents *followers, const char *name) {
    TableNode *node = table_find(&followers->leaders, name);
    return node != NULL ? CONTAINER_OF(node, Leader, node) : NULL;
}

static void add_link(Dependents *followers, Group *group, const char *name) {
    Leader *leader = find_leader(followers, name);
    if (leader == NULL) {
        leader = memory_new(1, sizeof *leader + text_size(name));
        memcpy(leader->name, name, text_size(name));
        table_add(&followers->leaders, &leader->node);
    } else if (!list_is_empty(&leader->links) &&
               LIST_LAST(Link, &leader->links, among_links)->group == group) {
        return; /* named twice */
    }
    Link *link = &group->links[group->link_count++];
    *link = (Link){.leader = leader, .group = group};
    list_append(&leader->links, &link->among_links);
    leader->node.uses++;
}

static Group *group_for(Dependents *followers, const char *names) {
    TableNode *node = table_find(&followers->groups, names);
    if (node != NULL) {
        return CONTAINER_OF(node, Group, node);
    }
    Group *group = memory_new(1, sizeof *group + names_count(names) * sizeof(Link));
    group->names = text_copy(names);
    table_add(&followers->groups, &group->node);
    for (Names each = {.rest = names}; names_next(&each);) {
        add_link(followers, group, each.name);
    }
    return group;
}

static void group_free(Dependents *followers, Group *group) {
    for (Link *link = group->links; link < group->links + group->link_count; link++) {
        list_remove(&link->among_links);
        if (--link->leader->node.uses == 0) {
            table_remove(&followers->leaders, &link->leader->node);
            free(link->leader);
        }
    }
    table_remove(&followers->groups, &group->node);
    free(group->names);
    free(group);
}

void dependents_set(Dependents *followers, Follower *follower, const char *names) {
    Group *old = follower->group;
    if (text_equal(old != NULL ? old->names : NULL, names)) {
        return;
    }
    if (old != NULL) {
        list_remove(&follower->in_group);
        if (--old->node.uses == 0) {
            group_free(followers, old);
        }
    }
    follower->group = names != NULL ? group_for(followers, names) : NULL;
    if (follower->group != NULL) {
        list_append(&follower->group->followers, &follower->in_group);
        follower->group->node.uses++;
    }
}

void dependents_stir(Dependents *followers, const char *name) {
    Leader *leader = find_leader(followers, name);
    if (leader != NULL) {
        list_append_all(&followers->stirred_links, &leader->links);
    }
}

bool dependents_are_stirred(const Dependents *followers) {
    return !list_is_empty(&followers->stirred) || !list_is_empty(&followers->stirred_links);
}

Follower *dependents_take_stirred(Dependents *followers) {
    if (list_is_empty(&followers->stirred) && !list_is_empty(&followers->stirred_links)) {
        Link *link = LIST_FIRST(Link, &followers->stirred_links, among_links);
        list_append(&link->leader->links, &link->among_links);
        list_append_all(&followers->stirred, &link->group->followers);
    }
    if (list_is_empty(&followers->stirred)) {
        return NULL;
    }
    Follower *follower = LIST_FIRST(Follower, &followers->stirred, in_group);
    list_append(&follower->group->followers, &follower->in_group);
    return follower;
}

size_t dependents_of(const Dependents *followers, const char *name, Follower **found, size_t most) {
    const Leader *leader = find_leader(followers, name);
    if (leader == NULL) {
        return 0;
    }
    size_t count = 0;
    LIST_FOR_EACH (const Link, link, &leader->links, among_links) {
        LIST_FOR_EACH (Follower, follower, &link->group->followers, in_group) {
            if (count == most) {
                return count;
            }
            found[count++] = follower;
        }
    }
    return count;
}
