#include "jobs/model/user_limits.h"

#include <string.h>

#include "base/text.h"

char *user_limits_owner(const char *job) {
    const char *slash = strchr(job, '/');
    return slash == NULL || text_starts_with(job, "root/")
               ? NULL
               : text_copy_part(job, (size_t)(slash - job));
}
