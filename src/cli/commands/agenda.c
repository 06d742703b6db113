#include <assert.h>
#include <inttypes.h>
#include <string.h>

#include "base/host.h"
#include "base/text.h"
#include "calendar/schedule/moment.h"
#include "calendar/time/civil.h"
#include "calendar/time/timespan.h"
#include "calendar/time/timestamp.h"
#include "cli/commands.h"
#include "cli/loader.h"
#include "cli/options.h"
#include "cli/render/reading.h"
#include "cli/render/when.h"
#include "jobs/model/days_off_report.h"
#include "protocol/fields.h"

/* Computing the agenda: the first runs in a range of time, and how many jobs start together. The
 * work is bounded, however many jobs there are and however often they fire. */

typedef struct AgendaRun {
    const Job *job;
    Event event;
    Instant at;
    uint64_t more; /* later runs of the job that this one stands for */
} AgendaRun;

/* One bar of the chart. */
typedef struct AgendaRow {
    Instant from;
    Instant until;
    uint64_t runs;
    uint64_t peak;   /* the most jobs that start in one slot */
    Instant peak_at; /* the first such slot; INSTANT_NONE if none stands out */
    double spread;   /* the estimated jobs' share of each slot */
} AgendaRow;

typedef struct AgendaOptions {
    Instant from;  /* inclusive */
    Instant until; /* exclusive, and later than `from` */
    const Zone *zone;
    HashKey host;
    size_t most_listed;
    uint64_t fold_above; /* a job with more runs than this is listed once */
} AgendaOptions;

/* Owns its arrays, and borrows the jobs. */
typedef struct Agenda {
    ARRAY(AgendaRun) listed; /* the earliest, in order */
    ARRAY(AgendaRow) rows;
    Usec row_length;
    Usec slot_length;
    uint64_t runs;
    size_t jobs;           /* that have a run */
    size_t estimated_jobs; /* those with too many runs to enumerate */
} Agenda;

/* Enumerating a run takes under a microsecond. Counting a row's runs may take a millisecond. */
enum { MOST_FOLLOWED = 4000000, SMALLEST_SHARE = 100, MOST_COUNTED_GROUPS = 128, MOST_ROWS = 32 };

typedef struct Member {
    uint64_t fingerprint;
    const Job *job;
} Member;

/* Jobs with the same events and jitter, which are worked out together. */
typedef struct Group {
    const Member *members;
    size_t size;
    Timetable timetable;
    Usec reach;    /* how long after its event's start a run may come */
    uint64_t cost; /* of following it; UINT64_MAX if that is more than its share */
} Group;

typedef struct Slot {
    uint32_t jobs;
    uint32_t counted_in; /* the last walk that added to it */
} Slot;

/* Keeps the earliest `most` of the runs that it is offered. */
typedef struct Shortlist {
    ARRAY(AgendaRun) runs;
    size_t most;
    Instant cutoff; /* no later run can get in */
} Shortlist;

typedef struct Work {
    const AgendaOptions *options;
    Agenda *agenda;
    Instant origin; /* of the slots */
    Slot *slots;
    size_t slot_count;
    uint32_t walks;
    uint64_t *counted; /* the events in each row, of the group that was counted last */
    Shortlist listed;
    Shortlist own; /* of the current job */
} Work;

#define COMPARE(a, b) (((a) > (b)) - ((a) < (b)))

static int compare_runs(const void *left, const void *right) {
    const AgendaRun *a = left;
    const AgendaRun *b = right;
    return a->at != b->at ? COMPARE(a->at, b->at) : strcmp(a->job->name, b->job->name);
}

static void shortlist_trim(Shortlist *list) {
    if (list->runs.count > 1) {
        qsort(list->runs.items, list->runs.count, sizeof(AgendaRun), compare_runs);
    }
    if (list->runs.count >= list->most && list->most > 0) {
        list->runs.count = list->most;
        list->cutoff = list->runs.items[list->most - 1].at;
    }
}

