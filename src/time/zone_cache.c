#include <assert.h>
#include <ctype.h>
#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "base/file.h"
#include "base/table.h"
#include "base/text.h"
#include "time/tzif.h"
#include "time/zone_names.h"

typedef enum Origin {
    ORIGIN_TEXT,   /* a POSIX string or an offset */
    ORIGIN_TZDATA, /* a file found by its name */
    ORIGIN_PATH,   /* a file that may turn into another zone */
    ORIGIN_ABSENT, /* UTC, until there is a localtime file */
} Origin;

typedef struct Entry {
    Zone zone;
    TableNode node;
    Origin origin;
    char *key;
    char *path; /* NULL for ORIGIN_TEXT */
} Entry;

struct ZoneCache {
    char *directory;
    char *tz;
    char *localtime;
    Table entries; /* by tzdata name in lower case, ":PATH", "=POSIX" or "UTC+hh:mm" */
    ZoneNames names;
};

static const char *entry_key(const TableNode *node) {
    return CONTAINER_OF(node, Entry, node)->key;
}

static void zone_clear(Zone *zone) {
    zone_rules_free(&zone->rules);
    free((char *)zone->name);
}

static void entry_free(TableNode *node) {
    Entry *entry = CONTAINER_OF(node, Entry, node);
    zone_clear(&entry->zone);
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
    return cache;
}

void zone_cache_free(ZoneCache *cache) {
    if (cache != NULL) {
        table_clear(&cache->entries, entry_free);
        zone_names_forget(&cache->names);
        free(cache->directory);
        free(cache->tz);
        free(cache->localtime);
        free(cache);
    }
}

static const Zone *recall(const ZoneCache *cache, const char *key) {
    const TableNode *node = table_find(&cache->entries, key);
    return node != NULL ? &CONTAINER_OF(node, Entry, node)->zone : NULL;
}

/* Takes over what the zone owns. */
static const Zone *keep(ZoneCache *cache, const char *key, Origin origin, const char *path,
                        Zone zone) {
    Entry *entry = NEW(Entry);
    *entry =
        (Entry){.zone = zone, .origin = origin, .key = text_copy(key), .path = text_copy(path)};
    table_add(&cache->entries, &entry->node);
    return &entry->zone;
}

static Zone zone_from_posix(const char *name, const PosixTz *tz) {
    Zone zone = {.name = text_copy(name)};
    zone_rules_follow(&zone.rules, ZONE_RULES_FIRST, tz);
    zone_rules_finish(&zone.rules);
    return zone;
}

