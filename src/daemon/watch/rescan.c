#include "daemon/watch/rescan.h"

#include <string.h>

#include "base/clock.h"
#include "base/text.h"

enum { MOST_NOTICES = 20000, MOST_PROBLEMS_KEPT = 1000, MANY_JOBS = 1000 };

typedef struct Notice {
    TableNode node;
    bool writing;
    char name[];
} Notice;

static Notice *notice_of(const TableNode *node) {
    return CONTAINER_OF(node, Notice, node);
}

static const char *notice_key(const TableNode *node) {
    return notice_of(node)->name;
}

static void notice_free(TableNode *node) {
    free(notice_of(node));
}

RescanRequest rescan_request_make(void) {
    return (RescanRequest){.notices = {.key_of = notice_key}};
}

void rescan_request_notice(RescanRequest *request, const char *name, bool writing) {
    TableNode *node = table_find(&request->notices, name);
    if (node == NULL && request->notices.count >= MOST_NOTICES) {
        request->flags |= RESCAN_JOBS;
        return;
    }
    if (node == NULL) {
        Notice *notice = memory_new(1, sizeof *notice + text_size(name));
        memcpy(notice->name, name, text_size(name));
        node = &notice->node;
        table_add(&request->notices, node);
    }
    notice_of(node)->writing = writing;
}

void rescan_request_free(RescanRequest *request) {
    table_clear(&request->notices, notice_free);
}

static void keep_problem(void *context, const Problem *problem) {
    ProblemBatch *batch = context;
    if (batch->counts[problem->severity]++ < MOST_PROBLEMS_KEPT) {
        ARRAY_PUSH(&batch->kept, problem_copy(problem));
    }
}

ProblemSink problem_batch_sink(ProblemBatch *batch) {
    return (ProblemSink){keep_problem, batch};
}

size_t problem_batch_left_out(const ProblemBatch *batch, Severity severity) {
    return batch->counts[severity] - MIN(batch->counts[severity], (size_t)MOST_PROBLEMS_KEPT);
}

static void problem_batch_clear(ProblemBatch *batch) {
    problem_copies_free(&batch->kept);
    *batch = (ProblemBatch){0};
}

static void reload_config(Rescan *rescan) {
    rescan->other_config = config_load(rescan->tools.flags, rescan->tools.zones,
                                       problem_batch_sink(&rescan->config_problems));
    rescan->config = rescan->other_config != NULL ? rescan->other_config : rescan->config;
    catalog_set_config(rescan->tools.catalog, rescan->config);
}

static void watch_sources(const Rescan *rescan) {
    for (SourceKind kind = 0; kind < SOURCE_KIND_COUNT; kind++) {
        for (size_t i = 0; i < rescan->config->sources[kind].count; i++) {
            path_watch_add_directory(rescan->watch, rescan->config->sources[kind].items[i]);
        }
    }
}

static void watch_link(void *context, const char *path) {
    Rescan *rescan = context;
    rescan->wants_another |= path_watch_add_file(rescan->watch, path, RESCAN_JOBS);
}

static void watch_input(void *context, const char *path) {
    Rescan *rescan = context;
    rescan->wants_another |= path_watch_add_directory(rescan->watch, path);
}

static void watch_zone(void *rescan, const char *path) {
    path_watch_add_file(((Rescan *)rescan)->watch, path, RESCAN_ZONES);
}

static void refresh_zones(Rescan *rescan) {
    zone_cache_each_file(rescan->tools.zones, watch_zone, rescan);
    rescan->zones_changed = zone_cache_refresh(rescan->tools.zones, &rescan->zone_error);
    if (rescan->zones_changed) {
        catalog_zones_changed(rescan->tools.catalog);
    }
}

static void read_files(Rescan *rescan, bool everything) {
    const Table *noticed = &rescan->request.notices;
    AUTO_FREE FileNotice *notices = memory_new(noticed->count, sizeof(FileNotice));
    size_t count = 0;
    for (const TableNode *node = NULL; (node = table_next(noticed, node)) != NULL; count++) {
        notices[count] = (FileNotice){notice_of(node)->name, notice_of(node)->writing};
    }
    Catalog *catalog = rescan->tools.catalog;
    rescan->files_changed = catalog_prepare(catalog, notices, count, everything, clock_now().wall);
    rescan->wants_retry = catalog_wants_retry(catalog);
    catalog_each_link(catalog, !everything, watch_link, watch_input, rescan);
}

void rescan_run(Rescan *rescan) {
    const Elapsed began = clock_elapsed();
    const unsigned flags = rescan->request.flags;
    if (rescan->request.reload) {
        reload_config(rescan);
    }
    if (flags != 0) {
        path_watch_begin_renewal(rescan->watch);
        watch_sources(rescan);
    }
    if ((flags & RESCAN_ZONES) != 0) {
        refresh_zones(rescan);
    }
    read_files(rescan, flags != 0);
    zone_cache_each_file(rescan->tools.zones, watch_zone, rescan);
    if (flags != 0) {
        path_watch_end_renewal(rescan->watch);
    }
    rescan->took = clock_elapsed().since_boot - began.since_boot;
}

void rescan_clear(Rescan *rescan) {
    const size_t jobs = catalog_finish(rescan->tools.catalog);
    problem_batch_clear(rescan->tools.problems);
    problem_batch_clear(&rescan->config_problems);
    rescan_request_free(&rescan->request);
    config_free(rescan->other_config);
    rescan->other_config = NULL;
    if (jobs > MANY_JOBS) {
        memory_trim(); /* the texts and old versions of a large file */
    }
}