static bool shortlist_offer(Shortlist *list, AgendaRun run) {
    if (list->most == 0 || run.at > list->cutoff) {
        return false;
    }
    ARRAY_PUSH(&list->runs, run);
    if (list->runs.count >= 2 * list->most) {
        shortlist_trim(list);
    }
    return true;
}

static Usec choose_row_length(Usec span) {
    static const int SECONDS[] = {1,    5,    15,    30,    60,    300,   900,   1800,
                                  3600, 7200, 10800, 21600, 43200, 86400, 604800};
    for (size_t i = 0; i < COUNT_OF(SECONDS); i++) {
        if (span <= SECONDS[i] * USEC_PER_SEC * MOST_ROWS) {
            return SECONDS[i] * USEC_PER_SEC;
        }
    }
    return (span / MOST_ROWS / USEC_PER_WEEK + 1) * USEC_PER_WEEK;
}

/* Rows start at round local times, after a change of offset too. */
static void lay_out(Work *work) {
    const AgendaOptions *options = work->options;
    Agenda *agenda = work->agenda;
    const Usec span = options->until - options->from;
    const Usec length = choose_row_length(span);
    const Usec offset = zone_period(options->zone, options->from).offset;
    agenda->row_length = length;
    agenda->slot_length = length <= USEC_PER_MINUTE     ? USEC_PER_SEC
                          : span <= 3700 * USEC_PER_DAY ? USEC_PER_MINUTE
                                                        : USEC_PER_DAY;
    work->origin = options->from - floor_mod(options->from + offset, MIN(length, USEC_PER_DAY));
    work->slot_count = (size_t)((options->until - work->origin) / agenda->slot_length) + 1;
    work->slots = memory_new(work->slot_count, sizeof(Slot));
    Instant from = work->origin;
    for (Instant end = from + length; from < options->until; end += length) {
        const Usec shift =
            length > USEC_PER_HOUR ? offset - zone_period(options->zone, end).offset : 0;
        const Instant until = MIN(end + shift, options->until);
        if (until > from) {
            ARRAY_PUSH(&agenda->rows,
                       (AgendaRow){.from = from, .until = until, .peak_at = INSTANT_NONE});
            from = until;
        }
    }
}

static AgendaRow *row_at(const Agenda *agenda, Instant instant) {
    AgendaRow *rows = agenda->rows.items;
    assert(rows != NULL);
    size_t index =
        MIN((size_t)((instant - rows[0].from) / agenda->row_length), agenda->rows.count - 1);
    while (index > 0 && instant < rows[index].from) {
        index--;
    }
    while (index + 1 < agenda->rows.count && instant >= rows[index].until) {
        index++;
    }
    return &rows[index];
}

static AgendaRun run_of(const Work *work, const Group *group, const Job *job, Event event) {
    const Instant at = group->reach == 0 ? event.start
                                         : moment_of(job_moment_key(job, work->options->host),
                                                     &event, job->settings->jitter, INSTANT_NONE);
    return (AgendaRun){.job = job, .event = event, .at = at};
}

/* Adds the current job's runs, of which there are `total`, to the list for each of the members. */
static void list_own(Work *work, const Member *members, size_t count, uint64_t total) {
    const bool folded = total > work->options->fold_above;
    shortlist_trim(&work->own);
    const size_t shown = folded ? MIN(work->own.runs.count, 1) : work->own.runs.count;
    for (size_t i = 0; i < shown; i++) {
        AgendaRun run = work->own.runs.items[i];
        run.more = folded ? total - 1 : 0;
        for (size_t j = 0; j < count; j++) {
            run.job = members[j].job;
            if (!shortlist_offer(&work->listed, run)) {
                break;
            }
        }
    }
    work->own.runs.count = 0;
    work->own.cutoff = work->listed.cutoff;
    work->agenda->runs += total * count;
    work->agenda->jobs += total > 0 ? count : 0;
}

static Instant walk_start(const Work *work, const Group *group) {
    return work->options->from - MIN(group->reach, work->options->from) - 1;
}

