#include <inttypes.h>

#include "base/host.h"
#include "base/text.h"
#include "calendar/time/timespan.h"
#include "calendar/time/timestamp.h"
#include "cli/agenda.h"
#include "cli/agenda_days_off.h"
#include "cli/commands.h"
#include "cli/loader.h"
#include "cli/options.h"
#include "cli/render/days_off.h"
#include "cli/render/reading.h"
#include "cli/render/when.h"

enum { USUALLY_LISTED = 30, USUALLY_LISTED_IN_JSON = 10000, MOST_LISTED = 100000, FOLD_ABOVE = 12 };
enum { ROOM_BESIDE_BAR = 52, SHORTEST_BAR = 8, LONGEST_BAR = 60 };

static const Option OPTION_FOR = {"for", 0, "SPAN", "how far to look (1d)"};
static const Option OPTION_COUNT = {"count", 'n', "N", "how many runs to list (30; in JSON 10000)"};

static const char *slot_name(const Agenda *agenda) {
    return agenda->slot_length == USEC_PER_SEC      ? "second"
           : agenda->slot_length == USEC_PER_MINUTE ? "minute"
                                                    : "day";
}

static void show_runs(Cli *cli, const Agenda *agenda) {
    static const Column COLUMNS[] = {{"WHEN", COLUMN_TEXT, 0},
                                     {"", COLUMN_NUMBER, 1},
                                     {"JOB", COLUMN_NAME, 0},
                                     {"", COLUMN_TEXT, 0}};
    AUTO_GRID grid = GRID_OF(COLUMNS);
    uint64_t unlisted = agenda->runs;
    for (size_t i = 0; i < agenda->listed.count; i++) {
        const AgendaRun *run = &agenda->listed.items[i];
        when_add_absolute_cell(&grid, cli, run->at);
        when_add_relative_cell(&grid, cli, run->at);
        grid_add(&grid, STYLE_BOLD, run->job->name);
        AUTO_FREE char *more = text_format("and %" PRIu64 " more", run->more);
        grid_add(&grid, STYLE_DIM, run->more > 0 ? more : "");
        unlisted -= 1 + run->more;
    }
    grid_show(&grid, &cli->out);
    if (unlisted > 0) {
        terminal_line(&cli->out, STYLE_DIM, "and %" PRIu64 " other run%s; -n lists more", unlisted,
                      text_plural(unlisted));
    }
    terminal_end_line(&cli->out);
}

/* With the date if `dated`, and as finely as `precision` needs. */
static void add_time_cell(Grid *grid, const Cli *cli, Instant instant, bool dated, Usec precision) {
    const LocalTime at = local_time(instant, cli->zone);
    AUTO_BUFFER text = {0};
    if (dated && precision >= USEC_PER_DAY) {
        buffer_printf(&text, "%.3s %d-%02d-%02d", civil_weekday_name(civil_weekday(at.days)),
                      at.date.year, at.date.month, at.date.day);
    } else if (dated) {
        buffer_printf(&text, "%.3s %02d ", civil_month_name(at.date.month), at.date.day);
    }
    if (precision < USEC_PER_DAY) {
        buffer_printf(&text, "%02d:%02d", at.hour, at.minute);
    }
    if (precision < USEC_PER_MINUTE) {
        buffer_printf(&text, ":%02d", at.second);
    }
    grid_add(grid, STYLE_PLAIN, text.data);
}

static void add_bar_cell(Grid *grid, const Terminal *out, uint64_t value, uint64_t highest) {
    const size_t spare = out->width - MIN(out->width, (size_t)ROOM_BESIDE_BAR);
    const size_t room = MIN(MAX(spare, (size_t)SHORTEST_BAR), (size_t)LONGEST_BAR);
    /* While it fits, one block is one job. */
    const uint64_t blocks = highest <= room ? value : (value * room + highest - 1) / highest;
    AUTO_BUFFER bar = {0};
    for (uint64_t i = 0; i < blocks; i++) {
        buffer_add(&bar, out->unicode ? "■" : "#");
    }
    grid_add(grid, value == highest && value > 1 ? STYLE_WARNING : STYLE_ACCENT, buffer_text(&bar));
}

