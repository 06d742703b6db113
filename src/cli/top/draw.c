#include "cli/top/draw.h"

#include <inttypes.h>
#include <string.h>

#include "base/text.h"
#include "base/utf8.h"
#include "calendar/time/timespan.h"
#include "cli/render/health.h"
#include "cli/render/runs.h"
#include "cli/render/when.h"
#include "cli/top/canvas.h"
#include "jobs/model/health.h"
#include "protocol/fields.h"

enum { GAP = 2, FIRST_ROW = 2, FRAME_ROWS = 4, SHORTEST_NAME = 10, SHORTEST_REMARK = 12 };

typedef enum Field { NAME, HEALTH, NEXT, RUNNING, RECENT, REMARK, FIELD_COUNT } Field;

static const struct {
    const char *title;
    size_t width;
} FIELDS[FIELD_COUNT] = {[NAME] = {"JOB", 0},       [HEALTH] = {"HEALTH", 7},
                         [NEXT] = {"NEXT", 9},      [RUNNING] = {"RUNNING/USUAL", 15},
                         [RECENT] = {"RECENT", 10}, [REMARK] = {"", 0}};

size_t draw_page_length(void) {
    return MAX(canvas_rows(), (size_t)FRAME_ROWS + 1) - FRAME_ROWS;
}

/* As a clock shows it, so that it can be seen to tick. */
static void add_span(Buffer *out, Usec span) {
    const int64_t seconds = MAX(span, 0) / USEC_PER_SEC;
    if (span >= 100 * USEC_PER_DAY) {
        buffer_printf(out, "%" PRId64 "d", span / USEC_PER_DAY);
    } else if (span >= USEC_PER_DAY) {
        buffer_printf(out, "%" PRId64 "d %" PRId64 "h", span / USEC_PER_DAY, seconds / 3600 % 24);
    } else if (span >= USEC_PER_HOUR) {
        buffer_printf(out, "%d:%02d:%02d", (int)(seconds / 3600), (int)(seconds / 60 % 60),
                      (int)(seconds % 60));
    } else {
        buffer_printf(out, "%d:%02d", (int)(seconds / 60), (int)(seconds % 60));
    }
}

static void put_next(size_t row, size_t column, const Tile *tile, Instant now) {
    AUTO_BUFFER text = {0};
    const bool counts =
        tile->next != INSTANT_NONE && !tile->paused && !text_equal(tile->state, "queued");
    if (counts) {
        add_span(&text, tile->next - now + USEC_PER_SEC - 1);
    } else {
        buffer_add(&text, tile->paused                          ? "paused"
                          : tile->running_since != INSTANT_NONE ? "-"
                                                                : tile->state);
    }
    canvas_put(row, column, FIELDS[NEXT].width, counts ? STYLE_PLAIN : outcome_style(text.data),
               text.data);
}

static void put_running(size_t row, size_t column, const Tile *tile, Instant now) {
    const bool runs = tile->running_since != INSTANT_NONE;
    const Usec lasted = runs ? now - tile->running_since : 0;
    AUTO_BUFFER text = {0};
    if (runs) {
        add_span(&text, lasted);
    } else {
        buffer_add(&text, "-");
    }
    if (tile->usual != NUMBER_NONE) {
        buffer_add(&text, "/");
        (tile->usual < USEC_PER_SEC ? timespan_format_roughly : add_span)(&text, tile->usual);
    }
    const bool slow = tile->usual != NUMBER_NONE && lasted / 2 > MAX(tile->usual, USEC_PER_SEC);
    canvas_put(row, column, FIELDS[RUNNING].width,
               slow   ? STYLE_WARNING
               : runs ? STYLE_ACCENT
                      : STYLE_DIM,
               text.data);
}

static void put_strip(size_t row, size_t column, const char *strip) {
    for (const char *at = strip; *at != '\0'; column++) {
        uint32_t character;
        const size_t size = utf8_decode(at, strlen(at), &character);
        AUTO_FREE char *mark = text_copy_part(at, size);
        canvas_put(row, column, 1, strip_style(character), mark);
        at += size;
    }
}

static void put_tile(size_t row, const size_t *starts, const Tile *tile, Instant now) {
    canvas_put(row, 0, starts[HEALTH] - GAP, STYLE_BOLD, tile->name);
    canvas_put(row, starts[HEALTH], FIELDS[HEALTH].width, outcome_style(tile->health),
               tile->health);
    put_next(row, starts[NEXT], tile, now);
    put_running(row, starts[RUNNING], tile, now);
    put_strip(row, starts[RECENT], tile->results);
    if (starts[REMARK] + SHORTEST_REMARK <= canvas_columns()) {
        canvas_put(row, starts[REMARK], SIZE_MAX, STYLE_DIM, tile->remark);
    }
}

