#include "daemon/planner/dependents.h"

#include <string.h>

#include "base/table.h"
#include "base/text.h"
#include "jobs/keys/settings.h"

/* A job that is named in some `after` line. */
typedef struct Dependency {
    TableNode node;
    List links;
    size_t link_count; /* including those in `notified_links` */
    char name[];
} Dependency;

typedef struct Link {
    Dependency *dependency;
    struct Group *group;
    ListLink in_links; /* in its dependency's `links`, or in `notified_links` */
} Link;

/* The jobs that have the same `after` lines. */
typedef struct Group {
    TableNode node;
    char *names;
    List members;
    size_t member_count; /* including those in `notified` */
    size_t link_count;
    Link links[];
} Group;

/* A notified link or dependent moves from its own list to one of the lists here, and moves back
 * when it is taken. */
struct Dependents {
    Table dependencies;
    Table groups;
    List notified_links;
    List notified;
};

static const char *dependency_key(const TableNode *node) {
    return CONTAINER_OF(node, const Dependency, node)->name;
}

static const char *group_key(const TableNode *node) {
    return CONTAINER_OF(node, const Group, node)->names;
}

Dependents *dependents_new(void) {
    Dependents *dependents = NEW(Dependents);
    *dependents =
        (Dependents){.dependencies = {.key_of = dependency_key}, .groups = {.key_of = group_key}};
    return dependents;
}

void dependents_free(Dependents *dependents) {
    table_clear(&dependents->dependencies, NULL);
    table_clear(&dependents->groups, NULL);
    free(dependents);
}

static Dependency *find_dependency(const Dependents *dependents, const char *name) {
    TableNode *node = table_find(&dependents->dependencies, name);
    return node != NULL ? CONTAINER_OF(node, Dependency, node) : NULL;
}

static void add_link(Dependents *dependents, Group *group, const char *name) {
    Dependency *dependency = find_dependency(dependents, name);
    if (dependency == NULL) {
        dependency = memory_new(1, sizeof *dependency + text_size(name));
        memcpy(dependency->name, name, text_size(name));
        table_add(&dependents->dependencies, &dependency->node);
    } else if (!list_is_empty(&dependency->links) &&
               LIST_LAST(Link, &dependency->links, in_links)->group == group) {
        return; /* named twice */
    }
    Link *link = &group->links[group->link_count++];
    *link = (Link){.dependency = dependency, .group = group};
    list_append(&dependency->links, &link->in_links);
    dependency->link_count++;
}

static Group *group_for(Dependents *dependents, const char *names) {
    TableNode *node = table_find(&dependents->groups, names);
    if (node != NULL) {
        return CONTAINER_OF(node, Group, node);
    }
    Group *group = memory_new(1, sizeof *group + names_count(names) * sizeof(Link));
    group->names = text_copy(names);
    table_add(&dependents->groups, &group->node);
    for (Names each = {.rest = names}; names_next(&each);) {
        add_link(dependents, group, each.name);
    }
    return group;
}

static void group_free(Dependents *dependents, Group *group) {
    for (Link *link = group->links; link < group->links + group->link_count; link++) {
        list_remove(&link->in_links);
        if (--link->dependency->link_count == 0) {
            table_remove(&dependents->dependencies, &link->dependency->node);
            free(link->dependency);
        }
    }
    table_remove(&dependents->groups, &group->node);
    free(group->names);
    free(group);
}

void dependents_set(Dependents *dependents, Dependent *dependent, const char *names) {
    Group *old = dependent->group;
    if (text_equal(old != NULL ? old->names : NULL, names)) {
        return;
    }
    if (old != NULL) {
        list_remove(&dependent->in_group);
        if (--old->member_count == 0) {
            group_free(dependents, old);
        }
    }
    dependent->group = names != NULL ? group_for(dependents, names) : NULL;
    if (dependent->group != NULL) {
        list_append(&dependent->group->members, &dependent->in_group);
        dependent->group->member_count++;
    }
}

void dependents_notify(Dependents *dependents, const char *name) {
    Dependency *dependency = find_dependency(dependents, name);
    if (dependency != NULL) {
        list_append_all(&dependents->notified_links, &dependency->links);
    }
}

bool dependents_any_notified(const Dependents *dependents) {
    return !list_is_empty(&dependents->notified) || !list_is_empty(&dependents->notified_links);
}

Dependent *dependents_take_notified(Dependents *dependents) {
    if (list_is_empty(&dependents->notified) && !list_is_empty(&dependents->notified_links)) {
        Link *link = LIST_FIRST(Link, &dependents->notified_links, in_links);
        list_append(&link->dependency->links, &link->in_links);
        list_append_all(&dependents->notified, &link->group->members);
    }
    if (list_is_empty(&dependents->notified)) {
        return NULL;
    }
    Dependent *dependent = LIST_FIRST(Dependent, &dependents->notified, in_group);
    list_append(&dependent->group->members, &dependent->in_group);
    return dependent;
}

size_t dependents_of(const Dependents *dependents, const char *name, Dependent **found,
                     size_t most) {
    const Dependency *dependency = find_dependency(dependents, name);
    if (dependency == NULL) {
        return 0;
    }
    size_t count = 0;
    LIST_FOR_EACH (const Link, link, &dependency->links, in_links) {
        LIST_FOR_EACH (Dependent, dependent, &link->group->members, in_group) {
            if (count == most) {
                return count;
            }
            found[count++] = dependent;
        }
    }
    return count;
}
