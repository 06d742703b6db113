#include "jobs/keys/names.h"

#include <string.h>

bool names_next(Names *names) {
    if (names->rest == NULL || names->rest[0] == '\0') {
        return false;
    }
    const size_t length = strcspn(names->rest, "\n");
    *(char *)mempcpy(names->name, names->rest, MIN(length, (size_t)LONGEST_LISTED_NAME)) = '\0';
    names->rest += length + (names->rest[length] == '\n');
    return true;
}

size_t names_count(const char *lines) {
    size_t count = 0;
    for (Names names = {.rest = lines}; names_next(&names);) {
        count++;
    }
    return count;
}
