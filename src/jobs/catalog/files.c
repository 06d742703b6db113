#include "jobs/catalog/files.h"

#include <string.h>

#include "base/text.h"

static CatalogFile *file_of_node(const TableNode *node) {
    return node != NULL ? CONTAINER_OF(node, CatalogFile, node) : NULL;
}

static const char *key_of_node(const TableNode *node) {
    return file_key(file_of_node(node));
}

CatalogFile *file_new(SourceKind kind, uid_t owner, const char *path, const char *key) {
    const size_t size = text_size(path);
    CatalogFile *file = memory_new(1, sizeof *file + size);
    file->origin.kind = kind;
    file->origin.owner = owner;
    memcpy(file->origin.path, path, size);
    file->key_offset = (uint16_t)(size - text_size(key));
    return file;
}

Files files_make(void) {
    Files files;
    for (SourceKind kind = 0; kind < SOURCE_KIND_COUNT; kind++) {
        files.by_kind[kind] = files.special[kind] = (Table){.key_of = key_of_node};
    }
    return files;
}

void files_free(Files *files, Pool *pool) {
    for (CatalogFile *file = files_next(files, NULL), *next; file != NULL; file = next) {
        next = files_next(files, file);
        for (Job *job = file->jobs, *next_job; job != NULL; job = next_job) {
            next_job = job->next_in_file;
            job_free(job, pool);
        }
        free(file->inputs);
        free(file);
    }
    for (SourceKind kind = 0; kind < SOURCE_KIND_COUNT; kind++) {
        table_clear(&files->by_kind[kind], NULL);
        table_clear(&files->special[kind], NULL);
    }
}

CatalogFile *files_find(const Files *files, SourceKind kind, const char *key) {
    return file_of_node(table_find(&files->by_kind[kind], key));
}

static CatalogFile *next_in(const Table tables[SOURCE_KIND_COUNT], const CatalogFile *file) {
    SourceKind kind = file != NULL ? file->origin.kind : 0;
    const TableNode *node = table_next(&tables[kind], file != NULL ? &file->node : NULL);
    while (node == NULL && ++kind < SOURCE_KIND_COUNT) {
        node = table_next(&tables[kind], NULL);
    }
    return file_of_node(node);
}

CatalogFile *files_next(const Files *files, const CatalogFile *file) {
    return next_in(files->by_kind, file);
}

CatalogFile *files_next_special(const Files *files, const CatalogFile *file) {
    return next_in(files->special, file);
}

static void set_special(Files *files, CatalogFile *file, bool is_special) {
    Table *table = &files->special[file->origin.kind];
    if (is_special != (table_find(table, file_key(file)) != NULL)) {
        (is_special ? table_add : table_remove)(table, &file->node);
    }
}

void files_update_special(Files *files, CatalogFile *file) {
    set_special(files, file,
                file->is_link || file->is_ignored || file->inputs != NULL ||
                    file->depends_on_others || file->has_dependencies || file->awaits_list);
}

void files_add(Files *files, CatalogFile *file) {
    table_add(&files->by_kind[file->origin.kind], &file->node);
}

void files_remove(Files *files, CatalogFile *file) {
    set_special(files, file, false);
    table_remove(&files->by_kind[file->origin.kind], &file->node);
}

static int compare_files(const void *a, const void *b) {
    const CatalogFile *left = *(const CatalogFile *const *)a;
    const CatalogFile *right = *(const CatalogFile *const *)b;
    const int order = (int)left->origin.kind - (int)right->origin.kind;
    return order != 0 ? order : strcmp(file_key(left), file_key(right));
}

FileList files_sorted(const Files *files, bool (*wanted)(const CatalogFile *file)) {
    FileList sorted = {0};
    const Table *tables = wanted != NULL ? files->special : files->by_kind;
    for (CatalogFile *file = NULL; (file = next_in(tables, file)) != NULL;) {
        if (wanted == NULL || wanted(file)) {
            ARRAY_PUSH(&sorted, file);
        }
    }
    if (sorted.count > 0) {
        qsort(sorted.items, sorted.count, sizeof(CatalogFile *), compare_files);
    }
    return sorted;
}

void files_list_jobs(const Files *files, Job **jobs) {
    const FileList sorted = files_sorted(files, NULL);
    for (size_t i = 0; i < sorted.count; i++) {
        for (Job *job = sorted.items[i]->jobs; job != NULL; job = job->next_in_file) {
            *jobs++ = job;
        }
    }
    free(sorted.items);
}
