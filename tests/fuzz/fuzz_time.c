/* Time spans and timestamps: what is accepted reads back the same from each printed form. */
#include <assert.h>
#include <string.h>

#include "base/text.h"
#include "calendar/time/timespan.h"
#include "calendar/time/timestamp.h"

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length);

static void check_span(const char *text) {
    Usec span;
    Error error;
    if (!timespan_parse(text, &span, &error)) {
        assert(error.offset <= strlen(text));
        return;
    }
    AUTO_BUFFER normal = {0};
    timespan_format(&normal, span, 1);
    Usec again;
    const bool parsed = timespan_parse(normal.data, &again, &error);
    assert(parsed && again == span);
}

static void check_timestamp(const char *text, const TimestampContext *context) {
    Instant instant;
    Error error;
    if (!timestamp_parse(text, context, &instant, &error)) {
        assert(error.offset <= strlen(text));
        return;
    }
    Buffer forms[2] = {0};
    timestamp_format(&forms[0], instant, context->zone);
    timestamp_format_rfc3339(&forms[1], instant, context->zone);
    for (size_t i = 0; i < COUNT_OF(forms); i++) {
        Instant again;
        const bool parsed = timestamp_parse(forms[i].data, context, &again, &error);
        assert(parsed && again == instant);
        buffer_free(&forms[i]);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length) {
    static TimestampContext context = {.now = 1800000000 * USEC_PER_SEC};
    if (context.zones == NULL) {
        Error error;
        context.zones = zone_cache_new((ZoneSources){0});
        context.zone = zone_cache_find(context.zones, "EST5EDT,M3.2.0,M11.1.0", &error);
    }
    AUTO_FREE char *text = text_copy_part((const char *)bytes, length);
    check_span(text);
    check_timestamp(text, &context);
    return 0;
}
