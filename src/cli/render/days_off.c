#include "cli/render/days_off.h"

#include <string.h>

#include "calendar/time/civil.h"
#include "calendar/time/timestamp.h"
#include "protocol/fields.h"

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
        terminal_field(&cli->out, "");
        terminal_line(&cli->out, STYLE_DIM, "and more; --json lists them");
    }
}

void holiday_warnings_show(Cli *cli, const json_t *lists) {
    for (size_t i = 0; i < json_array_size(lists); i++) {
        const json_t *list = json_array_get(lists, i);
        if (field_text(list, "warning")[0] != '\0') {
            terminal_field(&cli->out, "Warning");
            terminal_line(&cli->out, STYLE_WARNING, "%s: %s", field_text(list, "file"),
                          field_text(list, "warning"));
        }
    }
}
