#include "cli/render/reading.h"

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
        terminal_field(out, "");
        terminal_line(out, STYLE_PLAIN, "%s", field_text(reading, "description"));
        for (size_t j = 0; with_warnings && j < field_size(reading, "warnings"); j++) {
            terminal_field(out, "Warning");
            terminal_line(out, STYLE_WARNING, "%s", value_text(field_item(reading, "warnings", j)));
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
