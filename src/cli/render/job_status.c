#include "cli/render/job_status.h"

#include <inttypes.h>
#include <string.h>

#include "base/text.h"
#include "cli/processes.h"
#include "cli/render/changes.h"
#include "cli/render/reading.h"
#include "cli/render/runs.h"
#include "cli/render/status_fields.h"
#include "cli/render/when.h"
#include "jobs/keys/destination.h"
#include "jobs/keys/keys.h"
#include "jobs/keys/url.h"
#include "protocol/fields.h"

/* Of 24 rows, three are left for the command, the pointer to --full and the prompt. */
enum { SHORT_ROWS = 21, MOST_OUTPUT_LINES = 15, INDENT = 2 };

/* The jobs before or after one, as a tree. */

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

/* `links` is an array of LINK objects. An empty one shows nothing. */
static void chain_show(Terminal *out, const char *label, const json_t *links) {
    for (size_t i = 0; i < json_array_size(links); i++) {
        const json_t *link = json_array_get(links, i);
        terminal_field(out, i == 0 ? label : "");
        add_branches(out, links, i);
        terminal_add(out, STYLE_BOLD, field_text(link, "job"));
        terminal_line(out, field_flag(link, "trouble") ? STYLE_BAD : STYLE_PLAIN, " %s",
                      field_text(link, "standing"));
        if (field_flag(link, "more")) {
            terminal_field_line(out, "", STYLE_DIM, "and more");
        }
    }
}

/* The sections. */

/* People paste this page into chats and tickets. The JSON has the whole values. */
static void add_setting(Buffer *out, const char *key, const char *line) {
    const bool has_reference = destination_variable(line) != NULL || destination_file(line) != NULL;
    if (text_ends_with(key, "-url")) {
        url_add_hidden(out, line);
    } else if (key_find(key) == KEY_ALERT_HEADER && strchr(line, ':') != NULL && !has_reference) {
        buffer_printf(out, "%.*s: (hidden)", (int)strcspn(line, ":"), line);
    } else {
        buffer_add(out, line);
    }
}

static void show_settings(Cli *cli, const json_t *job) {
    Terminal *out = &cli->out;
    json_t *settings = json_object_get(job, "settings");
    const char *label = "Settings";
    const char *key;
    json_t *value;
    json_object_foreach(settings, key, value) {
        AUTO_FREE char *lines = text_copy(value_text(value)); /* as for a repeated `env` */
        for (char *rest = lines; rest != NULL; label = "") {
            AUTO_BUFFER shown = {0};
            add_setting(&shown, key, strsep(&rest, "\n"));
            terminal_field_line(out, label, STYLE_PLAIN, "%s = %s", key, buffer_text(&shown));
        }
    }
}

static void show_health(Cli *cli, const json_t *job) {
    Terminal *out = &cli->out;
    const char *health = field_text(job, "health");
    const Instant since = field_instant(job, "health_since");
    terminal_field(out, "Health");
    terminal_add(out, outcome_style(health), health);
    if (since != INSTANT_NONE) {
        terminal_add(out, STYLE_PLAIN, " since ");
        when_add(cli, since);
    }
    terminal_end_line(out);
    if (field_text(job, "error")[0] != '\0') {
        field_show_text(out, "Error", STYLE_BAD, field_text(job, "error"));
    } else if (job_is_unwell(job)) {
        field_show_text(out, "", STYLE_BAD, field_text(job, "health_reason"));
    } else if (text_equal(health, "off") && !field_flag(job, "paused") &&
               !text_equal(field_text(job, "state"), "disabled")) {
        field_show_text(out, "", STYLE_PLAIN, field_text(job, "health_reason"));
    }
    field_show_text(out, "Undelivered", STYLE_BAD, field_text(job, "undelivered"));
}

static void show_request(Terminal *out, const char *label, const char *by, const char *reason) {
    if (by[0] != '\0') {
        terminal_field_line(out, label, STYLE_PLAIN, "by %s%s%s", by, reason[0] != '\0' ? ": " : "",
                            reason);
    }
}

static void show_mute(Cli *cli, const json_t *job) {
    const Instant until = field_instant(job, "muted_until");
    if (until == INSTANT_NONE) {
        return;
    }
    const bool only_owners = text_equal(field_text(job, "muted_channels"), "owner");
    terminal_field(&cli->out, "Alerts");
    terminal_add(&cli->out, STYLE_WARNING,
                 only_owners ? "the owner's alerts are muted until " : "muted until ");
    when_add(cli, until);
    terminal_end_line(&cli->out);
    show_request(&cli->out, "", field_text(job, "muted_by"), field_text(job, "mute_reason"));
}

