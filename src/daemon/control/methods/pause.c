/* `pause` and `resume`, of one job or of all that match a glob. */
#include <string.h>

#include "base/clock.h"
#include "base/text.h"
#include "calendar/time/timestamp.h"
#include "daemon/control/call.h"
#include "protocol/forms.h"

typedef struct Order {
    Task task;
    bool paused;
    Instant until; /* or INSTANT_NONE */
    size_t slot;
    json_int_t matched;
    json_int_t changed;
    json_t *names; /* of the first that changed */
} Order;

/* Returns whether it changed anything. */
static bool carry_out(const Call *call, const Order *order, Entry *entry) {
    if (order->paused == entry->state.paused && order->until == entry_paused_until(entry)) {
        return false;
    }
    AUTO_FREE char *who = caller_name(&call->caller);
    AUTO_BUFFER end = {0};
    if (order->until != INSTANT_NONE) {
        buffer_add(&end, " until ");
        timestamp_format(&end, order->until - order->until % USEC_PER_SEC, call->overview->zone);
    }
    bus_printf(
        call->controls->notification,
        (Notification){.kind = order->paused ? NOTIFICATION_JOB_PAUSED : NOTIFICATION_JOB_RESUMED,
                       .job = entry->job},
        "by %s%s", who, buffer_text(&end));
    if (order->until != INSTANT_NONE) {
        planner_pause_until(call->controls->planner, entry, order->until, clock_now());
    } else {
        planner_pause(call->controls->planner, entry, order->paused, clock_now());
    }
    return true;
}

/* Takes the result, and completes it. */
static void commit_and_answer(const Call *call, const Order *order, json_t *result) {
    store_commit(call->overview->store);
    json_object_set_new(result, "job", json_text(call->request.job));
    json_object_set_new(result, "paused", json_boolean(order->paused));
    json_object_set_new(result, "changed", json_boolean(order->changed > 0));
    if (order->until != INSTANT_NONE) {
        json_object_set_new(result, "until", instant_json(order->until, call->overview->zone));
    }
    peer_answer(call->peer, result);
}

static bool go_through(const Call *call, Task *task) {
    Order *order = (Order *)task;
    if (order->slot < planner_slot_count(call->overview->planner)) {
        Entry *entry = planner_entry_at(call->overview->planner, order->slot++);
        if (entry != NULL && caller_operates(&call->caller, entry->job) &&
            glob_matches(call->request.job, entry->job->name)) {
            order->matched++;
            if (carry_out(call, order, entry) && order->changed++ < MOST_REPORTED) {
                json_array_append_new(order->names, json_text(entry->job->name));
            }
        }
        return true;
    }
    if (order->matched > 0) {
        commit_and_answer(call, order,
                          json_pack("{sI sI sO}", "matched", order->matched, "count",
                                    order->changed, "jobs", order->names));
    } else if (call->caller.trusted) {
        peer_refuse(call->peer, "unknown-job", "no job matches '%s'", call->request.job);
    } else {
        call_deny(call);
    }
    return false;
}

static void order_destroy(Task *task) {
    json_decref(((Order *)task)->names);
}

/* A name that is also a glob means its own job, if the caller can know of that. */
static bool is_glob(const Call *call) {
    const Job *job = catalog_find(call->overview->catalog, call->request.job);
    return strpbrk(call->request.job, "*?[") != NULL &&
           (job == NULL || !caller_sees_job(&call->caller, job) || text_equal(job->name, "*"));
}

static void give(const Call *call, Order order) {
    if (is_glob(call)) {
        order.task = (Task){go_through, order_destroy, 0};
        order.names = json_array();
        peer_start_task(call->peer, &order.task, sizeof order);
        return;
    }
    Entry *entry = call_find_job_to_operate(call);
    if (entry != NULL) {
        order.changed = carry_out(call, &order, entry);
        commit_and_answer(call, &order, json_object());
    }
}

static void pause_jobs(const Call *call) {
    const Instant until = request_instant(&call->request, "until", INSTANT_NONE);
    if (until != INSTANT_NONE && until <= clock_now().wall) {
        AUTO_BUFFER when = {0};
        timestamp_format(&when, until - until % USEC_PER_SEC, call->overview->zone);
        peer_refuse(call->peer, "refused", "nothing was paused: %s has passed", when.data);
    } else {
        give(call, (Order){.paused = true, .until = until});
    }
}

static void resume_jobs(const Call *call) {
    give(call, (Order){.until = INSTANT_NONE});
}

const Method METHOD_PAUSE = {"pause", pause_jobs,
                             .parameters = {REQUIRED_JOB, OPTIONAL_INSTANT("until")}};
const Method METHOD_RESUME = {"resume", resume_jobs, .parameters = {REQUIRED_JOB}};