/* Goes through each run of `count` members that run at the same moments. */
static void follow(Work *work, const Group *group, const Member *members, size_t count) {
    const AgendaOptions *options = work->options;
    uint64_t total = 0;
    work->walks++;
    Event event = {.start = walk_start(work, group)};
    while (timetable_next(&group->timetable, event.start, &event) && event.start < options->until) {
        const AgendaRun run = run_of(work, group, members->job, event);
        if (run.at < options->from || run.at >= options->until) {
            continue;
        }
        Slot *slot = &work->slots[(run.at - work->origin) / work->agenda->slot_length];
        slot->jobs += slot->counted_in != work->walks ? (uint32_t)count : 0;
        slot->counted_in = work->walks;
        row_at(work->agenda, run.at)->runs += count;
        shortlist_offer(&work->own, run);
        total++;
    }
    list_own(work, members, count, total);
}

static void count_rows(Work *work, const Group *group) {
    for (size_t i = 0; i < work->agenda->rows.count; i++) {
        const AgendaRow *row = &work->agenda->rows.items[i];
        const Instant from = MAX(row->from, work->options->from);
        work->counted[i] = timetable_count(&group->timetable, from - 1, row->until - 1).count;
    }
}

/* Uses the last counted events as the group's, and assumes that they are spread evenly in each
 * row. */
static void estimate(Work *work, const Group *group) {
    const AgendaOptions *options = work->options;
    Agenda *agenda = work->agenda;
    uint64_t total = 0;
    for (size_t i = 0; i < agenda->rows.count; i++) {
        AgendaRow *row = &agenda->rows.items[i];
        const Instant from = MAX(row->from, options->from);
        const uint64_t events = work->counted[i];
        const double per_slot =
            (double)events * (double)agenda->slot_length / (double)(row->until - from);
        row->runs += events * group->size;
        row->spread += MIN(per_slot, 1.0) * (double)group->size;
        total += events;
    }
    const size_t wanted = total > options->fold_above ? 1 : options->most_listed;
    for (const Member *member = group->members; member < group->members + group->size; member++) {
        Event event = {.start = options->from - 1};
        for (size_t i = 0; i < wanted && timetable_next(&group->timetable, event.start, &event) &&
                           event.start < options->until && event.start <= work->listed.cutoff;
             i++) {
            shortlist_offer(&work->own, run_of(work, group, member->job, event));
        }
        list_own(work, member, 1, total);
    }
    agenda->estimated_jobs += group->size;
}

static void find_peaks(const Work *work) {
    const Agenda *agenda = work->agenda;
    for (size_t i = 0; i < work->slot_count; i++) {
        if (work->slots[i].jobs == 0) {
            continue;
        }
        const Instant start = work->origin + (Usec)i * agenda->slot_length;
        AgendaRow *row = row_at(agenda, start);
        if (work->slots[i].jobs > row->peak) {
            row->peak = work->slots[i].jobs;
            row->peak_at = start;
        }
    }
    for (size_t i = 0; i < agenda->rows.count; i++) {
        AgendaRow *row = &agenda->rows.items[i];
        const uint64_t whole = (uint64_t)row->spread;
        row->peak += whole + (row->spread > (double)whole);
    }
}

static Member member_of(const Job *job) {
    return (Member){hash_add_number(job_events_fingerprint(job), job->settings->jitter), job};
}

static int compare_members(const void *a, const void *b) {
    return COMPARE(((const Member *)a)->fingerprint, ((const Member *)b)->fingerprint);
}

static int compare_costs(const void *a, const void *b) {
    return COMPARE(((const Group *)a)->cost, ((const Group *)b)->cost);
}

