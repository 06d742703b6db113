#include "cli/render/chain.h"

#include "protocol/fields.h"

/* Deeper links are drawn at this depth, to leave room for their words. */
enum { DEEPEST = 12 };

static uint64_t depth_of(const json_t *links, size_t index) {
    return MIN(field_count(json_array_get(links, index), "depth"), (uint64_t)DEEPEST);
}

/* Whether the branch at that depth goes on below this link. */
static bool goes_on(const json_t *links, size_t index, uint64_t depth) {
    while (++index < json_array_size(links) && depth_of(links, index) > depth) {
    }
    return index < json_array_size(links) && depth_of(links, index) == depth;
}

static void add_branches(Terminal *out, const json_t *links, size_t index) {
    static const char *const PIECES[2][2][2] = {{{"   ", "|  "}, {"`- ", "|- "}},
                                                {{"   ", "│  "}, {"└─ ", "├─ "}}};
    const uint64_t own = depth_of(links, index);
    for (uint64_t depth = 1; depth <= own; depth++) {
        terminal_add(out, STYLE_DIM,
                     PIECES[out->unicode][depth == own][goes_on(links, index, depth)]);
    }
}

void chain_show(Terminal *out, const char *label, const json_t *links) {
    for (size_t i = 0; i < json_array_size(links); i++) {
        const json_t *link = json_array_get(links, i);
        terminal_field(out, i == 0 ? label : "");
        add_branches(out, links, i);
        terminal_add(out, STYLE_BOLD, field_text(link, "job"));
        terminal_line(out, field_flag(link, "trouble") ? STYLE_BAD : STYLE_PLAIN, " %s",
                      field_text(link, "standing"));
        if (field_flag(link, "more")) {
            terminal_field(out, "");
            terminal_line(out, STYLE_DIM, "and more");
        }
    }
}
