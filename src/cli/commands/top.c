#include <poll.h>
#include <string.h>
#include <unistd.h>

#include "base/text.h"
#include "base/utf8.h"
#include "cli/commands.h"
#include "cli/top/canvas.h"
#include "cli/top/draw.h"

/* News comes in bursts, and is gathered for this long. */
#define GATHERING (50 * USEC_PER_MSEC)

typedef enum Mode { MODE_JOBS, MODE_FILTER, MODE_CONFIRM_KILL, MODE_OUTPUT, MODE_DONE } Mode;

typedef struct Top {
    Cli *cli;
    Board *board;
    Pager *pager;
    Mode mode;
    char *selected; /* by name, since the order changes */
    size_t place;   /* where that was last seen */
    size_t first;
    size_t back;
    Buffer filter;
    Buffer message; /* until the next key */
    Instant refresh_at;
    char *errors; /* what would have gone to standard error */
    size_t errors_length;
} Top;

static const Tile *select_at(Top *top, size_t place) {
    size_t count;
    const Tile *const *tiles = board_tiles(top->board, &count);
    top->place = MIN(place, count - (count > 0));
    free(top->selected);
    top->selected = count > 0 ? text_copy(tiles[top->place]->name) : NULL;
    return count > 0 ? tiles[top->place] : NULL;
}

/* NULL if no job is shown. */
static const Tile *selection(Top *top) {
    size_t count;
    const Tile *const *tiles = board_tiles(top->board, &count);
    for (size_t i = 0; i < count; i++) {
        if (text_equal(tiles[i]->name, top->selected)) {
            return select_at(top, i);
        }
    }
    return select_at(top, top->place);
}

/* The first line of what the client has complained of becomes the message. */
static void take_errors(Top *top) {
    fflush(top->cli->err.file);
    if (top->errors_length > 0) {
        const char *text = top->errors + strcspn(top->errors, " ");
        text += *text == ' ';
        buffer_set_length(&top->message, 0);
        buffer_append(&top->message, text, strcspn(text, "\n"));
        rewind(top->cli->err.file);
    }
}

static void act(Top *top, const char *method, const char *done) {
    AUTO_CLIENT client = client_for(top->cli);
    if (client_call(&client, method, json_pack("{so}", "job", json_text(top->selected))) ==
        EXIT_DONE) {
        buffer_printf(&top->message, "%s %s.", done, top->selected);
    }
}

/* How many rows a key goes down by. */
static ptrdiff_t rows_for(int key) {
    const ptrdiff_t page = (ptrdiff_t)draw_page_length();
    switch (key) {
    case PRESS_UP:
        return -1;
    case PRESS_DOWN:
        return 1;
    case PRESS_PAGE_UP:
        return -page;
    case PRESS_PAGE_DOWN:
    case ' ':
        return page;
    case PRESS_HOME:
        return -INT32_MAX / 2;
    case PRESS_END:
        return INT32_MAX / 2;
    default:
        return 0;
    }
}

static size_t moved(size_t place, ptrdiff_t rows) {
    return (size_t)MAX((ptrdiff_t)place + rows, 0);
}

static void press_in_jobs(Top *top, int key) {
    const Tile *tile = selection(top);
    if (key == 'q') {
        top->mode = MODE_DONE;
    } else if (key == '/') {
        top->mode = MODE_FILTER;
    } else if (key == PRESS_ESCAPE) {
        buffer_set_length(&top->filter, 0);
        board_set_filter(top->board, NULL);
    } else if (tile == NULL) {
        return;
    } else if (key == PRESS_ENTER || key == 'o') {
        top->pager = pager_open(top->cli, tile->name);
        top->back = 0;
        top->mode = top->pager != NULL ? MODE_OUTPUT : MODE_JOBS;
    } else if (key == 'r') {
        act(top, "run", "Started");
    } else if (key == 'p') {
        act(top, tile->paused ? "resume" : "pause", tile->paused ? "Resumed" : "Paused");
    } else if (key == 'k') {
        top->mode = MODE_CONFIRM_KILL;
    } else {
        select_at(top, moved(top->place, rows_for(key)));
    }
}

static void press_in_filter(Top *top, int key) {
    Buffer *filter = &top->filter;
    if (key == PRESS_ESCAPE) {
        buffer_set_length(filter, 0);
    } else if (key == PRESS_ERASE && filter->length > 0) {
        buffer_set_length(filter, utf8_boundary(filter->data, filter->length - 1));
    } else if (key >= ' ' && key < PRESS_UP && key != PRESS_ERASE) {
        buffer_add_char(filter, (char)key);
    }
    board_set_filter(top->board, buffer_text(filter));
    top->mode = key == PRESS_ENTER || key == PRESS_ESCAPE ? MODE_JOBS : MODE_FILTER;
}

static void press(Top *top, int key) {
    buffer_set_length(&top->message, 0);
    if (top->mode == MODE_JOBS) {
        press_in_jobs(top, key);
    } else if (top->mode == MODE_FILTER) {
        press_in_filter(top, key);
    } else if (top->mode == MODE_CONFIRM_KILL) {
        top->mode = MODE_JOBS;
        if (key == 'y' || key == 'k') {
            act(top, "kill", "Stopping");
        }
    } else if (key == 'q' || key == 'o' || key == PRESS_ESCAPE || key == PRESS_ENTER) {
        pager_close(top->pager);
        top->pager = NULL;
        top->mode = MODE_JOBS;
    } else {
        top->back = moved(top->back, -rows_for(key));
    }
}

