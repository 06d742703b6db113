#include "daemon/watch/path_watch.h"

#include <errno.h>
#include <limits.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <sys/inotify.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "base/file.h"
#include "base/table.h"
#include "base/text.h"

/* Directories on the way are watched only for their own moves, so that what happens in a busy one
 * such as /etc or /tmp wakes nobody. */
#define ON_THE_WAY (IN_MOVE_SELF | IN_DELETE_SELF)
#define ON_A_LINK (ON_THE_WAY | IN_ATTRIB)
#define ON_A_FILE (ON_A_LINK | IN_CLOSE_WRITE)
#define ON_ITS_FILES (ON_A_FILE | IN_MODIFY | IN_CREATE | IN_DELETE | IN_MOVE | IN_EXCL_UNLINK)

/* Names that no file can have. */
#define ITSELF ""
#define ITS_FILES "/"

enum { MOST_LINKS = 40, KEY_SIZE = NAME_MAX + 16 };

/* What to rescan after an event for one name under one watch. Every watch has one for ITSELF. */
typedef struct Subscription {
    TableNode node;
    int descriptor;
    unsigned flags;
    bool renewed;
    char key[];
} Subscription;

struct PathWatch {
    Loop *loop;
    PathWatchHooks hooks;
    int fd;
    struct event *event;
    pthread_mutex_t mutex; /* held to change the subscriptions, and by the loop to read them */
    Table subscriptions;
    int shortage;
    char *remote;
    bool added; /* something new, in the current call */
};

static Subscription *subscription_of(const TableNode *node) {
    return node != NULL ? CONTAINER_OF(node, Subscription, node) : NULL;
}

static const char *subscription_key(const TableNode *node) {
    return subscription_of(node)->key;
}

static void subscription_free(TableNode *node) {
    free(subscription_of(node));
}

static Subscription *find_subscription(const PathWatch *watch, int descriptor, const char *name,
                                       char key[KEY_SIZE]) {
    snprintf(key, KEY_SIZE, "%d/%s", descriptor, name);
    return subscription_of(table_find(&watch->subscriptions, key));
}

static unsigned flags_of(PathWatch *watch, int descriptor, const char *name) {
    char key[KEY_SIZE];
    pthread_mutex_lock(&watch->mutex);
    const Subscription *subscription = find_subscription(watch, descriptor, name, key);
    const unsigned flags = subscription != NULL ? subscription->flags : 0;
    pthread_mutex_unlock(&watch->mutex);
    return flags;
}

static void take_event(PathWatch *watch, const struct inotify_event *event) {
    const PathWatchHooks *hooks = &watch->hooks;
    const char *name = event->len > 0 ? event->name : ITSELF;
    const unsigned flags = (event->mask & IN_Q_OVERFLOW) != 0 ? RESCAN_JOBS | RESCAN_ZONES
                                                              : flags_of(watch, event->wd, name);
    if (flags != 0) {
        hooks->path_changed(hooks->context, flags);
    }
    if (event->len > 0 && flags_of(watch, event->wd, ITS_FILES) != 0) {
        hooks->file_changed(hooks->context, name, (event->mask & IN_MODIFY) != 0);
    }
}

static void on_readable(int fd, UNUSED short what, void *watch) {
    _Alignas(struct inotify_event) char events[8 * KIB];
    const ssize_t length = read(fd, events, sizeof events);
    for (ssize_t at = 0; at < length;) {
        const struct inotify_event *event = (const struct inotify_event *)(events + at);
        take_event(watch, event);
        at += (ssize_t)(sizeof *event + event->len);
    }
}

PathWatch *path_watch_new(Loop *loop, const PathWatchHooks *hooks) {
    PathWatch *watch = NEW(PathWatch);
    *watch = (PathWatch){.loop = loop,
                         .hooks = *hooks,
                         .fd = -1,
                         .mutex = PTHREAD_MUTEX_INITIALIZER,
                         .subscriptions = {.key_of = subscription_key}};
    return watch;
}

void path_watch_free(PathWatch *watch) {
    event_dispose(watch->event);
    fd_close(&watch->fd);
    table_clear(&watch->subscriptions, subscription_free);
    free(watch->remote);
    free(watch);
}

