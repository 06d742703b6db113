#include "jobs/keys/settings.h"

#include <string.h>

void settings_add_env(const JobSettings *settings, Buffer *out) {
    size_t length = 0;
    for (const JobSettings *each = settings; each != NULL && each->env != NULL;
         each = each->env_before) {
        length += strlen(each->env);
    }
    char *end = buffer_reserve(out, length) + length;
    for (const JobSettings *each = settings; each != NULL && each->env != NULL;
         each = each->env_before) {
        const size_t size = strlen(each->env);
        end = memcpy(end - size, each->env, size);
    }
    buffer_set_length(out, out->length + length);
}