static bool read_rules(const char *path, ZoneRules *rules, Error *error) {
    AUTO_BUFFER bytes = {0};
    if (!file_read(path, TZIF_SIZE_LIMIT, &bytes)) {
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
    AUTO_FREE char *noted_path = text_format("%s/%s", cache->directory, note.data);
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
    const Zone *found = recall(cache, key);
    /* The list is consulted only if the name, as it is spelled, leads nowhere. */
    for (int attempt = 0; found == NULL && name != NULL && attempt < 2; attempt++) {
        AUTO_FREE char *path = text_format("%s/%s", cache->directory, name);
        Zone zone = {0};
        if (read_rules(path, &zone.rules, error)) {
            zone.name = text_copy(name);
            return keep(cache, key, ORIGIN_TZDATA, path, zone);
        }
        *known = !is_missing(errno);
        name = *known ? NULL : zone_names_match(&cache->names, name);
    }
    return found;
}

static void refuse_unknown(ZoneCache *cache, const char *name, bool suggest, Error *error) {
    error_set(error, "unknown time zone \"%s\"", name);
    const char *nearest = suggest ? zone_names_nearest(&cache->names, name) : NULL;
    if (nearest != NULL) {
        error_hint(error, "did you mean \"%s\"?", nearest);
    } else if (suggest && cache->names.names.count == 0) {
        error_hint(error, "there are no zones in %s: install tzdata", cache->directory);
    }
}

const Zone *zone_cache_find_named(ZoneCache *cache, const char *name, Error *error) {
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
    const Zone *zone = recall(cache, key);
    bool known = false;
    if (zone != NULL || (zone = find_in_tzdata(cache, name, &known, error)) != NULL || known) {
        return zone;
    }
    PosixTz tz;
    Error cause;
    if (posix_tz_parse(name, &tz, &cause)) {
        return keep(cache, key, ORIGIN_TEXT, NULL, zone_from_posix(name, &tz));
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
    const Zone *found = recall(cache, key);
    if (found != NULL) {
        return found;
    }
    Zone zone = {0};
    if (read_rules(path, &zone.rules, error)) {
        zone.name = name_for_path(cache, path, &zone.rules);
        return keep(cache, key, ORIGIN_PATH, path, zone);
    }
    if (errno != ENOENT || strcmp(path, cache->localtime) != 0) {
        return NULL;
    }
    /* A link to a zone that is not installed says that UTC is not what was meant. */
    AUTO_FREE char *meant = zone_names_of_path(&cache->names, path);
    if (meant != NULL && !text_ends_with(meant, "UTC")) {
        error_hint(error, "it leads to %s: install tzdata", meant);
        return NULL;
    }
    const PosixTz utc = {.standard.abbreviation = "UTC"};
    return keep(cache, key, ORIGIN_ABSENT, path, zone_from_posix("UTC", &utc));
}

const Zone *zone_cache_local(ZoneCache *cache, Error *error) {
    if (cache->tz == NULL) {
        return find_by_path(cache, cache->localtime, error);
    }
    const char *name = cache->tz + (cache->tz[0] == ':');
    if (name[0] == '\0') {
        return zone_utc();
    }
    return name[0] == '/' ? find_by_path(cache, name, error) : zone_cache_find(cache, name, error);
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
    const Zone *zone = recall(cache, name.data);
    if (zone != NULL) {
        return zone;
    }
    PosixTz tz = {.standard.offset = (int)(offset / USEC_PER_SEC)};
    snprintf(tz.standard.abbreviation, ABBREVIATION_SIZE, "%s", name.data + strlen("UTC"));
    return keep(cache, name.data, ORIGIN_TEXT, NULL, zone_from_posix(name.data, &tz));
}

static bool refresh_entry(const ZoneCache *cache, Entry *entry, Error *error) {
    Zone fresh = {0};
    Error cause;
    if (!read_rules(entry->path, &fresh.rules, &cause)) {
        if (entry->origin != ORIGIN_ABSENT || errno != ENOENT) {
            *error = cause;
        }
        return false;
    }
    if (entry->origin == ORIGIN_TZDATA) {
        fresh.name = text_copy(entry->zone.name);
    } else {
        entry->origin = ORIGIN_PATH;
        fresh.name = name_for_path(cache, entry->path, &fresh.rules);
    }
    const bool changed = !zone_rules_equal(&fresh.rules, &entry->zone.rules) ||
                         !text_equal(fresh.name, entry->zone.name);
    zone_clear(changed ? &entry->zone : &fresh);
    if (changed) {
        entry->zone = fresh;
    }
    return changed;
}

bool zone_cache_refresh(ZoneCache *cache, Error *error) {
    *error = (Error){0};
    zone_names_forget(&cache->names);
    bool changed = false;
    for (TableNode *node = NULL; (node = table_next(&cache->entries, node)) != NULL;) {
        Entry *entry = CONTAINER_OF(node, Entry, node);
        if (entry->path != NULL && refresh_entry(cache, entry, error)) {
            changed = true;
        }
    }
    return changed;
}

void zone_cache_each_file(const ZoneCache *cache, void (*visit)(void *context, const char *path),
                          void *context) {
    visit(context, cache->localtime);
    for (TableNode *node = NULL; (node = table_next(&cache->entries, node)) != NULL;) {
        const char *path = CONTAINER_OF(node, Entry, node)->path;
        if (path == NULL) {
            continue;
        }
        if (strcmp(path, cache->localtime) != 0) {
            visit(context, path);
        }
        AUTO_FREE char *target = realpath(path, NULL);
        if (target != NULL && strcmp(target, path) != 0) {
            visit(context, target);
        }
    }
}
