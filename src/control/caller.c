#include "control/user_names.h"

#include <limits.h>
#include <pwd.h>
#include <stdio.h>
#include <sys/socket.h>

#include "base/file.h"
#include "base/thread.h"

enum { LOOP_END, THREAD_END, PATIENCE_MSEC = 100 };

typedef struct Answer {
    uid_t uid;
    char name[LOGIN_NAME_MAX + 1];
} Answer;

struct UserNames {
    int sockets[2];
    pthread_t thread;
    struct event *answered;
    NameFound *found;
    void *context;
};

static void *look_up(void *context) {
    const int fd = ((const UserNames *)context)->sockets[THREAD_END];
    for (Answer answer = {0}; recv(fd, &answer.uid, sizeof answer.uid, 0) > 0;) {
        char space[16 * KIB];
        struct passwd entry;
        struct passwd *found = NULL;
        getpwuid_r(answer.uid, &entry, space, sizeof space, &found);
        snprintf(answer.name, sizeof answer.name, "%s", found != NULL ? found->pw_name : "");
        send(fd, &answer, sizeof answer, MSG_NOSIGNAL);
    }
    return NULL;
}

static void on_answered(int fd, UNUSED short what, void *context) {
    const UserNames *names = context;
    Answer answer;
    if (recv(fd, &answer, sizeof answer, MSG_DONTWAIT) == sizeof answer) {
        names->found(names->context, answer.uid, answer.name[0] != '\0' ? answer.name : NULL);
    }
}

UserNames *user_names_new(const Daemon *daemon, NameFound *found, void *context) {
    UserNames *names = NEW(UserNames);
    *names = (UserNames){.sockets = {-1, -1}, .found = found, .context = context};
    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, names->sockets) < 0 ||
        !thread_start(&names->thread, look_up, names)) {
        fd_close(&names->sockets[LOOP_END]);
        fd_close(&names->sockets[THREAD_END]);
        free(names);
        return NULL;
    }
    names->answered =
        daemon_event(daemon, names->sockets[LOOP_END], EV_READ | EV_PERSIST, on_answered, names);
    event_add(names->answered, NULL);
    return names;
}

void user_names_free(UserNames *names) {
    if (names == NULL) {
        return;
    }
    event_free(names->answered);
    fd_close(&names->sockets[LOOP_END]);
    if (thread_join_within(names->thread, PATIENCE_MSEC)) {
        fd_close(&names->sockets[THREAD_END]);
        free(names);
    }
}

bool user_names_ask(UserNames *names, uid_t uid) {
    return send(names->sockets[LOOP_END], &uid, sizeof uid, MSG_DONTWAIT | MSG_NOSIGNAL) > 0;
}
