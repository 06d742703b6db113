#include "jobs/model/origin.h"

#include <string.h>

#include "base/text.h"

Origin *origin_new(SourceKind kind, uid_t owner, const char *path) {
    Origin *origin = memory_new(1, sizeof *origin + text_size(path));
    origin->kind = kind;
    origin->owner = owner;
    memcpy(origin->path, path, text_size(path));
    return origin;
}
