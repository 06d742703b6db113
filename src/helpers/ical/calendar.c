#include "helpers/ical/calendar.h"

#include <inttypes.h>
#include <libical/ical.h>
#include <string.h>

#include "base/text.h"
#include "calendar/time/civil.h"

/* A rule with no end is followed up to and including this year. */
enum { LAST_YEAR_OF_RULES = 2199, MOST_OCCURRENCES = 200000 };

/* In seconds since 1970, on the clock of the event's own zone unless that is UTC. */
typedef struct Occurrence {
    int64_t start;
    int64_t end; /* exclusive */
    bool in_utc;
} Occurrence;

typedef ARRAY(Occurrence) Occurrences;
typedef ARRAY(icalcomponent *) Events;

/* Starts from `first` to `last` that are taken out of a series. */
typedef struct Gap {
    int64_t first;
    int64_t last;
} Gap;

typedef struct Series {
    icalcomponent *event;
    icaltimetype start;
    int64_t length;
    ARRAY(Gap) gaps;
    size_t budget;
    Occurrences *occurrences;
    Error *error;
} Series;

#define EACH_PROPERTY(property, event, kind)                                \
    icalproperty *property = icalcomponent_get_first_property(event, kind); \
    (property) != NULL;                                                     \
    (property) = icalcomponent_get_next_property(event, kind)

/* libical puts a note in place of a property that it cannot read. Most, such as that for an empty
 * LOCATION, do not matter here. */
static bool check_notes(icalcomponent *event, Error *error) {
    static const char *const NEEDED[] = {" DTSTART ", " DTEND ",  " DURATION ",     " RRULE ",
                                         " RDATE ",   " EXDATE ", " RECURRENCE-ID "};
    for (EACH_PROPERTY(note, event, ICAL_XLICERROR_PROPERTY)) {
        const char *text = icalproperty_get_xlicerror(note);
        for (size_t i = 0; text != NULL && i < COUNT_OF(NEEDED); i++) {
            const char *found = strstr(text, NEEDED[i]);
            if (found != NULL && found < strchrnul(text, ':')) {
                return error_set(error, "has a%sthat cannot be read", NEEDED[i]);
            }
        }
    }
    return icalcomponent_get_first_property(event, ICAL_EXRULE_PROPERTY) == NULL ||
           error_set(error, "has an EXRULE, which RFC 5545 has dropped: use EXDATE");
}

static bool is_real(icaltimetype time) {
    return time.year >= 1 && time.year <= YEAR_MAX && time.month >= 1 && time.month <= 12 &&
           time.day >= 1 && time.day <= civil_month_length(time.year, time.month) &&
           (time.is_date || (time.hour >= 0 && time.hour <= 24 && time.minute >= 0 &&
                             time.minute <= 59 && time.second >= 0 && time.second <= 60));
}

/* The time on the clock of the series' start. */
static bool find_second(const Series *series, icaltimetype time, int64_t *second) {
    if (!is_real(time)) {
        return error_set(series->error, "has the date %04d-%02d-%02d, which does not exist",
                         time.year, time.month, time.day);
    }
    if (!time.is_date && time.zone != NULL && series->start.zone != NULL &&
        time.zone != series->start.zone) {
        time = icaltime_convert_to_zone(time, (icaltimezone *)series->start.zone);
    }
    *second = (int64_t)civil_days((Date){time.year, time.month, time.day}) * SECONDS_PER_DAY +
              (time.is_date ? 0 : time.hour * 3600 + time.minute * 60 + time.second);
    return true;
}

static int64_t seconds_of(struct icaldurationtype duration) {
    const int64_t days = duration.weeks * INT64_C(7) + duration.days;
    const int64_t seconds =
        ((days * 24 + duration.hours) * 60 + duration.minutes) * 60 + duration.seconds;
    return duration.is_neg ? -seconds : seconds;
}

