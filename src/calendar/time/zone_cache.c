#include <assert.h>
#include <ctype.h>
#include <errno.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>

#include "base/file.h"
#include "base/table.h"
#include "base/text.h"
#include "calendar/time/tzif.h"
#include "calendar/time/zone_names.h"

/* A string with daylight saving makes a table of 17 KB. */
enum { MOST_POSIX_ZONES = 4096 };

typedef enum Origin {
    ORIGIN_POSIX,  /* a string; the only kind whose uses are counted */
    ORIGIN_FIXED,  /* an offset, or a name of UTC that has no file */
    ORIGIN_TZDATA, /* a file found by its name */
    ORIGIN_PATH,   /* a file that may turn into another zone */
    ORIGIN_ABSENT, /* UTC, until there is such a file */
} Origin;

typedef struct Entry {
    Zone zone;
    TableNode node;
    uint32_t references;
    Origin origin;
    bool pinned; /* as the local zone, whose users are not counted */
    char *key;
    char *path; /* NULL unless it comes from a file */
} Entry;

struct ZoneCache {
    char *directory;
    char *tz;
    char *localtime;
    pthread_mutex_t entries_lock; /* never held while a file is read */
    Table entries; /* by tzdata name in lower case, ":PATH", "=POSIX" or "UTC+hh:mm" */
    size_t posix_count;
    pthread_mutex_t names_lock; /* also for the length of a refresh */
    ZoneNames names;
};

static const char *entry_key(const TableNode *node) {
    return CONTAINER_OF(node, Entry, node)->key;
}

static void generation_clear(ZoneGeneration *generation) {
    zone_rules_free(&generation->rules);
    free((char *)generation->name);
}

static void entry_free(TableNode *node) {
    Entry *entry = CONTAINER_OF(node, Entry, node);
    for (ZoneGeneration *generation = entry->zone.generation, *older; generation != NULL;
         generation = older) {
        older = generation->older;
        generation_clear(generation);
        free(generation);
    }
    free(entry->key);
    free(entry->path);
    free(entry);
}

ZoneCache *zone_cache_new(ZoneSources sources) {
    ZoneCache *cache = NEW(ZoneCache);
    const bool has_directory = sources.directory != NULL && sources.directory[0] != '\0';
    cache->directory = text_copy(has_directory ? sources.directory : "/usr/share/zoneinfo");
    cache->tz = text_copy(sources.tz);
    cache->localtime = text_copy(sources.localtime != NULL ? sources.localtime : "/etc/localtime");
    cache->entries.key_of = entry_key;
    cache->names.directory = cache->directory;
    pthread_mutex_init(&cache->entries_lock, NULL);
    pthread_mutex_init(&cache->names_lock, NULL);
    return cache;
}

void zone_cache_free(ZoneCache *cache) {
    if (cache != NULL) {
        table_clear(&cache->entries, entry_free);
        zone_names_forget(&cache->names);
        pthread_mutex_destroy(&cache->entries_lock);
        pthread_mutex_destroy(&cache->names_lock);
        free(cache->directory);
        free(cache->tz);
        free(cache->localtime);
        free(cache);
    }
}

static const Zone *retain(TableNode *node) {
    if (node == NULL) {
        return NULL;
    }
    Entry *entry = CONTAINER_OF(node, Entry, node);
    entry->references++;
    return &entry->zone;
}

static const Zone *find_cached(ZoneCache *cache, const char *key) {
    pthread_mutex_lock(&cache->entries_lock);
    const Zone *zone = retain(table_find(&cache->entries, key));
    pthread_mutex_unlock(&cache->entries_lock);
    return zone;
}

/* Takes ownership of the generation. If another thread added the zone first, returns that one. NULL
 * if the cache is full, which can happen only for a POSIX string. */
static const Zone *add_entry(ZoneCache *cache, const char *key, Origin origin, const char *path,
                             ZoneGeneration generation) {
    pthread_mutex_lock(&cache->entries_lock);
    TableNode *node = table_find(&cache->entries, key);
    if (node != NULL || (origin == ORIGIN_POSIX && cache->posix_count == MOST_POSIX_ZONES)) {
        generation_clear(&generation);
    } else {
        Entry *entry = NEW(Entry);
        *entry = (Entry){.origin = origin, .key = text_copy(key), .path = text_copy(path)};
        entry->zone.generation = memory_copy(&generation, sizeof generation);
        node = &entry->node;
        table_add(&cache->entries, node);
        cache->posix_count += origin == ORIGIN_POSIX;
    }
    const Zone *zone = retain(node);
    pthread_mutex_unlock(&cache->entries_lock);
    return zone;
}

