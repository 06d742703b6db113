#include "daemon/runs/adoption.h"

#include "base/clock.h"
#include "base/text.h"

/* Until a run has said which job it is of, that job could be overlapped. */
#define HELLO_PATIENCE USEC_PER_SEC

typedef ARRAY(Leftover) Leftovers;

static void find_stored(const DispatcherParts *parts, bool new_boot, Leftovers *found) {
    const Instant booted = clock_boot_time();
    const Instant uncertain = store_uncertain_until(parts->store, NULL);
    HistoryQuery query = {.only_running = true};
    for (Record *record; (record = store_next(parts->store, &query)) != NULL; free(record)) {
        const Job *job = catalog_find(parts->catalog, record->job);
        const Leftover leftover = {
            .id = record->id,
            .run =
                planner_adopt(parts->planner, job != NULL ? job->entry : NULL, record, clock_now()),
            .source = new_boot ? FROM_EARLIER_BOOT : FROM_THIS_BOOT,
            /* A power cut may bring back a ticket that was taken. */
            .trusts_ticket = !new_boot && record->started > booted,
            .unsure_until = uncertain};
        ARRAY_PUSH(found, leftover);
    }
}

static bool is_among(const Leftovers *found, int64_t id) {
    for (size_t i = 0; i < found->count; i++) {
        if (found->items[i].id == id) {
            return true;
        }
    }
    return false;
}

/* Runs whose hooks are still going, and runs that a damaged or full store never heard of. */
static void find_unlisted(const DispatcherParts *parts, Leftovers *found) {
    const RunIds ids = run_files_list(parts->files);
    const Instant uncertain = store_uncertain_until(parts->store, NULL);
    /* If the store lacks nothing, it has had such a run, and has dropped it as too old. */
    const Instant until = uncertain != INSTANT_NONE ? uncertain : clock_now().wall;
    for (size_t i = 0; i < ids.count; i++) {
        if (!is_among(found, ids.items[i])) {
            ARRAY_PUSH(
                found,
                (Leftover){.id = ids.items[i], .source = FROM_FILES_ONLY, .unsure_until = until});
        }
    }
    free(ids.items);
}

void adopt_runs(Dispatcher *dispatcher, const DispatcherParts *parts, bool new_boot) {
    Leftovers found = {0};
    find_stored(parts, new_boot, &found);
    find_unlisted(parts, &found);
    const Elapsed deadline = {clock_elapsed().since_boot + HELLO_PATIENCE};
    for (size_t i = found.count; i > 0; i--) {
        dispatcher_take_over(dispatcher, &found.items[i - 1], deadline);
    }
    free(found.items);
    const size_t count = planner_run_count(parts->planner);
    if (count == 0 && dispatcher_latest_end(dispatcher) < clock_now().wall - GRACE) {
        planner_review_queues(parts->planner, clock_now());
    }
    if (count > 0) {
        bus_printf(parts->bus, NOTICE(NOTIFICATION_DAEMON, LEVEL_INFO),
                   "took over %zu run%s from the previous daemon", count, text_plural(count));
    }
}
