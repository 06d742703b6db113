#include "cli/agenda.h"

#include <assert.h>
#include <string.h>

#include "calendar/schedule/moment.h"
#include "calendar/time/civil.h"

/* Following a run takes a fraction of a microsecond; counting a row's may take a millisecond. */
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
    Shortlist own; /* of the job in hand */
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
                                         : moment_of(moment_key(work->options->host, job->name),
                                                     &event, job->settings->jitter, INSTANT_NONE);
    return (AgendaRun){.job = job, .event = event, .at = at};
}

/* Passes the runs of the job in hand, of which there are `total`, on to the list as theirs. */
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

/* Takes the counted events to be the group's, and to be spread evenly over each row. */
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
    return (Member){hash_add_number(job_events_print(job), job->settings->jitter), job};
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

/* Where there are too many groups to count, a sample stands for them. */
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

Agenda agenda_make(Job *const *jobs, size_t count, const AgendaOptions *options) {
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

void agenda_free(Agenda *agenda) {
    free(agenda->listed.items);
    free(agenda->rows.items);
}
