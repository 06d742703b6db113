/* The page at /: the jobs in trouble, then those that run soonest, and no more than fit a look. */
#include <string.h>
#include <sys/utsname.h>

#include "base/clock.h"
#include "base/embed.h"
#include "base/text.h"
#include "calendar/time/timestamp.h"
#include "daemon/web/html.h"
#include "daemon/web/resource.h"
#include "daemon/web/row.h"

EMBED(PAGE_STYLE, "src/daemon/web/page.css");

enum { MOST_ROWS = 100 };

typedef struct Pick {
    size_t slot;
    int trouble;
    Instant next;
} Pick;

typedef struct Page {
    Instant now; /* 0 before the first step */
    size_t slot;
    Pick picks[MOST_ROWS]; /* in the order of the page */
    size_t pick_count;
    size_t written;
    Row row;
    const Job *row_job; /* only to compare: jobs come and go between steps */
} Page;

static void write_counts(const DaemonView *overview, Buffer *out) {
    const size_t count = catalog_count(overview->catalog);
    buffer_printf(out, "%zu job%s", count, text_plural(count));
    for (Health health = HEALTH_COUNT; health-- > 0;) {
        const size_t those = planner_health_count(overview->planner, health);
        if (those > 0) {
            buffer_printf(out, ", <b class=%s>%zu %s</b>", health_name(health), those,
                          health_name(health));
        }
    }
    const size_t errors = catalog_error_count(overview->catalog);
    if (errors > planner_health_count(overview->planner, HEALTH_BROKEN)) {
        buffer_printf(out, ", <b class=broken>%zu error%s in files</b>", errors,
                      text_plural(errors));
    }
    if (store_error(overview->store) != NULL) {
        buffer_add(out, ", <b class=broken>the state cannot be saved</b>");
    }
}

static void write_top(const DaemonView *overview, Buffer *out) {
    struct utsname machine = {0};
    uname(&machine);
    AUTO_BUFFER host = {0};
    html_add_text(&host, machine.nodename);
    buffer_printf(out,
                  "<!doctype html>\n<html lang=en><meta charset=utf-8>"
                  "<meta name=viewport content=\"width=device-width, initial-scale=1\">"
                  "<meta http-equiv=refresh content=30><link rel=icon href=\"data:,\">"
                  "<title>polycron on %s</title>\n<style>%s</style>\n"
                  "<header><h1>polycron <span>on %s</span></h1><p>",
                  buffer_text(&host), PAGE_STYLE, buffer_text(&host));
    write_counts(overview, out);
    buffer_add(out, "</header>\n<main><div class=head><div>Job</div><div>Health</div>"
                    "<div>Latest runs</div><div class=axis><span>24 hours ago</span>"
                    "<span>now</span><span>in 24 hours</span></div></div>\n");
}

static void write_bottom(const Page *page, const DaemonView *overview, Buffer *out) {
    const size_t count = catalog_count(overview->catalog);
    AUTO_BUFFER now = {0};
    timestamp_format(&now, page->now - page->now % USEC_PER_SEC, overview->zone);
    buffer_add(out, "</main><footer>");
    if (count > page->pick_count) {
        buffer_printf(out, "%zu more are not shown. ", count - page->pick_count);
    }
    buffer_add(out, "A taller bar is a longer run. <code>polycron status JOB</code> has the reasons"
                    " and the output. As of ");
    html_add_text(out, now.data);
    buffer_add(out, ".</footer></html>\n");
}

static bool goes_before(Pick a, Pick b) {
    return a.trouble != b.trouble ? a.trouble > b.trouble : a.next < b.next;
}

static void consider(Page *page, const Planner *planner) {
    const size_t slot = page->slot++;
    const Entry *entry = planner_entry_at(planner, slot);
    if (entry == NULL) {
        return;
    }
    const Health health = entry_health(entry);
    const Pick pick = {slot, health == HEALTH_OFF ? -1 : (int)health,
                       entry->running > 0 ? 0 : entry->next_start};
    size_t at = page->pick_count;
    while (at > 0 && goes_before(pick, page->picks[at - 1])) {
        at--;
    }
    if (at < MOST_ROWS) {
        page->pick_count = MIN(page->pick_count + 1, (size_t)MOST_ROWS);
        memmove(page->picks + at + 1, page->picks + at, (page->pick_count - 1 - at) * sizeof pick);
        page->picks[at] = pick;
    }
}

static void work_on_row(Page *page, const DaemonView *overview, Buffer *out) {
    const Entry *entry = planner_entry_at(overview->planner, page->picks[page->written].slot);
    if (entry != NULL && entry->job != page->row_job) {
        page->row = (Row){.now = page->now};
        page->row_job = entry->job;
    }
    if (entry != NULL && row_gather(&page->row, overview, entry)) {
        return;
    }
    if (entry != NULL) {
        row_write(&page->row, overview, entry, out);
    }
    page->written++;
}

static bool step(const Site *site, void *state, Buffer *out) {
    Page *page = state;
    const DaemonView *overview = site->overview;
    if (page->now == 0) {
        page->now = clock_now().wall;
        write_top(overview, out);
    } else if (page->slot < planner_slot_count(overview->planner)) {
        consider(page, overview->planner);
    } else if (page->written < page->pick_count) {
        page->slot = SIZE_MAX; /* jobs that come now wait for the next page */
        work_on_row(page, overview, out);
    } else {
        write_bottom(page, overview, out);
        return false;
    }
    return true;
}

const Resource RESOURCE_PAGE = {.path = "/",
                                .content_type = "text/html; charset=utf-8",
                                .state_size = sizeof(Page),
                                .step = step};
