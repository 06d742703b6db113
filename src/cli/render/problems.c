#include "cli/render/problems.h"

#include "base/text.h"
#include "cli/fields.h"

void problem_show(Cli *cli, const Problem *problem) {
    Problem bare = *problem;
    bare.hint = "";
    AUTO_BUFFER text = {0};
    problem_format(&text, &bare);
    terminal_hang(&cli->err, 2);
    terminal_line(&cli->err, problem->severity == SEVERITY_ERROR ? STYLE_BAD : STYLE_WARNING, "%s",
                  buffer_text(&text));
    if (problem->source != NULL) {
        cli_caret(cli, problem->source, problem->offset);
    }
    cli_hint(cli, problem->hint);
}

void problems_show(Cli *cli, const json_t *problems) {
    for (size_t i = 0; i < json_array_size(problems); i++) {
        const json_t *item = json_array_get(problems, i);
        const bool is_warning = text_equal(field_text(item, "severity"), "warning");
        problem_show(cli, &(Problem){.severity = is_warning ? SEVERITY_WARNING : SEVERITY_ERROR,
                                     .path = field_text(item, "file"),
                                     .line = (size_t)field_count(item, "line"),
                                     .column = (size_t)field_count(item, "column"),
                                     .job = json_string_value(json_object_get(item, "job")),
                                     .message = field_text(item, "message"),
                                     .hint = field_text(item, "hint")});
    }
}
