#include "helpers/ical/calendar.h"

#include <inttypes.h>
#include <string.h>

#include "calendar/time/civil.h"
#include "helpers/ical/event.h"

/* libical drops the values of one property after these without a word. */
enum { MOST_VALUES = 500, DEEPEST = 16 };

void calendar_add_line(Buffer *answer, const char *kind, const char *text) {
    buffer_printf(answer, "%s ", kind);
    for (; *text != '\0'; text++) {
        buffer_add_char(answer, (char)((unsigned char)*text < ' ' ? ' ' : *text));
    }
    buffer_add_char(answer, '\n');
}

static bool starts(const char *line, const char *word) {
    return strncasecmp(line, word, strlen(word)) == 0;
}

/* What libical's parser lets pass. */
static bool check_lines(const Buffer *text, Error *error) {
    if (strlen(buffer_text(text)) != text->length) {
        return error_set(error, "this is not a text file");
    }
    int depth = 0;
    size_t values = 0;
    bool has_dates = false;
    size_t number = 1;
    for (const char *line = buffer_text(text); *line != '\0'; number++) {
        const char *end = strchrnul(line, '\n');
        if (*line != ' ' && *line != '\t') {
            has_dates = starts(line, "RDATE") || starts(line, "EXDATE");
            values = 1;
        }
        for (const char *c = line; has_dates && c < end; c++) {
            values += *c == ',';
        }
        if (values > MOST_VALUES) {
            return error_set(error, "line %zu: more than %d dates in one property", number,
                             MOST_VALUES);
        }
        const bool misplaced =
            depth == 0 ? !starts(line, "BEGIN:VCALENDAR") && line + strspn(line, " \t\r") < end
                       : starts(line, "BEGIN:VEVENT") && depth != 1;
        depth += starts(line, "BEGIN:") - starts(line, "END:");
        if (misplaced || depth > DEEPEST ||
            (depth == 0 && starts(line, "END:") != starts(line, "END:VCALENDAR"))) {
            return error_set(error, "line %zu: the BEGIN and END lines do not pair up", number);
        }
        line = end + (*end == '\n');
    }
    return depth == 0 || error_set(error, "the file is cut short: it lacks END:VCALENDAR");
}

static void add_occurrences(Buffer *answer, const char *name, const Occurrences *occurrences) {
    calendar_add_line(answer, "name", name);
    for (size_t i = 0; i < occurrences->count; i++) {
        const Occurrence *each = &occurrences->items[i];
        const int64_t unit = each->in_utc ? 1 : SECONDS_PER_DAY;
        const int64_t last = MIN(MAX(each->start, each->end - 1), INSTANT_MAX / USEC_PER_SEC);
        if (last >= 0) {
            buffer_printf(answer, "%s %" PRId64 " %" PRId64 "\n", each->in_utc ? "seconds" : "days",
                          MAX(each->start, 0) / unit, last / unit);
        }
    }
}

static bool list_event(icalcomponent *event, const Events *changes, size_t *budget, Buffer *answer,
                       Error *error) {
    const char *name = icalcomponent_get_summary(event);
    name = name != NULL ? name : "";
    Occurrences occurrences = {0};
    Error cause;
    const bool listed = event_occurrences(event, changes, budget, &occurrences, &cause) ||
                        error_set(error, "the event \"%.100s\" %.300s", name, cause.message);
    add_occurrences(answer, name, &occurrences);
    free(occurrences.items);
    return listed;
}

static bool list_calendar(icalcomponent *calendar, size_t *budget, Buffer *answer, Error *error) {
    Events events = {0};
    Events changes = {0};
    for (icalcomponent *event = icalcomponent_get_first_component(calendar, ICAL_VEVENT_COMPONENT);
         event != NULL && icalcomponent_get_method(calendar) != ICAL_METHOD_CANCEL;
         event = icalcomponent_get_next_component(calendar, ICAL_VEVENT_COMPONENT)) {
        ARRAY_PUSH(&events, event);
        if (icalcomponent_get_first_property(event, ICAL_RECURRENCEID_PROPERTY) != NULL) {
            ARRAY_PUSH(&changes, event);
        }
    }
    bool listed = true;
    for (size_t i = 0; listed && i < events.count; i++) {
        listed = list_event(events.items[i], &changes, budget, answer, error);
    }
    free(events.items);
    free(changes.items);
    return listed;
}

bool calendar_list_days(const Buffer *text, Buffer *answer, Error *error) {
    if (!check_lines(text, error)) {
        return false;
    }
    icalerror_set_errors_are_fatal(0);
    icalcomponent *root =
        icalparser_parse_string(buffer_text(text) + strspn(buffer_text(text), " \t\r\n"));
    if (root == NULL) {
        return error_set(error, "libical finds no calendar in it");
    }
    size_t budget = MOST_OCCURRENCES;
    bool listed = true;
    if (icalcomponent_isa(root) == ICAL_VCALENDAR_COMPONENT) {
        listed = list_calendar(root, &budget, answer, error);
    } else {
        icalcomponent *each = icalcomponent_get_first_component(root, ICAL_VCALENDAR_COMPONENT);
        listed = each != NULL || error_set(error, "libical finds no calendar in it");
        for (; listed && each != NULL;
             each = icalcomponent_get_next_component(root, ICAL_VCALENDAR_COMPONENT)) {
            listed = list_calendar(each, &budget, answer, error);
        }
    }
    icalcomponent_free(root);
    return listed;
}