static void release(ZoneCache *cache, const Zone *zone, bool pin) {
    if (zone == NULL || zone == zone_utc()) {
        return;
    }
    Entry *entry = CONTAINER_OF(zone, Entry, zone);
    pthread_mutex_lock(&cache->entries_lock);
    entry->pinned |= pin;
    if (entry->origin == ORIGIN_POSIX && --entry->references == 0 && !entry->pinned) {
        table_remove(&cache->entries, &entry->node);
        cache->posix_count--;
        entry_free(&entry->node);
    }
    pthread_mutex_unlock(&cache->entries_lock);
}

void zone_cache_release(ZoneCache *cache, const Zone *zone) {
    release(cache, zone, false);
}

static ZoneGeneration zone_from_posix(const char *name, const PosixTz *tz) {
    ZoneGeneration generation = {.name = text_copy(name)};
    zone_rules_follow(&generation.rules, ZONE_RULES_FIRST, tz);
    zone_rules_finish(&generation.rules);
    return generation;
}

static ZoneGeneration zone_like_utc(const char *name) {
    static const PosixTz UTC = {.standard.abbreviation = "UTC"};
    static const PosixTz GMT = {.standard.abbreviation = "GMT"};
    return zone_from_posix(name, strchr(name, 'G') != NULL ? &GMT : &UTC);
}

ZoneSources zone_cache_sources(const ZoneCache *cache) {
    return (ZoneSources){cache->directory, cache->tz, cache->localtime};
}

void zone_cache_fetch_with(ZoneCache *cache, ZoneFetch *fetch) {
    cache->names.fetch = fetch;
}

bool zone_cache_serve(ZoneCache *cache, const char *name, Buffer *out) {
    if (name[0] != '\0') {
        AUTO_FREE char *path = zone_names_file(&cache->names, name);
        errno = ENOENT;
        return zone_name_is_plausible(name) && file_read(path, TZIF_SIZE_LIMIT, out);
    }
    pthread_mutex_lock(&cache->names_lock);
    zone_names_list(&cache->names);
    for (size_t i = 0; i < cache->names.names.count; i++) {
        buffer_printf(out, "%s\n", cache->names.names.items[i]);
    }
    pthread_mutex_unlock(&cache->names_lock);
    return true;
}

/* With a `fetch`, the file is asked for by its tzdata name. */
static bool fetch_rules(ZoneFetch *fetch, const char *name, const char *path, ZoneRules *rules,
                        Error *error) {
    AUTO_BUFFER bytes = {0};
    if (fetch != NULL ? !fetch(name, &bytes) : !file_read(path, TZIF_SIZE_LIMIT, &bytes)) {
        return error_errno(error, "cannot read the time zone file %s", path);
    }
    Error cause;
    if (!tzif_parse(buffer_text(&bytes), bytes.length, rules, &cause)) {
        error_set(error, "cannot use the time zone file %s: %s", path, cause.message);
        errno = EBADMSG;
        return error_hint(error, "%s", cause.hint);
    }
    return true;
}

static bool read_rules(const char *path, ZoneRules *rules, Error *error) {
    return fetch_rules(NULL, NULL, path, rules, error);
}

static bool is_missing(int cause) {
    return cause == ENOENT || cause == ENOTDIR || cause == EISDIR;
}

/* Where the file is a copy, Debian names the zone in "timezone" beside it. That may be stale. */
static char *name_noted_beside(const ZoneCache *cache, const char *path, const ZoneRules *rules) {
    const char *slash = strrchr(path, '/');
    AUTO_FREE char *note_path =
        text_format("%.*stimezone", slash != NULL ? (int)(slash + 1 - path) : 0, path);
    AUTO_BUFFER note = {0};
    if (!file_read(note_path, KIB, &note)) {
        return NULL;
    }
    buffer_set_length(&note, strcspn(note.data, " \t\r\n"));
    AUTO_FREE char *noted_path = zone_names_file(&cache->names, note.data);
    CLEANUP(zone_rules_free) ZoneRules noted = {0};
    Error ignored;
    const bool agrees = zone_name_is_plausible(note.data) &&
                        read_rules(noted_path, &noted, &ignored) && zone_rules_equal(rules, &noted);
    return agrees ? buffer_take(&note) : NULL;
}

static char *name_for_path(const ZoneCache *cache, const char *path, const ZoneRules *rules) {
    char *name = zone_names_of_path(&cache->names, path);
    if (name == NULL) {
        name = name_noted_beside(cache, path, rules);
    }
    return name != NULL ? name : text_copy(path);
}

static char *spelling_in_tzdata(ZoneCache *cache, const char *name) {
    pthread_mutex_lock(&cache->names_lock);
    char *spelling = text_copy(zone_names_match(&cache->names, name));
    pthread_mutex_unlock(&cache->names_lock);
    return spelling;
}

