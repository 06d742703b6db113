#include "cli/topics.h"

#include <ctype.h>
#include <string.h>

#include "base/embed.h"
#include "jobs/keys/keys.h"

/* Rendering the manual on a terminal. This handles only the Markdown that its pages use. */

/* Whole lines of a page. */
typedef struct Passage {
    const char *start;
    const char *end;
} Passage;

enum { INDENT = 2, LIST_INDENT = 4, CELL_INDENT = 6, TEXT_WIDTH = 80 };

/* Takes the first line off the passage. False if there is none. */
static bool passage_take_line(Passage *rest, Passage *line) {
    if (rest->start >= rest->end) {
        return false;
    }
    *line = (Passage){rest->start, strchrnul(rest->start, '\n')};
    rest->start = line->end + (*line->end == '\n');
    return true;
}

static bool passage_starts_with(Passage passage, const char *prefix) {
    return (size_t)(passage.end - passage.start) >= strlen(prefix) &&
           text_starts_with(passage.start, prefix);
}

/* Where a link leads, in a form that works without a browser: a URL, or a name for `help`. */
static void markdown_add_target(Buffer *out, const char *target) {
    const size_t length = strcspn(target, text_starts_with(target, "http") ? ")" : "#)");
    const bool is_repeated = out->length >= length &&
                             memcmp(buffer_text(out) + out->length - length, target, length) == 0;
    if (!is_repeated) {
        buffer_printf(out, " (%.*s)", (int)length, target);
    }
}

