#include <inttypes.h>
#include <poll.h>
#include <string.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/text.h"
#include "base/utf8.h"
#include "calendar/time/timespan.h"
#include "cli/client.h"
#include "cli/commands.h"
#include "cli/render/health.h"
#include "cli/render/runs.h"
#include "cli/render/when.h"
#include "cli/top/canvas.h"
#include "cli/top/job_list.h"
#include "jobs/model/health.h"
#include "protocol/fields.h"

/* The pager: shows the output of a job's latest run, and follows it if it is still running. */

#define MOST_KEPT (256 * KIB)

typedef struct Pager {
    Client client;
    bool following;
    Buffer title;  /* "backup, run 12: failed (exit 1) after 3.0s" */
    Buffer output; /* raw bytes; only the last MOST_KEPT */
} Pager;

static void take(Pager *pager, const json_t *object) {
    const json_t *run = json_object_get(object, "run");
    if (json_is_object(run)) {
        buffer_set_length(&pager->title, 0);
        buffer_printf(&pager->title, "%s, run %" PRIu64 ": ", field_text(run, "job"),
                      field_count(run, "id"));
        run_describe(&pager->title, run);
    }
    output_decode(&pager->output, object);
    if (pager->output.length > MOST_KEPT) {
        buffer_drop_front(&pager->output, pager->output.length - MOST_KEPT);
    }
}

static void pager_close(Pager *pager) {
    if (pager != NULL) {
        client_drop(&pager->client);
        buffer_free(&pager->title);
        buffer_free(&pager->output);
        free(pager);
    }
}

/* Readable when there is more; -1 once there will be none. */
static int pager_descriptor(const Pager *pager) {
    return pager->following ? pager->client.fd : -1;
}

static void pager_take_more(Pager *pager) {
    while (pager->following && client_has_event(&pager->client)) {
        const json_t *event;
        pager->following = client_next_event(&pager->client, &event) == EXIT_DONE;
        if (pager->following) {
            take(pager, event);
            pager->following = !field_flag(event, "final");
        }
    }
}

/* Prints an error and returns NULL if there is no output. */
static Pager *pager_open(Cli *cli, const char *job) {
    Pager *pager = NEW(Pager);
    pager->client = client_for(cli);
    if (client_call(&pager->client, "logs",
                    json_pack("{so sb}", "job", json_text(job), "follow", true)) != EXIT_DONE) {
        pager_close(pager);
        return NULL;
    }
    pager->following = field_flag(pager->client.result, "following");
    take(pager, pager->client.result);
    pager_take_more(pager);
    return pager;
}

/* Drawing the job list and the pager. */

enum { GAP = 2, FIRST_ROW = 2, FRAME_ROWS = 4, SHORTEST_NAME = 10, SHORTEST_REMARK = 12 };

typedef enum Field { NAME, HEALTH, NEXT, RUNNING, RECENT, REMARK, FIELD_COUNT } Field;

static const struct {
    const char *title;
    size_t width;
} FIELDS[FIELD_COUNT] = {[NAME] = {"JOB", 0},       [HEALTH] = {"HEALTH", 7},
                         [NEXT] = {"NEXT", 10},     [RUNNING] = {"RUNNING/USUAL", 13},
                         [RECENT] = {"RECENT", 10}, [REMARK] = {"", 0}};

/* How many jobs, or lines of output, fit. */
static size_t draw_page_length(void) {
    return MAX(canvas_rows(), (size_t)FRAME_ROWS + 1) - FRAME_ROWS;
}

/* Its two largest units, such as "17h57m", so that it cannot be taken for a time of day. */
static void add_span(Buffer *out, Usec span) {
    const int64_t seconds = MAX(span, 0) / USEC_PER_SEC;
    if (span >= 100 * USEC_PER_DAY) {
        buffer_printf(out, "%" PRId64 "d", span / USEC_PER_DAY);
    } else if (span >= USEC_PER_DAY) {
        buffer_printf(out, "%" PRId64 "d%02dh", span / USEC_PER_DAY, (int)(seconds / 3600 % 24));
    } else if (span >= USEC_PER_HOUR) {
        buffer_printf(out, "%dh%02dm", (int)(seconds / 3600), (int)(seconds / 60 % 60));
    } else if (span >= USEC_PER_MINUTE) {
        buffer_printf(out, "%dm%02ds", (int)(seconds / 60), (int)(seconds % 60));
    } else {
        buffer_printf(out, "%ds", (int)seconds);
    }
}

