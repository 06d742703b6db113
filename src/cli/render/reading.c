#include "cli/render/reading.h"

#include <string.h>

#include "calendar/time/civil.h"
#include "calendar/time/timestamp.h"
#include "cli/render/when.h"
#include "protocol/fields.h"

void readings_show(Cli *cli, const char *label, const json_t *readings, bool with_warnings) {
    Terminal *out = &cli->out;
    for (size_t i = 0; i < json_array_size(readings); i++) {
        const json_t *reading = json_array_get(readings, i);
        terminal_field(out, label);
        terminal_add(out, STYLE_PLAIN, field_text(reading, "text"));
        terminal_line(out, STYLE_DIM, "  (%s)", field_text(reading, "syntax"));
        terminal_field_line(out, "", STYLE_PLAIN, "%s", field_text(reading, "description"));
        for (size_t j = 0; with_warnings && j < field_size(reading, "warnings"); j++) {
            terminal_field_line(out, "Warning", STYLE_WARNING, "%s",
                                value_text(field_item(reading, "warnings", j)));
        }
    }
}

static void add_clock(Terminal *out, Instant instant, const Zone *zone) {
    const LocalTime at = local_time(instant, zone);
    terminal_printf(out, STYLE_DIM, "%02d:%02d", at.hour, at.minute);
    if (at.second != 0) {
        terminal_printf(out, STYLE_DIM, ":%02d", at.second);
    }
}

/* Says how the moment comes from the event, where they differ. */
static void add_origin(Terminal *out, Instant start, Instant end, Instant at, const Zone *zone) {
    if (end > start) {
        terminal_add(out, STYLE_DIM, ", window ");
        add_clock(out, start, zone);
        terminal_add(out, STYLE_DIM, "-");
        add_clock(out, end, zone);
    } else if (at != start) {
        terminal_add(out, STYLE_DIM, ", ");
        add_clock(out, start, zone);
        terminal_add(out, STYLE_DIM, " plus jitter");
    }
}

void events_show(Cli *cli, const char *label, const json_t *events) {
    const Zone *zone = cli->zone;
    Terminal *out = &cli->out;
    for (size_t i = 0; i < json_array_size(events) && out->error == 0; i++) {
        const json_t *event = json_array_get(events, i);
        const Instant start = field_instant(event, "start");
        const Instant at = field_instant(event, "at");
        if (start == INSTANT_NONE || at == INSTANT_NONE) {
            continue;
        }
        AUTO_BUFFER absolute = {0};
        AUTO_BUFFER relative = {0};
        /* A schedule's own fraction matters; that of a random moment does not. */
        timestamp_format(&absolute, at == start ? at : whole_second(at), zone);
        timestamp_format_relative(&relative, at, cli->now);
        terminal_field(out, i == 0 ? label : "");
        terminal_add(out, STYLE_PLAIN, absolute.data);
        terminal_printf(out, STYLE_DIM, "  %s", relative.data);
        add_origin(out, start, field_instant(event, "end"), at, zone);
        terminal_end_line(out);
    }
}

/* An instant in JSON is written in the job's zone, and so starts with the job's own day. */
static void add_day(Terminal *out, Style style, const json_t *day, const char *key) {
    Instant instant;
    Usec offset;
    if (timestamp_parse_rfc3339(field_text(day, key), &instant, &offset)) {
        const int weekday = civil_weekday((int)floor_div(instant + offset, USEC_PER_DAY));
        terminal_printf(out, style, "%.3s %.10s", civil_weekday_name(weekday),
                        field_text(day, key));
    }
}

static void show_day(Terminal *out, const json_t *day) {
    const char *name = field_text(day, "holiday");
    const char *file = field_text(day, "file");
    add_day(out, STYLE_PLAIN, day, "start");
    terminal_add(out, STYLE_PLAIN, "  ");
    if (field_text(day, "job")[0] != '\0') {
        terminal_printf(out, STYLE_BOLD, "%s ", field_text(day, "job"));
    }
    if (field_text(day, "moved_to")[0] != '\0') {
        terminal_add(out, STYLE_PLAIN, "moved to ");
        add_day(out, STYLE_PLAIN, day, "moved_to");
    } else {
        terminal_add(out, STYLE_PLAIN, "skipped");
    }
    if (file[0] == '\0') {
        terminal_line(out, STYLE_DIM, " (except)");
        return;
    }
    terminal_add(out, STYLE_PLAIN, " for ");
    terminal_add(out, STYLE_ACCENT, name[0] != '\0' ? name : "a holiday");
    terminal_line(out, STYLE_DIM, " (%s)",
                  strrchr(file, '/') != NULL ? strrchr(file, '/') + 1 : file);
}

void days_off_show(Cli *cli, const json_t *days, size_t most) {
    const size_t count = json_array_size(days);
    for (size_t i = 0; i < MIN(count, most); i++) {
        terminal_field(&cli->out, i == 0 ? "Days off" : "");
        show_day(&cli->out, json_array_get(days, i));
    }
    if (count > most) {
        terminal_field_line(&cli->out, "", STYLE_DIM, "and more; --json lists them");
    }
}

void holiday_warnings_show(Cli *cli, const json_t *lists) {
    for (size_t i = 0; i < json_array_size(lists); i++) {
        const json_t *list = json_array_get(lists, i);
        if (field_text(list, "warning")[0] != '\0') {
            terminal_field_line(&cli->out, "Warning", STYLE_WARNING, "%s: %s",
                                field_text(list, "file"), field_text(list, "warning"));
        }
    }
}