/* Appends the words, without the marks for code, emphasis and links. */
static void markdown_add_plain(Buffer *out, Passage text) {
    bool in_code = false;
    for (const char *at = text.start; at < text.end; at++) {
        const char *closing = memchr(at, ']', (size_t)(text.end - at));
        const bool in_link = !in_code && closing != NULL && closing[1] == '(';
        if (*at == '`') {
            in_code = !in_code;
        } else if (*at == '\\' && (at[1] == '|' || (!in_code && ispunct((uint8_t)at[1])))) {
            buffer_add_char(out, *++at);
        } else if (in_link && at == closing) {
            markdown_add_target(out, at + 2);
            at = strchrnul(at, ')');
        } else if (in_link && at[0] == '!' && at[1] == '[') {
            buffer_add(out, "Image: ");
        } else if (in_code || (*at != '*' && !(in_link && *at == '['))) {
            buffer_add_char(out, *at);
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

/* One row of a table: its first cell, and under it the others with their titles. */
static void markdown_show_row(Terminal *out, Passage titles, Passage row) {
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

/* Takes the blanks off the start of a line, and counts them. */
static size_t take_indent(Passage *line) {
    const size_t indent = strspn(line->start, " ");
    line->start += indent;
    return indent;
}

/* The length of the "- " or "12. " that starts an item of a list; 0 for any other line. */
static size_t list_marker_length(Passage line) {
    const size_t digits = strspn(line.start, "0123456789");
    if (digits > 0 && digits <= 2 && text_starts_with(line.start + digits, ". ")) {
        return digits + 2;
    }
    return passage_starts_with(line, "- ") ? 2 : 0;
}

static bool begins_block(Passage line) {
    return line.start == line.end || strchr("#|", *line.start) != NULL ||
           list_marker_length(line) > 0 || passage_starts_with(line, "```");
}

static void show_paragraph(Terminal *out, size_t indent, Passage first, Passage *rest) {
    AUTO_BUFFER joined = {0};
    buffer_append(&joined, first.start, (size_t)(first.end - first.start));
    for (Passage ahead = *rest, line; passage_take_line(&ahead, &line); *rest = ahead) {
        take_indent(&line);
        if (begins_block(line)) {
            break;
        }
        buffer_printf(&joined, " %.*s", (int)(line.end - line.start), line.start);
    }
    AUTO_BUFFER text = {0};
    markdown_add_plain(&text, (Passage){joined.data, joined.data + joined.length});
    show_wrapped(out, indent, indent + list_marker_length(first), STYLE_PLAIN, buffer_text(&text));
}

static void markdown_show(Terminal *out, Passage passage) {
    Passage titles = {0};
    bool in_code = false;
    for (Passage line; passage_take_line(&passage, &line);) {
        const size_t indent = INDENT + take_indent(&line);
        if (passage_starts_with(line, "```")) {
            in_code = !in_code;
        } else if (in_code && line.start < line.end) {
            /* The rest of a long line is indented further, to tell it from a new line. */
            AUTO_FREE char *code = text_format("%.*s", (int)(line.end - line.start), line.start);
            show_wrapped(out, indent + INDENT, indent + CELL_INDENT, STYLE_PLAIN, code);
        } else if (line.start == line.end) {
            titles = (Passage){0};
            terminal_end_line(out);
        } else if (*line.start == '#') {
            AUTO_BUFFER heading = {0};
            markdown_add_plain(&heading,
                               (Passage){line.start + strspn(line.start, "# "), line.end});
            show_wrapped(out, 0, INDENT, STYLE_BOLD, buffer_text(&heading));
        } else if (*line.start != '|') {
            show_paragraph(out, indent, line, &passage);
        } else if (titles.start == NULL) {
            titles = line;
        } else if (line.start + strspn(line.start, "|-: ") < line.end) {
            markdown_show_row(out, titles, line);
        }
    }
}

/* Finding a topic in the pages. */

/* src/CMakeLists.txt writes manual_pages.inc: a PAGE(alerts_md, "alerts") for each page. */
#define PAGE(symbol, name) EMBED(symbol, "docs/" name ".md");
#include "manual_pages.inc"
#undef PAGE

static const Page PAGES[] = {
#define PAGE(symbol, name) {name, name ".md", symbol},
#include "manual_pages.inc"
#undef PAGE
};

static Passage whole(const char *page) {
    return (Passage){page, page + strlen(page)};
}

static bool has_word(Passage line, const char *word) {
    for (const char *at = line.start; at + strlen(word) <= line.end; at++) {
        if (strncasecmp(at, word, strlen(word)) == 0 && at > line.start &&
            !isalnum((uint8_t)at[-1]) && !isalnum((uint8_t)at[strlen(word)])) {
            return true;
        }
    }
    return false;
}

/* From the first second-level heading that has the word up to the next; empty if there is none. */
static Passage section_about(const char *page, const char *word) {
    Passage section = {0};
    for (Passage rest = whole(page), line; passage_take_line(&rest, &line);) {
        if (passage_starts_with(line, "## ") && section.start != NULL) {
            return (Passage){section.start, line.start - 1};
        }
        if (passage_starts_with(line, "## ") && has_word(line, word)) {
            section = (Passage){line.start, rest.end};
        }
    }
    return section;
}

/* The rows of the page's tables of keys: all for NULL, with their headings. */
static size_t show_keys(Terminal *out, const char *page, const char *key) {
    AUTO_FREE char *quoted = text_format("`%s`", key != NULL ? key : "");
    Passage heading = {0};
    Passage titles = {0};
    size_t shown = 0;
    for (Passage rest = whole(page), line; passage_take_line(&rest, &line);) {
        if (passage_starts_with(line, "## ")) {
            heading = line;
        } else if (passage_starts_with(line, "| key |")) {
            titles = line;
            markdown_show(out, key == NULL ? heading : (Passage){0});
            heading = (Passage){0};
        } else if (!passage_starts_with(line, "|")) {
            titles = (Passage){0};
        } else if (titles.start != NULL && passage_starts_with(line, "| `")) {
            const size_t first_cell = strcspn(line.start + 1, "|");
            if (key == NULL || memmem(line.start, first_cell, quoted, strlen(quoted)) != NULL) {
                markdown_show_row(out, titles, line);
                shown++;
            }
        }
    }
    return shown;
}

static void show_schedules(Terminal *out) {
    markdown_show(out, (Passage){schedules_md, section_about(schedules_md, "tasks").end});
    terminal_end_line(out);
    terminal_hang(out, 2);
    terminal_add(out, STYLE_PLAIN, "'polycron help SYNTAX' explains one of");
    for (Syntax syntax = SYNTAX_AUTO + 1; syntax < SYNTAX_COUNT; syntax++) {
        terminal_printf(out, STYLE_PLAIN, " %s%s", syntax_name(syntax),
                        syntax + 1 < SYNTAX_COUNT ? "," : ".");
    }
    terminal_end_line(out);
}

static void show_job_keys(Terminal *out) {
    show_keys(out, job_files_md, NULL);
}

static void show_config(Terminal *out) {
    markdown_show(out, section_about(polycrond_md, "config"));
}

static const struct {
    const char *name;
    void (*show)(Terminal *out);
} TOPICS[] = {{"schedules", show_schedules}, {"keys", show_job_keys}, {"config", show_config}};

bool topic_show(Terminal *out, const char *name) {
    for (size_t i = 0; i < COUNT_OF(TOPICS); i++) {
        if (text_equal(TOPICS[i].name, name)) {
            TOPICS[i].show(out);
            return true;
        }
    }
    if (show_keys(out, job_files_md, name) > 0 || show_keys(out, polycrond_md, name) > 0) {
        return true;
    }
    bool is_syntax = false;
    for (Syntax syntax = SYNTAX_AUTO + 1; syntax < SYNTAX_COUNT; syntax++) {
        is_syntax = is_syntax || text_equal(syntax_name(syntax), name);
    }
    /* Any other word of a heading will do, unless it names a page or is as short as "of". */
    const bool names_section = is_syntax || (page_find(name) == NULL && strlen(name) > 2);
    const Passage section = names_section ? section_about(schedules_md, name) : (Passage){0};
    markdown_show(out, section);
    return section.start != NULL;
}

bool topic_exists(const char *name) {
    Terminal nowhere = {.width = TEXT_WIDTH};
    const bool exists = topic_show(&nowhere, name);
    terminal_free(&nowhere);
    return exists;
}

const Page *page_find(const char *name) {
    for (size_t i = 0; i < COUNT_OF(PAGES); i++) {
        if (text_equal(PAGES[i].name, name) || text_equal(PAGES[i].file, name)) {
            return &PAGES[i];
        }
    }
    return NULL;
}

void page_show(Terminal *out, const Page *page) {
    markdown_show(out, whole(page->text));
}

void pages_list(Terminal *out) {
    AUTO_BUFFER files = {0};
    for (size_t i = 0; i < COUNT_OF(PAGES); i++) {
        buffer_printf(&files, "%s  ", PAGES[i].file);
    }
    /* Indented more than the commands, which is how the shell completions tell them apart. */
    show_wrapped(out, LIST_INDENT, LIST_INDENT, STYLE_PLAIN, buffer_text(&files));
}

void topics_offer(Nearest *nearest) {
    for (size_t i = 0; i < COUNT_OF(TOPICS); i++) {
        nearest_offer(nearest, TOPICS[i].name);
    }
    for (size_t i = 0; i < COUNT_OF(PAGES); i++) {
        nearest_offer(nearest, PAGES[i].name);
    }
    for (KeyId key = 0; key < KEY_COUNT; key++) {
        nearest_offer(nearest, job_key_name(key));
    }
    for (Syntax syntax = SYNTAX_AUTO + 1; syntax < SYNTAX_COUNT; syntax++) {
        nearest_offer(nearest, syntax_name(syntax));
    }
}
