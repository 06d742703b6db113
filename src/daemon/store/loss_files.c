#include "daemon/store/loss_files.h"

#include <dirent.h>
#include <inttypes.h>
#include <string.h>

#include "base/file.h"

static const struct {
    const char *suffix;
    const char *meaning;
} KINDS[] = {
    [LOSS_DAMAGED] = {".damaged-", "the database was damaged, and only the readable data was kept"},
    [LOSS_REPLACED] =
        {".replaced-",
         "the database was replaced while the daemon ran, and the daemon kept using its own data"},
    [LOSS_INCOMPLETE] = {".incomplete-",
                         "the state was restored, removed or could not be saved, so some runs, "
                         "pauses, alerts or 'at' jobs may be missing"},
};

char *loss_file_path(const char *database, LossKind kind, Instant now) {
    char *path = NULL;
    for (int64_t stamp = now / USEC_PER_SEC; path == NULL || access(path, F_OK) == 0; stamp++) {
        free(path);
        path = text_format("%s%s%" PRId64, database, KINDS[kind].suffix, stamp);
    }
    return path;
}

/* -1 if it is not such a file. */
static int kind_of(const char *path) {
    const char *suffix = strrchr(path, '.');
    uint64_t stamp;
    for (size_t kind = 0; suffix != NULL && kind < COUNT_OF(KINDS); kind++) {
        if (text_starts_with(suffix, KINDS[kind].suffix) &&
            text_to_number(suffix + strlen(KINDS[kind].suffix), 10, INT64_MAX, &stamp)) {
            return (int)kind;
        }
    }
    return -1;
}

static int has_loss_suffix(const struct dirent *entry) {
    return kind_of(entry->d_name) >= 0;
}

Texts loss_files_list(const char *database) {
    Texts paths = {0};
    AUTO_FREE char *directory = path_directory(database);
    AUTO_FREE struct dirent **entries = NULL;
    const int count = scandir(directory, &entries, has_loss_suffix, alphasort);
    for (int i = 0; i < count; i++) {
        if (text_starts_with(entries[i]->d_name, basename(database))) {
            ARRAY_PUSH(&paths, text_format("%s%s", directory, entries[i]->d_name));
        }
        free(entries[i]);
    }
    return paths;
}

bool loss_file_make(const char *database, Instant now) {
    CLEANUP(texts_free) Texts paths = loss_files_list(database);
    for (size_t i = 0; i < paths.count; i++) {
        if (kind_of(paths.items[i]) == LOSS_INCOMPLETE) {
            return true;
        }
    }
    AUTO_FREE char *path = loss_file_path(database, LOSS_INCOMPLETE, now);
    return mknod(path, S_IFREG | 0600, 0) == 0;
}

char *loss_file_explain(const char *path) {
    const int kind = kind_of(path);
    return text_format("%s; check the log and the jobs, then delete %s",
                       KINDS[MAX(kind, 0)].meaning, path);
}
