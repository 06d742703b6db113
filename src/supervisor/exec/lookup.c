#include "supervisor/exec/lookup.h"

#include <sys/eventfd.h>

#include "base/file.h"
#include "base/text.h"
#include "base/thread.h"

struct Lookup {
    pthread_t thread;
    int done;
    char *user;
    char *group;
    bool found;
    Identity identity;
    Error error;
};

static void lookup_free(Lookup *lookup) {
    fd_close(&lookup->done);
    free(lookup->user);
    free(lookup->group);
    free(lookup);
}

static void *look_up(void *context) {
    Lookup *lookup = context;
    lookup->found = identity_find(lookup->user, lookup->group, &lookup->identity, &lookup->error);
    eventfd_write(lookup->done, 1);
    return NULL;
}

Lookup *lookup_start(const char *user, const char *group, Error *error) {
    Lookup *lookup = NEW(Lookup);
    lookup->user = text_copy(user);
    lookup->group = text_copy(group);
    lookup->done = eventfd(0, EFD_CLOEXEC);
    if (lookup->done < 0 || !thread_start(&lookup->thread, look_up, lookup)) {
        error_errno(error, "cannot start to look up the job's user");
        lookup_free(lookup);
        return NULL;
    }
    return lookup;
}

int lookup_fd(const Lookup *lookup) {
    return lookup->done;
}

bool lookup_finish(Lookup *lookup, Identity *identity, Error *error) {
    pthread_join(lookup->thread, NULL);
    const bool found = lookup->found;
    *identity = lookup->identity;
    *error = lookup->error;
    lookup_free(lookup);
    return found;
}
