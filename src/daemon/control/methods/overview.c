/* `overview`: what the web pages and /healthz show. It counts the jobs, picks one page of them, and
 * then builds their rows. */
#include <ctype.h>
#include <fnmatch.h>
#include <string.h>

#include "base/clock.h"
#include "base/text.h"
#include "daemon/control/overview_row.h"
#include "daemon/control/views.h"

/* A job's place in the order: the highest rank first, and then by name. */
typedef struct Pick {
    int rank;
    char *name;
} Pick;

typedef struct Overview {
    Task task;
    size_t slot;
    json_int_t count;
    json_int_t with_health[HEALTH_COUNT];
    json_int_t ok_but_failed;
    Health wanted; /* HEALTH_COUNT for any */
    json_int_t matched;
    Pick cursor;       /* the page begins past this, in `direction`; it has no name for the first */
    int direction;     /* 1, or -1 for `before` */
    json_int_t passed; /* matches that are not past the cursor */
    Pick picks[OVERVIEW_MOST_JOBS + 1]; /* the nearest to the cursor first */
    size_t pick_count;
    size_t most_picks;
    size_t picks_done;
    RowBuilder row;
    json_t *jobs;
} Overview;

/* One digit each. A paused job comes early, so that the pause is not forgotten. RANK_FAILED is for
 * a job that is still ok, because it waits for a retry or has not failed often enough. */
enum { RANK_OFF, RANK_FINE, RANK_PAUSED, RANK_FAILED, RANK_FIRST_BAD };

static int rank_of(const Entry *entry) {
    const Health health = entry_health(entry);
    if (health_is_bad(health)) {
        return RANK_FIRST_BAD + (int)(health - HEALTH_OVERDUE);
    }
    if (health == HEALTH_OK &&
        (entry_last_run_failed(entry) || entry_find_pending(entry, STAGE_RETRY) != NULL)) {
        return RANK_FAILED;
    }
    return entry->state.paused ? RANK_PAUSED : health == HEALTH_OK ? RANK_FINE : RANK_OFF;
}

static bool is_nearer(const Overview *overview, Pick a, Pick b) {
    return overview->direction * (a.rank != b.rank ? b.rank - a.rank : strverscmp(a.name, b.name)) <
           0;
}

static bool matches_search(const Call *call, const Job *job) {
    const char *text = request_text(&call->request, "search");
    if (text == NULL || strcasestr(job->name, text) != NULL ||
        fnmatch(text, job->name, FNM_CASEFOLD) == 0) {
        return true;
    }
    if (job->schedule_count > 0 && strcasestr(job_schedule(job, 0).text, text) != NULL) {
        return true;
    }
    AUTO_BUFFER schedule = {0};
    job_add_schedule(&schedule, job, call->view->zone);
    return strcasestr(buffer_text(&schedule), text) != NULL;
}

static void insert_pick(Overview *overview, Pick pick) {
    Pick *picks = overview->picks;
    size_t low = 0;
    for (size_t high = overview->pick_count; low < high;) {
        const size_t middle = (low + high) / 2;
        if (is_nearer(overview, pick, picks[middle])) {
            high = middle;
        } else {
            low = middle + 1;
        }
    }
    if (low == overview->most_picks) {
        return;
    }
    memmove(picks + low + 1, picks + low, (overview->pick_count++ - low) * sizeof pick);
    picks[low] = (Pick){pick.rank, text_copy(pick.name)};
    if (overview->pick_count > overview->most_picks) {
        free(picks[--overview->pick_count].name);
    }
}

static void count_and_pick(const Call *call, Overview *overview, const Entry *entry) {
    const Health health = entry_health(entry);
    const Pick pick = {rank_of(entry), (char *)entry->job->name};
    overview->count++;
    overview->with_health[health]++;
    overview->ok_but_failed += pick.rank == RANK_FAILED;
    if ((overview->wanted != HEALTH_COUNT && health != overview->wanted) ||
        !matches_search(call, entry->job)) {
        return;
    }
    overview->matched++;
    if (overview->cursor.name != NULL && !is_nearer(overview, overview->cursor, pick)) {
        overview->passed++;
    } else {
        insert_pick(overview, pick);
    }
}

