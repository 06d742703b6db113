/* What a command such as `docker exec db pg_dump` runs, so that its job can be named after that. */
#pragma once

#include <stdbool.h>

typedef struct ContainerCommand {
    char *command; /* what it runs in a container; or NULL */
    char *name;    /* otherwise, the image, service or container that it starts; or NULL */
} ContainerCommand;

/* Reads the arguments of `program`, and cuts them up. Both results point into them. Both are NULL
 * for another program, and wherever an argument could be mistaken for a name. */
ContainerCommand container_command_read(const char *program, char *arguments);