static void put_next(size_t row, size_t column, const JobRow *job_row, Instant now) {
    AUTO_BUFFER text = {0};
    const bool counts =
        job_row->next != INSTANT_NONE && !job_row->paused && !text_equal(job_row->state, "queued");
    if (counts) {
        buffer_add(&text, "in ");
        add_span(&text, job_row->next - now + USEC_PER_SEC - 1);
    } else {
        buffer_add(&text, job_row->paused                          ? "paused"
                          : job_row->running_since != INSTANT_NONE ? "-"
                                                                   : job_row->state);
    }
    canvas_put(row, column, FIELDS[NEXT].width, counts ? STYLE_PLAIN : outcome_style(text.data),
               text.data);
}

static void put_running(size_t row, size_t column, const JobRow *job_row, Instant now) {
    const bool runs = job_row->running_since != INSTANT_NONE;
    const Usec lasted = runs ? now - job_row->running_since : 0;
    AUTO_BUFFER text = {0};
    if (runs) {
        add_span(&text, lasted);
    } else {
        buffer_add(&text, "-");
    }
    if (job_row->usual != NUMBER_NONE) {
        buffer_add(&text, "/");
        (job_row->usual < USEC_PER_SEC ? timespan_format_roughly : add_span)(&text, job_row->usual);
    }
    const bool slow =
        job_row->usual != NUMBER_NONE && lasted / 2 > MAX(job_row->usual, USEC_PER_SEC);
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

static void put_row(size_t row, const size_t *starts, const JobRow *job_row, Instant now) {
    canvas_put(row, 0, starts[HEALTH] - GAP, STYLE_BOLD, job_row->name);
    canvas_put(row, starts[HEALTH], FIELDS[HEALTH].width, outcome_style(job_row->health),
               job_row->health);
    put_next(row, starts[NEXT], job_row, now);
    put_running(row, starts[RUNNING], job_row, now);
    put_strip(row, starts[RECENT], job_row->results);
    if (starts[REMARK] + SHORTEST_REMARK <= canvas_columns()) {
        canvas_put(row, starts[REMARK], SIZE_MAX, STYLE_DIM, job_row->remark);
    }
}

/* The name column gets the width that it needs, out of what the fixed columns leave. */
static void lay_out(const JobRow *const *job_rows, size_t count, size_t *starts) {
    size_t longest = 0;
    for (size_t i = 0; i < count; i++) {
        longest = MAX(longest, utf8_width(job_rows[i]->name, strlen(job_rows[i]->name)));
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

static void put_summary(const Cli *cli, const JobCounts *counts, size_t count) {
    const LocalTime at = local_time(cli->now, cli->zone);
    AUTO_FREE char *text = text_format("%02d:%02d:%02d  %zu job%s, %td running", at.hour, at.minute,
                                       at.second, count, text_plural(count), counts->running);
    size_t column = canvas_put(0, 0, SIZE_MAX, STYLE_BOLD, text);
    for (Health health = HEALTH_COUNT - 1; health_is_bad(health); health--) {
        if (counts->with_trouble[health] > 0) {
            AUTO_FREE char *part =
                text_format(", %td %s", counts->with_trouble[health], health_name(health));
            column += canvas_put(0, column, SIZE_MAX, outcome_style(health_name(health)), part);
        }
    }
}

/* Scrolls `first` as far as it takes to show the selected one. */
static void draw_jobs(const Cli *cli, JobList *list, size_t selected, size_t *first) {
    size_t count;
    const JobRow *const *job_rows = job_list_rows(list, &count);
    const size_t page = draw_page_length();
    *first = MIN(MAX(*first + page, selected + 1), MAX(count, page)) - page;
    *first = MIN(*first, selected);
    const size_t shown = MIN(page, count - MIN(count, *first));
    size_t starts[FIELD_COUNT];
    lay_out(job_rows + *first, shown, starts);
    put_summary(cli, job_list_counts(list), count);
    for (Field field = NAME; field < FIELD_COUNT; field++) {
        canvas_put(1, starts[field], SIZE_MAX, STYLE_DIM, FIELDS[field].title);
    }
    for (size_t i = 0; i < shown; i++) {
        put_row(FIRST_ROW + i, starts, job_rows[*first + i], cli->now);
    }
    if (selected < count) {
        canvas_highlight(FIRST_ROW + selected - *first);
    }
}

static void add_wrapped(Texts *lines, const char *bytes, size_t length) {
    AUTO_BUFFER safe = {0};
    utf8_escape(&safe, bytes, length - (length > 0 && bytes[length - 1] == '\r'));
    const char *rest = buffer_text(&safe);
    do {
        const size_t fitting = utf8_fitting(rest, MAX(canvas_columns(), (size_t)2));
        ARRAY_PUSH(lines, text_copy_part(rest, fitting));
        rest += fitting;
    } while (*rest != '\0');
}

/* `back` is how many lines from the end it is scrolled, and is kept within them. */
static void draw_output(const Pager *pager, size_t *back) {
    const Buffer *output = &pager->output;
    CLEANUP(texts_free) Texts lines = {0};
    for (size_t at = 0; at < output->length;) {
        const char *newline = memchr(output->data + at, '\n', output->length - at);
        const size_t end = newline != NULL ? (size_t)(newline - output->data) : output->length;
        add_wrapped(&lines, output->data + at, end - at);
        at = end + 1;
    }
    const size_t shown = MIN(draw_page_length(), lines.count);
    *back = MIN(*back, lines.count - shown);
    canvas_put(0, 0, SIZE_MAX, STYLE_BOLD, buffer_text(&pager->title));
    canvas_put(FIRST_ROW, 0, SIZE_MAX, STYLE_DIM, lines.count == 0 ? "No output." : "");
    for (size_t i = 0; i < shown; i++) {
        canvas_put(FIRST_ROW + i, 0, SIZE_MAX, STYLE_PLAIN,
                   lines.items[lines.count - *back - shown + i]);
    }
}

/* Keys and the main loop. */

/* Events come in bursts, so a refresh waits this long for more. */
#define REFRESH_DELAY (200 * USEC_PER_MSEC)

typedef enum Mode {
    MODE_JOBS,
    MODE_FILTER,
    MODE_CONFIRM_RUN,
    MODE_CONFIRM_KILL,
    MODE_OUTPUT,
    MODE_DONE
} Mode;

typedef struct Top {
    Cli *cli;
    JobList *list;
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

static const JobRow *select_at(Top *top, size_t place) {
    size_t count;
    const JobRow *const *job_rows = job_list_rows(top->list, &count);
    top->place = MIN(place, count - (count > 0));
    free(top->selected);
    top->selected = count > 0 ? text_copy(job_rows[top->place]->name) : NULL;
    return count > 0 ? job_rows[top->place] : NULL;
}

/* NULL if no job is shown. */
static const JobRow *selection(Top *top) {
    const size_t place = job_list_find(top->list, top->selected);
    return select_at(top, place != SIZE_MAX ? place : top->place);
}

/* Shows the first line of the client's error output as the message. */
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
    const JobRow *job_row = selection(top);
    if (key == 'q') {
        top->mode = MODE_DONE;
    } else if (key == '/') {
        top->mode = MODE_FILTER;
    } else if (key == PRESS_ESCAPE) {
        buffer_set_length(&top->filter, 0);
        job_list_set_filter(top->list, NULL);
    } else if (job_row == NULL) {
        return;
    } else if (key == PRESS_ENTER || key == 'o') {
        top->pager = pager_open(top->cli, job_row->name);
        top->back = 0;
        top->mode = top->pager != NULL ? MODE_OUTPUT : MODE_JOBS;
    } else if (key == 'r') {
        top->mode = MODE_CONFIRM_RUN;
    } else if (key == 'p') {
        act(top, job_row->paused ? "resume" : "pause", job_row->paused ? "Resumed" : "Paused");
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
    job_list_set_filter(top->list, buffer_text(filter));
    top->mode = key == PRESS_ENTER || key == PRESS_ESCAPE ? MODE_JOBS : MODE_FILTER;
}

static void press(Top *top, int key) {
    buffer_set_length(&top->message, 0);
    if (top->mode == MODE_JOBS) {
        press_in_jobs(top, key);
    } else if (top->mode == MODE_FILTER) {
        press_in_filter(top, key);
    } else if (top->mode == MODE_CONFIRM_RUN) {
        top->mode = MODE_JOBS;
        if (key == 'y') {
            act(top, "run", "Started");
        }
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

static void draw_last_lines(const Top *top, const JobRow *job_row) {
    const size_t last = canvas_rows() - 1;
    AUTO_BUFFER keys = {0};
    if (top->mode == MODE_FILTER) {
        buffer_printf(&keys, "Filter: %s_", buffer_text(&top->filter));
    } else if (top->mode == MODE_CONFIRM_RUN) {
        buffer_printf(&keys, "Run %s now? y/n", top->selected);
    } else if (top->mode == MODE_CONFIRM_KILL) {
        buffer_printf(&keys, "Kill %s? y/n", top->selected);
    } else if (top->mode == MODE_OUTPUT) {
        buffer_add(&keys, "arrows scroll  q back");
    } else {
        buffer_printf(&keys, "enter output  r run  k kill  p pause/resume  / filter%s%s  q quit",
                      top->filter.length > 0 ? ": " : "", buffer_text(&top->filter));
    }
    if (job_list_descriptor(top->list) < 0) {
        canvas_put(last - 1, 0, SIZE_MAX, STYLE_BAD,
                   "Lost the connection to the daemon; waiting for it.");
    } else if (top->message.length > 0) {
        canvas_put(last - 1, 0, SIZE_MAX, STYLE_WARNING, top->message.data);
    } else if (job_row != NULL) {
        canvas_put(last - 1, 0, SIZE_MAX, job_row->trouble > 0 ? STYLE_BAD : STYLE_PLAIN,
                   job_row->remark);
    }
    const bool asks = top->mode != MODE_JOBS && top->mode != MODE_OUTPUT;
    canvas_put(last, 0, SIZE_MAX, asks ? STYLE_ACCENT : STYLE_DIM, keys.data);
}

static void draw(Top *top) {
    /* Keep the selection fixed during a prompt, even if that job is removed meanwhile. */
    const JobRow *job_row =
        top->mode == MODE_JOBS || top->mode == MODE_FILTER ? selection(top) : NULL;
    top->cli->now = clock_now().wall;
    take_errors(top);
    canvas_clear();
    if (top->mode == MODE_OUTPUT) {
        draw_output(top->pager, &top->back);
    } else {
        draw_jobs(top->cli, top->list, top->place, &top->first);
    }
    draw_last_lines(top, job_row);
    canvas_show();
}

static void poll_daemon(Top *top) {
    const Instant now = clock_now().wall;
    job_list_read_events(top->list);
    if (top->pager != NULL) {
        pager_take_more(top->pager);
    }
    if (job_list_descriptor(top->list) < 0) {
        job_list_connect(top->list);
        rewind(top->cli->err.file);
    } else if (!job_list_is_stale(top->list)) {
        top->refresh_at = 0;
    } else if (top->refresh_at == 0) {
        top->refresh_at = now + REFRESH_DELAY;
    } else if (now >= top->refresh_at || now < top->refresh_at - REFRESH_DELAY) {
        job_list_refresh(top->list);
        top->refresh_at = 0;
    }
}

/* Waits for a key, an event from the daemon, or the next second. False if the terminal has
 * closed. */
static bool wait_for_more(const Top *top) {
    /* While a refresh is due anyway, further events need not cause a redraw. */
    const bool is_stale = job_list_is_stale(top->list);
    struct pollfd watched[] = {
        {.fd = STDIN_FILENO, .events = POLLIN},
        {.fd = is_stale ? -1 : job_list_descriptor(top->list), .events = POLLIN},
        {.fd = top->pager != NULL ? pager_descriptor(top->pager) : -1, .events = POLLIN}};
    const Usec tick = USEC_PER_SEC - clock_now().wall % USEC_PER_SEC;
    const Usec wait = is_stale ? MIN(tick, REFRESH_DELAY) : tick;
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
        poll_daemon(top);
        draw(top);
    } while (top->mode != MODE_DONE && wait_for_more(top));
    fclose(err->file);
    terminal_free(err);
    *err = real;
}

static int run(Cli *cli) {
    Top top = {.cli = cli, .list = job_list_new(cli)};
    buffer_add(&top.filter, cli->operands.count > 0 ? cli_operand(cli, 0) : "");
    job_list_set_filter(top.list, top.filter.data);
    int status = job_list_connect(top.list);
    Error error;
    if (status == EXIT_DONE && (cli->json || !cli->out.interactive || !isatty(STDIN_FILENO))) {
        status = cli_fail(
            cli, "top needs a terminal; in a script, use 'list' or 'watch', which have --json");
    } else if (status == EXIT_DONE && !canvas_open(cli->out.colour, &error)) {
        status = cli_fail(cli, "%s", error.message);
    } else if (status == EXIT_DONE) {
        show_until_done(&top);
        canvas_close();
    }
    pager_close(top.pager);
    job_list_free(top.list);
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
    .summary = "show a live, full-screen view of the jobs",
    .details =
        "Shows each job's health, the time to its next run, and how long it has been running "
        "compared with its usual duration. The arrow keys select a job; Enter shows its output, r "
        "runs it and k kills it (both ask first), p pauses or resumes it, / filters and q quits.",
    .uses_daemon = true,
    .run = run,
};
