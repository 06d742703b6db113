#include "daemon/planner/shared_job.h"

#include <string.h>

#include "base/utf8.h"
#include "jobs/keys/fleet_config.h"

enum { LONGEST_REASON = 1000, MOST_PENDING = 5000, MOST_ATTEMPTS = 10000 };

Decoded fleet_format_transfer(Wire *wire) {
    const int64_t format = wire_number(wire, "format", FLEET_FORMAT, 1, INT32_MAX);
    return wire->bad_field != NULL ? DECODED_DAMAGED
           : format > FLEET_FORMAT ? DECODED_NEWER
                                   : DECODED;
}

/* -1 stands for an unknown value, which is common and would take 20 digits. */
void fleet_instant_transfer(Wire *wire, int64_t *value) {
    const int64_t given =
        *value == INSTANT_NONE ? -1 : MIN(MAX(*value, -USEC_PER_WEEK), INSTANT_MAX) - (*value < 0);
    const int64_t stored = wire_number(wire, "instant", given, -USEC_PER_WEEK - 1, INSTANT_MAX);
    *value = wire->out != NULL ? *value : stored == -1 ? INSTANT_NONE : stored + (stored < 0);
}

void fleet_text_transfer(Wire *wire, const char **text, size_t longest) {
    if (wire->out == NULL) {
        *text = wire_text_or_null(wire, "text", NULL, longest);
        return;
    }
    AUTO_FREE char *cut = text_size(*text) > longest + 1
                              ? text_copy_part(*text, utf8_boundary(*text, longest))
                              : NULL;
    wire_text_or_null(wire, "text", cut != NULL ? cut : *text, longest);
}

static void transfer_known(Wire *wire, Instant *instant) {
    fleet_instant_transfer(wire, instant);
    wire_require(wire, *instant != INSTANT_NONE, "instant");
}

#define WIRE_COUNT(wire, field) WIRE_NUMBER(wire, field, 0, LARGEST_FLEET_ID)
#define WIRE_DIGEST(wire, field) WIRE_NUMBER(wire, field, INT64_MIN, INT64_MAX)
#define WIRE_HEALTH(wire, field) WIRE_NUMBER(wire, field, 0, HEALTH_COUNT - 1)

/* A reader gets that many zeroed items. */
#define WIRE_LENGTH(wire, array, most)                                                           \
    do {                                                                                         \
        WIRE_NUMBER(wire, (array).count, 0, most);                                               \
        if ((wire)->out == NULL && (array).count > 0) {                                          \
            (array).items = memory_new((array).capacity = (array).count, sizeof *(array).items); \
        }                                                                                        \
    } while (false)

static void transfer_record(Wire *wire, Record *record) {
    WIRE_NUMBER(wire, record->trigger, 0, TRIGGER_COUNT - 1);
    WIRE_NUMBER(wire, record->result, 0, RESULT_NONE);
    WIRE_NUMBER(wire, record->id, 1, LARGEST_FLEET_ID);
    WIRE_NUMBER(wire, record->attempt, 1, MOST_ATTEMPTS);
    WIRE_NUMBER(wire, record->events, 1, INT64_C(1) << 48);
    transfer_known(wire, &record->scheduled);
    int64_t *const numbers[] = {&record->scheduled_last, &record->started, &record->finished,
                                &record->exit_code,      &record->signal,  &record->duration,
                                &record->lateness,       &record->cpu,     &record->peak_memory,
                                &record->output_bytes};
    for (size_t i = 0; i < COUNT_OF(numbers); i++) {
        fleet_instant_transfer(wire, numbers[i]);
    }
    wire_require(wire, record->result == RESULT_NONE || record->finished != RECORD_UNKNOWN,
                 "finished");
    WIRE_TEXT(wire, record->host, LONGEST_HOST_NAME);
    fleet_text_transfer(wire, &record->reason, LONGEST_REASON);
    fleet_text_transfer(wire, &record->requested_by, REQUESTER_SIZE - 1);
}

