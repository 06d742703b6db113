/* A job's effective keys as bytes that can be stored, and compared with a later version's. It has
 * no secrets, and its size is bounded. It is a list of fields, each of three strings with their
 * NULs. */
#pragma once

#include "jobs/model/job.h"

typedef struct DefinitionField {
    const char *key;    /* a job key, "file", or "env NAME" for a variable */
    const char *value;  /* a line for each time that the key is given */
    const char *digest; /* of a value that is hidden or cut short; otherwise empty */
} DefinitionField;

/* Appends that of a usable job. */
void definition_write(Buffer *out, const Job *job);

/* Reads the field at `*offset`, which starts at 0. False after the last. */
bool definition_next(const Buffer *definition, size_t *offset, DefinitionField *field);

bool definition_find(const Buffer *definition, const char *key, DefinitionField *field);

/* Appends the fields of `a` that `b` lacks, or has with another value. */
void definition_subtract(Buffer *out, const Buffer *a, const Buffer *b);
