#include "base/thread.h"

#include <errno.h>
#include <poll.h>
#include <signal.h>

bool thread_start(pthread_t *thread, void *(*run)(void *context), void *context) {
    sigset_t all;
    sigset_t before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    const int failure = pthread_create(thread, NULL, run, context);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    errno = failure;
    return failure == 0;
}

/* Not pthread_timedjoin_np, whose deadline is on the wall clock. */
bool thread_join_within(pthread_t thread, int milliseconds) {
    for (int waited = 0; pthread_tryjoin_np(thread, NULL) != 0; waited++) {
        if (waited >= milliseconds) {
            return false;
        }
        poll(NULL, 0, 1);
    }
    return true;
}
