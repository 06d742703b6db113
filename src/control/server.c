#include <errno.h>
#include <event2/bufferevent.h>
#include <fcntl.h>
#include <string.h>
#include <sys/file.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "base/file.h"
#include "base/text.h"
#include "control/client.h"
#include "control/user_names.h"
#include "log/narrator.h"

#define MEMORY_PER_KIND (32 * MIB)
#define SHORTAGE_PAUSE (200 * USEC_PER_MSEC)

enum { MOST_PER_OTHER_USER = 16 };

bool uid_is_trusted(uid_t uid) {
    return uid == 0 || uid == geteuid();
}

static void evict(Client *client) {
    static const char FAREWELL[] = "{\"error\":{\"code\":\"unavailable\",\"message\":"
                                   "\"too many clients; this one was quiet longest\"}}\n";
    if (client_memory(client) == 0 && client->task == NULL) {
        send(bufferevent_getfd(client->stream), FAREWELL, sizeof FAREWELL - 1,
             MSG_DONTWAIT | MSG_NOSIGNAL);
    }
    client_free(client);
}

/* Among the clients of the uid's kind, or only of that uid. A follower is quiet by nature, so it
 * goes last. */
static void make_room(Server *server, uid_t uid, bool only_that_uid, size_t most) {
    const bool trusted = uid_is_trusted(uid);
    size_t count = 0;
    Client *quietest = NULL;
    Client *client;
    TAILQ_FOREACH (client, &server->clients, in_server) {
        if (only_that_uid ? client->uid != uid : client->trusted != trusted) {
            continue;
        }
        count++;
        if (quietest == NULL ||
            (quietest->following != FOLLOWS_NOTHING && client->following == FOLLOWS_NOTHING)) {
            quietest = client;
        }
    }
    if (quietest != NULL && count >= most) {
        evict(quietest);
    }
}

void server_limit_memory(Server *server, const Client *spared) {
    size_t total = 0;
    Client *client;
    TAILQ_FOREACH (client, &server->clients, in_server) {
        total += client->trusted == spared->trusted && client != spared && !client->doomed
                     ? client_memory(client)
                     : 0;
    }
    TAILQ_FOREACH (client, &server->clients, in_server) {
        if (total <= MEMORY_PER_KIND) {
            return;
        }
        if (client->trusted == spared->trusted && client != spared && !client->doomed &&
            client_memory(client) > 0) {
            total -= client_memory(client);
            client->doomed = true;
            client_wake(client);
        }
    }
}

static void on_name_found(void *context, uid_t uid, const char *name) {
    const Server *server = context;
    Client *client;
    TAILQ_FOREACH (client, &server->clients, in_server) {
        if (!client->named && client->uid == uid) {
            client->named = true;
            client->user = text_copy(name);
            client_wake(client);
        }
    }
}

static void admit(Server *server, int fd) {
    const Budget *budget = &server->daemon->budget;
    struct ucred peer;
    socklen_t size = sizeof peer;
    if (getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &size) < 0 ||
        (!uid_is_trusted(peer.uid) && !user_names_ask(server->names, peer.uid))) {
        close(fd);
        return;
    }
    if (uid_is_trusted(peer.uid)) {
        make_room(server, peer.uid, false, budget->trusted_clients);
    } else {
        make_room(server, peer.uid, true, MOST_PER_OTHER_USER);
        make_room(server, peer.uid, false, budget->other_clients);
    }
    client_new(server, fd, peer.uid);
}

/* One at a time, so that a flood of connections takes its turn with everything else. */
static void on_acceptable(int listener, UNUSED short what, void *context) {
    Server *server = context;
    const int fd = accept4(listener, NULL, NULL, SOCK_CLOEXEC | SOCK_NONBLOCK);
    if (fd >= 0) {
        server->told_of_shortage = false;
        admit(server, fd);
    } else if (errno != EAGAIN && errno != EINTR && errno != ECONNABORTED) {
        if (!server->told_of_shortage) {
            say(server->daemon, LEVEL_ERROR, LOGGED_DAEMON, "cannot accept a client: %s",
                strerror(errno));
        }
        server->told_of_shortage = true;
        event_del(server->acceptable);
        event_arm(server->pause, SHORTAGE_PAUSE);
    }
}

