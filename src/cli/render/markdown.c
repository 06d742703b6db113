#include "cli/render/markdown.h"

#include <string.h>

#include "base/text.h"

enum { INDENT = 2, CELL_INDENT = 6 };

bool passage_take_line(Passage *rest, Passage *line) {
    if (rest->start >= rest->end) {
        return false;
    }
    *line = (Passage){rest->start, strchrnul(rest->start, '\n')};
    rest->start = line->end + (*line->end == '\n');
    return true;
}

bool passage_starts_with(Passage passage, const char *prefix) {
    return (size_t)(passage.end - passage.start) >= strlen(prefix) &&
           text_starts_with(passage.start, prefix);
}

void markdown_add_plain(Buffer *out, Passage text) {
    bool in_code = false;
    for (const char *at = text.start; at < text.end; at++) {
        const char *closing = memchr(at, ']', (size_t)(text.end - at));
        if (*at == '`') {
            in_code = !in_code;
        } else if (*at == '\\' && at[1] == '|') {
            continue;
        } else if (!in_code && at[0] == ']' && at[1] == '(') {
            at = strchrnul(at, ')');
        } else if (in_code ||
                   !(*at == '*' || (*at == '[' && closing != NULL && closing[1] == '('))) {
            buffer_add_char(out, (char)(*at == '\n' ? ' ' : *at));
        }
    }
}

/* Takes the next cell off a row. False after the last. */
static bool take_cell(Passage *row, Buffer *text) {
    buffer_set_length(text, 0);
    const char *start = row->start + 1;
    const char *end = start;
    while (end < row->end && (*end != '|' || end[-1] == '\\')) {
        end++;
    }
    if (end >= row->end) {
        return false;
    }
    row->start = end;
    start += strspn(start, " ");
    markdown_add_plain(text, (Passage){start, end - (end > start && end[-1] == ' ')});
    return true;
}

static void show_wrapped(Terminal *out, size_t indent, size_t hang, Style style, const char *text) {
    terminal_pad(out, indent);
    terminal_hang(out, hang);
    terminal_line(out, style, "%s", text);
}

void markdown_show_row(Terminal *out, Passage titles, Passage row) {
    AUTO_BUFFER title = {0};
    AUTO_BUFFER cell = {0};
    for (size_t column = 0; take_cell(&titles, &title) && take_cell(&row, &cell); column++) {
        if (column == 0) {
            show_wrapped(out, INDENT, INDENT, STYLE_BOLD, buffer_text(&cell));
        } else if (cell.length > 0) {
            terminal_pad(out, CELL_INDENT);
            if (title.length > 0 && !text_equal(title.data, "meaning")) {
                terminal_printf(out, STYLE_DIM, "%s: ", title.data);
            }
            show_wrapped(out, 0, CELL_INDENT, STYLE_PLAIN, cell.data);
        }
    }
}

static bool begins_block(Passage line) {
    return line.start == line.end || strchr("#|", *line.start) != NULL ||
           passage_starts_with(line, "- ") || passage_starts_with(line, "```");
}

static void show_paragraph(Terminal *out, Passage first, Passage *rest) {
    AUTO_BUFFER joined = {0};
    buffer_append(&joined, first.start, (size_t)(first.end - first.start));
    Passage line;
    for (Passage ahead = *rest; passage_take_line(&ahead, &line) && !begins_block(line);) {
        const char *words = line.start + strspn(line.start, " ");
        buffer_printf(&joined, " %.*s", (int)(line.end - words), words);
        *rest = ahead;
    }
    AUTO_BUFFER text = {0};
    markdown_add_plain(&text, (Passage){joined.data, joined.data + joined.length});
    show_wrapped(out, INDENT, passage_starts_with(first, "- ") ? 2 * INDENT : INDENT, STYLE_PLAIN,
                 buffer_text(&text));
}

void markdown_show(Terminal *out, Passage passage) {
    Passage titles = {0};
    bool in_code = false;
    for (Passage line; passage_take_line(&passage, &line);) {
        if (passage_starts_with(line, "```")) {
            in_code = !in_code;
        } else if (in_code && line.start < line.end) {
            terminal_block(out, CELL_INDENT, line.start, (size_t)(line.end - line.start));
        } else if (line.start == line.end) {
            titles = (Passage){0};
            terminal_end_line(out);
        } else if (*line.start == '#') {
            AUTO_BUFFER heading = {0};
            markdown_add_plain(&heading,
                               (Passage){line.start + strspn(line.start, "# "), line.end});
            terminal_line(out, STYLE_BOLD, "%s", buffer_text(&heading));
        } else if (*line.start != '|') {
            show_paragraph(out, line, &passage);
        } else if (titles.start == NULL) {
            titles = line;
        } else if (!passage_starts_with(line, "| ---")) {
            markdown_show_row(out, titles, line);
        }
    }
}