/* Of the `total` members, the group that starts at `first`. */
static Group group_at(const Work *work, const Member *members, size_t first, size_t total,
                      JobRoom *room) {
    Group group = {.members = members + first,
                   .timetable = job_timetable_in(members[first].job, room)};
    while (first + group.size < total &&
           group.members[group.size].fingerprint == group.members->fingerprint) {
        group.size++;
    }
    group.reach = MIN(group.members->job->settings->jitter, INSTANT_MAX) +
                  timetable_longest_window(&group.timetable);
    const uint64_t share = MAX((uint64_t)MOST_FOLLOWED * group.size / total, SMALLEST_SHARE);
    uint64_t events = 0;
    Event event = {.start = walk_start(work, &group)};
    while (events <= share && timetable_next(&group.timetable, event.start, &event) &&
           event.start < work->options->until) {
        events++;
    }
    group.cost = events <= share ? events * (group.reach > 0 ? group.size : 1) : UINT64_MAX;
    return group;
}

/* If there are too many groups to count, it counts a sample. */
static void estimate_all(Work *work, const Group *groups, size_t count) {
    size_t jobs = 0;
    for (size_t i = 0; i < count; i++) {
        jobs += groups[i].size;
    }
    const size_t stride = count > MOST_COUNTED_GROUPS ? jobs / MOST_COUNTED_GROUPS : 1;
    work->counted = memory_new(work->agenda->rows.count, sizeof(uint64_t));
    for (size_t i = 0, uncounted = stride; i < count; i++) {
        uncounted += groups[i].size;
        if (uncounted >= stride) {
            count_rows(work, &groups[i]);
            uncounted = 0;
        }
        estimate(work, &groups[i]);
    }
    free(work->counted);
}

/* The cheapest groups are followed first, so that as many as can be are exact. */
static void work_through(Work *work, const Member *members, size_t count) {
    Group *groups = memory_new(count, sizeof(Group));
    AUTO_FREE JobRoom *rooms = memory_new(count, sizeof(JobRoom));
    Group *end = groups;
    for (size_t i = 0; i < count; i += end->size, end++) {
        *end = group_at(work, members, i, count, &rooms[end - groups]);
    }
    qsort(groups, (size_t)(end - groups), sizeof(Group), compare_costs);
    const Group *group = groups;
    for (uint64_t budget = MOST_FOLLOWED; group < end && group->cost <= budget; group++) {
        budget -= group->cost;
        const size_t together = group->reach == 0 ? group->size : 1;
        for (size_t i = 0; group->cost > 0 && i < group->size; i += together) {
            follow(work, group, group->members + i, together);
        }
    }
    estimate_all(work, group, (size_t)(end - group));
    free(groups);
}

/* Broken and disabled jobs have no runs. */
static Agenda agenda_make(Job *const *jobs, size_t count, const AgendaOptions *options) {
    Agenda agenda = {0};
    const Shortlist empty = {.most = options->most_listed, .cutoff = options->until - 1};
    Work work = {.options = options, .agenda = &agenda, .listed = empty, .own = empty};
    lay_out(&work);

    Member *members = memory_new(count, sizeof(Member));
    size_t member_count = 0;
    for (size_t i = 0; i < count; i++) {
        if (job_is_usable(jobs[i]) && jobs[i]->settings->enabled) {
            members[member_count++] = member_of(jobs[i]);
        }
    }
    qsort(members, member_count, sizeof(Member), compare_members);
    work_through(&work, members, member_count);
    find_peaks(&work);

    shortlist_trim(&work.listed);
    agenda.listed.items = work.listed.runs.items;
    agenda.listed.count = work.listed.runs.count;
    free(work.own.runs.items);
    free(work.slots);
    free(members);
    return agenda;
}

static void agenda_free(Agenda *agenda) {
    free(agenda->listed.items);
    free(agenda->rows.items);
}

/* The runs that holidays remove or move within the agenda's range. */

enum { MOST_STEPS = 500000 };

typedef struct Dated {
    Instant start;
    json_t *day;
} Dated;

static int compare_dated(const void *left, const void *right) {
    const Dated *a = left;
    const Dated *b = right;
    return a->start != b->start ? (a->start > b->start) - (a->start < b->start)
                                : strcmp(field_text(a->day, "job"), field_text(b->day, "job"));
}

