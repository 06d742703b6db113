#include "daemon/alerts/receipts.h"

#include <dirent.h>
#include <inttypes.h>
#include <unistd.h>

#include "base/text.h"

struct Receipts {
    char *directory;
    ARRAY(int64_t) used;
};

Receipts *receipts_new(const char *state_directory) {
    Receipts *receipts = NEW(Receipts);
    receipts->directory = text_format("%s/alerts", state_directory);
    return receipts;
}

void receipts_free(Receipts *receipts) {
    free(receipts->directory);
    free(receipts->used.items);
    free(receipts);
}

char *receipts_path(const Receipts *receipts, int64_t id) {
    return text_format("%s/%" PRId64, receipts->directory, id);
}

void receipts_mark_used(Receipts *receipts, int64_t id) {
    ARRAY_PUSH(&receipts->used, id);
}

void receipts_remove_used(Receipts *receipts) {
    while (receipts->used.count > 0) {
        AUTO_FREE char *path =
            receipts_path(receipts, receipts->used.items[--receipts->used.count]);
        unlink(path);
    }
}

void receipts_sweep(const Receipts *receipts, bool (*is_wanted)(void *context, int64_t id),
                    void *context) {
    DIR *directory = opendir(receipts->directory);
    if (directory == NULL) {
        return;
    }
    for (const struct dirent *entry; (entry = readdir(directory)) != NULL;) {
        uint64_t id;
        if (text_to_number(entry->d_name, 10, INT64_MAX, &id) && !is_wanted(context, (int64_t)id)) {
            unlinkat(dirfd(directory), entry->d_name, 0);
        }
    }
    closedir(directory);
}
