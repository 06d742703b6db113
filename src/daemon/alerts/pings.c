#include "daemon/alerts/pings.h"

#include <inttypes.h>

#include "base/text.h"
#include "daemon/alerts/excerpt.h"
#include "daemon/planner/entry.h"
#include "jobs/model/summary.h"

/* Derived from what all attempts at an event share, so that it need not be stored. It has the form
 * of a random UUID (RFC 9562, version 4). */
static char *run_uuid(HashKey host, const Record *record) {
    uint64_t seed = hash_add_number(hash_add_text(0, record->job), record->scheduled);
    seed = hash_add_number(seed, record->trigger);
    const uint64_t high = hash_keyed(host, &seed, sizeof seed);
    const uint64_t low = hash_keyed(host, &high, sizeof high);
    return text_format("%08" PRIx64 "-%04" PRIx64 "-4%03" PRIx64 "-%04" PRIx64 "-%012" PRIx64,
                       high >> 32, (high >> 16) & 0xFFFF, high & 0xFFF, 0x8000 | (low >> 50),
                       low & 0xFFFFFFFFFFFF);
}

/* Returns NULL if no ping is to be sent. */
static char *signal_for(const Notification *notification, const Entry *entry) {
    const Record *record = notification->record;
    if (notification->kind == NOTIFICATION_RUN_STARTED) {
        return record->attempt == 1 ? text_copy(PING_START) : NULL;
    }
    const bool began = record->started != INSTANT_NONE;
    if (notification->retry_follows || (!began && record->attempt == 1)) {
        return NULL;
    }
    if (began && record->result == RESULT_OK) {
        return text_copy("0");
    }
    /* A run that its condition skipped is no failure, but must not end the monitor's alert. */
    if (began && record->result == RESULT_SKIPPED) {
        const bool has_failed =
            entry != NULL && (entry_awaits_success(entry) || entry_failed_run(entry) != 0);
        return text_copy(has_failed ? "fail" : "0");
    }
    /* A run that was stopped or broke a rule may still have exited with 0, which the monitor would
     * take as success. */
    return record->exit_code > 0 ? text_format("%" PRId64, record->exit_code) : text_copy("fail");
}

void pings_post(const Pinger *pinger, const Job *job, const Routes *routes,
                const Notification *notification) {
    const Record *record = notification->record;
    AUTO_FREE char *signal = signal_for(notification, job->entry);
    for (size_t i = 0; signal != NULL && i < routes->count; i++) {
        const Route *route = &routes->items[i];
        if (!route->channel->follows_runs ||
            (text_equal(signal, PING_START) &&
             channel_format(route->channel, route->address)->ignores_start)) {
            continue;
        }
        AUTO_BUFFER result = {0};
        if (notification->kind == NOTIFICATION_RUN_FINISHED) {
            summary_add_result(&result, record);
        }
        AUTO_FREE char *run = run_uuid(settings_host_key(job->settings, pinger->host), record);
        AUTO_FREE char *output =
            route->with_output && notification->kind == NOTIFICATION_RUN_FINISHED
                ? excerpt_of_run(pinger->store, record->id)
                : NULL;
        const Alert alert = {.job = record->job,
                             .reason = buffer_text(&result),
                             .output = output,
                             .signal = signal,
                             .run = run,
                             .posted = notification->time};
        alert_queues_add(pinger->queues, route_address(route, alert));
    }
}