static void on_pause_over(UNUSED int fd, UNUSED short what, void *context) {
    event_add(((Server *)context)->acceptable, NULL);
}

static bool refuse_second(const Server *server, Error *error) {
    return error_set(error, "the socket %s is in use: another polycrond is already running",
                     server->path);
}

/* The lock keeps two daemons that start together from both taking the socket for stale. */
static bool clear_path(Server *server, const struct sockaddr_un *address, Error *error) {
    AUTO_FREE char *lock_path = text_format("%s.lock", server->path);
    server->lock = open(lock_path, O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0600);
    if (server->lock >= 0 && flock(server->lock, LOCK_EX | LOCK_NB) < 0 && errno == EWOULDBLOCK) {
        return refuse_second(server, error);
    }
    struct stat status;
    if (lstat(server->path, &status) < 0) {
        return true;
    }
    if (!S_ISSOCK(status.st_mode)) {
        return error_set(error, "%s is there already, and is not a socket", server->path);
    }
    AUTO_CLOSE int probe = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (connect(probe, (const struct sockaddr *)address, sizeof *address) == 0 ||
        errno != ECONNREFUSED) {
        return refuse_second(server, error);
    }
    return unlink(server->path) == 0 ||
           error_errno(error, "cannot remove the stale socket %s", server->path);
}

static bool listen_on_path(Server *server, Error *error) {
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    if (text_size(server->path) > sizeof address.sun_path) {
        return error_set(error, "the socket's path has more than %zu bytes: %s",
                         sizeof address.sun_path - 1, server->path);
    }
    memcpy(address.sun_path, server->path, text_size(server->path));
    AUTO_FREE char *directory =
        text_copy_part(server->path, (size_t)(strrchr(server->path, '/') + 1 - server->path));
    if (!directory_make(directory, 0755)) {
        return error_errno(error, "cannot make the socket's directory %s", directory);
    }
    if (!clear_path(server, &address, error)) {
        return false;
    }
    /* Anyone may connect; who they are decides what they may do. */
    AUTO_CLOSE int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    const mode_t mask = umask(0111);
    const bool bound = fd >= 0 && bind(fd, (const struct sockaddr *)&address, sizeof address) == 0;
    umask(mask);
    if (!bound || listen(fd, SOMAXCONN) < 0) {
        return error_errno(error, "cannot listen on %s", server->path);
    }
    server->fd = fd_take(&fd);
    return true;
}

Server *server_open(Daemon *daemon, Error *error) {
    Server *server = NEW(Server);
    *server =
        (Server){.daemon = daemon, .path = text_copy(daemon->config->socket), .fd = -1, .lock = -1};
    TAILQ_INIT(&server->clients);
    server->names = user_names_new(daemon, on_name_found, server);
    if (server->names == NULL) {
        error_errno(error, "cannot start the thread that looks up users");
    }
    if (server->names == NULL || !listen_on_path(server, error)) {
        server_close(server);
        return NULL;
    }
    server->acceptable =
        daemon_event(daemon, server->fd, EV_READ | EV_PERSIST, on_acceptable, server);
    server->pause = daemon_event(daemon, -1, 0, on_pause_over, server);
    event_add(server->acceptable, NULL);
    return server;
}

void server_close(Server *server) {
    if (server == NULL) {
        return;
    }
    for (Client *client = TAILQ_FIRST(&server->clients), *next; client != NULL; client = next) {
        next = TAILQ_NEXT(client, in_server);
        client_flush(client);
        client_free(client);
    }
    user_names_free(server->names);
    event_dispose(server->acceptable);
    event_dispose(server->pause);
    if (server->fd >= 0) {
        unlink(server->path);
    }
    fd_close(&server->fd);
    fd_close(&server->lock);
    free(server->path);
    free(server);
}
