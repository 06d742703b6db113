#include "daemon/signals.h"

#include <signal.h>
#include <sys/wait.h>

#include "base/memory.h"

typedef enum Meaning { RELOAD, STOP, REAP } Meaning;

/* Container images that are based on nginx or php-fpm are stopped with SIGQUIT. */
static const struct {
    int number;
    Meaning meaning;
} HANDLED[] = {{SIGHUP, RELOAD}, {SIGUSR1, RELOAD}, {SIGUSR2, RELOAD}, {SIGTERM, STOP},
               {SIGINT, STOP},   {SIGQUIT, STOP},   {SIGCHLD, REAP}};

struct Signals {
    SignalHooks hooks;
    sigset_t set;
    struct event *events[COUNT_OF(HANDLED)];
};

static void on_signal(int number, UNUSED short what, void *context) {
    const SignalHooks *hooks = &((Signals *)context)->hooks;
    size_t row = 0;
    while (HANDLED[row].number != number) {
        row++;
    }
    if (HANDLED[row].meaning == REAP) {
        /* Our helpers and, for process 1, anyone's orphans. */
        while (waitpid(-1, NULL, WNOHANG) > 0) {
        }
    } else {
        (HANDLED[row].meaning == RELOAD ? hooks->reload : hooks->stop)(hooks->context);
    }
}

Signals *signals_take(Loop *loop, const SignalHooks *hooks) {
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN); /* a limit on file size is one more way for a disk to be full */
    Signals *signals = NEW(Signals);
    signals->hooks = *hooks;
    sigemptyset(&signals->set);
    for (size_t i = 0; i < COUNT_OF(HANDLED); i++) {
        const int number = HANDLED[i].number;
        signals->events[i] = loop_event(loop, number, EV_SIGNAL | EV_PERSIST, on_signal, signals);
        event_add(signals->events[i], NULL);
        sigaddset(&signals->set, number);
    }
    pthread_sigmask(SIG_UNBLOCK, &signals->set, NULL);
    return signals;
}

void signals_release(Signals *signals) {
    pthread_sigmask(SIG_BLOCK, &signals->set, NULL);
    for (size_t i = 0; i < COUNT_OF(HANDLED); i++) {
        event_free(signals->events[i]);
    }
    free(signals);
}
