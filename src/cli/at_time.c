#include "cli/at_time.h"

#include <ctype.h>
#include <string.h>

#include "base/text.h"
#include "calendar/schedule/timetable.h"
#include "calendar/syntax/syntax.h"
#include "calendar/time/timespan.h"

/* "in 5 minutes", at(1)'s "now + 5 minutes", or just the span. */
static bool read_span(const char *text, Instant now, Instant *instant) {
    static const char *const OPENINGS[] = {"in ", "now", "+"};
    for (size_t i = 0; i < COUNT_OF(OPENINGS); i++) {
        if (strncasecmp(text, OPENINGS[i], strlen(OPENINGS[i])) == 0) {
            text += strlen(OPENINGS[i]);
            text += strspn(text, " ");
        }
    }
    Usec span;
    Error unused;
    if (text[0] == '\0' || !isalpha((unsigned char)text[strlen(text) - 1]) ||
        !timespan_parse(text, &span, &unused) || span > INSTANT_MAX - now) {
        return false;
    }
    *instant = now + span;
    return true;
}

static bool read_schedule(const char *text, const TimestampContext *context, Instant *instant) {
    CLEANUP(reading_free) Reading reading = {0};
    const SyntaxOptions options = {.zones = context->zones, .now = context->now};
    Error unused;
    Event event;
    const ScheduleContext where = {.zone = context->zone};
    if (!syntax_read(text, &options, &reading, &unused) || reading.ambiguity != NULL ||
        !schedule_next(reading.schedule, &where, context->now, &event)) {
        return false;
    }
    *instant = event.start;
    return true;
}

/* "tomorrow 9am": the first such time on that day. */
static bool read_on_a_day(const char *text, const TimestampContext *context, Instant *instant) {
    const size_t length = strcspn(text, " ");
    AUTO_FREE char *first = text_copy_part(text, length);
    const char *last = strrchr(text, ' ');
    const bool leads = strcasecmp(first, "tomorrow") == 0 || strcasecmp(first, "today") == 0;
    if (last == NULL ||
        (!leads && strcasecmp(last + 1, "tomorrow") != 0 && strcasecmp(last + 1, "today") != 0)) {
        return false;
    }
    AUTO_FREE char *time =
        leads ? text_copy(text + length + 1) : text_copy_part(text, (size_t)(last - text));
    TimestampContext day = *context;
    Error unused;
    if (!timestamp_parse(leads ? first : last + 1, context, &day.now, &unused)) {
        return false;
    }
    day.now--;
    return read_schedule(time, &day, instant) && *instant - day.now <= USEC_PER_DAY + USEC_PER_HOUR;
}

bool at_time_parse(const char *text, const TimestampContext *context, Instant *instant,
                   Error *error) {
    const Instant now = context->now;
    if (text[0] != '\0' && text[strspn(text, "0123456789")] == '\0') {
        error_set(error, "a bare number could be a time of day or a span");
        return error_hint(error, "write it like 18:00, or like +30min");
    }
    Instant next;
    if (timestamp_parse(text, context, instant, error)) {
        /* A time of day that has passed is tomorrow's. */
        if (*instant < now - USEC_PER_MINUTE && read_schedule(text, context, &next)) {
            *instant = next;
        }
    } else if (!read_span(text, now, instant) && !read_on_a_day(text, context, instant) &&
               !read_schedule(text, context, instant)) {
        return false;
    }
    if (*instant < now - USEC_PER_MINUTE) {
        AUTO_BUFFER when = {0};
        timestamp_format(&when, *instant, context->zone);
        error_set(error, "%s has passed", when.data);
        return error_hint(error, "'now' runs it at once");
    }
    /* Round a time that is relative to now up to a whole second. */
    if (*instant > now && *instant % USEC_PER_SEC == now % USEC_PER_SEC &&
        now % USEC_PER_SEC != 0) {
        *instant += USEC_PER_SEC - now % USEC_PER_SEC;
    }
    return true;
}
