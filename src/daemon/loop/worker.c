#include "daemon/loop/worker.h"

#include <sys/eventfd.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "base/file.h"
#include "base/thread.h"

struct Worker {
    const char *name;
    int done_fd; /* an eventfd that counts the items in `finished` */
    struct event *done_event;
    size_t backlog;
    bool started;
    pthread_t thread;
    pthread_mutex_t mutex; /* guards the fields below */
    pthread_cond_t changed;
    List waiting;
    List finished;
    bool ending;
};

static WorkItem *take_first(List *items) {
    WorkItem *first = LIST_FIRST(WorkItem, items, in_queue);
    if (first != NULL) {
        list_remove(&first->in_queue);
    }
    return first;
}

/* The mutex must be held. */
static void do_work_item(Worker *worker, WorkItem *item) {
    pthread_mutex_unlock(&worker->mutex);
    item->work(item);
    pthread_mutex_lock(&worker->mutex);
    list_append(&worker->finished, &item->in_queue);
    eventfd_write(worker->done_fd, 1);
}

static void *serve(void *context) {
    Worker *worker = context;
    prctl(PR_SET_NAME, worker->name);
    pthread_mutex_lock(&worker->mutex);
    while (!worker->ending) {
        WorkItem *item = take_first(&worker->waiting);
        if (item != NULL) {
            do_work_item(worker, item);
        } else {
            pthread_cond_wait(&worker->changed, &worker->mutex);
        }
    }
    pthread_mutex_unlock(&worker->mutex);
    return NULL;
}

/* Finishes one item per call, so that other events can run in between. */
static void on_item_done(int done_fd, UNUSED short what, void *context) {
    Worker *worker = context;
    eventfd_t one;
    if (eventfd_read(done_fd, &one) == 0) {
        pthread_mutex_lock(&worker->mutex);
        WorkItem *item = take_first(&worker->finished);
        pthread_mutex_unlock(&worker->mutex);
        worker->backlog--;
        item->done(item, false);
    }
}

Worker *worker_new(Loop *loop, const char *name) {
    const int done_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK | EFD_SEMAPHORE);
    if (done_fd < 0) {
        return NULL;
    }
    Worker *worker = NEW(Worker);
    *worker = (Worker){.name = name,
                       .done_fd = done_fd,
                       .done_event =
                           loop_event(loop, done_fd, EV_READ | EV_PERSIST, on_item_done, worker),
                       .mutex = PTHREAD_MUTEX_INITIALIZER,
                       .changed = PTHREAD_COND_INITIALIZER};
    event_add(worker->done_event, NULL);
    return worker;
}

void worker_send(Worker *worker, WorkItem *item) {
    worker->backlog++;
    worker->started = worker->started || thread_start(&worker->thread, serve, worker);
    pthread_mutex_lock(&worker->mutex);
    if (worker->started) {
        list_append(&worker->waiting, &item->in_queue);
        pthread_cond_signal(&worker->changed);
    } else {
        do_work_item(worker, item); /* no thread can be started, so block the loop instead */
    }
    pthread_mutex_unlock(&worker->mutex);
}

void worker_wait(Worker *worker) {
    while (!fd_is_readable_within(worker->done_fd, -1)) {
    }
    on_item_done(worker->done_fd, EV_READ, worker);
}

size_t worker_backlog(const Worker *worker) {
    return worker->backlog;
}

bool worker_free(Worker *worker, int timeout_msec) {
    if (worker == NULL) {
        return true;
    }
    event_free(worker->done_event);
    pthread_mutex_lock(&worker->mutex);
    worker->ending = true;
    pthread_cond_signal(&worker->changed);
    pthread_mutex_unlock(&worker->mutex);
    if (worker->started && !thread_join_within(worker->thread, timeout_msec)) {
        return false;
    }
    list_append_all(&worker->finished, &worker->waiting);
    for (WorkItem *item; (item = take_first(&worker->finished)) != NULL;) {
        item->done(item, true);
    }
    fd_close(&worker->done_fd);
    free(worker);
    return true;
}
