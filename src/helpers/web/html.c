#include "helpers/web/html.h"

#include <assert.h>
#include <event2/http.h>
#include <string.h>
#include <sys/utsname.h>

#include "base/text.h"
#include "base/utf8.h"
#include "calendar/time/civil.h"
#include "calendar/time/timespan.h"
#include "calendar/time/timestamp.h"
#include "protocol/fields.h"

enum { RETRY_SECONDS = 5, NO_SCRIPT_SECONDS = 30 };

static void add_escaped(Buffer *out, const char *bytes, size_t length) {
    AUTO_BUFFER printable = {0};
    utf8_escape(&printable, bytes, length);
    for (const char *c = buffer_text(&printable); *c != '\0'; c++) {
        if (strchr("<>&\"'", *c) != NULL) {
            buffer_printf(out, "&#%d;", *c);
        } else {
            buffer_add_char(out, *c);
        }
    }
}

void html(Buffer *out, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    for (const char *at = format; *at != '\0'; at++) {
        if (*at != '%') {
            buffer_add_char(out, *at);
        } else if (*++at == 's') {
            const char *text = va_arg(arguments, const char *);
            add_escaped(out, text, strlen(text));
        } else {
            assert(text_starts_with(at, "zu"));
            buffer_printf(out, "%zu", va_arg(arguments, size_t));
            at++;
        }
    }
    va_end(arguments);
}

void html_lines(Buffer *out, const char *bytes, size_t length) {
    size_t start = 0;
    for (size_t at = 0; at < length; at++) {
        if (bytes[at] == '\n' || bytes[at] == '\t') {
            add_escaped(out, bytes + start, at - start);
            buffer_add_char(out, bytes[at]);
            start = at + 1;
        }
    }
    add_escaped(out, bytes + start, length - start);
}

/* Links. */

static void add_encoded(Buffer *out, const char *text) {
    AUTO_FREE char *encoded = memory_checked(evhttp_uriencode(text, -1, false));
    buffer_add(out, encoded);
}

static void add_param(Buffer *query, const char *name, const char *value) {
    if (value != NULL) {
        buffer_printf(query, "%c%s=", query->length == 0 ? '?' : '&', name);
        add_encoded(query, value);
    }
}

void url_write(Buffer *out, const Page *page, const char *job, const char *const *params) {
    AUTO_BUFFER query = {0};
    buffer_printf(out, "%s%s", page->root, job != NULL ? "job/" : "");
    /* A browser takes these two names in a path for folders, however they are encoded. */
    if (text_equal(job, ".") || text_equal(job, "..")) {
        add_param(&query, "job", job);
    } else if (job != NULL) {
        add_encoded(out, job);
    }
    for (; params != NULL && params[0] != NULL; params += 2) {
        add_param(&query, params[0], params[1]);
    }
    add_param(&query, "token", page->site->token);
    buffer_add(out, buffer_text(&query));
}

void html_url(Buffer *out, const Page *page, const char *job, const char *const *params) {
    AUTO_BUFFER url = {0};
    url_write(&url, page, job, params);
    html(out, "\"%s\"", url.data);
}

void html_job_link(Buffer *out, const Page *page, const char *job) {
    html(out, "<a href=");
    html_url(out, page, job, NULL);
    html(out, ">%s</a>", job);
}

/* Times. The daemon writes them in its zone, so their text has its wall clock. */

const char *time_of(const json_t *object, const char *key) {
    const json_t *value = json_object_get(object, key);
    return json_string_value(json_is_object(value) ? json_object_get(value, "at") : value);
}

Instant time_parse(const char *time) {
    Instant instant = 0;
    return time != NULL && timestamp_parse_rfc3339(time, &instant, NULL) ? instant : 0;
}

void html_time(Buffer *out, const Page *page, const char *time, bool with_seconds) {
    enum { YEAR = 4, DATE = sizeof "2027-01-02" - 1, MINUTES = sizeof "08:23" - 1 };
    Instant instant;
    Usec offset;
    if (time == NULL || !timestamp_parse_rfc3339(time, &instant, &offset)) {
        return;
    }
    const Date date = civil_date((int)floor_div(instant + offset, USEC_PER_DAY));
    AUTO_BUFFER text = {0};
    if (strncmp(time, page_now(page), YEAR) != 0) {
        buffer_printf(&text, "%.*s ", DATE, time);
    } else if (strncmp(time, page_now(page), DATE) != 0) {
        buffer_printf(&text, "%.3s %d ", civil_month_name(date.month), date.day);
    }
    buffer_printf(&text, "%.*s", with_seconds ? MINUTES + 3 : MINUTES, time + DATE + 1);
    html(out, "<time datetime=\"%s\">%s</time>", time, text.data);
}

void html_distance(Buffer *out, const Page *page, const char *time) {
    const Usec span = MAX(llabs(time_parse(time) - time_parse(page_now(page))), USEC_PER_SEC);
    const Usec unit = span < USEC_PER_MINUTE      ? USEC_PER_SEC
                      : span < 10 * USEC_PER_HOUR ? USEC_PER_MINUTE
                      : span < 3 * USEC_PER_DAY   ? USEC_PER_HOUR
                                                  : USEC_PER_DAY;
    if (span >= 2 * USEC_PER_YEAR) {
        html(out, "%zu years", (size_t)(span / USEC_PER_YEAR));
    } else if (unit == USEC_PER_DAY) {
        html(out, "%zu days", (size_t)(span / unit));
    } else {
        timespan_format(out, span - span % unit, 1);
    }
}

