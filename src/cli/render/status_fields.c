#include "cli/render/status_fields.h"

#include <string.h>

#include "base/text.h"
#include "cli/render/when.h"
#include "protocol/fields.h"

enum { MOST_PROBLEMS = 20, INDENT = 2 };

void title_show(Terminal *out, Style style, const char *name, const char *remark) {
    terminal_add(out, style, out->unicode ? "● " : "* ");
    terminal_add(out, STYLE_BOLD, name);
    terminal_hang(out, INDENT);
    terminal_line(out, STYLE_PLAIN, "%s%s", remark[0] != '\0' ? " - " : "", remark);
}

void field_show_text(Terminal *out, const char *label, Style style, const char *text) {
    for (const char *line = text; *line != '\0'; line += *line == '\n') {
        const size_t length = strcspn(line, "\n");
        terminal_field_line(out, line == text ? label : "", style, "%.*s", (int)length, line);
        line += length;
    }
}

void field_show_instant(Cli *cli, const char *label, Instant instant) {
    if (instant != INSTANT_NONE) {
        terminal_field(&cli->out, label);
        when_add(cli, instant);
        terminal_end_line(&cli->out);
    }
}

void field_show_problems(Terminal *out, const json_t *problems) {
    const size_t count = json_array_size(problems);
    for (size_t i = 0; i < MIN(count, (size_t)MOST_PROBLEMS); i++) {
        const json_t *problem = json_array_get(problems, i);
        const bool is_error = text_equal(field_text(problem, "severity"), "error");
        terminal_field_line(out, "Problem", is_error ? STYLE_BAD : STYLE_WARNING, "%s",
                            field_text(problem, "text"));
    }
    if (count > MOST_PROBLEMS) {
        field_show_text(out, "", STYLE_DIM, "and more; 'polycron check' shows them all");
    }
}
