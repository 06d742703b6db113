#include "cli/render/problems.h"

#include <string.h>

#include "base/text.h"
#include "base/utf8.h"
#include "protocol/fields.h"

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

static Problem problem_from(const json_t *item) {
    const bool is_warning = text_equal(field_text(item, "severity"), "warning");
    return (Problem){.severity = is_warning ? SEVERITY_WARNING : SEVERITY_ERROR,
                     .path = field_text(item, "file"),
                     .line = (size_t)field_count(item, "line"),
                     .column = (size_t)field_count(item, "column"),
                     .job = json_string_value(json_object_get(item, "job")),
                     .message = field_text(item, "message"),
                     .hint = field_text(item, "hint")};
}

void problems_show(Cli *cli, const json_t *problems) {
    for (size_t i = 0; i < json_array_size(problems); i++) {
        const Problem problem = problem_from(json_array_get(problems, i));
        problem_show(cli, &problem);
    }
}

/* From 1; NULL if there are not that many. The caller frees it. */
static char *line_of(const Buffer *text, size_t number) {
    const char *start = buffer_text(text);
    const char *end = start + text->length;
    for (; number > 1 && (start = memchr(start, '\n', (size_t)(end - start))) != NULL; number--) {
        start++;
    }
    return number == 1 ? text_copy_part(start, strcspn(start, "\r\n")) : NULL;
}

void problems_show_in(Cli *cli, const json_t *problems, const char *path, const Buffer *text) {
    for (size_t i = 0; i < json_array_size(problems); i++) {
        Problem problem = problem_from(json_array_get(problems, i));
        AUTO_FREE char *line = line_of(text, problem.line);
        const size_t length = line != NULL ? strlen(line) : 0;
        for (size_t column = 1; column < problem.column && problem.offset < length; column++) {
            uint32_t character;
            problem.offset +=
                utf8_decode(line + problem.offset, length - problem.offset, &character);
        }
        problem.path = path;
        problem.source = line;
        problem_show(cli, &problem);
    }
}