static bool find_length(Series *series) {
    icalproperty *end = icalcomponent_get_first_property(series->event, ICAL_DTEND_PROPERTY);
    icalproperty *duration =
        icalcomponent_get_first_property(series->event, ICAL_DURATION_PROPERTY);
    int64_t from = 0;
    int64_t until = 0;
    if (!find_second(series, series->start, &from) ||
        (end != NULL &&
         !find_second(series, icalproperty_get_datetime_with_component(end, series->event),
                      &until))) {
        return false;
    }
    series->length = end != NULL        ? until - from
                     : duration != NULL ? seconds_of(icalproperty_get_duration(duration))
                                        : 0;
    return series->length >= 0 || error_set(series->error, "ends before it starts");
}

/* A date takes out whatever starts on it; so does a time, where the series has dates. */
static bool add_gap(Series *series, icalproperty *property, icalcomponent *owner, bool for_good) {
    const icaltimetype time = icalproperty_get_datetime_with_component(property, owner);
    Gap gap = {0};
    if (!find_second(series, time, &gap.first)) {
        return false;
    }
    const bool whole_day = time.is_date || series->start.is_date;
    gap.first -= whole_day ? floor_mod(gap.first, SECONDS_PER_DAY) : 0;
    gap.last = for_good ? INT64_MAX : gap.first + (whole_day ? SECONDS_PER_DAY - 1 : 0);
    ARRAY_PUSH(&series->gaps, gap);
    return true;
}

static bool is_cancelled(icalcomponent *event) {
    return icalcomponent_get_status(event) == ICAL_STATUS_CANCELLED;
}

static bool find_gaps(Series *series, const Events *changes) {
    for (EACH_PROPERTY(date, series->event, ICAL_EXDATE_PROPERTY)) {
        if (!add_gap(series, date, series->event, false)) {
            return false;
        }
    }
    const char *uid = icalcomponent_get_uid(series->event);
    if (icalcomponent_get_first_property(series->event, ICAL_RECURRENCEID_PROPERTY) != NULL) {
        return true;
    }
    for (size_t i = 0; uid != NULL && i < changes->count; i++) {
        icalcomponent *change = changes->items[i];
        if (!text_equal(uid, icalcomponent_get_uid(change))) {
            continue;
        }
        icalproperty *id = icalcomponent_get_first_property(change, ICAL_RECURRENCEID_PROPERTY);
        const bool for_good = icalproperty_get_first_parameter(id, ICAL_RANGE_PARAMETER) != NULL;
        if (for_good && !is_cancelled(change)) {
            return error_set(series->error, "is changed from one date on, which is not supported");
        }
        if (!add_gap(series, id, change, for_good)) {
            return false;
        }
    }
    return true;
}

static bool add_occurrence(Series *series, icaltimetype time, int64_t length) {
    int64_t start = 0;
    if (!find_second(series, time, &start)) {
        return false;
    }
    if (series->budget-- == 0) {
        return error_set(series->error, "brings the calendar over the limit of %d occurrences",
                         MOST_OCCURRENCES);
    }
    for (size_t i = 0; i < series->gaps.count; i++) {
        if (start >= series->gaps.items[i].first && start <= series->gaps.items[i].last) {
            return true;
        }
    }
    const bool in_utc = !time.is_date && !series->start.is_date && icaltime_is_utc(series->start);
    ARRAY_PUSH(series->occurrences, (Occurrence){start, start + length, in_utc});
    return true;
}

static bool is_given(const short *part) {
    return part[0] != ICAL_RECURRENCE_ARRAY_MAX;
}

enum { POSITIVE = 1, NEGATIVE = 2 };

static unsigned signs_of(const short *part, size_t size) {
    unsigned signs = 0;
    for (size_t i = 0; i < size && is_given(part + i); i++) {
        signs |= part[i] < 0 ? NEGATIVE : POSITIVE;
    }
    return signs;
}

static bool has_weekday(const struct icalrecurrencetype *rule, int weekday) {
    for (size_t i = 0; i < COUNT_OF(rule->by_day) && is_given(rule->by_day + i); i++) {
        if ((int)icalrecurrencetype_day_day_of_week(rule->by_day[i]) == weekday) {
            return true;
        }
    }
    return false;
}

