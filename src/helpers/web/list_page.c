/* The page at /: a summary, the hosts of a fleet, and one page of the jobs. */
#include <ctype.h>
#include <string.h>

#include "base/clock.h"
#include "base/text.h"
#include "helpers/web/charts.h"
#include "helpers/web/html.h"
#include "helpers/web/job_summary.h"
#include "jobs/model/health.h"
#include "protocol/fields.h"

/* Each `hosts` costs etcd a write and a read, and anyone may load the open page. */
#define HOSTS_LIFETIME (5 * USEC_PER_SEC)

enum { PAGE_JOBS = 50, MOST_PROBLEMS = 10, MOST_HOSTS = 24, REFRESH_SECONDS = 5 };

/* Without the blanks that come with a paste. */
static json_t *search_json(const Page *page) {
    const char *text = field_text(page->params, "q");
    text += strspn(text, " \t");
    size_t length = strlen(text);
    while (length > 0 && isblank((unsigned char)text[length - 1])) {
        length--;
    }
    return length > 0 ? json_bytes(text, length) : json_null();
}

static Question ask(const Page *page) {
    const json_t *overview = page_result(page, "overview");
    if (!page_has_asked(page, "overview")) {
        return (Question){"overview",
                          json_pack("{si so ss? ss? ss?}", "n", PAGE_JOBS, "search",
                                    search_json(page), "health", page_param(page, "health"),
                                    "after", page_param(page, "after"), "before",
                                    page_param(page, "before")),
                          WEB_FOR_PAGES};
    }
    if (page_is_console(page) && !page_has_asked(page, "status") &&
        field_count(overview, "file_errors") + field_count(overview, "troubles") > 0) {
        return (Question){"status", NULL, WEB_FOR_PAGES};
    }
    const Usec age = clock_elapsed().since_boot - page->site->hosts_fetched.since_boot;
    if (field_flag(overview, "fleet") && !page_has_asked(page, "hosts") &&
        (page->site->hosts == NULL || age > HOSTS_LIFETIME)) {
        return (Question){"hosts", NULL, WEB_FOR_HOSTS};
    }
    return (Question){0};
}

/* The hosts. */

/* The answer to `hosts`; NULL outside a fleet. */
static const json_t *latest_hosts(const Page *page) {
    Site *site = page->site;
    if (page_has_asked(page, "hosts")) {
        json_decref(site->hosts);
        site->hosts = json_incref(json_object_get(page->answers, "hosts"));
        site->hosts_fetched = clock_elapsed();
    }
    return field_flag(page_result(page, "overview"), "fleet") ? site->hosts : NULL;
}

static bool host_is_unwell(const json_t *host) {
    return field_count(host, "unwell") + field_size(host, "troubles") > 0;
}

static void write_host(Buffer *out, const Page *page, const json_t *host, const char *own) {
    const char *state = field_text(host, "state");
    const size_t unwell = (size_t)field_count(host, "unwell");
    html(out, "<li><b>%s</b> <b class=\"label %s\">%s</b><small>", field_text(host, "name"), state,
         state);
    if (text_equal(state, "up")) {
        const size_t jobs = (size_t)field_count(host, "jobs");
        html(out, "%s%zu job%s, ", text_equal(field_text(host, "name"), own) ? "this host, " : "",
             jobs, text_plural(jobs));
    } else if (time_of(host, "last_heard") != NULL) {
        html(out, "last heard ");
        html_relative(out, page, time_of(host, "last_heard"));
        html(out, ", ");
    }
    html(out, "version %s</small>", field_text(host, "version"));
    const size_t named = MIN(field_size(host, "unwell_jobs"), (size_t)3);
    for (size_t i = 0; i < named; i++) {
        const json_t *job = field_item(host, "unwell_jobs", i);
        html(out, "<p class=reason>%s is %s%s%s</p>", field_text(job, "name"),
             field_text(job, "health"), page_is_console(page) ? ": " : "",
             field_text(job, "health_reason"));
    }
    if (unwell > named) {
        html(out, "<p class=reason>and %zu more</p>", unwell - named);
    }
    for (size_t i = 0; page_is_console(page) && i < field_size(host, "troubles"); i++) {
        html(out, "<p class=reason>%s</p>", value_text(field_item(host, "troubles", i)));
    }
    if (!page_is_console(page) && field_size(host, "troubles") > 0 && text_equal(state, "up")) {
        html(out, "<p class=reason>its daemon needs attention</p>");
    }
}