static const Zone *read_from_tzdata(ZoneCache *cache, const char *key, const char *name,
                                    bool *known, Error *error) {
    AUTO_FREE char *path = zone_names_file(&cache->names, name);
    ZoneGeneration generation = {0};
    if (!fetch_rules(cache->names.fetch, name, path, &generation.rules, error)) {
        *known = !is_missing(errno);
        return NULL;
    }
    generation.name = text_copy(name);
    return add_entry(cache, key, ORIGIN_TZDATA, path, generation);
}

/* `known` tells a zone that cannot be used from one that does not exist. */
static const Zone *find_in_tzdata(ZoneCache *cache, const char *name, bool *known, Error *error) {
    *known = false;
    if (strcasecmp(name, "UTC") == 0) {
        return zone_utc();
    }
    if (!zone_name_is_plausible(name)) {
        return NULL;
    }
    AUTO_FREE char *key = text_copy(name);
    for (char *letter = key; *letter != '\0'; letter++) {
        *letter = (char)tolower((unsigned char)*letter);
    }
    const Zone *found = find_cached(cache, key);
    if (found != NULL || (found = read_from_tzdata(cache, key, name, known, error)) != NULL) {
        return found;
    }
    /* The list is consulted only if the name, as it is spelled, leads nowhere. */
    AUTO_FREE char *spelling = *known ? NULL : spelling_in_tzdata(cache, name);
    if (spelling != NULL) {
        return read_from_tzdata(cache, key, spelling, known, error);
    }
    const char *utc = zone_name_of_utc(name);
    return utc != NULL ? add_entry(cache, key, ORIGIN_FIXED, NULL, zone_like_utc(utc)) : NULL;
}

static void refuse_unknown(ZoneCache *cache, const char *name, bool suggest, Error *error) {
    error_set(error, "unknown time zone \"%s\"", name);
    if (!suggest) {
        return;
    }
    pthread_mutex_lock(&cache->names_lock);
    const char *nearest = zone_names_nearest(&cache->names, name);
    if (nearest != NULL) {
        error_hint(error, "did you mean \"%s\"?", nearest);
    } else if (cache->names.names.count == 0) {
        error_hint(error, "there are no zones in %s: install tzdata", cache->directory);
    }
    pthread_mutex_unlock(&cache->names_lock);
}

const Zone *zone_cache_find_named(ZoneCache *cache, const char *name, Error *error) {
    if (cache == NULL) {
        error_set(error, "a time zone cannot be given here");
        return NULL;
    }
    bool known;
    const Zone *zone = find_in_tzdata(cache, name, &known, error);
    if (zone == NULL && !known) {
        refuse_unknown(cache, name, zone_name_is_plausible(name) && strchr(name, '/') != NULL,
                       error);
    }
    return zone;
}

const Zone *zone_cache_find(ZoneCache *cache, const char *name, Error *error) {
    AUTO_FREE char *key = text_format("=%s", name);
    const Zone *zone = find_cached(cache, key);
    bool known = false;
    if (zone != NULL || (zone = find_in_tzdata(cache, name, &known, error)) != NULL || known) {
        return zone;
    }
    PosixTz tz;
    Error cause;
    if (posix_tz_parse(name, &tz, &cause)) {
        zone = add_entry(cache, key, ORIGIN_POSIX, NULL, zone_from_posix(name, &tz));
        if (zone == NULL) {
            error_set(error, "more than %d different POSIX time zones are in use",
                      MOST_POSIX_ZONES);
            error_hint(error, "name a zone of tzdata, such as Europe/Berlin");
        }
        return zone;
    }
    if (strpbrk(name, ",<") != NULL) {
        error_at(error, cause.offset, "bad POSIX time zone \"%s\": %s", name, cause.message);
    } else {
        refuse_unknown(cache, name, true, error);
    }
    return NULL;
}

static const Zone *find_by_path(ZoneCache *cache, const char *path, Error *error) {
    AUTO_FREE char *key = text_format(":%s", path);
    const Zone *found = find_cached(cache, key);
    if (found != NULL) {
        return found;
    }
    ZoneGeneration generation = {0};
    if (read_rules(path, &generation.rules, error)) {
        generation.name = name_for_path(cache, path, &generation.rules);
        return add_entry(cache, key, ORIGIN_PATH, path, generation);
    }
    if (errno != ENOENT) {
        return NULL;
    }
    /* If the link points to a zone that is not installed, its name shows whether UTC was meant. */
    AUTO_FREE char *meant = zone_names_of_path(&cache->names, path);
    if (meant != NULL && zone_name_of_utc(meant) == NULL) {
        bool known;
        found = find_in_tzdata(cache, meant, &known, &(Error){0});
        error_hint(error, "it is a link to %s: install tzdata", meant);
        return found;
    }
    return meant != NULL || strcmp(path, cache->localtime) == 0
               ? add_entry(cache, key, ORIGIN_ABSENT, path, zone_like_utc("UTC"))
               : NULL;
}