/* Names the rule's shape, if it is one for which libical 3.0 gives wrong days and no error. These
 * were found by comparing it with a model that tests each day; else NULL. */
static const char *find_flaw(const struct icalrecurrencetype *rule, icaltimetype start) {
    const bool is_short = rule->freq < ICAL_MONTHLY_RECURRENCE;
    if (is_given(rule->by_week_no)) {
        return "BYWEEKNO";
    }
    if (is_given(rule->by_set_pos) && is_short) {
        return "BYSETPOS and a FREQ shorter than MONTHLY";
    }
    const bool has_times =
        is_given(rule->by_hour) || is_given(rule->by_minute) || is_given(rule->by_second);
    if (has_times && is_given(rule->by_set_pos)) {
        return "times of day and BYSETPOS";
    }
    if (has_times && rule->freq < ICAL_DAILY_RECURRENCE) {
        return "times of day and a FREQ shorter than DAILY";
    }
    const unsigned signs = signs_of(rule->by_month_day, COUNT_OF(rule->by_month_day)) |
                           signs_of(rule->by_year_day, COUNT_OF(rule->by_year_day));
    if (is_given(rule->by_set_pos) && signs == (POSITIVE | NEGATIVE)) {
        return "BYSETPOS and both positive and negative days";
    }
    if (is_short && (signs & NEGATIVE) != 0) {
        return "a negative day and a FREQ shorter than MONTHLY";
    }
    if (rule->freq == ICAL_YEARLY_RECURRENCE && is_given(rule->by_month_day) &&
        !is_given(rule->by_month)) {
        return "FREQ=YEARLY and BYMONTHDAY but no BYMONTH";
    }
    if (rule->freq == ICAL_WEEKLY_RECURRENCE && rule->interval > 1 && is_given(rule->by_day)) {
        if (rule->week_start > ICAL_MONDAY_WEEKDAY) {
            return "an INTERVAL of weeks and a WKST other than MO or SU";
        }
        if (!has_weekday(rule, icaltime_day_of_week(start))) {
            return "an INTERVAL of weeks and a DTSTART on none of its weekdays";
        }
    }
    return NULL;
}

static bool follow_rule(Series *series, icalproperty *property) {
    const struct icalrecurrencetype rule = icalproperty_get_rrule(property);
    const char *flaw = find_flaw(&rule, series->start);
    if (flaw != NULL) {
        return error_set(series->error,
                         "has an RRULE with %s, which libical expands wrongly: "
                         "use another rule, or list the days with RDATE",
                         flaw);
    }
    icalerror_clear_errno();
    icalrecur_iterator *iterator = icalrecur_iterator_new(rule, series->start);
    if (iterator == NULL) {
        return error_set(series->error, "has an RRULE that libical cannot expand");
    }
    bool added = true;
    for (icaltimetype time; added &&
                            !icaltime_is_null_time(time = icalrecur_iterator_next(iterator)) &&
                            time.year <= LAST_YEAR_OF_RULES;) {
        added = add_occurrence(series, time, series->length);
    }
    icalrecur_iterator_free(iterator);
    return added;
}

static bool add_date(Series *series, icalproperty *property) {
    const struct icaldatetimeperiodtype date = icalproperty_get_rdate(property);
    if (!icaltime_is_null_time(date.time)) {
        const icaltimetype zoned =
            icalproperty_get_datetime_with_component(property, series->event);
        return add_occurrence(series, icaltime_is_null_time(zoned) ? date.time : zoned,
                              series->length);
    }
    int64_t from = 0;
    int64_t until = 0;
    if (icaltime_is_null_time(date.period.end)) {
        return add_occurrence(series, date.period.start, seconds_of(date.period.duration));
    }
    return find_second(series, date.period.start, &from) &&
           find_second(series, date.period.end, &until) &&
           add_occurrence(series, date.period.start, until - from);
}

