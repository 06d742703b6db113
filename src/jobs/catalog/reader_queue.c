#include "jobs/catalog/reader_queue.h"

#include <string.h>
#include <sys/eventfd.h>
#include <time.h>

#include "base/clock.h"
#include "base/file.h"
#include "base/list.h"
#include "base/text.h"
#include "base/thread.h"
#include "jobs/catalog/crontab_sources.h"
#include "jobs/catalog/reader_process.h"
#include "jobs/formats/reader_message.h"

enum { MOST_THREADS = 16 };

#define FIRST_PAUSE USEC_PER_SEC
#define LONGEST_PAUSE USEC_PER_HOUR

typedef enum TaskState { TASK_WAITING, TASK_RUNNING, TASK_READY, TASK_COLLECTED } TaskState;

typedef struct Task {
    TableNode node;
    ListLink link; /* while it waits or runs */
    Origin *origin;
    Buffer identity; /* equal for requests that have the same answer */
    Buffer request;
    TaskState state;
    bool is_replaced;  /* while it ran; its thread frees it */
    bool was_returned; /* by reader_queue_get */

    /* Its thread's, while it runs. */
    bool failed;
    Buffer answer;
    Error error;
    Usec pause;
    Usec retry_at; /* since the boot */
} Task;

struct ReaderQueue {
    ZoneCache *zones;
    void (*on_result)(void *context);
    void *context;
    int cancel_fd;
    pthread_mutex_t mutex; /* for what follows, and the tasks' states */
    pthread_cond_t changed;
    Table tasks; /* by path */
    List waiting;
    List running;
    size_t threads;
};

static Task *task_of(const TableNode *node) {
    return node != NULL ? CONTAINER_OF(node, Task, node) : NULL;
}

static const char *task_key(const TableNode *node) {
    return task_of(node)->origin->path;
}

static void task_free(Task *task) {
    free(task->origin);
    buffer_free(&task->identity);
    buffer_free(&task->request);
    buffer_free(&task->answer);
    free(task);
}

static void task_remove(ReaderQueue *queue, Task *task) {
    table_remove(&queue->tasks, &task->node);
    if (task->state == TASK_RUNNING) {
        task->is_replaced = true;
        return;
    }
    list_remove(&task->link);
    task_free(task);
}

static bool is_running_for(const ReaderQueue *queue, uid_t owner) {
    LIST_FOR_EACH (const Task, task, &queue->running, link) {
        if (task->origin->owner == owner) {
            return true;
        }
    }
    return false;
}

static Task *next_task(const ReaderQueue *queue) {
    LIST_FOR_EACH (Task, task, &queue->waiting, link) {
        if (!is_running_for(queue, task->origin->owner)) {
            return task;
        }
    }
    return NULL;
}

static void finish_task(ReaderQueue *queue, Task *task) {
    task->state = TASK_READY;
    task->retry_at = clock_elapsed().since_boot + task->pause;
    pthread_cond_broadcast(&queue->changed);
    if (queue->on_result != NULL) {
        queue->on_result(queue->context);
    }
}

/* The thread ends when it finds nothing to do. A task that it passes over is taken later by the
 * thread that is busy with the same user. */
static void *run_tasks(void *context) {
    ReaderQueue *queue = context;
    pthread_mutex_lock(&queue->mutex);
    for (Task *task; (task = next_task(queue)) != NULL;) {
        list_append(&queue->running, &task->link);
        task->state = TASK_RUNNING;
        pthread_mutex_unlock(&queue->mutex);
        task->failed = !reader_run(&task->request, queue->zones, queue->cancel_fd, &task->answer,
                                   &task->error);
        buffer_free(&task->request);
        if (task->failed) {
            buffer_free(&task->answer);
        }
        pthread_mutex_lock(&queue->mutex);
        list_remove(&task->link);
        if (task->is_replaced) {
            task_free(task);
        } else {
            finish_task(queue, task);
        }
    }
    queue->threads--;
    pthread_cond_broadcast(&queue->changed);
    pthread_mutex_unlock(&queue->mutex);
    return NULL;
}

static void start_task(ReaderQueue *queue, Task *task) {
    table_add(&queue->tasks, &task->node);
    if (queue->cancel_fd < 0) {
        queue->cancel_fd = eventfd(0, EFD_CLOEXEC);
    }
    pthread_t thread;
    if (queue->threads < MOST_THREADS && !is_running_for(queue, task->origin->owner) &&
        thread_start(&thread, run_tasks, queue)) {
        pthread_detach(thread);
        queue->threads++;
    }
    if (queue->threads > 0) {
        list_append(&queue->waiting, &task->link);
    } else {
        task->failed = true;
        error_errno(&task->error, "cannot start a thread for " READER_PROGRAM);
        finish_task(queue, task);
    }
}

