#include "jobs/keys/triggers.h"

#include "calendar/time/timespan.h"
#include "jobs/keys/names.h"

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
}
