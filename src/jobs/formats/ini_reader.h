/* INI text as people write it. inih tells keys from mistakes, but it silently cuts long lines, long
 * section names and anything after " ;", and how it takes comments and errors is chosen when it is
 * built. So it sees only the start of each line that should hold a key, unindented; keys, values
 * and section names are taken from the line itself. */
#pragma once

#include "jobs/keys/keys.h"

typedef struct IniHandler {
    ValueForm (*form_of)(const char *key);
    /* `name` is NULL for a broken header, whose error follows. */
    void (*section)(void *context, const char *name, const Place *place);
    void (*entry)(void *context, const KeyEntry *entry);
    void (*mistake)(void *context, const Place *place, const Error *error);
    void *context;
} IniHandler;

/* Cuts the content into lines in place, and reads them all. */
void ini_read(Buffer *content, const char *path, const IniHandler *handler);
