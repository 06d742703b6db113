/* Keeps the catalog and the zones in step with their files, a moment after each change. */
#pragma once

#include "catalog/catalog.h"
#include "loop/loop.h"
#include "news/news.h"

typedef struct LiveFiles LiveFiles;

typedef struct LiveFilesParts {
    Loop *loop;
    Newsroom *news;
    Catalog *catalog;
    ZoneCache *zones;
    const Zone *zone; /* the local one */
    void (*zones_changed)(void *context);
    void (*updated)(void *context); /* after each look at the files */
    void *context;
} LiveFilesParts;

LiveFiles *live_files_new(const LiveFilesParts *parts);
void live_files_free(LiveFiles *live);

/* Looks at everything now, zones included. The config is borrowed until the next call. */
void live_files_refresh(LiveFiles *live, const Config *config);