static const AgendaRow *busiest_row(const Agenda *agenda) {
    const AgendaRow *busiest = agenda->rows.items;
    for (size_t i = 1; i < agenda->rows.count; i++) {
        busiest = agenda->rows.items[i].peak > busiest->peak ? &agenda->rows.items[i] : busiest;
    }
    return busiest;
}

static void show_chart(Cli *cli, const Agenda *agenda) {
    static const Column COLUMNS[] = {{"FROM", COLUMN_TEXT, 0},
                                     {"RUNS", COLUMN_NUMBER, 1},
                                     {"BUSIEST", COLUMN_TEXT, 2},
                                     {"JOBS", COLUMN_NUMBER, 0},
                                     {"", COLUMN_TEXT, 0}};
    const uint64_t highest = busiest_row(agenda)->peak;
    AUTO_GRID grid = GRID_OF(COLUMNS);
    for (size_t i = 0; i < agenda->rows.count; i++) {
        const AgendaRow *row = &agenda->rows.items[i];
        add_time_cell(&grid, cli, row->from, true, agenda->row_length);
        grid_printf(&grid, row->runs > 0 ? STYLE_PLAIN : STYLE_DIM, "%" PRIu64, row->runs);
        if (row->peak_at != INSTANT_NONE) {
            add_time_cell(&grid, cli, row->peak_at, agenda->row_length > USEC_PER_DAY,
                          agenda->slot_length);
        } else {
            grid_add(&grid, STYLE_PLAIN, "");
        }
        AUTO_FREE char *peak = text_format("%" PRIu64, row->peak);
        grid_add(&grid, STYLE_PLAIN, row->peak > 0 ? peak : "");
        add_bar_cell(&grid, &cli->out, row->peak, highest);
    }
    terminal_hang(&cli->out, 2);
    terminal_line(&cli->out, STYLE_BOLD, "Pile-ups: the most jobs that start in the same %s",
                  slot_name(agenda));
    grid_show(&grid, &cli->out);
}

static void show_verdict(Cli *cli, const Agenda *agenda) {
    Terminal *out = &cli->out;
    const AgendaRow *busiest = busiest_row(agenda);
    terminal_end_line(out);
    terminal_hang(out, 2);
    if (busiest->peak <= 1) {
        terminal_line(out, STYLE_PLAIN, "No two jobs start in the same %s.", slot_name(agenda));
    } else {
        AUTO_BUFFER when = {0};
        timestamp_format(&when, MAX(busiest->peak_at, busiest->from), cli->zone);
        terminal_line(out, STYLE_PLAIN, "The biggest pile-up is %" PRIu64 " jobs at %s.",
                      busiest->peak, when.data);
    }
    if (agenda->estimated_jobs > 0) {
        terminal_hang(out, 2);
        terminal_line(out, STYLE_DIM,
                      "The runs of %zu job%s are too many to place one by one: they are estimated, "
                      "and spread evenly over each row.",
                      agenda->estimated_jobs, text_plural(agenda->estimated_jobs));
    }
}

static void show(Cli *cli, const Agenda *agenda, const AgendaOptions *options,
                 const json_t *days_off) {
    AUTO_BUFFER stretch = {0};
    timespan_format(&stretch, options->until - options->from, 1);
    buffer_add(&stretch, " from ");
    timestamp_format(&stretch, whole_second(options->from), cli->zone);
    terminal_hang(&cli->out, 2);
    if (agenda->runs == 0) {
        terminal_line(&cli->out, STYLE_PLAIN, "No job runs in the %s.", stretch.data);
        days_off_show(cli, days_off, options->most_listed);
        return;
    }
    terminal_line(&cli->out, STYLE_BOLD, "%s%" PRIu64 " run%s of %zu job%s in the %s",
                  agenda->estimated_jobs > 0 ? "About " : "", agenda->runs,
                  text_plural(agenda->runs), agenda->jobs, text_plural(agenda->jobs), stretch.data);
    terminal_end_line(&cli->out);
    if (agenda->listed.count > 0) {
        show_runs(cli, agenda);
    }
    if (options->most_listed > 0 && json_array_size(days_off) > 0) {
        days_off_show(cli, days_off, options->most_listed);
        terminal_end_line(&cli->out);
    }
    show_chart(cli, agenda);
    show_verdict(cli, agenda);
}