/* The names get what they need of what the fixed fields leave. */
static void lay_out(const Tile *const *tiles, size_t count, size_t *starts) {
    size_t longest = 0;
    for (size_t i = 0; i < count; i++) {
        longest = MAX(longest, utf8_width(tiles[i]->name, strlen(tiles[i]->name)));
    }
    size_t fixed = 0;
    for (Field field = HEALTH; field < REMARK; field++) {
        fixed += GAP + FIELDS[field].width;
    }
    const size_t room = MAX(canvas_columns(), fixed + SHORTEST_NAME) - fixed;
    starts[NAME] = 0;
    starts[HEALTH] = MIN(MAX(longest, (size_t)SHORTEST_NAME), room) + GAP;
    for (Field field = NEXT; field < FIELD_COUNT; field++) {
        starts[field] = starts[field - 1] + FIELDS[field - 1].width + GAP;
    }
}

static void put_summary(const Cli *cli, const Tile *const *tiles, size_t count) {
    size_t troubled[HEALTH_COUNT + 1] = {0};
    size_t running = 0;
    for (size_t i = 0; i < count; i++) {
        troubled[tiles[i]->trouble]++;
        running += tiles[i]->running_since != INSTANT_NONE;
    }
    const LocalTime at = local_time(cli->now, cli->zone);
    AUTO_FREE char *text = text_format("%02d:%02d:%02d  %zu job%s, %zu running", at.hour, at.minute,
                                       at.second, count, text_plural(count), running);
    size_t column = canvas_put(0, 0, SIZE_MAX, STYLE_BOLD, text);
    for (Health health = HEALTH_COUNT - 1; health_is_bad(health); health--) {
        if (troubled[health] > 0) {
            AUTO_FREE char *part = text_format(", %zu %s", troubled[health], health_name(health));
            column += canvas_put(0, column, SIZE_MAX, outcome_style(health_name(health)), part);
        }
    }
}

void draw_jobs(const Cli *cli, const Tile *const *tiles, size_t count, size_t selected,
               size_t *first) {
    const size_t page = draw_page_length();
    *first = MIN(MAX(*first + page, selected + 1), MAX(count, page)) - page;
    *first = MIN(*first, selected);
    const size_t shown = MIN(page, count - MIN(count, *first));
    size_t starts[FIELD_COUNT];
    lay_out(tiles + *first, shown, starts);
    put_summary(cli, tiles, count);
    for (Field field = NAME; field < FIELD_COUNT; field++) {
        canvas_put(1, starts[field], SIZE_MAX, STYLE_DIM, FIELDS[field].title);
    }
    for (size_t i = 0; i < shown; i++) {
        put_tile(FIRST_ROW + i, starts, tiles[*first + i], cli->now);
    }
    if (selected < count) {
        canvas_highlight(FIRST_ROW + selected - *first);
    }
}

typedef ARRAY(char *) Lines;

static void add_wrapped(Lines *lines, const char *bytes, size_t length) {
    AUTO_BUFFER safe = {0};
    utf8_escape(&safe, bytes, length - (length > 0 && bytes[length - 1] == '\r'));
    const char *rest = buffer_text(&safe);
    do {
        const size_t fitting = utf8_fitting(rest, MAX(canvas_columns(), (size_t)2));
        ARRAY_PUSH(lines, text_copy_part(rest, fitting));
        rest += fitting;
    } while (*rest != '\0');
}

void draw_output(const Pager *pager, size_t *back) {
    const Buffer *output = pager_output(pager);
    Lines lines = {0};
    for (size_t at = 0; at < output->length;) {
        const char *newline = memchr(output->data + at, '\n', output->length - at);
        const size_t end = newline != NULL ? (size_t)(newline - output->data) : output->length;
        add_wrapped(&lines, output->data + at, end - at);
        at = end + 1;
    }
    const size_t shown = MIN(draw_page_length(), lines.count);
    *back = MIN(*back, lines.count - shown);
    canvas_put(0, 0, SIZE_MAX, STYLE_BOLD, pager_title(pager));
    canvas_put(FIRST_ROW, 0, SIZE_MAX, STYLE_DIM, lines.count == 0 ? "No output." : "");
    for (size_t i = 0; i < shown; i++) {
        canvas_put(FIRST_ROW + i, 0, SIZE_MAX, STYLE_PLAIN,
                   lines.items[lines.count - *back - shown + i]);
    }
    for (size_t i = 0; i < lines.count; i++) {
        free(lines.items[i]);
    }
    free(lines.items);
}
