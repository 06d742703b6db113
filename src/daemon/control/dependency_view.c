#include "daemon/control/dependency_view.h"

#include <string.h>

#include "base/clock.h"
#include "calendar/time/timespan.h"
#include "calendar/time/timestamp.h"
#include "daemon/planner/planner.h"
#include "jobs/keys/settings.h"

enum { MOST_LINKS = MOST_DEPENDENTS_LISTED - 1 };

/* " at 03:10 CET" for today, else " on 2030-01-31 at 03:10 CET". A client may use another zone. */
static void add_when(Buffer *out, Instant instant, const Zone *zone) {
    enum { DATE = sizeof "2030-01-31" - 1, TIME = sizeof "03:10" - 1 };
    AUTO_BUFFER then = {0};
    AUTO_BUFFER today = {0};
    timestamp_format_rfc3339(&then, instant, zone);
    timestamp_format_rfc3339(&today, clock_now().wall, zone);
    if (strncmp(then.data, today.data, DATE) != 0) {
        buffer_printf(out, " on %.*s", DATE, then.data);
    }
    buffer_printf(out, " at %.*s %s", TIME, then.data + DATE + 1,
                  zone_period(zone, instant).abbreviation);
}

/* A phrase that can follow the job's name: "is running", "failed at 03:10". Returns whether that
 * may block the jobs after it until someone acts. */
static bool add_state_phrase(Buffer *out, const Call *call, const Entry *entry) {
    static const char *const ENDS[RESULT_COUNT] = {
        [RESULT_OK] = "succeeded",        [RESULT_FAILED] = "failed",
        [RESULT_TIMEOUT] = "timed out",   [RESULT_KILLED] = "was killed",
        [RESULT_SKIPPED] = "was skipped", [RESULT_MISSED] = "was missed",
        [RESULT_LOST] = "was lost"};
    if (entry_is_busy(entry) && job_is_usable(entry->job)) {
        buffer_add(out, entry->running > 0                               ? "is running"
                        : entry_find_pending(entry, STAGE_RETRY) != NULL ? "is waiting for a retry"
                                                                         : "is queued");
        return false;
    }
    if (!entry_has_events(entry) || entry->state.paused) {
        buffer_add(out, !job_is_usable(entry->job) ? "is broken"
                        : entry_has_events(entry)  ? "is paused"
                                                   : "is disabled");
        return true;
    }
    const Tally tally = store_tally(call->view->store, entry->job->name);
    if (tally.last_result == RESULT_NONE) {
        buffer_add(out, "has not run yet");
        return false;
    }
    buffer_add(out, ENDS[tally.last_result]);
    add_when(out, tally.last_started + MAX(tally.last_duration, 0), call->view->zone);
    return tally.last_result != RESULT_OK;
}

static const char *name_for(const Call *call, const Entry *entry) {
    return caller_sees_job(&call->caller, entry->job) ? entry->job->name : "another job";
}

bool dependency_explain_reason(Buffer *why, const Call *call, const Entry *entry) {
    const WaitReason wait_reason = planner_wait_reason(call->view->planner, entry);
    if (wait_reason.holder != NULL) {
        const Run *run = wait_reason.holder;
        buffer_printf(why, "It is waiting for the lock %s, held by %s.", wait_reason.lock,
                      run->entry != NULL                 ? name_for(call, run->entry)
                      : call_sees_run(call, run->record) ? run->record->job
                                                         : "another job");
    } else if (wait_reason.lock != NULL && entry->is_mirror) {
        buffer_printf(why, "It is waiting for the lock %s.", wait_reason.lock);
    } else if (wait_reason.lock != NULL) {
        buffer_printf(why, "It is waiting for the lock %s, behind %s, which was due first.",
                      wait_reason.lock, name_for(call, wait_reason.ahead));
    } else if (wait_reason.owner_limit > 0) {
        buffer_printf(why, "It is queued: its owner's limit of simultaneous runs is %zu (%s).",
                      wait_reason.owner_limit,
                      wait_reason.owner_limit == call->view->config->user_limits.running
                          ? "user-max-running"
                          : "a share of max-running");
    } else if (wait_reason.users_limit > 0) {
        buffer_printf(why,
                      "It is queued: the limit of simultaneous runs for all users together is %zu "
                      "(a share of max-running).",
                      wait_reason.users_limit);
    } else if (wait_reason.needs_slot && wait_reason.shortage != NULL) {
        buffer_printf(why, "It is queued: %s.", wait_reason.shortage);
    } else if (wait_reason.needs_slot) {
        buffer_printf(why, "It is queued: %zu runs are active (max-running).",
                      planner_run_count(call->view->planner));
    } else {
        return false;
    }
    return true;
}

/* Of the jobs that it still waits for, one that is in trouble is named before the others. */
static void add_dependency(Buffer *out, const Call *call, const Entry *entry) {
    AUTO_BUFFER best = {0};
    bool best_is_trouble = false;
    size_t awaited = 0;
    for (Names each = {.rest = entry->job->settings->after}; names_next(&each);) {
        const Entry *dependency = planner_find(call->view->planner, each.name);
        const bool met = dependency != NULL && entry_dependency_is_met(entry, dependency);
        if ((met && dependency->running == 0) || (awaited++ > 0 && best_is_trouble)) {
            continue;
        }
        AUTO_BUFFER words = {0};
        bool is_trouble = false;
        buffer_add(&words, each.name);
        if (call_entry_named(call, each.name) != NULL) {
            buffer_add(&words, ", which ");
            is_trouble = add_state_phrase(&words, call, dependency);
        }
        if (best.length == 0 || is_trouble) {
            buffer_set_length(&best, 0);
            buffer_add(&best, words.data);
            best_is_trouble = is_trouble;
        }
    }
    buffer_add(out, best.length > 0 ? best.data : "the jobs in its 'after' key");
    if (awaited > 1) {
        buffer_printf(out, ", and %zu more", awaited - 1);
    }
}