static void work_on_pick(const Call *call, Overview *overview) {
    const Pick *pick = &overview->picks[overview->picks_done];
    const Entry *entry = call_entry_named(call, pick->name);
    json_t *row = entry != NULL ? row_builder_step(&overview->row, call, entry) : NULL;
    if (row != NULL) {
        AUTO_FREE char *cursor = text_format("%d%s", pick->rank, pick->name);
        json_object_set_new(row, "cursor", json_text(cursor));
        json_array_insert_new(overview->jobs,
                              overview->direction > 0 ? json_array_size(overview->jobs) : 0, row);
    }
    if (entry == NULL || row != NULL) {
        row_builder_free(&overview->row);
        overview->picks_done++;
    }
}

static json_t *answer_json(const Call *call, const Overview *overview) {
    const DaemonView *view = call->view;
    const bool sees_all = caller_sees_all(&call->caller);
    const json_int_t earlier = overview->direction > 0 ? overview->passed
                                                       : overview->matched - overview->passed -
                                                             (json_int_t)overview->pick_count;
    return json_pack("{so sb sI so sI sI sb sI sI sI sO}", "now",
                     overview_time_json(overview->row.now, view->zone), "fleet",
                     sees_all && view->fleet != NULL, "count", overview->count, "health",
                     health_counts_json(overview->with_health), "ok_but_failed",
                     overview->ok_but_failed, "file_errors",
                     (json_int_t)(sees_all ? catalog_error_count(view->catalog) : 0),
                     "store_failing", sees_all && store_error(view->store) != NULL, "troubles",
                     (json_int_t)(sees_all ? daemon_view_trouble_count(view) : 0), "matched",
                     overview->matched, "earlier", earlier, "jobs", overview->jobs);
}

static bool overview_step(const Call *call, Task *task) {
    Overview *overview = (Overview *)task;
    if (overview->slot < planner_slot_count(call->view->planner)) {
        const Entry *entry = call_entry_at(call, overview->slot++);
        if (entry != NULL) {
            count_and_pick(call, overview, entry);
        }
    } else if (overview->picks_done < overview->pick_count) {
        overview->slot = SIZE_MAX; /* jobs that are added from now on are left out */
        work_on_pick(call, overview);
    } else {
        peer_answer(call->peer, answer_json(call, overview));
        return false;
    }
    return true;
}

static void overview_destroy(Task *task) {
    Overview *overview = (Overview *)task;
    for (size_t i = 0; i < overview->pick_count; i++) {
        free(overview->picks[i].name);
    }
    free(overview->cursor.name);
    row_builder_free(&overview->row);
    json_decref(overview->jobs);
}

static void handle_overview(const Call *call) {
    const Request *request = &call->request;
    const char *health = request_text(request, "health");
    const char *before = request_text(request, "before");
    const char *cursor = before != NULL ? before : request_text(request, "after");
    if (health != NULL && health_from_name(health) == HEALTH_COUNT) {
        peer_refuse(call->peer, "bad-request",
                    "'health' must be ok, off, overdue, failing, stuck or broken");
        return;
    }
    if (cursor != NULL && !isdigit((unsigned char)cursor[0])) {
        peer_refuse(call->peer, "bad-request", "'after' and 'before' take the cursor of a job");
        return;
    }
    Overview overview = {.task = {overview_step, overview_destroy, 0},
                         .wanted = health_from_name(health),
                         .cursor = {cursor != NULL ? cursor[0] - '0' : 0,
                                    cursor != NULL ? text_copy(cursor + 1) : NULL},
                         .direction = before != NULL ? -1 : 1,
                         .most_picks = (size_t)request_number(request, "n"),
                         .row = {.now = clock_now().wall, .is_alone = request->job != NULL},
                         .jobs = json_array()};
    if (request->job != NULL) {
        const Entry *entry = call_entry_named(call, request->job);
        overview.slot = SIZE_MAX;
        overview.most_picks = 1;
        if (entry != NULL) {
            count_and_pick(call, &overview, entry);
        }
    }
    peer_start_task(call->peer, &overview.task, sizeof overview);
}

const Method METHOD_OVERVIEW = {"overview", handle_overview,
                                .parameters = {{"n", PARAMETER_NUMBER, OVERVIEW_MOST_JOBS, false},
                                               OPTIONAL_JOB,
                                               {"search", PARAMETER_TEXT, LONGEST_NAME, false},
                                               {"health", PARAMETER_TEXT, LONGEST_NAME, false},
                                               {"after", PARAMETER_TEXT, LONGEST_NAME + 1, false},
                                               {"before", PARAMETER_TEXT, LONGEST_NAME + 1, false}},
                                .web = WEB_PUBLIC};
