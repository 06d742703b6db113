#include "daemon/alerts/pings.h"

#include <inttypes.h>

#include "base/text.h"
#include "daemon/alerts/excerpt.h"

/* Drawn from what all attempts at an event share, so that it needs no keeping across a restart. It
 * has the form of a random UUID (RFC 9562, version 4). */
static char *run_uuid(HashKey host, const Record *record) {
    uint64_t seed = hash_add_number(hash_add_text(0, record->job), record->scheduled);
    seed = hash_add_number(seed, record->trigger);
    const uint64_t high = hash_keyed(host, &seed, sizeof seed);
    const uint64_t low = hash_keyed(host, &high, sizeof high);
    return text_format("%08" PRIx64 "-%04" PRIx64 "-4%03" PRIx64 "-%04" PRIx64 "-%012" PRIx64,
                       high >> 32, (high >> 16) & 0xFFFF, high & 0xFFF, 0x8000 | (low >> 50),
                       low & 0xFFFFFFFFFFFF);
}

/* NULL if the news calls for no ping. */
static char *signal_for(const Notification *notification) {
    const Record *record = notification->record;
    if (notification->kind == NOTIFICATION_RUN_STARTED) {
        return record->attempt == 1 ? text_copy(PING_START) : NULL;
    }
    const bool began = record->started != INSTANT_NONE;
    if (notification->retry_follows || (!began && record->attempt == 1)) {
        return NULL;
    }
    if (began && (record->result == RESULT_OK || record->result == RESULT_SKIPPED)) {
        return text_copy("0"); /* a condition that says no is no failure */
    }
    /* One that was cut off may still have exited with 0, which would pass for a success. */
    return record->exit_code > 0 ? text_format("%" PRId64, record->exit_code) : text_copy("fail");
}

void pings_post(AlertRetry *alert_retry, Store *store, HashKey host, const Routes *routes,
                const Notification *notification) {
    const Record *record = notification->record;
    AUTO_FREE char *signal = signal_for(notification);
    for (size_t i = 0; signal != NULL && i < routes->count; i++) {
        const Route *route = &routes->items[i];
        if (!route->channel->follows_runs) {
            continue;
        }
        AUTO_FREE char *run = run_uuid(host, record);
        AUTO_FREE char *output =
            route->with_output && notification->kind == NOTIFICATION_RUN_FINISHED
                ? excerpt_of_run(store, record->id)
                : NULL;
        const Alert alert = {.job = record->job,
                             .reason = "",
                             .output = output,
                             .signal = signal,
                             .run = run,
                             .posted = notification->time};
        alert_retry_post(alert_retry, route_address(route, alert));
    }
}
