/* A set of defaults, made ready once for all the jobs that inherit it. It lives while they are
 * being made, and borrows its values' texts and the layer below. */
#pragma once

#include "jobs/keys/shared_settings.h"
#include "jobs/model/origin.h"

typedef struct Layer Layer;

/* What values are read with. */
typedef struct LayerContext {
    Pool *pool;
    const Origin *origin; /* NULL to read no further files */
    Findings *findings;
} LayerContext;

/* `below` may be NULL, or must have no error. */
Layer *layer_new(Pool *pool, Layer *below);
/* Takes NULL. */
void layer_free(Layer *layer);

/* The values are by key. They replace or add to those that it has, as a job's own would. */
void layer_extend(Layer *layer, const LayerContext *context, const DraftValues *values);

/* Whether it was made on `below` as that now is. */
bool layer_rests_on(const Layer *layer, const Layer *below);

/* Tells the findings of its first error, if it has one. Returns whether it has none. */
bool layer_is_sound(const Layer *layer, Findings *findings);
bool layer_has_error(const Layer *layer);

const JobSettings *layer_settings(const Layer *layer);

/* The last value of the key, here or below; or NULL. */
const DraftValue *layer_value(const Layer *layer, KeyId key);

/* For a job with these values of its own, by key. NULL after an error. */
const JobSettings *layer_take_settings(const Layer *layer, const LayerContext *context,
                                       const DraftValues *values);

/* The rest are for KEY_SCHEDULE and KEY_EXCEPT. */
size_t layer_line_count(const Layer *layer, KeyId key);
void layer_add_lines(const Layer *layer, KeyId key, DraftValues *out);

/* Where a builder keeps those lines once it has read them in some syntax. It starts at zero. */
typedef struct ReadLines {
    bool done;
    SharedLines *lines; /* the layer releases them */
    SharedError error;
} ReadLines;

ReadLines *layer_read_lines(Layer *layer, KeyId key, Syntax syntax);