static void draw_last_lines(const Top *top, const Tile *tile) {
    const size_t last = canvas_rows() - 1;
    AUTO_BUFFER keys = {0};
    if (top->mode == MODE_FILTER) {
        buffer_printf(&keys, "Filter: %s_", buffer_text(&top->filter));
    } else if (top->mode == MODE_CONFIRM_KILL) {
        buffer_printf(&keys, "Kill %s? y/n", top->selected);
    } else if (top->mode == MODE_OUTPUT) {
        buffer_add(&keys, "arrows scroll  q back");
    } else {
        buffer_printf(&keys, "enter output  r run  k kill  p pause/resume  / filter%s%s  q quit",
                      top->filter.length > 0 ? ": " : "", buffer_text(&top->filter));
    }
    if (board_descriptor(top->board) < 0) {
        canvas_put(last - 1, 0, SIZE_MAX, STYLE_BAD, "The daemon has gone; waiting for it.");
    } else if (top->message.length > 0) {
        canvas_put(last - 1, 0, SIZE_MAX, STYLE_WARNING, top->message.data);
    } else if (tile != NULL) {
        canvas_put(last - 1, 0, SIZE_MAX, tile->trouble > 0 ? STYLE_BAD : STYLE_PLAIN,
                   tile->remark);
    }
    const bool asks = top->mode == MODE_FILTER || top->mode == MODE_CONFIRM_KILL;
    canvas_put(last, 0, SIZE_MAX, asks ? STYLE_ACCENT : STYLE_DIM, keys.data);
}

static void draw(Top *top) {
    /* The job that is asked about stays the one, also if it goes meanwhile. */
    const Tile *tile = top->mode == MODE_JOBS || top->mode == MODE_FILTER ? selection(top) : NULL;
    top->cli->now = cli_read_clock();
    take_errors(top);
    canvas_clear();
    if (top->mode == MODE_OUTPUT) {
        draw_output(top->pager, &top->back);
    } else {
        size_t count;
        const Tile *const *tiles = board_tiles(top->board, &count);
        draw_jobs(top->cli, tiles, count, top->place, &top->first);
    }
    draw_last_lines(top, tile);
    canvas_show();
}

static void keep_up(Top *top) {
    const Instant now = cli_read_clock();
    board_take_notification(top->board);
    if (top->pager != NULL) {
        pager_take_more(top->pager);
    }
    if (board_descriptor(top->board) < 0) {
        board_connect(top->board);
        rewind(top->cli->err.file);
    } else if (!board_is_stale(top->board)) {
        top->refresh_at = 0;
    } else if (top->refresh_at == 0) {
        top->refresh_at = now + GATHERING;
    } else if (now >= top->refresh_at || now < top->refresh_at - GATHERING) {
        board_refresh(top->board);
        top->refresh_at = 0;
    }
}

/* For a key, news, or the next second of the countdowns. False if the terminal has gone. */
static bool wait_for_more(const Top *top) {
    struct pollfd watched[] = {
        {.fd = STDIN_FILENO, .events = POLLIN},
        {.fd = board_descriptor(top->board), .events = POLLIN},
        {.fd = top->pager != NULL ? pager_descriptor(top->pager) : -1, .events = POLLIN}};
    const Usec tick = USEC_PER_SEC - cli_read_clock() % USEC_PER_SEC;
    const Usec wait = board_is_stale(top->board) ? MIN(tick, GATHERING) : tick;
    poll(watched, COUNT_OF(watched), (int)(wait / USEC_PER_MSEC) + 1);
    return (watched[0].revents & (POLLHUP | POLLERR)) == 0;
}

static void show_until_done(Top *top) {
    Terminal *err = &top->cli->err;
    const Terminal real = *err;
    *err = (Terminal){.file = memory_checked(open_memstream(&top->errors, &top->errors_length)),
                      .width = real.width};
    do {
        for (int key; top->mode != MODE_DONE && (key = canvas_read_key()) != PRESS_NONE;) {
            if (key != PRESS_OTHER) {
                press(top, key);
            }
        }
        keep_up(top);
        draw(top);
    } while (top->mode != MODE_DONE && wait_for_more(top));
    fclose(err->file);
    terminal_free(err);
    *err = real;
}

static int run(Cli *cli) {
    Top top = {.cli = cli, .board = board_new(cli)};
    buffer_add(&top.filter, cli->operands.count > 0 ? cli_operand(cli, 0) : "");
    board_set_filter(top.board, top.filter.data);
    int status = board_connect(top.board);
    Error error;
    if (status == EXIT_DONE && (cli->json || !cli->out.interactive || !isatty(STDIN_FILENO))) {
        status = cli_fail(cli, "top needs a terminal; 'list' and 'watch' do not, and have --json");
    } else if (status == EXIT_DONE && !canvas_open(cli->out.colour, &error)) {
        status = cli_fail(cli, "%s", error.message);
    } else if (status == EXIT_DONE) {
        show_until_done(&top);
        canvas_close();
    }
    pager_close(top.pager);
    board_free(top.board);
    buffer_free(&top.filter);
    buffer_free(&top.message);
    free(top.selected);
    free(top.errors);
    return status;
}

const Command COMMAND_TOP = {
    .name = "top",
    .operands = "[GLOB]",
    .most_operands = 1,
    .summary = "show the jobs live, on the whole screen",
    .details = "Shows each job's health, the time to its next run, and how long it has been "
               "running against the usual. Arrows choose a job; Enter shows its output, r runs it, "
               "k kills it, p pauses or resumes it, / filters and q quits.",
    .uses_daemon = true,
    .run = run,
};
