#include "jobs/catalog/read_ahead.h"

#include "base/thread.h"

#define SMALL_FILE (16 * KIB)

enum { BATCH_SIZE = 64, BATCHES_AHEAD = 16, FEWEST_FILES = 512 };

typedef struct Fetched {
    bool is_read;
    size_t start; /* in the batch's bytes */
    size_t length;
    struct stat status;
} Fetched;

typedef struct Batch {
    size_t holds; /* the number of the batch that is ready here, from 1 */
    Buffer bytes;
    Fetched files[BATCH_SIZE];
} Batch;

struct ReadAhead {
    const ScanItems *items;
    size_t batch_count;
    pthread_t thread;
    pthread_mutex_t mutex; /* guards what follows; a batch belongs to the thread that fills it until
                              `holds` is set */
    pthread_cond_t changed;
    size_t in_use;    /* the batch that is being taken from */
    size_t unclaimed; /* the first that nobody has begun to read */
    Batch batches[BATCHES_AHEAD];
};

static void read_batch(const ScanItems *items, size_t number, Batch *batch) {
    buffer_set_length(&batch->bytes, 0);
    for (size_t i = 0; i < BATCH_SIZE && number * BATCH_SIZE + i < items->count; i++) {
        const ScanItem *item = &items->items[number * BATCH_SIZE + i];
        Fetched *file = &batch->files[i];
        *file = (Fetched){.start = batch->bytes.length};
        if (!item->read_ahead) {
            continue;
        }
        FileRequest request = {.path = item->key,
                               .directory = item->listed_in->fd,
                               .rules = source_rules(item->kind)->files,
                               .owner = OWNER_DAEMON,
                               .seen_regular = true,
                               .status = &file->status};
        request.rules.size_limit = SMALL_FILE;
        Error unused;
        file->is_read = trusted_file_read(&request, &batch->bytes, &unused) == FILE_READ;
        file->length = batch->bytes.length - file->start;
    }
}

/* With the mutex held: reads the next batch if there is room for it, and else waits. */
static void help_or_wait(ReadAhead *ahead) {
    const size_t number = ahead->unclaimed;
    if (number >= MIN(ahead->batch_count, ahead->in_use + BATCHES_AHEAD)) {
        pthread_cond_wait(&ahead->changed, &ahead->mutex);
        return;
    }
    Batch *batch = &ahead->batches[number % BATCHES_AHEAD];
    ahead->unclaimed++;
    pthread_mutex_unlock(&ahead->mutex);
    read_batch(ahead->items, number, batch);
    pthread_mutex_lock(&ahead->mutex);
    batch->holds = number + 1;
    pthread_cond_broadcast(&ahead->changed);
}

static void *read_on(void *context) {
    ReadAhead *ahead = context;
    pthread_mutex_lock(&ahead->mutex);
    while (ahead->unclaimed < ahead->batch_count) {
        help_or_wait(ahead);
    }
    pthread_mutex_unlock(&ahead->mutex);
    return NULL;
}

ReadAhead *read_ahead_new(const ScanItems *items) {
    size_t files = 0;
    for (size_t i = 0; i < items->count; i++) {
        files += items->items[i].read_ahead;
    }
    if (files < FEWEST_FILES) {
        return NULL;
    }
    ReadAhead *ahead = NEW(ReadAhead);
    ahead->items = items;
    ahead->batch_count = (items->count + BATCH_SIZE - 1) / BATCH_SIZE;
    pthread_mutex_init(&ahead->mutex, NULL);
    pthread_cond_init(&ahead->changed, NULL);
    if (!thread_start(&ahead->thread, read_on, ahead)) {
        free(ahead);
        return NULL;
    }
    return ahead;
}

void read_ahead_free(ReadAhead *ahead) {
    if (ahead == NULL) {
        return;
    }
    pthread_mutex_lock(&ahead->mutex);
    ahead->unclaimed = ahead->batch_count;
    pthread_cond_broadcast(&ahead->changed);
    pthread_mutex_unlock(&ahead->mutex);
    pthread_join(ahead->thread, NULL);
    for (size_t i = 0; i < BATCHES_AHEAD; i++) {
        buffer_free(&ahead->batches[i].bytes);
    }
    free(ahead);
}

/* It waits for each batch on the way, so that none is still being read when its room is reused. */
static const Batch *move_to(ReadAhead *ahead, size_t number) {
    pthread_mutex_lock(&ahead->mutex);
    for (;;) {
        if (ahead->batches[ahead->in_use % BATCHES_AHEAD].holds != ahead->in_use + 1) {
            help_or_wait(ahead);
        } else if (ahead->in_use < number) {
            ahead->in_use++;
            pthread_cond_broadcast(&ahead->changed);
        } else {
            break;
        }
    }
    pthread_mutex_unlock(&ahead->mutex);
    return &ahead->batches[number % BATCHES_AHEAD];
}

bool read_ahead_take(ReadAhead *ahead, size_t index, Buffer *content, struct stat *status) {
    if (ahead == NULL || !ahead->items->items[index].read_ahead) {
        return false;
    }
    const Batch *batch = move_to(ahead, index / BATCH_SIZE);
    const Fetched *file = &batch->files[index % BATCH_SIZE];
    if (file->is_read) {
        buffer_append(content, buffer_text(&batch->bytes) + file->start, file->length);
        *status = file->status;
    }
    return file->is_read;
}