void html_relative(Buffer *out, const Page *page, const char *time) {
    const bool is_ahead = time_parse(time) > time_parse(page_now(page));
    html(out, "%s", is_ahead ? "in " : "");
    html_distance(out, page, time);
    html(out, "%s", is_ahead ? "" : " ago");
}

void html_duration(Buffer *out, Usec span) {
    AUTO_BUFFER text = {0};
    timespan_format_roughly(&text, span);
    html(out, "%s", text.data);
}

/* The frame. */

static void add_file_url(Buffer *out, const Page *page, const char *name) {
    AUTO_BUFFER query = {0};
    add_param(&query, "token", page->site->token);
    html(out, "\"%s%s%s\"", page->root, name, buffer_text(&query));
}

void html_begin(Buffer *out, const Page *page, Frame frame) {
    struct utsname machine = {0};
    uname(&machine);
    html(out, "<!doctype html>\n<html lang=en><head><meta charset=utf-8>"
              "<meta name=viewport content=\"width=device-width, initial-scale=1\"><title>");
    if (frame.trouble != NULL) {
        html(out, "(%s) ", frame.trouble);
    }
    if (frame.title != NULL) {
        html(out, "%s - ", frame.title);
    }
    html(out, "polycron on %s</title><link rel=icon href=\"%s%s%s\"><link rel=stylesheet href=",
         machine.nodename,
         "data:image/svg+xml,<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 2 2'>"
         "<circle cx='1' cy='1' r='.8' fill='",
         frame.trouble != NULL ? "crimson" : "slategray", "'/></svg>");
    add_file_url(out, page, "page.css");
    html(out, "><script defer src=");
    add_file_url(out, page, "live.js");
    html(out, "></script>");
    if (frame.refresh > 0) {
        html(out, "<noscript><meta http-equiv=refresh content=%zu></noscript>",
             (size_t)NO_SCRIPT_SECONDS);
    }
    html(
        out,
        "</head>\n<body><p id=offline role=alert></p><div id=page data-refresh=%zu data-proof=\"%s\">"
        "<header><a class=brand href=",
        frame.refresh, page->site->proof);
    html_url(out, page, NULL, NULL);
    html(out, "><b>polycron</b> on %s</a><span class=mode>%s</span><span class=clock>",
         machine.nodename, page_is_console(page) ? "console" : "read-only");
    if (page_result(page, "overview") != NULL) {
        html(out, "As of %s",
             field_text(json_object_get(page_result(page, "overview"), "now"), "text"));
    }
    html(out, "</span></header>\n<main>");
}

void html_end(Buffer *out, const Page *page) {
    html(out, "</main>");
    if (!page_is_console(page)) {
        html(out, "<footer>This page shows no commands, output or reasons. To see them, run "
                  "<code>polycron web</code> or <code>polycron status JOB</code> on the host."
                  "</footer>");
    }
    html(out, "</div></body></html>\n");
}

HttpStatus html_failure(Buffer *out, const Page *page, HttpStatus status, const char *heading,
                        const char *message) {
    /* The answer to a POST cannot be fetched again. */
    const bool retries = (status == STATUS_UNAVAILABLE || status == STATUS_NOT_FOUND) &&
                         page_param(page, "action") == NULL;
    html_begin(out, page, (Frame){.trouble = heading, .refresh = retries ? RETRY_SECONDS : 0});
    html(out, "<section class=\"card dialog\"><h1>%s</h1><p>%s</p><p><a href=", heading, message);
    const bool has_job = page->job != NULL && page_job_row(page) != NULL;
    html_url(out, page, has_job ? page->job : NULL, NULL);
    html(out, ">Back to %s</a></p></section>", has_job ? page->job : "all jobs");
    html_end(out, page);
    return status;
}

HttpStatus html_refusal(Buffer *out, const Page *page, const json_t *error) {
    static const struct {
        const char *code;
        HttpStatus status;
        const char *heading;
    } KINDS[] = {{"bad-request", STATUS_BAD_REQUEST, "Bad request"},
                 {"denied", STATUS_FORBIDDEN, "Permission denied"},
                 {"unknown-job", STATUS_NOT_FOUND, "No such job"},
                 {"refused", STATUS_CONFLICT, "Not done"},
                 {"not-saved", STATUS_UNAVAILABLE, "Done, but not saved"},
                 {NULL, STATUS_UNAVAILABLE, "Not available"}};
    size_t i = 0;
    while (KINDS[i].code != NULL && !text_equal(KINDS[i].code, field_text(error, "code"))) {
        i++;
    }
    return html_failure(out, page, KINDS[i].status, KINDS[i].heading, field_text(error, "message"));
}

HttpStatus html_no_job(Buffer *out, const Page *page) {
    if (page_error(page, "overview") != NULL) {
        return html_refusal(out, page, page_error(page, "overview"));
    }
    AUTO_FREE char *message = text_format("No job is named '%s'. If it was removed, or was an 'at' "
                                          "job, then 'polycron history' still has its runs.",
                                          page->job);
    return html_failure(out, page, STATUS_NOT_FOUND, "No such job", message);
}
