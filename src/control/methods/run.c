/* The methods that change something. Each commits before it answers. */
#include "base/text.h"
#include "control/follow.h"
#include "control/methods.h"
#include "engine/heartbeat.h"
#include "engine/roster.h"
#include "log/narrator.h"

static const char *requester(const Client *client) {
    return client->uid == 0 ? "root" : "the daemon's user";
}

/* The id of the requested run, if it has started; else JSON's null. */
static json_t *started_id(const Planner *planner, const Entry *entry, Instant scheduled) {
    for (size_t i = 0; i < planner_run_count(planner); i++) {
        const Run *run = planner_run_at(planner, i);
        if (run->entry == entry && run->record->trigger == TRIGGER_MANUAL &&
            run->record->scheduled == scheduled) {
            return json_integer(run->record->id);
        }
    }
    return json_null();
}

void method_run(Client *client) {
    Daemon *daemon = client->daemon;
    Entry *entry = method_find_job(client);
    if (entry == NULL) {
        return;
    }
    const Now now = clock_now();
    Error why;
    if (!planner_run_now(daemon->planner, entry, now, &client->scheduled, &why)) {
        client_refuse(client, "refused", "'%s' was not run: %s", entry->job->name, why.message);
        return;
    }
    /* The run is claimed now, for its id, and launched after the answer, so no event is missed. */
    heartbeat_decide(daemon->loop, now);
    client_answer(client, json_pack("{so so sb}", "job", json_text(entry->job->name), "run",
                                    started_id(daemon->planner, entry, client->scheduled),
                                    "following", client->request.wait));
    client->trigger = TRIGGER_MANUAL;
    client->following = client->request.wait ? FOLLOWS_RUN : FOLLOWS_NOTHING;
    heartbeat_step(daemon->loop);
}

void method_kill(Client *client) {
    Daemon *daemon = client->daemon;
    Entry *entry = method_find_job(client);
    if (entry == NULL) {
        return;
    }
    AUTO_FREE char *reason = text_format("stopped on request of %s", requester(client));
    const size_t cancelled = planner_kill(daemon->planner, entry, reason, clock_now());
    store_commit(daemon->store);
    if (entry->running == 0 && cancelled == 0) {
        client_refuse(client, "refused", "'%s' is not running", entry->job->name);
        return;
    }
    client_answer(client, json_pack("{so si si}", "job", json_text(entry->job->name), "killed",
                                    (int)entry->running, "cancelled", (int)cancelled));
}

void method_pause(Client *client) {
    Daemon *daemon = client->daemon;
    Entry *entry = method_find_job(client);
    if (entry == NULL) {
        return;
    }
    const bool paused = client->request.method == METHOD_PAUSE;
    const bool changed = paused != entry->marks.paused;
    if (changed) {
        const char *news = paused ? "paused" : "resumed";
        planner_pause(daemon->planner, entry, paused, clock_now());
        store_commit(daemon->store);
        say_of_job(daemon, LEVEL_NOTICE, LOGGED_JOB, entry->job, "%s by %s", news,
                   requester(client));
        follow_tell_job(client->server, news, entry->job, NULL);
    }
    client_answer(client, json_pack("{so sb sb}", "job", json_text(entry->job->name), "paused",
                                    paused, "changed", changed));
}

void method_reload(Client *client) {
    daemon_reload(client->daemon);
    store_commit(client->daemon->store);
    client_answer(client, jobs_take_report(client->daemon->jobs));
}