static void write_hosts(Buffer *out, const Page *page, const json_t *answer) {
    const json_t *fleet = json_object_get(answer, "result");
    if (fleet == NULL) {
        html(out,
             "<section class=\"card notice bad\">The hosts of the fleet cannot be listed: "
             "%s</section>",
             field_text(json_object_get(answer, "error"), "message"));
        return;
    }
    html(out, "<section class=card><h2>Hosts of the fleet %s</h2><ul class=hosts>",
         field_text(fleet, "fleet"));
    size_t shown = 0;
    for (int wants_unwell = 1; wants_unwell >= 0; wants_unwell--) {
        for (size_t i = 0; i < field_size(fleet, "hosts") && shown < MOST_HOSTS; i++) {
            if (host_is_unwell(field_item(fleet, "hosts", i)) == wants_unwell) {
                write_host(out, page, field_item(fleet, "hosts", i), field_text(fleet, "host"));
                shown++;
            }
        }
    }
    html(out, "</ul>");
    if (field_size(fleet, "hosts") > shown) {
        html(out, "<small>and %zu more; <code>polycron hosts</code> lists them all</small>",
             field_size(fleet, "hosts") - shown);
    }
    html(out, "</section>");
}

/* The summary. */

static Buffer *next_part(Buffer *text) {
    buffer_add(text, text->length > 0 ? ", " : "");
    return text;
}

/* "2 failing, 1 error in files"; nothing if all is well. */
static void describe_trouble(Buffer *text, const json_t *overview, const json_t *hosts) {
    for (Health health = HEALTH_COUNT - 1; health_is_bad(health); health--) {
        if (jobs_with_health(overview, health) > 0) {
            buffer_printf(next_part(text), "%zu %s", jobs_with_health(overview, health),
                          health_name(health));
        }
    }
    const size_t errors = (size_t)field_count(overview, "file_errors");
    if (errors > 0) {
        buffer_printf(next_part(text), "%zu error%s in files", errors, text_plural(errors));
    }
    if (field_count(overview, "troubles") > 0) {
        buffer_add(next_part(text), field_flag(overview, "store_failing")
                                        ? "the state cannot be saved"
                                        : "the daemon needs attention");
    }
    const json_t *fleet = json_object_get(hosts, "result");
    size_t others = 0;
    for (size_t i = 0; i < field_size(fleet, "hosts"); i++) {
        const json_t *host = field_item(fleet, "hosts", i);
        others += host_is_unwell(host) &&
                  !text_equal(field_text(host, "name"), field_text(fleet, "host"));
    }
    if (others > 0) {
        buffer_printf(next_part(text), "problems on %zu other host%s", others, text_plural(others));
    }
}

/* A file that was refused has no row, so only this says why. */
static void write_problems(Buffer *out, const json_t *status) {
    AUTO_BUFFER items = {0};
    for (size_t i = 0; i < field_size(status, "troubles"); i++) {
        html(&items, "<li>%s", value_text(field_item(status, "troubles", i)));
    }
    size_t errors = 0;
    for (size_t i = 0; i < field_size(status, "problems"); i++) {
        const json_t *problem = field_item(status, "problems", i);
        if (text_equal(field_text(problem, "severity"), "error") && errors++ < MOST_PROBLEMS) {
            html(&items, "<li>%s", field_text(problem, "text"));
        }
    }
    if (errors > MOST_PROBLEMS) {
        html(&items, "<li>and more; <code>polycron check</code> lists them all");
    }
    if (items.length > 0) {
        buffer_printf(out, "<ul class=\"card notice bad\">%s</ul>", items.data);
    }
}

static void write_filter(Buffer *out, const Page *page, const char *health, size_t count) {
    html(out, "<a href=");
    html_url(out, page, NULL, PARAMS("health", health));
    html(out, "%s><b class=\"%s\">%zu</b> %s</a>",
         text_equal(health, page_param(page, "health")) ? " aria-current=true" : "",
         health != NULL ? health : "", count, health != NULL ? health : "in all");
}

static void write_controls(Buffer *out, const Page *page, const json_t *overview) {
    const char *search = page_param(page, "q");
    const char *wanted = page_param(page, "health");
    html(out, "<div class=controls><nav class=filters aria-label=\"Filter by health\">");
    write_filter(out, page, NULL, (size_t)field_count(overview, "count"));
    for (Health health = HEALTH_COUNT; health-- > 0;) {
        if (jobs_with_health(overview, health) > 0 || text_equal(health_name(health), wanted)) {
            write_filter(out, page, health_name(health), jobs_with_health(overview, health));
        }
    }
    html(out,
         "</nav><form role=search action=\"%s\"><input type=search name=q maxlength=80 "
         "aria-label=\"Name or schedule\" placeholder=\"Name or schedule\" value=\"%s\">",
         page->root, search != NULL ? search : "");
    if (wanted != NULL) {
        html(out, "<input type=hidden name=health value=\"%s\">", wanted);
    }
    if (page_is_console(page)) {
        html(out, "<input type=hidden name=token value=\"%s\">", page->site->token);
    }
    html(out, "<button>Search</button></form></div>");
}

/* The jobs. The roles keep it a table for screen readers when a narrow screen stacks the cells. */