static bool follow(Series *series, const Events *changes) {
    if (!find_length(series) || !find_gaps(series, changes) ||
        !add_occurrence(series, series->start, series->length)) {
        return false;
    }
    for (EACH_PROPERTY(rule, series->event, ICAL_RRULE_PROPERTY)) {
        if (!follow_rule(series, rule)) {
            return false;
        }
    }
    for (EACH_PROPERTY(date, series->event, ICAL_RDATE_PROPERTY)) {
        if (!add_date(series, date)) {
            return false;
        }
    }
    return true;
}

/* `changes` are the calendar's events that replace one occurrence of another. Each occurrence takes
 * one from `budget`. The error's message has the event as its subject. */
static bool event_occurrences(icalcomponent *event, const Events *changes, size_t *budget,
                              Occurrences *occurrences, Error *error) {
    if (!check_notes(event, error)) {
        return false;
    }
    if (icalcomponent_get_first_property(event, ICAL_DTSTART_PROPERTY) == NULL) {
        return error_set(error, "has no DTSTART");
    }
    Series series = {.event = event,
                     .start = icalcomponent_get_dtstart(event),
                     .budget = *budget,
                     .occurrences = occurrences,
                     .error = error};
    const bool followed = follow(&series, changes);
    free(series.gaps.items);
    *budget = series.budget;
    return followed;
}

/* libical drops the values of one property beyond this many, silently. */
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

/* Finds the mistakes that libical's parser accepts silently. */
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
    return depth == 0 || error_set(error, "the file is truncated: it has no END:VCALENDAR");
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

typedef struct Listing {
    const Choice *choice;
    Buffer *answer;
    size_t budget;
    size_t events; /* that are not cancelled */
    size_t chosen;
    char *observance; /* the name of the first among those */
} Listing;

static bool list_event(icalcomponent *event, const Events *changes, Listing *listing,
                       Error *error) {
    listing->events += !is_cancelled(event);
    if (is_cancelled(event) || !choice_takes(listing->choice, event)) {
        return true;
    }
    listing->chosen++;
    const char *name = icalcomponent_get_summary(event);
    name = name != NULL ? name : "";
    Occurrences occurrences = {0};
    Error cause;
    const bool listed = event_occurrences(event, changes, &listing->budget, &occurrences, &cause) ||
                        error_set(error, "the event \"%.100s\" %.300s", name, cause.message);
    add_occurrences(listing->answer, name, &occurrences);
    free(occurrences.items);
    if (listing->observance == NULL && event_is_observance(event)) {
        listing->observance = text_copy(*name != '\0' ? name : "?");
    }
    return listed;
}

static bool list_calendar(icalcomponent *calendar, Listing *listing, Error *error) {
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
        listed = list_event(events.items[i], &changes, listing, error);
    }
    free(events.items);
    free(changes.items);
    return listed;
}

bool calendar_list_days(const Buffer *text, const Choice *choice, Buffer *answer, Error *error) {
    if (!check_lines(text, error)) {
        return false;
    }
    icalerror_set_errors_are_fatal(0);
    icalcomponent *root =
        icalparser_parse_string(buffer_text(text) + strspn(buffer_text(text), " \t\r\n"));
    if (root == NULL) {
        return error_set(error, "libical finds no calendar in the file");
    }
    Listing listing = {.choice = choice, .answer = answer, .budget = MOST_OCCURRENCES};
    bool listed = true;
    if (icalcomponent_isa(root) == ICAL_VCALENDAR_COMPONENT) {
        listed = list_calendar(root, &listing, error);
    } else {
        icalcomponent *each = icalcomponent_get_first_component(root, ICAL_VCALENDAR_COMPONENT);
        listed = each != NULL || error_set(error, "libical finds no calendar in the file");
        for (; listed && each != NULL;
             each = icalcomponent_get_next_component(root, ICAL_VCALENDAR_COMPONENT)) {
            listed = list_calendar(each, &listing, error);
        }
    }
    icalcomponent_free(root);
    calendar_add_line(answer, "done", listing.observance != NULL ? listing.observance : "");
    free(listing.observance);
    if (listed && listing.chosen == 0) {
        return error_set(
            error, listing.events == 0
                       ? "the calendar has no event"
                       : "holidays-match and holidays-ignore exclude all of the calendar's events");
    }
    return listed;
}