ReaderQueue *reader_queue_new(ZoneCache *zones, void (*on_result)(void *context), void *context) {
    ReaderQueue *queue = NEW(ReaderQueue);
    *queue = (ReaderQueue){.zones = zones,
                           .on_result = on_result,
                           .context = context,
                           .cancel_fd = -1,
                           .mutex = PTHREAD_MUTEX_INITIALIZER,
                           .tasks.key_of = task_key};
    pthread_condattr_t attributes;
    pthread_condattr_init(&attributes);
    pthread_condattr_setclock(&attributes, CLOCK_MONOTONIC);
    pthread_cond_init(&queue->changed, &attributes);
    pthread_condattr_destroy(&attributes);
    return queue;
}

void reader_queue_free(ReaderQueue *queue) {
    pthread_mutex_lock(&queue->mutex);
    for (TableNode *node = table_next(&queue->tasks, NULL), *next; node != NULL; node = next) {
        next = table_next(&queue->tasks, node);
        task_remove(queue, task_of(node));
    }
    if (queue->cancel_fd >= 0) {
        eventfd_write(queue->cancel_fd, 1);
    }
    while (queue->threads > 0) {
        pthread_cond_wait(&queue->changed, &queue->mutex);
    }
    pthread_mutex_unlock(&queue->mutex);
    pthread_cond_destroy(&queue->changed);
    table_clear(&queue->tasks, NULL);
    fd_close(&queue->cancel_fd);
    free(queue);
}

/* The request without what changes from one try to the next. */
static void write_identity(Buffer *out, const JobFileOptions *options, const Buffer *content) {
    JobFileOptions timeless = *options;
    timeless.now = 0;
    buffer_printf(out, "%u ", options->pool->zone_generation);
    reader_request_write(out, &timeless, NULL, content);
}

static bool is_to_be_retried(const Task *task, bool retry_now) {
    return task->was_returned && task->failed &&
           (retry_now || clock_elapsed().since_boot >= task->retry_at);
}

ReaderOutcome reader_queue_get(ReaderQueue *queue, const JobFileOptions *options,
                               const Buffer *content, bool retry_now, const Buffer **answer,
                               Error *error) {
    const Origin *origin = options->origin;
    AUTO_BUFFER identity = {0};
    write_identity(&identity, options, content);
    ReaderOutcome outcome = READER_PENDING;
    pthread_mutex_lock(&queue->mutex);
    Task *known = task_of(table_find(&queue->tasks, origin->path));
    const bool is_same = known != NULL && buffer_equal(&known->identity, &identity);
    if (!is_same || is_to_be_retried(known, retry_now)) {
        Task *task = NEW(Task);
        *task = (Task){.origin = origin_new(origin->kind, origin->owner, origin->path),
                       .identity = identity,
                       .pause = is_same ? MIN(2 * known->pause, LONGEST_PAUSE) : FIRST_PAUSE};
        identity = (Buffer){0};
        AUTO_FREE char *earlier = crontab_earlier_names(options);
        reader_request_write(&task->request, options, earlier, content);
        if (known != NULL) {
            task_remove(queue, known);
        }
        start_task(queue, task);
    } else if (known->state >= TASK_READY) {
        known->state = TASK_COLLECTED;
        known->was_returned = true;
        *answer = &known->answer;
        *error = known->error;
        outcome = known->failed ? READER_FAILED : READER_ANSWERED;
    }
    pthread_mutex_unlock(&queue->mutex);
    return outcome;
}

void reader_queue_collect(ReaderQueue *queue, void (*visit)(void *context, const Origin *origin),
                          void *context) {
    pthread_mutex_lock(&queue->mutex);
    for (TableNode *node = NULL; (node = table_next(&queue->tasks, node)) != NULL;) {
        if (task_of(node)->state == TASK_READY) {
            task_of(node)->state = TASK_COLLECTED;
            visit(context, task_of(node)->origin);
        }
    }
    pthread_mutex_unlock(&queue->mutex);
}

void reader_queue_wait(ReaderQueue *queue, const ReaderPatience *patience) {
    const Usec latest = clock_elapsed().since_boot + patience->total;
    pthread_mutex_lock(&queue->mutex);
    for (int result = 0; queue->threads > 0 && result == 0;) {
        const Usec end = MIN(clock_elapsed().since_boot + patience->idle, latest);
        const struct timespec until = {end / USEC_PER_SEC, end % USEC_PER_SEC * 1000};
        result = pthread_cond_timedwait(&queue->changed, &queue->mutex, &until);
    }
    pthread_mutex_unlock(&queue->mutex);
}

Paths reader_queue_sweep(ReaderQueue *queue, bool (*is_needed)(void *context, const Origin *origin),
                         void *context) {
    Paths pending = {0};
    pthread_mutex_lock(&queue->mutex);
    for (TableNode *node = table_next(&queue->tasks, NULL), *next; node != NULL; node = next) {
        next = table_next(&queue->tasks, node);
        Task *task = task_of(node);
        if (task->state != TASK_COLLECTED) {
            ARRAY_PUSH(&pending, text_copy(task->origin->path));
        } else if (!is_needed(context, task->origin)) {
            task_remove(queue, task);
        }
    }
    pthread_mutex_unlock(&queue->mutex);
    return pending;
}