static void show_title(Cli *cli, const json_t *job) {
    title_show(&cli->out, outcome_style(field_text(job, "health")), field_text(job, "name"),
               field_text(job, "description"));
}

static void show_change_of_kind(Cli *cli, const json_t *job, const char *kind) {
    const json_t *change = json_object_get(job, "last_change");
    if (text_equal(field_text(change, "kind"), kind)) {
        terminal_field(&cli->out, "Last change");
        recorded_change_show(cli, change, FIELD_COLUMN + INDENT);
    }
}

static void show_last_edit(Cli *cli, const json_t *job) {
    show_change_of_kind(cli, job, "changed");
}

static void show_addition(Cli *cli, const json_t *job) {
    show_change_of_kind(cli, job, "added");
}

static void show_state(Cli *cli, const json_t *job) {
    Terminal *out = &cli->out;
    const char *state = field_text(job, "state");
    field_show_text(out, "State", outcome_style(state), state);
    field_show_text(out, "", STYLE_PLAIN, field_text(job, "why"));
    if (field_count(job, "queued_reruns") > 0) {
        terminal_field_line(out, "Reruns", STYLE_PLAIN, "%" PRIu64 " queued",
                            field_count(job, "queued_reruns"));
    }
    show_request(out, "Paused", field_text(job, "paused_by"), field_text(job, "pause_reason"));
    field_show_instant(cli, "Until", field_instant(job, "paused_until"));
}

static void show_file(Cli *cli, const json_t *job) {
    terminal_field_line(&cli->out, "File", STYLE_PLAIN, "%s:%" PRIu64, field_text(job, "file"),
                        field_count(job, "line"));
}

static void show_command(Cli *cli, const json_t *job) {
    field_show_text(&cli->out, "Command", STYLE_PLAIN, field_text(job, "command"));
}

static void show_warnings(Cli *cli, const json_t *job) {
    field_show_problems(&cli->out, json_object_get(job, "problems"));
    holiday_warnings_show(cli, json_object_get(job, "holidays"));
}

static void show_schedules(Cli *cli, const json_t *job) {
    readings_show(cli, "Schedule", json_object_get(job, "schedules"), true);
    readings_show(cli, "Except", json_object_get(job, "except"), true);
}

static void show_zone(Cli *cli, const json_t *job) {
    field_show_text(&cli->out, "Time zone", STYLE_PLAIN, field_text(job, "timezone"));
}

static void show_after(Cli *cli, const json_t *job) {
    chain_show(&cli->out, "After", json_object_get(job, "after"));
}

static void show_followers(Cli *cli, const json_t *job) {
    const bool has_scripts = json_object_get(json_object_get(job, "settings"), "run-parts") != NULL;
    chain_show(&cli->out, has_scripts ? "Scripts" : "Followed by",
               json_object_get(job, "followers"));
}

static void show_next(Cli *cli, const json_t *job) {
    const char *state = field_text(job, "state");
    events_show(cli,
                text_equal(state, "paused")     ? "If resumed"
                : text_equal(state, "disabled") ? "If enabled"
                                                : "Next",
                json_object_get(job, "events"));
}

static void show_days_off(Cli *cli, const json_t *job) {
    days_off_show(cli, json_object_get(job, "days_off"), SIZE_MAX);
}

static void show_last_success(Cli *cli, const json_t *job) {
    const bool has_run = field_size(job, "active") + field_size(job, "runs") > 0;
    if (field_instant(job, "last_success") != INSTANT_NONE) {
        field_show_instant(cli, "Last success", field_instant(job, "last_success"));
    } else {
        field_show_text(&cli->out, has_run ? "Last success" : "Last run", STYLE_PLAIN, "none yet");
    }
}

static void show_runs(Cli *cli, const json_t *job) {
    AUTO_JSON *runs = json_array();
    json_array_extend(runs, json_object_get(job, "active"));
    json_array_extend(runs, json_object_get(job, "runs"));
    if (json_array_size(runs) > 0) {
        terminal_end_line(&cli->out);
        runs_show(cli, runs, false, INDENT);
    }
}

static void show_processes(Cli *cli, const json_t *job) {
    for (size_t i = 0; i < field_size(job, "active"); i++) {
        processes_show(cli, field_item(job, "active", i), INDENT);
    }
}

/* A terminal like that one, which only counts rows. The caller frees it. */
static Terminal counter_like(const Terminal *terminal) {
    return (Terminal){.interactive = terminal->interactive,
                      .unicode = terminal->unicode,
                      .width = terminal->width};
}

