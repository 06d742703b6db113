/* `status` of the daemon. That of a job is in job_status.c. */
#include <unistd.h>

#include "control/methods.h"
#include "control/views.h"
#include "engine/roster.h"

typedef struct Census {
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
} Census;

static void count_entry(const Client *client, Census *census, const Entry *entry) {
    census->jobs++;
    census->broken += entry->job->error != NULL;
    census->ambiguous += job_is_ambiguous(entry->job);
    census->paused += entry->marks.paused;
    census->running += entry->running;
    census->queued += entry_find_pending(entry, STAGE_DUE) != NULL;
    if (entry->next_start < census->next || entry->marks.pending_count > 0) {
        const Instant next = planner_next_moment(client->daemon->planner, entry);
        census->next_slot = next < census->next ? entry->slot : census->next_slot;
        census->next = MIN(census->next, next);
    }
}

static void add_trusted_fields(json_t *status, const Daemon *daemon) {
    const Config *config = daemon->config;
    json_t *directories = json_array();
    for (size_t i = 0; i < config->sources[SOURCE_JOB_FILE].count; i++) {
        json_array_append_new(directories, json_text(config->sources[SOURCE_JOB_FILE].items[i]));
    }
    AUTO_JSON *fields = json_pack(
        "{so so so so sI sI sI so so}", "config", json_text(config->path), "directories",
        directories, "state", json_text(config->state), "socket", json_text(config->socket),
        "running", (json_int_t)planner_run_count(daemon->planner), "max_running",
        (json_int_t)MIN(config->max_running, daemon->budget.runs), "files_parsed",
        (json_int_t)catalog_files_parsed(daemon->catalog), "store_error",
        json_text(store_error(daemon->store)), "problems", jobs_problems_json(daemon->jobs));
    json_object_update(status, fields);
}

static json_t *next_json(const Client *client, const Census *census) {
    const Entry *entry = planner_entry_at(client->daemon->planner, census->next_slot);
    if (census->next == INSTANT_NEVER || entry == NULL || !client_sees_job(client, entry->job)) {
        return json_null();
    }
    return json_pack("{so so}", "job", json_text(entry->job->name), "at",
                     instant_json(census->next, client->daemon->zone));
}

static bool count_on(Client *client, Task *task) {
    Census *census = (Census *)task;
    const Daemon *daemon = client->daemon;
    if (census->slot < planner_slot_count(daemon->planner)) {
        const Entry *entry = planner_entry_at(daemon->planner, census->slot++);
        if (entry != NULL && client_sees_job(client, entry->job)) {
            count_entry(client, census, entry);
        }
        return true;
    }
    json_t *status = json_pack(
        "{ss si so so sI sI sI sI sI sI so}", "version", POLYCRON_VERSION, "pid", getpid(),
        "started", instant_json(daemon->started, daemon->zone), "timezone",
        json_text(zone_name(daemon->zone)), "jobs", census->jobs, "broken", census->broken,
        "ambiguous", census->ambiguous, "paused", census->paused, "running", census->running,
        "queued", census->queued, "next", next_json(client, census));
    if (client->trusted) {
        add_trusted_fields(status, daemon);
    }
    client_answer(client, status);
    return false;
}

void method_status(Client *client) {
    if (client->request.job != NULL) {
        method_job_status(client);
        return;
    }
    const Census census = {.task = {.step = count_on}, .next = INSTANT_NEVER};
    client_start_task(client, &census.task, sizeof census);
}