static void transfer_stats(Wire *wire, RunStats *stats) {
    Instant *const instants[] = {&stats->before_jump,
                                 &stats->dropped_last_run,
                                 &stats->paused_until,
                                 &stats->mute.since,
                                 &stats->mute.until,
                                 &stats->handled.day,
                                 &stats->handled.origin_before,
                                 &stats->handled.origin,
                                 &stats->planned,
                                 &stats->first_loaded,
                                 &stats->last_success,
                                 &stats->missed,
                                 &stats->skipped_since,
                                 &stats->after_last_from};
    for (size_t i = 0; i < COUNT_OF(instants); i++) {
        fleet_instant_transfer(wire, instants[i]);
    }
    WIRE_COUNT(wire, stats->failures);
    WIRE_COUNT(wire, stats->failed_run);
    WIRE_COUNT(wire, stats->skips);
    WIRE_NUMBER(wire, stats->trouble, 0, HEALTH_BROKEN - 1);
    WIRE_FLAG(wire, stats->is_dormant);
    WIRE_NUMBER(wire, stats->results, 0, INT64_MAX);
    for (size_t i = 0; i < MOST_DURATIONS; i++) {
        WIRE_NUMBER(wire, stats->durations[i], 0, UINT32_MAX);
    }
    WIRE_NUMBER(wire, stats->succeeded, 0, INSTANT_MAX);
    WIRE_NUMBER(wire, stats->after_from, 0, INSTANT_MAX);
    WIRE_NUMBER(wire, stats->after_hash, 0, INT64_MAX);
    const char **const texts[] = {&stats->failure, &stats->pause.by, &stats->pause.reason,
                                  &stats->mute.request.by, &stats->mute.request.reason};
    for (size_t i = 0; i < COUNT_OF(texts); i++) {
        fleet_text_transfer(wire, texts[i], LONGEST_REASON);
    }
}

static void transfer_pending(Wire *wire, Pending *pending) {
    transfer_known(wire, &pending->event.start);
    transfer_known(wire, &pending->event.end);
    WIRE_FLAG(wire, pending->event.random);
    transfer_known(wire, &pending->due);
    wire_require(wire, pending->event.end >= pending->event.start + pending->event.random, "event");
    WIRE_NUMBER(wire, pending->attempt, 1, MOST_ATTEMPTS);
    WIRE_NUMBER(wire, pending->stage, STAGE_WAITING, STAGE_RETRY);
    WIRE_NUMBER(wire, pending->trigger, 0, TRIGGER_COUNT - 1);
    const char *by = wire_text(wire, "by", pending->requested_by, REQUESTER_SIZE - 1);
    memmove(pending->requested_by, by, text_size(by));
}

static void transfer_state(Wire *wire, JobState *state) {
    WIRE_DIGEST(wire, state->fingerprint);
    fleet_instant_transfer(wire, &state->since);
    fleet_instant_transfer(wire, &state->seen);
    fleet_instant_transfer(wire, &state->last_run);
    transfer_known(wire, &state->health_since);
    wire_require(wire, state->fingerprint == 0 || state->since != INSTANT_NONE, "since");
    WIRE_FLAG(wire, state->paused);
    WIRE_HEALTH(wire, state->health);
    RunStats stats = *job_state_stats(state);
    stats.first_loaded = job_state_first_loaded(state);
    transfer_stats(wire, &stats);
    WIRE_NUMBER(wire, state->pending_count, 0, MOST_PENDING);
    if (wire->out == NULL) {
        state->stats = run_stats_copy(&stats);
        state->pending =
            state->pending_count > 0 ? memory_new(state->pending_count, sizeof(Pending)) : NULL;
    }
    for (size_t i = 0; state->pending != NULL && i < state->pending_count; i++) {
        transfer_pending(wire, &state->pending[i]);
    }
}

