#include "cli/topics.h"

#include <ctype.h>
#include <string.h>

#include "base/embed.h"
#include "cli/render/markdown.h"
#include "jobs/keys/keys.h"

EMBED(SCHEDULES_PAGE, "docs/schedules.md");
EMBED(JOB_FILES_PAGE, "docs/job-files.md");
EMBED(DAEMON_PAGE, "docs/polycrond.md");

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
    markdown_show(out, (Passage){SCHEDULES_PAGE, section_about(SCHEDULES_PAGE, "tasks").end});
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
    show_keys(out, JOB_FILES_PAGE, NULL);
}

static void show_config(Terminal *out) {
    markdown_show(out, section_about(DAEMON_PAGE, "config"));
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
    if (show_keys(out, JOB_FILES_PAGE, name) > 0 || show_keys(out, DAEMON_PAGE, name) > 0) {
        return true;
    }
    /* A word as short as "of" or "to" names nothing. */
    const Passage section = strlen(name) > 2 ? section_about(SCHEDULES_PAGE, name) : (Passage){0};
    markdown_show(out, section);
    return section.start != NULL;
}

void topics_offer(Nearest *nearest) {
    for (size_t i = 0; i < COUNT_OF(TOPICS); i++) {
        nearest_offer(nearest, TOPICS[i].name);
    }
    for (KeyId key = 0; key < KEY_COUNT; key++) {
        nearest_offer(nearest, key_name(key));
    }
    for (Syntax syntax = SYNTAX_AUTO + 1; syntax < SYNTAX_COUNT; syntax++) {
        nearest_offer(nearest, syntax_name(syntax));
    }
}