static void subscribe(PathWatch *watch, int descriptor, const char *name, unsigned flags) {
    char key[KEY_SIZE];
    pthread_mutex_lock(&watch->mutex);
    Subscription *subscription = find_subscription(watch, descriptor, name, key);
    if (subscription == NULL) {
        subscription = memory_new(1, sizeof *subscription + text_size(key));
        memcpy(subscription->key, key, text_size(key));
        subscription->descriptor = descriptor;
        table_add(&watch->subscriptions, &subscription->node);
        watch->added = true;
    }
    subscription->flags |= flags;
    subscription->renewed = true;
    pthread_mutex_unlock(&watch->mutex);
}

/* The name of the path's file system, if another machine can change it; or NULL. */
static const char *remote_file_system(const char *path) {
    static const struct {
        uint32_t magic;
        const char *name;
    } SYSTEMS[] = {
        {0x6969, "NFS"},       {0x65735546, "FUSE"}, /* also virtiofs, sshfs and GlusterFS */
        {0x01021997, "9p"},    {0xFF534D42, "CIFS"},   {0xFE534D42, "SMB"},    {0x00C36400, "Ceph"},
        {0x6B414653, "AFS"},   {0x5346414F, "AFS"},    {0x786F4256, "vboxsf"}, {0x01161970, "GFS2"},
        {0x7461636F, "OCFS2"}, {0x0BD00BD0, "Lustre"},
    };
    struct statfs system;
    const uint32_t magic = statfs(path, &system) == 0 ? (uint32_t)system.f_type : 0;
    for (size_t i = 0; i < COUNT_OF(SYSTEMS); i++) {
        if (magic == SYSTEMS[i].magic) {
            return SYSTEMS[i].name;
        }
    }
    return NULL;
}

static void watch_inode(PathWatch *watch, const char *path, uint32_t mask, const char *name,
                        RescanFlags flag) {
    path = path[0] != '\0' ? path : "/";
    const bool has_content = (mask & (IN_CLOSE_WRITE | IN_CREATE)) != 0;
    const char *system = has_content && flag == RESCAN_JOBS && watch->remote == NULL
                             ? remote_file_system(path)
                             : NULL;
    if (system != NULL) {
        watch->remote = text_format("%s is on %s", path, system);
    }
    const int descriptor = inotify_add_watch(watch->fd, path, mask | IN_DONT_FOLLOW | IN_MASK_ADD);
    if (descriptor >= 0) {
        subscribe(watch, descriptor, ITSELF, flag);
        subscribe(watch, descriptor, name, flag);
    } else if (errno == ENOSPC || errno == ENOMEM) {
        watch->shortage = errno;
    }
}

/* Resolves a path as the kernel would, a name at a time. */
typedef struct Walk {
    PathWatch *watch;
    RescanFlags flag;
    bool wants_files;
    Buffer reached; /* a real directory; empty for the root */
    char *rest;
    int links;
} Walk;

static void follow_link(Walk *walk, const char *link) {
    char target[PATH_MAX] = {0};
    if (readlink(link, target, sizeof target - 1) > 0 && ++walk->links <= MOST_LINKS) {
        AUTO_FREE char *after = walk->rest;
        walk->rest = text_format("%s/%s", target, after);
        buffer_set_length(&walk->reached, target[0] == '/' ? 0 : walk->reached.length);
    } else {
        walk->rest[0] = '\0';
        walk->wants_files = false;
    }
}

