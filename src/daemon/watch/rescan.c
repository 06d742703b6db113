#include "daemon/watch/rescan.h"

#include <string.h>

#include "base/clock.h"
#include "base/text.h"

enum { MOST_NOTICES = 20000, MANY_JOBS = 1000 };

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

Wishes wishes_make(void) {
    return (Wishes){.notices = {.key_of = notice_key}};
}

void wishes_notice(Wishes *wishes, const char *name, bool writing) {
    TableNode *node = table_find(&wishes->notices, name);
    if (node == NULL && wishes->notices.count >= MOST_NOTICES) {
        wishes->concerns |= CONCERNS_JOBS;
        return;
    }
    if (node == NULL) {
        Notice *notice = memory_new(1, sizeof *notice + text_size(name));
        memcpy(notice->name, name, text_size(name));
        node = &notice->node;
        table_add(&wishes->notices, node);
    }
    notice_of(node)->writing = writing;
}

void wishes_free(Wishes *wishes) {
    table_clear(&wishes->notices, notice_free);
}

static void reload_config(Look *look) {
    look->spare_config = config_load(look->tools.flags, look->tools.zones,
                                     problem_batch_sink(&look->config_problems));
    look->config = look->spare_config != NULL ? look->spare_config : look->config;
    catalog_set_config(look->tools.catalog, look->config);
}

static void watch_sources(const Look *look) {
    for (SourceKind kind = 0; kind < SOURCE_KIND_COUNT; kind++) {
        for (size_t i = 0; i < look->config->sources[kind].count; i++) {
            path_watch_add_directory(look->watch, look->config->sources[kind].items[i]);
        }
    }
}

static void watch_link(void *context, const char *path) {
    Look *look = context;
    look->wants_another |= path_watch_add_file(look->watch, path, CONCERNS_JOBS);
}

static void watch_zone(void *look, const char *path) {
    path_watch_add_file(((Look *)look)->watch, path, CONCERNS_ZONES);
}

static void refresh_zones(Look *look) {
    zone_cache_each_file(look->tools.zones, watch_zone, look);
    look->zones_changed = zone_cache_refresh(look->tools.zones, &look->zone_error);
    if (look->zones_changed) {
        catalog_zones_changed(look->tools.catalog);
    }
}

static void read_files(Look *look, bool everything) {
    const Table *noticed = &look->wishes.notices;
    AUTO_FREE FileNotice *notices = memory_new(noticed->count, sizeof(FileNotice));
    size_t count = 0;
    for (const TableNode *node = NULL; (node = table_next(noticed, node)) != NULL; count++) {
        notices[count] = (FileNotice){notice_of(node)->name, notice_of(node)->writing};
    }
    Catalog *catalog = look->tools.catalog;
    look->files_changed = catalog_prepare(catalog, notices, count, everything, clock_now().wall);
    look->wants_retry = catalog_wants_retry(catalog);
    catalog_each_link(catalog, !everything, watch_link, look);
}

void look_take(Look *look) {
    const Elapsed began = clock_elapsed();
    const unsigned concerns = look->wishes.concerns;
    if (look->wishes.reload) {
        reload_config(look);
    }
    if (concerns != 0) {
        path_watch_begin_renewal(look->watch);
        watch_sources(look);
    }
    if ((concerns & CONCERNS_ZONES) != 0) {
        refresh_zones(look);
    }
    read_files(look, concerns != 0);
    zone_cache_each_file(look->tools.zones, watch_zone, look);
    if (concerns != 0) {
        path_watch_end_renewal(look->watch);
    }
    look->took = clock_elapsed().since_boot - began.since_boot;
}

void look_clear_up(Look *look) {
    const size_t jobs = catalog_finish(look->tools.catalog);
    problem_batch_clear(look->tools.problems);
    problem_batch_clear(&look->config_problems);
    wishes_free(&look->wishes);
    config_free(look->spare_config);
    look->spare_config = NULL;
    if (jobs > MANY_JOBS) {
        memory_give_back(); /* the texts and old versions of a large file */
    }
}
