/* Finds the runs that earlier daemons left, in the store and in the directory of runs. */
#include <dirent.h>
#include <string.h>

#include "base/file.h"
#include "base/text.h"
#include "log/narrator.h"
#include "runs/tracker.h"

#define HELLO_PATIENCE USEC_PER_SEC

static void reconnect(Link *link) {
    const int fd = link_socket(link, false);
    if (fd >= 0) {
        link_open(link, fd);
    } else {
        link_close(link);
    }
}

static void adopt_stored(Runs *runs, bool new_boot) {
    Daemon *daemon = runs->daemon;
    const Instant booted = clock_boot_time();
    HistoryQuery query = {.only_running = true};
    for (Record *record; (record = store_next(daemon->store, &query)) != NULL; free(record)) {
        const Job *job = catalog_find(daemon->catalog, record->job);
        Run *run = planner_adopt(daemon->planner, job != NULL ? job->holder : NULL, record);
        Link *link = link_new(runs, record->id, run);
        /* A power cut may bring back a ticket that was taken. */
        link->trusts_ticket = !new_boot && record->started > booted;
        link->lost_reason = new_boot ? "the machine went down while it ran"
                                     : "the daemon was ended, and no supervisor has its result";
    }
}

static bool is_linked(const Runs *runs, int64_t id) {
    const Link *link;
    TAILQ_FOREACH (link, &runs->all, in_all) {
        if (link->id == id) {
            return true;
        }
    }
    return false;
}

/* Runs whose hooks are still going, and runs that a damaged or full store never heard of. */
static void adopt_unlisted(Runs *runs) {
    DIR *directory = opendir(runs->directory);
    for (const struct dirent *entry; directory != NULL && (entry = readdir(directory)) != NULL;) {
        AUTO_FREE char *digits = text_copy_part(entry->d_name, strcspn(entry->d_name, "."));
        uint64_t id;
        if (text_to_number(digits, 10, INT64_MAX, &id) && !is_linked(runs, (int64_t)id)) {
            link_new(runs, (int64_t)id, NULL);
        }
    }
    if (directory != NULL) {
        closedir(directory);
    }
}

/* Until it has said which job it runs, that job could be overlapped. */
static void await_hello(Link *link, Elapsed deadline) {
    while (link->record == NULL && link->state == LINK_OPEN) {
        const Usec left = MAX(deadline.since_boot - clock_elapsed().since_boot, 0);
        if (!fd_is_readable_within(link->channel.fd, (int)(left / USEC_PER_MSEC))) {
            return;
        }
        link_receive(link);
    }
}

void runs_adopt(Runs *runs, bool new_boot) {
    adopt_stored(runs, new_boot);
    adopt_unlisted(runs);
    const Elapsed deadline = {clock_elapsed().since_boot + HELLO_PATIENCE};
    Link *link;
    TAILQ_FOREACH_REVERSE (link, &runs->all, Links, in_all) {
        reconnect(link);
        await_hello(link, deadline);
    }
    const size_t count = planner_run_count(runs->daemon->planner);
    if (count == 0 && runs->latest_end < clock_now().wall - GRACE) {
        planner_review_queues(runs->daemon->planner, clock_now());
    }
    if (count > 0) {
        say(runs->daemon, LEVEL_INFO, LOGGED_DAEMON, "took over %zu run%s from the last daemon",
            count, text_plural(count));
    }
}