static json_t *in_order(const json_t *days) {
    const size_t count = json_array_size(days);
    AUTO_FREE Dated *all = memory_new(count + 1, sizeof *all);
    for (size_t i = 0; i < count; i++) {
        all[i] = (Dated){field_instant(json_array_get(days, i), "start"), json_array_get(days, i)};
    }
    qsort(all, count, sizeof *all, compare_dated);
    json_t *sorted = json_array();
    for (size_t i = 0; i < count; i++) {
        json_array_append(sorted, all[i].day);
    }
    return sorted;
}

/* The objects of jobs/model/days_off_report.h, each with its "job", in order. The work is bounded,
 * so with very many jobs the later ones may be missing. */
static json_t *agenda_days_off(Job *const *jobs, size_t count, const AgendaOptions *options) {
    AUTO_JSON *days = json_array();
    size_t steps = 0;
    for (size_t i = 0; i < count; i++) {
        const JobSettings *settings = jobs[i]->settings;
        if (!job_is_usable(jobs[i]) || !settings->enabled ||
            (settings->holiday_file_count == 0 && settings->on_except == ON_EXCEPT_SKIP)) {
            continue;
        }
        const Timetable timetable = job_timetable(jobs[i]);
        const DaysOffSource source = {&timetable, settings->holiday_files,
                                      settings->holiday_file_count};
        DaysOffWalk walk = days_off_walk(&timetable, options->from, options->until - 1, true);
        const size_t first = json_array_size(days);
        while (json_array_size(days) - first <= options->most_listed && steps++ < MOST_STEPS &&
               days_off_step(&walk, &source, days)) {
        }
        for (size_t j = first; j < json_array_size(days); j++) {
            json_object_set_new(json_array_get(days, j), "job", json_text(jobs[i]->name));
        }
    }
    return in_order(days);
}

/* The command and its output. */

enum { USUALLY_LISTED = 30, USUALLY_LISTED_IN_JSON = 10000, MOST_LISTED = 100000, FOLD_ABOVE = 12 };
enum { ROOM_BESIDE_BAR = 52, SHORTEST_BAR = 8, LONGEST_BAR = 60 };

static const Option OPTION_FOR = {"for", 0, "SPAN", "how far to look ahead (default 1d)"};
static const Option OPTION_COUNT = {"count", 'n', "N",
                                    "how many runs to list (default 30; 10000 with --json)"};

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
    terminal_line(&cli->out, STYLE_BOLD, "Peaks: the most jobs that start in the same %s",
                  slot_name(agenda));
    grid_show(&grid, &cli->out);
}

static void show_peak(Cli *cli, const Agenda *agenda) {
    Terminal *out = &cli->out;
    const AgendaRow *busiest = busiest_row(agenda);
    terminal_end_line(out);
    terminal_hang(out, 2);
    if (busiest->peak <= 1) {
        terminal_line(out, STYLE_PLAIN, "No two jobs start in the same %s.", slot_name(agenda));
    } else {
        AUTO_BUFFER when = {0};
        timestamp_format(&when, MAX(busiest->peak_at, busiest->from), cli->zone);
        terminal_line(out, STYLE_PLAIN, "The highest peak is %" PRIu64 " jobs at %s.",
                      busiest->peak, when.data);
    }
    if (agenda->estimated_jobs > 0) {
        terminal_hang(out, 2);
        terminal_line(out, STYLE_DIM,
                      "The runs of %zu job%s are too many to count one by one. They are estimated, "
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
    show_peak(cli, agenda);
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
    .summary = "list upcoming runs, and chart how many start together",
    .details = "Lists the upcoming runs of the jobs in the given files and directories, and charts "
               "how many jobs start together. Without PATH, it reads the daemon's job directories. "
               "Random delays are the same as the daemon on this host would choose. It does not "
               "ask the daemon, so it does not know which jobs are paused.",
    .example = "--from tomorrow --for 6h",
    .options = {&OPTION_FROM, &OPTION_FOR, &OPTION_COUNT, &OPTION_TZ, &OPTION_CONFIG,
                &OPTION_FIVE_FIELDS},
    .run = run,
};