static void show_json(Cli *cli, const Agenda *agenda, const AgendaOptions *options,
                      json_t *days_off) {
    json_t *events = json_array();
    for (size_t i = 0; i < agenda->listed.count; i++) {
        const AgendaRun *run = &agenda->listed.items[i];
        json_t *event = event_json(&run->event, run->at, cli->zone);
        json_object_set_new(event, "job", json_text(run->job->name));
        json_array_append_new(events, event);
    }
    json_t *chart = json_array();
    for (size_t i = 0; i < agenda->rows.count; i++) {
        const AgendaRow *row = &agenda->rows.items[i];
        json_t *peak_at =
            row->peak_at != INSTANT_NONE ? instant_json(row->peak_at, cli->zone) : NULL;
        json_array_append_new(chart, json_pack("{so sI sI so?}", "from",
                                               instant_json(row->from, cli->zone), "runs",
                                               (json_int_t)row->runs, "peak", (json_int_t)row->peak,
                                               "peak_at", peak_at));
    }
    AUTO_JSON *answer = json_pack(
        "{so so sI sI sI sI sb so so}", "from", instant_json(options->from, cli->zone), "until",
        instant_json(options->until, cli->zone), "runs", (json_int_t)agenda->runs, "jobs",
        (json_int_t)agenda->jobs, "estimated_jobs", (json_int_t)agenda->estimated_jobs, "slot_usec",
        (json_int_t)agenda->slot_length, "truncated", agenda->listed.count < agenda->runs, "events",
        events, "chart", chart);
    json_object_set(answer, "days_off", days_off);
    terminal_json(&cli->out, answer);
}

static int run(Cli *cli) {
    Usec span = USEC_PER_DAY;
    uint64_t listed = cli->json ? USUALLY_LISTED_IN_JSON : USUALLY_LISTED;
    int status = option_number(cli, &OPTION_COUNT, 0, MOST_LISTED, &listed);
    if (status == EXIT_DONE) {
        status = option_span(cli, &OPTION_FOR, &span);
    }
    if (status != EXIT_DONE) {
        return status;
    }
    if (span > INSTANT_MAX - cli->now) {
        return cli_fail(cli, "--for reaches beyond the year 9999");
    }
    AUTO_LOADER loader;
    if ((status = loader_load(&loader, cli)) != EXIT_DONE) {
        return status;
    }
    const AgendaOptions options = {.from = cli->now,
                                   .until = cli->now + span,
                                   .zone = cli->zone,
                                   .host = host_key(),
                                   .most_listed = (size_t)listed,
                                   .fold_above = cli->json ? UINT64_MAX : FOLD_ABOVE};
    CLEANUP(agenda_free)
    Agenda agenda = agenda_make(loader.jobs, loader.job_count, &options);
    AUTO_JSON *days_off = agenda_days_off(loader.jobs, loader.job_count, &options);
    if (cli->json) {
        show_json(cli, &agenda, &options, days_off);
    } else if (loader.job_count == 0) {
        loader_show_places(&loader);
    } else {
        show(cli, &agenda, &options, days_off);
    }
    return loader.errors > 0 ? EXIT_FAILED : EXIT_DONE;
}

const Command COMMAND_AGENDA = {
    .name = "agenda",
    .operands = "[PATH...]",
    .most_operands = SIZE_MAX,
    .summary = "list all jobs' coming runs and chart pile-ups",
    .details = "Lists the coming runs of the jobs in the files and directories, or else in the "
               "daemon's job directories, and charts how many jobs start together. Random delays "
               "are drawn as the daemon on this host draws them. It reads only files, so it does "
               "not know which jobs are paused.",
    .example = "--from tomorrow --for 6h",
    .options = {&OPTION_FROM, &OPTION_FOR, &OPTION_COUNT, &OPTION_TZ, &OPTION_CONFIG,
                &OPTION_FIVE_FIELDS},
    .run = run,
};