static void write_row(Buffer *out, const Page *page, const json_t *row) {
    html(out, "<tr role=row%s><th role=rowheader scope=row>",
         job_is_unwell(row) ? " class=unwell" : "");
    html_job_link(out, page, field_text(row, "name"));
    html(out, "<small>%s</small><td role=cell>", field_text(row, "schedule"));
    summary_labels(out, row);
    summary_notes(out, page, row);
    html(out, "<td role=cell data-label=\"Last run\">");
    summary_last_run(out, page, row);
    html(out, "<td role=cell data-label=\"Next run\">");
    summary_next_run(out, page, row);
    html(out, "<td role=cell>");
    if (field_size(row, "runs") > 0) {
        chart_bars(out, row);
    }
    html(out, "<td role=cell>");
    chart_timeline(out, page, row);
    html(out, "</tr>\n");
}

static void write_page_link(Buffer *out, const Page *page, const char *label, const char *side,
                            const json_t *row) {
    html(out, "<a class=button href=");
    html_url(out, page, NULL,
             PARAMS("q", page_param(page, "q"), "health", page_param(page, "health"), side,
                    row != NULL ? field_text(row, "cursor") : NULL));
    html(out, ">%s</a>", label);
}

static void write_paging(Buffer *out, const Page *page, const json_t *overview) {
    const size_t shown = field_size(overview, "jobs");
    const size_t earlier = (size_t)field_count(overview, "earlier");
    const size_t matched = (size_t)field_count(overview, "matched");
    html(out, "<nav class=paging aria-label=Pages><span>");
    if (shown < matched) {
        html(out, "%zu to %zu of ", earlier + 1, earlier + shown);
    }
    html(out, "%zu job%s%s</span>", matched, text_plural(matched),
         matched < field_count(overview, "count") ? " found" : "");
    if (earlier > 0) {
        write_page_link(out, page, "Previous", "before",
                        earlier > PAGE_JOBS ? field_item(overview, "jobs", 0) : NULL);
    }
    if (earlier + shown < matched) {
        write_page_link(out, page, "Next", "after", field_item(overview, "jobs", shown - 1));
    }
    html(out, "</nav>");
}

static void write_jobs(Buffer *out, const Page *page, const json_t *overview) {
    if (field_size(overview, "jobs") == 0) {
        html(out, "<p class=\"card empty\">%s <a href=",
             field_count(overview, "matched") > 0
                 ? "The jobs of this page have moved to earlier pages."
                 : "No job matches.");
        html_url(out, page, NULL, NULL);
        html(out, ">Show all jobs</a></p>");
        return;
    }
    html(out, "<table class=\"card jobs\" role=table aria-label=Jobs><thead><tr role=row>");
    static const char *const COLUMNS[] = {"Job", "Status", "Last run", "Next run", "Latest runs"};
    for (size_t i = 0; i < COUNT_OF(COLUMNS); i++) {
        html(out, "<th role=columnheader scope=col>%s", COLUMNS[i]);
    }
    html(out, "<th role=columnheader scope=col>");
    chart_timeline_axis(out);
    html(out, "<tbody>\n");
    for (size_t i = 0; i < field_size(overview, "jobs"); i++) {
        write_row(out, page, field_item(overview, "jobs", i));
    }
    html(out, "</table><div class=controls>");
    chart_legend(out);
    write_paging(out, page, overview);
    html(out, "</div>");
}

static HttpStatus write_page(Buffer *out, const Page *page) {
    const json_t *overview = page_result(page, "overview");
    if (overview == NULL) {
        return html_refusal(out, page, page_error(page, "overview"));
    }
    const json_t *hosts = latest_hosts(page);
    const bool has_jobs = field_count(overview, "count") > 0;
    const size_t failed = (size_t)field_count(overview, "ok_but_failed");
    AUTO_BUFFER trouble = {0};
    describe_trouble(&trouble, overview, hosts);
    html_begin(out, page, (Frame){.trouble = trouble.data, .refresh = REFRESH_SECONDS});
    if (trouble.length > 0) {
        html(out, "<h1 class=\"verdict failing\">%s</h1>", trouble.data);
    } else if (failed > 0) {
        html(out, "<h1 class=\"verdict retrying\">The last run of %zu job%s failed</h1>", failed,
             text_plural(failed));
    } else {
        html(out, "<h1 class=\"verdict %s\">%s</h1>", has_jobs ? "ok" : "off",
             has_jobs ? "No job is unhealthy" : "No jobs yet");
    }
    /* One element, so that the search box keeps its place and its focus when these come and go. */
    html(out, "<div>");
    write_problems(out, page_result(page, "status"));
    if (hosts != NULL) {
        write_hosts(out, page, hosts);
    }
    html(out, "</div>");
    if (has_jobs) {
        write_controls(out, page, overview);
        write_jobs(out, page, overview);
    } else {
        html(out, "<p class=\"card empty\">Add a job with <code>polycron edit NAME</code> or "
                  "<code>polycron crontab -e</code>, and it will appear here.</p>");
    }
    html_end(out, page);
    return STATUS_OK;
}

const View VIEW_LIST = {CONTENT_HTML, ask, write_page};