bool dependency_is_blocked(const Call *call, const Entry *entry) {
    const bool has_only_after = entry_has_events(entry) && entry->next_start == INSTANT_NEVER;
    for (Names each = {.rest = has_only_after ? entry->job->settings->after : NULL};
         each.rest != NULL && names_next(&each);) {
        const Entry *dependency = call_entry_named(call, each.name);
        AUTO_BUFFER phrase = {0};
        if (dependency != NULL && !entry_dependency_is_met(entry, dependency) &&
            add_state_phrase(&phrase, call, dependency)) {
            return true;
        }
    }
    return false;
}

static void add_span(Buffer *out, Usec span, const char *words) {
    timespan_format(out, span, 1);
    buffer_add(out, words);
}

bool dependency_explain_wait(Buffer *why, const Call *call, const Entry *entry) {
    const JobSettings *settings = entry->job->settings;
    if (!entry_has_future(entry, clock_now().wall)) {
        return false;
    }
    AUTO_BUFFER triggers = {0};
    if (settings->after != NULL) {
        buffer_add(&triggers, ", or for ");
        add_dependency(&triggers, call, entry);
    }
    if (settings->part_of != NULL) {
        buffer_printf(&triggers, ", or for the next run of %s", settings->part_of);
    } else if (settings->anacron.stamp != NULL) {
        buffer_add(&triggers, ", or until it is due, which is once ");
        anacron_describe(&triggers, &settings->anacron);
    } else if (entry_awaits_boot(entry)) {
        buffer_add(&triggers, ", or until ");
        add_span(&triggers, settings->after_boot, " after the boot");
    } else if (planner_after_moment(call->view->planner, entry) != INSTANT_NEVER) {
        buffer_add(&triggers, ", or until ");
        add_span(&triggers, settings->after_last, " after its last run");
    } else if (settings->after_boot != USEC_INFINITY) {
        buffer_add(&triggers, ", or for the machine's next boot");
    }
    if (triggers.length > 0) {
        buffer_printf(why, "It is waiting %s%s.", triggers.data + strlen(", or "),
                      entry->next_start != INSTANT_NEVER ? ", or for its next event" : "");
    }
    return triggers.length > 0;
}

typedef struct Branch {
    const Entry *entry;
    const Entry *parent;
    int depth;
} Branch;

typedef ARRAY(Branch) Branches;

/* So that the first of them is on top. One more than can be shown tells that there are more. */
static void push_branches(Branches *stack, const Call *call, Branch from, Direction direction) {
    const Entry *found[MOST_DEPENDENTS_LISTED];
    size_t count = 0;
    if (direction == TOWARDS_DEPENDENTS) {
        count = planner_dependents(call->view->planner, from.entry, found);
    } else if (job_is_usable(from.entry->job)) {
        for (Names each = {.rest = from.entry->job->settings->after};
             count < COUNT_OF(found) && names_next(&each);) {
            found[count] = call_entry_named(call, each.name);
            count += found[count] != NULL;
        }
    }
    while (count-- > 0) {
        if (caller_sees_job(&call->caller, found[count]->job)) {
            ARRAY_PUSH(stack, (Branch){found[count], from.entry, from.depth + 1});
        }
    }
}

static json_t *link_json(const Call *call, Branch branch, Direction direction) {
    AUTO_BUFFER phrase = {0};
    const bool trouble = add_state_phrase(&phrase, call, branch.entry);
    const bool met = direction == TOWARDS_DEPENDENCIES
                         ? entry_dependency_is_met(branch.parent, branch.entry)
                         : entry_dependency_is_met(branch.entry, branch.parent);
    return json_pack("{so si so sb sb}", "job", json_text(branch.entry->job->name), "depth",
                     branch.depth, "standing", json_text(phrase.data), "trouble", trouble, "met",
                     met);
}

json_t *dependency_chain_json(const Call *call, const Entry *entry, Direction direction) {
    json_t *links = json_array();
    const Entry *shown[MOST_LINKS];
    size_t count = 0;
    Branches stack = {0};
    push_branches(&stack, call, (Branch){.entry = entry}, direction);
    for (; stack.count > 0 && count < MOST_LINKS; count++) {
        const Branch branch = stack.items[--stack.count];
        json_array_append_new(links, link_json(call, branch, direction));
        /* Where two branches meet, what lies beyond is given once. */
        bool is_new = branch.entry != entry;
        for (size_t i = 0; i < count; i++) {
            is_new = is_new && shown[i] != branch.entry;
        }
        shown[count] = branch.entry;
        if (is_new) {
            push_branches(&stack, call, branch, direction);
        }
    }
    if (stack.count > 0) {
        json_object_set_new(json_array_get(links, count - 1), "more", json_true());
    }
    free(stack.items);
    return links;
}
