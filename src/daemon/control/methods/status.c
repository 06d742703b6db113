/* `status` of the daemon. That of a job is in job_status.c. */
#include <unistd.h>

#include "daemon/control/methods/job_status.h"
#include "daemon/control/views.h"

enum { MOST_UNWELL_SHOWN = 10 };

typedef struct StatusCounts {
    Task task;
    size_t slot;
    json_int_t jobs;
    json_int_t broken;
    json_int_t ambiguous;
    json_int_t paused;
    json_int_t running;
    json_int_t queued;
    Instant next;
    size_t next_slot;
    json_int_t with_health[HEALTH_COUNT];
    size_t unwell[MOST_UNWELL_SHOWN]; /* slots */
    size_t unwell_count;
} StatusCounts;

static void count_entry(const Call *call, StatusCounts *counts, const Entry *entry) {
    counts->jobs++;
    counts->with_health[entry_health(entry)]++;
    /* A trusted caller finds a broken job under "problems" instead. */
    if (job_needs_attention(call, entry) &&
        !(call->caller.trusted && job_error(entry->job) != NULL) &&
        counts->unwell_count++ < MOST_UNWELL_SHOWN) {
        counts->unwell[counts->unwell_count - 1] = counts->slot - 1;
    }
    counts->broken += job_error(entry->job) != NULL;
    counts->ambiguous += job_is_ambiguous(entry->job);
    counts->paused += entry->state.paused;
    counts->running += entry->running;
    counts->queued += entry_find_pending(entry, STAGE_DUE) != NULL;
    if (entry->next_start < counts->next || entry->state.pending_count > 0) {
        const Instant next = planner_next_moment(call->view->planner, entry);
        counts->next_slot = next < counts->next ? counts->slot - 1 : counts->next_slot;
        counts->next = MIN(counts->next, next);
    }
}

static void add_trusted_fields(json_t *answer, const Call *call) {
    const DaemonView *view = call->view;
    const Config *config = view->config;
    json_t *directories = json_array();
    for (size_t i = 0; i < config->sources[SOURCE_JOB_FILE].count; i++) {
        json_array_append_new(directories, json_text(config->sources[SOURCE_JOB_FILE].items[i]));
    }
    AUTO_JSON *fields =
        json_pack("{so so so so sI sI sI so so}", "config", json_text(config->path), "directories",
                  directories, "state", json_text(config->state), "socket", json_text(view->socket),
                  "running", (json_int_t)planner_run_count(view->planner), "max_running",
                  (json_int_t)MIN(config->max_running, view->most_supervisors), "files_parsed",
                  (json_int_t)catalog_files_parsed(view->catalog), "store_error",
                  json_text(store_error(view->store)), "problems",
                  reload_report_problems(call->controls->report, view->catalog));
    json_object_update(answer, fields);
    json_object_set_new(answer, "undelivered",
                        json_integer((json_int_t)alert_retry_undelivered_count(view->alert_retry)));
    json_object_set_new(answer, "state_in_memory", json_boolean(!store_is_on_disk(view->store)));
    json_object_set_new(answer, "troubles", daemon_troubles_json(call));
    json_object_set_new(answer, "http", json_text(view->http));
}

static json_t *next_json(const Call *call, const StatusCounts *counts) {
    const Entry *entry = call_entry_at(call, counts->next_slot);
    if (counts->next == INSTANT_NEVER || entry == NULL) {
        return json_null();
    }
    return json_pack("{so so}", "job", json_text(entry->job->name), "at",
                     instant_json(counts->next, call->view->zone));
}

static void add_health(json_t *answer, const Call *call, const StatusCounts *counts) {
    json_t *unwell = json_array();
    for (size_t i = 0; i < MIN(counts->unwell_count, (size_t)MOST_UNWELL_SHOWN); i++) {
        const Entry *entry = call_entry_at(call, counts->unwell[i]);
        json_array_append_new(unwell, entry != NULL ? job_json(call, entry) : NULL);
    }
    json_object_set_new(answer, "health", health_counts_json(counts->with_health));
    json_object_set_new(answer, "unwell", unwell);
    json_object_set_new(answer, "more_unwell",
                        json_boolean(counts->unwell_count > MOST_UNWELL_SHOWN));
}

static bool count_step(const Call *call, Task *task) {
    StatusCounts *counts = (StatusCounts *)task;
    const DaemonView *view = call->view;
    if (counts->slot < planner_slot_count(view->planner)) {
        const Entry *entry = call_entry_at(call, counts->slot++);
        if (entry != NULL) {
            count_entry(call, counts, entry);
        }
        return true;
    }
    json_t *answer =
        json_pack("{ss si so so sI sI sI sI sI sI so}", "version", POLYCRON_VERSION, "pid",
                  getpid(), "started", instant_json(view->started, view->zone), "timezone",
                  json_text(zone_name(view->zone)), "jobs", counts->jobs, "broken", counts->broken,
                  "ambiguous", counts->ambiguous, "paused", counts->paused, "running",
                  counts->running, "queued", counts->queued, "next", next_json(call, counts));
    add_health(answer, call, counts);
    if (call->caller.trusted) {
        add_trusted_fields(answer, call);
    }
    peer_answer(call->peer, answer);
    return false;
}

static void status(const Call *call) {
    if (call->request.job != NULL) {
        job_status(call);
        return;
    }
    const StatusCounts counts = {.task = {.step = count_step}, .next = INSTANT_NEVER};
    peer_start_task(call->peer, &counts.task, sizeof counts);
}

const Method METHOD_STATUS = {"status", status, .parameters = {OPTIONAL_JOB}, .web = WEB_CONSOLE};