/* Returns whether the walk can go on. */
static bool walk_into(Walk *walk, const char *name) {
    const char *parent = buffer_text(&walk->reached);
    AUTO_FREE char *path = text_format("%s/%s", parent, name);
    struct stat status;
    if (lstat(path, &status) < 0) {
        watch_inode(walk->watch, parent, IN_CREATE | IN_MOVED_TO, name, walk->flag);
        if (lstat(path, &status) < 0) {
            return false; /* else it came just before the watch */
        }
    }
    if (S_ISLNK(status.st_mode)) {
        watch_inode(walk->watch, path, ON_A_LINK, ITSELF, walk->flag);
        follow_link(walk, path);
        return true;
    }
    if (!S_ISDIR(status.st_mode)) {
        if (S_ISREG(status.st_mode) || S_ISSOCK(status.st_mode)) {
            watch_inode(walk->watch, path, ON_A_FILE, ITSELF, walk->flag);
        }
        return false;
    }
    /* A directory that is a process's working directory gets no event for its own deletion. */
    if (walk->wants_files && walk->rest[strspn(walk->rest, "/")] == '\0') {
        watch_inode(walk->watch, parent, IN_DELETE | IN_MOVED_TO, name, walk->flag);
    }
    watch_inode(walk->watch, path, ON_THE_WAY, ITSELF, walk->flag);
    buffer_printf(&walk->reached, "/%s", name);
    return true;
}

static bool walk_on(Walk *walk) {
    char *start = walk->rest + strspn(walk->rest, "/");
    const size_t length = strcspn(start, "/");
    AUTO_FREE char *name = text_copy_part(start, length);
    memmove(walk->rest, start + length, text_size(start + length));
    if (strcmp(name, "..") == 0 && walk->reached.length > 0) {
        const char *last = strrchr(walk->reached.data, '/');
        buffer_set_length(&walk->reached, (size_t)(last - walk->reached.data));
    }
    return length == 0 || text_equal(name, ".") || text_equal(name, "..") || walk_into(walk, name);
}

static bool add_path(PathWatch *watch, const char *path, RescanFlags flag, bool wants_files) {
    if (watch->fd < 0) {
        return false;
    }
    AUTO_FREE char *here = path[0] != '/' ? getcwd(NULL, 0) : NULL;
    Walk walk = {.watch = watch,
                 .flag = flag,
                 .wants_files = wants_files,
                 .rest = text_format("%s/%s", here != NULL ? here : "", path)};
    watch->added = false;
    bool going = true;
    while (going && walk.rest[0] != '\0') {
        going = walk_on(&walk);
    }
    if (going && walk.wants_files) {
        watch_inode(watch, buffer_text(&walk.reached), ON_ITS_FILES, ITS_FILES, flag);
    }
    buffer_free(&walk.reached);
    free(walk.rest);
    return watch->added;
}

bool path_watch_add_file(PathWatch *watch, const char *path, RescanFlags flag) {
    return add_path(watch, path, flag, false);
}

bool path_watch_add_directory(PathWatch *watch, const char *path) {
    return add_path(watch, path, RESCAN_JOBS, true);
}

void path_watch_open(PathWatch *watch) {
    if (watch->fd >= 0) {
        return;
    }
    watch->fd = inotify_init1(IN_NONBLOCK | IN_CLOEXEC);
    watch->shortage = watch->fd < 0 ? errno : 0;
    if (watch->fd >= 0) {
        watch->event = loop_event(watch->loop, watch->fd, EV_READ | EV_PERSIST, on_readable, watch);
        event_add(watch->event, NULL);
    }
}

void path_watch_begin_renewal(PathWatch *watch) {
    watch->shortage = watch->fd < 0 ? watch->shortage : 0;
    free(watch->remote);
    watch->remote = NULL;
    for (TableNode *node = NULL; (node = table_next(&watch->subscriptions, node)) != NULL;) {
        subscription_of(node)->renewed = false;
    }
}

void path_watch_end_renewal(PathWatch *watch) {
    for (TableNode *node = table_next(&watch->subscriptions, NULL), *next; node != NULL;
         node = next) {
        next = table_next(&watch->subscriptions, node);
        const Subscription *subscription = subscription_of(node);
        if (!subscription->renewed) {
            if (strcmp(strchr(subscription->key, '/') + 1, ITSELF) == 0) {
                inotify_rm_watch(watch->fd, subscription->descriptor);
            }
            pthread_mutex_lock(&watch->mutex);
            table_remove(&watch->subscriptions, node);
            pthread_mutex_unlock(&watch->mutex);
            subscription_free(node);
        }
    }
}

int path_watch_shortage(const PathWatch *watch) {
    return watch->shortage;
}

const char *path_watch_remote(const PathWatch *watch) {
    return watch->remote;
}