/* If rows are short, it leaves out the first lines, since the last ones usually have the error. */
static void show_failure(Cli *cli, const json_t *job) {
    Terminal *out = &cli->out;
    const json_t *failure = json_object_get(job, "failure");
    AUTO_BUFFER output = {0};
    output_decode(&output, failure);
    if (output.length == 0) {
        return;
    }
    terminal_end_line(out);
    terminal_line(out, STYLE_BOLD, "%*sThe end of run %" PRIu64 "'s output:", INDENT, "",
                  field_count(json_object_get(failure, "run"), "id"));
    CLEANUP(terminal_free) Terminal counter = counter_like(out);
    size_t start = output.length;
    for (size_t lines = 0; start > 0 && lines < MOST_OUTPUT_LINES; lines++) {
        const char *newline = memrchr(output.data, '\n', start - 1);
        const size_t earlier = newline != NULL ? (size_t)(newline + 1 - output.data) : 0;
        terminal_block(&counter, (size_t)2 * INDENT, output.data + earlier, start - earlier);
        if (lines > 0 && out->last_row > 0 && out->rows + counter.rows > out->last_row) {
            break;
        }
        start = earlier;
    }
    terminal_block(out, (size_t)2 * INDENT, output.data + start, output.length - start);
}

/* Sharing out the rows. Each section first gets its `share`, by `rank`, while there is room. Then
 * they get what is left in the same order. */

typedef struct Section {
    void (*show)(Cli *cli, const json_t *job);
    int rank; /* the lowest is the most important */
    size_t share;
} Section;

enum { RANKS = 7 };

static const Section SECTIONS[] = {
    {show_title, 0, 2},     {show_health, 0, 5},       {show_last_edit, 3, 3},
    {show_addition, 6, 2},  {show_mute, 2, 2},         {show_state, 1, 4},
    {show_file, 3, 2},      {show_command, 3, 2},      {show_warnings, 3, 2},
    {show_schedules, 4, 2}, {show_zone, 5, 1},         {show_after, 3, 2},
    {show_followers, 5, 2}, {show_settings, 6, 1},     {show_next, 2, 1},
    {show_days_off, 5, 1},  {show_last_success, 2, 1}, {show_runs, 2, 4},
    {show_processes, 1, 6}, {show_failure, 1, 6},
};

static size_t rows_needed(const Cli *cli, const Section *section, const json_t *job) {
    Cli counting = *cli;
    counting.out = counter_like(&cli->out);
    section->show(&counting, job);
    terminal_free(&counting.out);
    return counting.out.rows;
}

typedef struct Budget {
    size_t needed[COUNT_OF(SECTIONS)];
    size_t given[COUNT_OF(SECTIONS)];
    size_t left;
} Budget;

/* Raises the section's rows towards `most`, as far as there is room. */
static void give(Budget *budget, size_t index, size_t most) {
    const size_t more = MIN(MIN(most, budget->needed[index]) - budget->given[index], budget->left);
    budget->given[index] += more;
    budget->left -= more;
}

static Budget share_rows(const Cli *cli, const json_t *job) {
    Budget budget = {.left = SHORT_ROWS};
    for (int rank = 0; rank < RANKS; rank++) {
        for (size_t i = 0; i < COUNT_OF(SECTIONS); i++) {
            if (SECTIONS[i].rank == rank) {
                budget.needed[i] = rows_needed(cli, &SECTIONS[i], job);
                give(&budget, i,
                     MIN(SECTIONS[i].share, budget.needed[i]) <= budget.left ? SECTIONS[i].share
                                                                             : 0);
            }
        }
    }
    for (int rank = 0; rank <= RANKS; rank++) {
        for (size_t i = 0; i < COUNT_OF(SECTIONS); i++) {
            /* Further events come last, and only for a job that is well. */
            const bool has_turn = SECTIONS[i].show == show_next
                                      ? rank == RANKS && !job_is_unwell(job)
                                      : SECTIONS[i].rank == rank;
            if (has_turn && budget.given[i] > 0) {
                give(&budget, i, SIZE_MAX);
            }
        }
    }
    return budget;
}

void job_status_show(Cli *cli, const json_t *job, bool is_full) {
    Terminal *out = &cli->out;
    const Budget budget = is_full ? (Budget){0} : share_rows(cli, job);
    for (size_t i = 0; i < COUNT_OF(SECTIONS); i++) {
        if (is_full || budget.given[i] > 0) {
            out->last_row = is_full ? 0 : out->rows + budget.given[i];
            SECTIONS[i].show(cli, job);
        }
    }
    out->last_row = 0;
    if (memcmp(budget.given, budget.needed, sizeof budget.given) != 0) {
        terminal_line(out, STYLE_DIM, "This is shortened; --full shows the rest.");
    }
}