static void transfer_run(Wire *wire, SharedRun *run) {
    transfer_record(wire, &run->record);
    WIRE_DIGEST(wire, run->identity);
    WIRE_DIGEST(wire, run->definition);
    transfer_known(wire, &run->due);
    fleet_text_transfer(wire, &run->stop_reason, LONGEST_REASON);
    WIRE_NUMBER(wire, run->state, SHARED_RUNNING, SHARED_LOST);
    wire_require(wire, (run->state == SHARED_RUNNING) == (run->record.result == RESULT_NONE),
                 "state");
    wire_require(wire, run->state != SHARED_RUNNING || run->record.started != RECORD_UNKNOWN,
                 "started");
}

static void transfer_alert(Wire *wire, SharedAlert *alert) {
    WIRE_COUNT(wire, alert->id);
    WIRE_HEALTH(wire, alert->health);
    WIRE_HEALTH(wire, alert->previous);
    transfer_known(wire, &alert->time);
    transfer_known(wire, &alert->since);
    fleet_instant_transfer(wire, &alert->last_success);
    WIRE_COUNT(wire, alert->failed_run);
    fleet_text_transfer(wire, &alert->host, LONGEST_HOST_NAME);
    fleet_text_transfer(wire, &alert->reason, LONGEST_REASON);
}

static void transfer_job(Wire *wire, SharedJob *shared) {
    transfer_known(wire, &shared->created);
    WIRE_COUNT(wire, shared->version);
    transfer_known(wire, &shared->time);
    WIRE_COUNT(wire, shared->last_id);
    WIRE_COUNT(wire, shared->last_start);
    WIRE_COUNT(wire, shared->starts);
    WIRE_COUNT(wire, shared->entries);
    WIRE_DIGEST(wire, shared->plan);
    transfer_state(wire, &shared->state);
    fleet_text_transfer(wire, &shared->reason, LONGEST_REASON);
    fleet_text_transfer(wire, &shared->last_host, LONGEST_HOST_NAME);
    fleet_text_transfer(wire, &shared->release, LONGEST_HOST_NAME);
    WIRE_FLAG(wire, shared->is_retired);
    WIRE_LENGTH(wire, shared->candidates, MOST_CANDIDATES);
    for (size_t i = 0; i < shared->candidates.count; i++) {
        WIRE_TEXT(wire, shared->candidates.items[i].host, LONGEST_HOST_NAME);
        WIRE_DIGEST(wire, shared->candidates.items[i].plan);
        WIRE_DIGEST(wire, shared->candidates.items[i].definition);
    }
    WIRE_LENGTH(wire, shared->runs, MOST_SHARED_RUNS);
    for (size_t i = 0; i < shared->runs.count; i++) {
        transfer_run(wire, &shared->runs.items[i]);
        const int64_t id = shared->runs.items[i].record.id;
        wire_require(wire,
                     id <= shared->last_id && (i == 0 || id > shared->runs.items[i - 1].record.id),
                     "id");
    }
    WIRE_HEALTH(wire, shared->told.health);
    fleet_instant_transfer(wire, &shared->told.when);
    fleet_text_transfer(wire, &shared->sender.name, LONGEST_HOST_NAME);
    WIRE_DIGEST(wire, shared->sender.identity);
    WIRE_LENGTH(wire, shared->alerts, MOST_SHARED_ALERTS);
    for (size_t i = 0; i < shared->alerts.count; i++) {
        transfer_alert(wire, &shared->alerts.items[i]);
    }
}

SharedJob shared_job_blank(void) {
    return (SharedJob){.state = job_state_blank(), .told = {HEALTH_OK, INSTANT_NONE}};
}

Decoded shared_job_decode(const Buffer *bytes, SharedJob *shared) {
    *shared = shared_job_blank();
    shared->wire = wire_reader(bytes);
    Decoded decoded = fleet_format_transfer(&shared->wire);
    if (decoded == DECODED) {
        transfer_job(&shared->wire, shared);
        decoded = shared->wire.bad_field == NULL ? DECODED : DECODED_DAMAGED;
    }
    if (decoded != DECODED) {
        shared_job_free(shared);
    }
    return decoded;
}

void shared_job_encode(Buffer *out, const SharedJob *shared) {
    Wire wire = {.out = out};
    SharedJob copy = *shared;
    fleet_format_transfer(&wire);
    transfer_job(&wire, &copy);
}