const Zone *zone_cache_local(ZoneCache *cache, Error *error) {
    if (cache->tz == NULL) {
        return find_by_path(cache, cache->localtime, error);
    }
    const char *name = cache->tz + (cache->tz[0] == ':');
    if (name[0] == '\0') {
        return zone_utc();
    }
    const Zone *zone =
        name[0] == '/' ? find_by_path(cache, name, error) : zone_cache_find(cache, name, error);
    release(cache, zone, true);
    return zone;
}

const Zone *zone_cache_fixed(ZoneCache *cache, Usec offset) {
    assert(offset % USEC_PER_SEC == 0 && llabs(offset) <= 2 * USEC_PER_DAY);
    if (offset == 0) {
        return zone_utc();
    }
    const char sign = offset < 0 ? '-' : '+';
    const int seconds = (int)(llabs(offset) / USEC_PER_SEC);
    AUTO_BUFFER name = {0};
    buffer_printf(&name, "UTC%c%02d:%02d", sign, seconds / 3600, seconds / 60 % 60);
    if (seconds % 60 != 0) {
        buffer_printf(&name, ":%02d", seconds % 60);
    }
    const Zone *zone = find_cached(cache, name.data);
    if (zone != NULL) {
        return zone;
    }
    PosixTz tz = {.standard.offset = (int)(offset / USEC_PER_SEC)};
    snprintf(tz.standard.abbreviation, ABBREVIATION_SIZE, "%s", name.data + strlen("UTC"));
    return add_entry(cache, name.data, ORIGIN_FIXED, NULL, zone_from_posix(name.data, &tz));
}

static bool refresh_entry(const ZoneCache *cache, Entry *entry, Error *error) {
    ZoneGeneration fresh = {.older = entry->zone.generation};
    Error cause;
    if (!read_rules(entry->path, &fresh.rules, &cause)) {
        const bool still_absent =
            entry->origin == ORIGIN_ABSENT && fresh.older->older == NULL && errno == ENOENT;
        if (!still_absent) {
            *error = cause;
        }
        return false;
    }
    fresh.name = entry->origin == ORIGIN_TZDATA ? text_copy(fresh.older->name)
                                                : name_for_path(cache, entry->path, &fresh.rules);
    if (zone_rules_equal(&fresh.rules, &fresh.older->rules) &&
        text_equal(fresh.name, fresh.older->name)) {
        generation_clear(&fresh);
        return false;
    }
    entry->zone.generation = memory_copy(&fresh, sizeof fresh);
    return true;
}

typedef ARRAY(Entry *) Entries;

static int compare_paths(const void *a, const void *b) {
    return strcmp((*(Entry *const *)a)->path, (*(Entry *const *)b)->path);
}

/* By path. These last as long as the cache. */
static Entries entries_with_files(ZoneCache *cache) {
    Entries entries = {0};
    pthread_mutex_lock(&cache->entries_lock);
    for (TableNode *node = NULL; (node = table_next(&cache->entries, node)) != NULL;) {
        if (CONTAINER_OF(node, Entry, node)->path != NULL) {
            ARRAY_PUSH(&entries, CONTAINER_OF(node, Entry, node));
        }
    }
    pthread_mutex_unlock(&cache->entries_lock);
    if (entries.count > 0) {
        qsort(entries.items, entries.count, sizeof(Entry *), compare_paths);
    }
    return entries;
}

bool zone_cache_refresh(ZoneCache *cache, Error *error) {
    *error = (Error){0};
    bool changed = false;
    const Entries entries = entries_with_files(cache);
    pthread_mutex_lock(&cache->names_lock);
    zone_names_forget(&cache->names);
    for (size_t i = 0; i < entries.count; i++) {
        changed |= refresh_entry(cache, entries.items[i], error);
    }
    pthread_mutex_unlock(&cache->names_lock);
    free(entries.items);
    return changed;
}

void zone_cache_each_file(ZoneCache *cache, void (*visit)(void *context, const char *path),
                          void *context) {
    visit(context, cache->localtime);
    const Entries entries = entries_with_files(cache);
    for (size_t i = 0; i < entries.count; i++) {
        const char *path = entries.items[i]->path;
        if (strcmp(path, cache->localtime) != 0) {
            visit(context, path);
        }
        AUTO_FREE char *target = realpath(path, NULL);
        if (target != NULL && strcmp(target, path) != 0) {
            visit(context, target);
        }
    }
    free(entries.items);
}
