/* Files of variables, read as systemd reads an EnvironmentFile. A line may also start with
 * `export`. */
#pragma once

#include <stddef.h>

/* The texts last for the call. A line's text is never quoted, since it may be a secret. */
typedef struct EnvFileSink {
    void (*assign)(void *context, const char *name, const char *value);
    void (*pass_over)(void *context, size_t line, const char *why);
    void *context;
} EnvFileSink;

void env_file_parse(const char *text, const EnvFileSink *sink);
