#include "watch/live_files.h"

#include <string.h>

#include "base/text.h"
#include "catalog/source_kinds.h"
#include "host/clock.h"
#include "watch/path_watch.h"

/* An editor's save, or a deployment, is several steps. The files are read once they pause. */
#define QUIET (100 * USEC_PER_MSEC)
#define LONGEST_DELAY (500 * USEC_PER_MSEC)
#define FIRST_RETRY USEC_PER_SEC
#define LONGEST_RETRY (8 * USEC_PER_SEC)

enum { MOST_NOTICES = 20000, MOST_LOOKS = 3 };

typedef struct Notice {
    TableNode node;
    bool writing;
    char name[];
} Notice;

struct LiveFiles {
    LiveFilesParts parts;
    const Config *config;
    PathWatch *watch;
    struct event *timer;
    Table notices;
    unsigned concerns; /* of which everything must be looked at */
    bool gathering;
    Elapsed latest_look; /* while gathering */
    Usec retry_delay;
    bool told_of_shortage;
    bool watches_grew;
};

static Notice *notice_of(const TableNode *node) {
    return CONTAINER_OF(node, Notice, node);
}

static const char *notice_key(const TableNode *node) {
    return notice_of(node)->name;
}

static void notice_free(TableNode *node) {
    free(notice_of(node));
}

static void look_soon(LiveFiles *live) {
    const Usec now = clock_elapsed().since_boot;
    if (!live->gathering) {
        live->gathering = true;
        live->latest_look.since_boot = now + LONGEST_DELAY;
    }
    if (now + QUIET <= live->latest_look.since_boot) {
        event_arm(live->timer, QUIET);
    }
}

static void on_path_changed(void *context, unsigned concerns) {
    LiveFiles *live = context;
    live->concerns |= concerns;
    look_soon(live);
}

static void on_file_changed(void *context, const char *name, bool writing) {
    LiveFiles *live = context;
    if (name_is_litter(name)) {
        return;
    }
    TableNode *node = table_find(&live->notices, name);
    if (node == NULL && live->notices.count >= MOST_NOTICES) {
        on_path_changed(live, CONCERNS_JOBS);
        return;
    }
    if (node == NULL) {
        Notice *notice = memory_new(1, sizeof *notice + text_size(name));
        memcpy(notice->name, name, text_size(name));
        node = &notice->node;
        table_add(&live->notices, node);
    }
    notice_of(node)->writing = writing;
    look_soon(live);
}

static void watch_link(void *context, const char *path) {
    LiveFiles *live = context;
    live->watches_grew |= path_watch_add_file(live->watch, path, CONCERNS_JOBS);
}

static void watch_zone(void *context, const char *path) {
    path_watch_add_file(((LiveFiles *)context)->watch, path, CONCERNS_ZONES);
}

static void refresh_zones(LiveFiles *live) {
    const LiveFilesParts *parts = &live->parts;
    Error error;
    zone_cache_each_file(parts->zones, watch_zone, live);
    if (zone_cache_refresh(parts->zones, &error)) {
        news_printf(parts->news, NOTICE(NEWS_CLOCK, LEVEL_NOTICE),
                    "the time zone rules changed; the local zone is %s", zone_name(parts->zone));
        parts->zones_changed(parts->context);
        catalog_zones_changed(parts->catalog);
    }
    if (error.message[0] != '\0') {
        news_printf(parts->news, NOTICE(NEWS_CLOCK, LEVEL_ERROR),
                    "%s; the rules that were last read stay in force", error.message);
    }
}

/* Returns whether a link was read that was not yet watched, so that a change could have slipped by.
 */
static bool read_files(LiveFiles *live, bool everything) {
    Catalog *catalog = live->parts.catalog;
    AUTO_FREE FileNotice *notices = memory_new(live->notices.count, sizeof(FileNotice));
    size_t count = 0;
    for (TableNode *node = NULL; (node = table_next(&live->notices, node)) != NULL; count++) {
        notices[count] = (FileNotice){notice_of(node)->name, notice_of(node)->writing};
    }
    catalog_update(catalog, notices, count, everything, clock_now().wall);
    live->watches_grew = false;
    for (size_t i = 0; !everything && i < count; i++) {
        const char *link = catalog_link_path(catalog, notices[i].name);
        if (link != NULL) {
            watch_link(live, link);
        }
    }
    table_clear(&live->notices, notice_free);
    if (everything) {
        catalog_each_link(catalog, watch_link, live);
    }
    return live->watches_grew;
}

/* Only while something is wrong does the daemon look again unasked. */
static void plan_retry(LiveFiles *live) {
    const int shortage = path_watch_shortage(live->watch);
    if (shortage != 0 && !live->told_of_shortage) {
        news_printf(
            live->parts.news, NOTICE(NEWS_DAEMON, LEVEL_ERROR),
            "cannot watch all job files (%s; see the fs.inotify limits): looking every few seconds",
            strerror(shortage));
    }
    live->told_of_shortage = shortage != 0;
    if (shortage == 0 && !catalog_wants_retry(live->parts.catalog)) {
        live->retry_delay = 0;
        return;
    }
    live->retry_delay = MIN(MAX(live->retry_delay * 2, FIRST_RETRY), LONGEST_RETRY);
    live->concerns |= CONCERNS_JOBS | CONCERNS_ZONES;
    event_arm(live->timer, live->retry_delay);
}

static void look(LiveFiles *live) {
    const Config *config = live->config;
    const unsigned concerns = live->concerns;
    live->concerns = 0;
    live->gathering = false;
    event_del(live->timer);
    if (concerns != 0) {
        path_watch_begin_renewal(live->watch);
        for (SourceKind kind = 0; kind < SOURCE_KIND_COUNT; kind++) {
            for (size_t i = 0; i < config->sources[kind].count; i++) {
                path_watch_add_directory(live->watch, config->sources[kind].items[i]);
            }
        }
    }
    if ((concerns & CONCERNS_ZONES) != 0) {
        refresh_zones(live);
    }
    bool again = read_files(live, concerns != 0);
    for (int looks = 1; again && looks < MOST_LOOKS; looks++) {
        again = read_files(live, true);
    }
    zone_cache_each_file(live->parts.zones, watch_zone, live);
    if (concerns != 0) {
        path_watch_end_renewal(live->watch);
    }
    plan_retry(live);
    live->parts.updated(live->parts.context);
}

static void on_timer(UNUSED int fd, UNUSED short what, void *live) {
    look(live);
}

LiveFiles *live_files_new(const LiveFilesParts *parts) {
    LiveFiles *live = NEW(LiveFiles);
    *live = (LiveFiles){.parts = *parts,
                        .watch = path_watch_new(
                            parts->loop, &(PathWatchHooks){on_file_changed, on_path_changed, live}),
                        .timer = loop_timer(parts->loop, on_timer, live),
                        .notices = {.key_of = notice_key}};
    return live;
}

void live_files_free(LiveFiles *live) {
    if (live == NULL) {
        return;
    }
    path_watch_free(live->watch);
    event_free(live->timer);
    table_clear(&live->notices, notice_free);
    free(live);
}

void live_files_refresh(LiveFiles *live, const Config *config) {
    live->config = config;
    live->concerns = CONCERNS_JOBS | CONCERNS_ZONES;
    look(live);
}
