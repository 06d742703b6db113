#include "jobs/keys/settings.h"

#include <string.h>

#include "calendar/time/timespan.h"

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

enum { MOST_NAMES_DESCRIBED = 8 };

static void add_span(Buffer *out, Usec span, const char *words) {
    if (span != USEC_INFINITY) {
        buffer_add(out, out->length > 0 ? "; and " : "");
        timespan_format(out, span, 1);
        buffer_add(out, words);
    }
}

void triggers_describe(Buffer *out, const JobSettings *settings) {
    const size_t count = names_count(settings->after);
    Names each = {.rest = settings->after};
    if (count > 0) {
        buffer_add(out, out->length > 0 ? "; and after " : "After ");
    }
    for (size_t i = 0; i < MOST_NAMES_DESCRIBED && names_next(&each); i++) {
        buffer_printf(out, "%s%s", i == 0 ? "" : i + 1 < count ? ", " : " and ", each.name);
    }
    if (count > MOST_NAMES_DESCRIBED) {
        buffer_printf(out, " and %zu more", count - MOST_NAMES_DESCRIBED);
    }
    add_span(out, settings->after_boot, " after the boot");
    add_span(out, settings->after_last, " after its last run");
    if (settings->part_of != NULL) {
        buffer_printf(out, "As part of %s", settings->part_of);
    }
    if (settings->anacron.stamp != NULL) {
        buffer_add(out, out->length > 0 ? "; and once " : "Once ");
        anacron_describe(out, &settings->anacron);
    }
}