void shared_job_free(SharedJob *shared) {
    job_state_clear(&shared->state);
    free(shared->candidates.items);
    free(shared->runs.items);
    free(shared->alerts.items);
    wire_release(&shared->wire);
    *shared = shared_job_blank();
}

const char *shared_job_keep(SharedJob *shared, const char *text) {
    return text != NULL
               ? memcpy(wire_array(&shared->wire, NULL, text_size(text), 1), text, text_size(text))
               : NULL;
}

SharedRun *shared_job_find_run(const SharedJob *shared, int64_t id) {
    for (size_t i = 0; i < shared->runs.count; i++) {
        if (shared->runs.items[i].record.id == id) {
            return &shared->runs.items[i];
        }
    }
    return NULL;
}

Candidate *shared_job_find_candidate(const SharedJob *shared, const char *host) {
    for (size_t i = 0; i < shared->candidates.count; i++) {
        if (text_equal(shared->candidates.items[i].host, host)) {
            return &shared->candidates.items[i];
        }
    }
    return NULL;
}

bool shared_entry_transfer(Wire *wire, SharedEntry *entry) {
    if (fleet_format_transfer(wire) != DECODED) {
        return false;
    }
    WIRE_COUNT(wire, entry->position);
    transfer_record(wire, &entry->record);
    WIRE_DIGEST(wire, entry->definition);
    WIRE_FLAG(wire, entry->retry_follows);
    wire_bytes(wire, "output", &entry->output, SHARED_OUTPUT);
    return wire_require(wire, entry->record.result != RESULT_NONE, "result");
}

Record shared_record_localize(const Record *record, int64_t definition, const Job *job,
                              int64_t id) {
    const bool is_same = definition == job_definition_digest(job);
    Record local = *record;
    local.job = job->name;
    local.fleet_id = record->id;
    local.id = id;
    local.user = is_same ? job->settings->user : NULL;
    local.command = is_same && record->started != RECORD_UNKNOWN ? job_command(job) : NULL;
    return local;
}

int64_t job_plan_digest(const Job *job) {
    /* Hosts may call one zone by different names, so its offsets in 2030 stand for it. */
    static const Instant JANUARY = INT64_C(1894665600) * USEC_PER_SEC;
    const JobSettings *settings = job->settings;
    const int64_t numbers[] = {zone_period(settings->zone, JANUARY).offset,
                               zone_period(settings->zone, JANUARY + 180 * USEC_PER_DAY).offset,
                               settings->jitter,
                               settings->catch_up,
                               settings->overlap,
                               settings->retries,
                               settings->retry_delay,
                               settings->after_last,
                               settings->stuck_after,
                               settings->overdue_after,
                               settings->alert_after,
                               job_error(job) != NULL};
    uint64_t hash = hash_add_text(hash_add_text(job_timetable_fingerprint(job), settings->after),
                                  settings->locks);
    for (size_t i = 0; i < COUNT_OF(numbers); i++) {
        hash = hash_add_number(hash, numbers[i]);
    }
    /* The fingerprint leaves out the days off if they move events. */
    for (size_t i = 0; i < job->exception_count; i++) {
        hash = hash_add_text(hash, job_schedule(job, job->schedule_count + i).text);
    }
    for (size_t i = 0; i < settings->holiday_file_count; i++) {
        hash = hash_add_number(hash, (int64_t)settings->holiday_files[i]->digest);
    }
    return (int64_t)hash;
}

int64_t job_definition_digest(const Job *job) {
    const JobSettings *settings = job->settings;
    const char *const texts[] = {job_command(job), settings->input, settings->condition,
                                 settings->user,   settings->group, settings->shell};
    uint64_t hash = hash_add_number(hash_add_number(0, settings->timeout), settings->on_cut_off);
    for (size_t i = 0; i < COUNT_OF(texts); i++) {
        hash = hash_add_text(hash, texts[i]);
    }
    return (int64_t)hash;
}
