#include "helpers/web/actions.h"

#include "base/text.h"
#include "calendar/time/timespan.h"
#include "calendar/time/timestamp.h"
#include "helpers/web/html.h"
#include "jobs/model/record.h"
#include "protocol/fields.h"

enum { MOST_EVENTS_SHOWN = 10 };

typedef struct Action {
    const char *method;
    const char *label;
    bool (*is_offered)(const json_t *row);
    const char *explanation; /* on the page that asks first; NULL if it does not ask */
    /* Appends the form's fields, and returns whether there is anything to do. May be NULL. */
    bool (*write_fields)(Buffer *out, const Page *page);
    /* Adds the method's parameters from those fields. May be NULL. */
    void (*read_fields)(json_t *params, const Page *page);
    const char *done;
} Action;

static bool may_operate(const json_t *row) {
    return field_flag(row, "may_operate");
}

/* A job of `at` would run a second time at its own moment. */
static bool can_run(const json_t *row) {
    return may_operate(row) && field_flag(row, "usable") && !field_flag(row, "skips_events") &&
           !field_flag(row, "runs_once");
}

static bool can_rerun(const json_t *row) {
    for (size_t i = 0; i < field_size(row, "runs"); i++) {
        if (result_needs_rerun(
                result_from_name(field_text(field_item(row, "runs", i), "result")))) {
            return may_operate(row) && field_size(row, "schedules") > 0;
        }
    }
    return false;
}

static bool can_kill(const json_t *row) {
    const char *state = field_text(row, "state");
    return may_operate(row) && (field_count(row, "running") > 0 || field_flag(row, "runs_once") ||
                                text_equal(state, "queued") || text_equal(state, "retrying"));
}

static bool can_pause(const json_t *row) {
    return may_operate(row) && !field_flag(row, "paused");
}

static bool can_resume(const json_t *row) {
    return may_operate(row) && field_flag(row, "paused");
}

static bool can_mute(const json_t *row) {
    return field_flag(row, "may_mute") && time_of(row, "muted_until") == NULL;
}

static bool can_unmute(const json_t *row) {
    return field_flag(row, "may_mute") && time_of(row, "muted_until") != NULL;
}

/* The parameter `span`: 0 if it is missing, and -1 if it is wrong. */
static Usec span_of(const Page *page) {
    Usec span = 0;
    const char *text = page_param(page, "span");
    return text == NULL ||
                   (timespan_parse(text, &span, &(Error){0}) && span > 0 && span <= USEC_PER_YEAR)
               ? span
               : -1;
}

/* That far ahead of now for a `sign` of 1, or back for -1; null if there is no span. */
static json_t *span_end_json(const Page *page, int sign) {
    AUTO_BUFFER end = {0};
    if (span_of(page) > 0) {
        timestamp_format_rfc3339(&end, time_parse(page_now(page)) + sign * span_of(page),
                                 zone_utc());
    }
    return json_text(end.data);
}

static void read_span_and_reason(json_t *params, const Page *page) {
    json_object_set_new(params, "until", span_end_json(page, 1));
    json_object_set_new(params, "reason", json_text(page_param(page, "reason")));
}

static void read_events(json_t *params, const Page *page) {
    json_object_set_new(params, "missed", json_true());
    json_object_set_new(params, "since", json_text(page_param(page, "since")));
}

static bool write_span_and_reason(Buffer *out, const Page *page) {
    html(out, "<label>For how long<select name=span>");
    if (text_equal(page_param(page, "ask"), "pause")) {
        html(out, "<option value=\"\">until it is resumed");
    }
    html(out, "<option value=1h>1 hour<option value=4h>4 hours<option value=1d>1 day"
              "<option value=1w>1 week</select></label>"
              "<label>Why (optional)<input name=reason maxlength=80></label>");
    return true;
}

/* The form names the first event shown, so that the POST reruns none from before it. */
static bool write_events(Buffer *out, const Page *page) {
    static const char *const SPANS[][2] = {{"1h", "the last hour"},
                                           {"1d", "the last day"},
                                           {"1w", "the last week"},
                                           {NULL, "the whole history"}};
    html(out, "<nav class=filters aria-label=\"Events from\">");
    for (size_t i = 0; i < COUNT_OF(SPANS); i++) {
        html(out, "<a href=");
        html_url(out, page, page->job, PARAMS("ask", "rerun", "span", SPANS[i][0]));
        html(out, "%s>%s</a>",
             text_equal(SPANS[i][0], page_param(page, "span")) ? " aria-current=true" : "",
             SPANS[i][1]);
    }
    html(out, "</nav>");
    const json_t *found = page_result(page, "rerun");
    const size_t count = field_size(found, "events");
    const size_t unknown = (size_t)field_count(found, "unknown");
    if (found == NULL) {
        html(out, "<p class=reason>%s</p>", field_text(page_error(page, "rerun"), "message"));
        return false;
    }
    if (unknown > 0) {
        html(out,
             "<p class=reason>%zu missed event%s cannot be found, because the schedule has "
             "changed.</p>",
             unknown, text_plural(unknown));
    }
    if (count == 0) {
        html(out, "<p>There is no such event.</p>");
        return false;
    }
    html(out, "<input type=hidden name=since value=\"%s\"><p><b>%zu event%s:</b></p><ul>",
         value_text(field_item(found, "events", 0)), count, text_plural(count));
    for (size_t i = 0; i < MIN(count, (size_t)MOST_EVENTS_SHOWN); i++) {
        html(out, "<li>");
        html_time(out, page, value_text(field_item(found, "events", i)), true);
    }
    if (count > MOST_EVENTS_SHOWN) {
        html(out, "<li>and %zu more", count - MOST_EVENTS_SHOWN);
    }
    html(out, "</ul>");
    return true;
}

static const Action ACTIONS[] = {
    {"run", "Run now", can_run,
     "The job runs in the same way as a scheduled run: as its user, with its timeout, retries and "
     "alerts.",
     NULL, NULL, "The run was started or queued."},
    {"rerun", "Rerun missed events", can_rerun,
     "It runs once for each event that was missed, failed or lost: one at a time, oldest first.",
     write_events, read_events, "The runs were queued."},
    {"kill", "Kill", can_kill,
     "Active runs are stopped, and queued runs are cancelled. The job still runs at its next "
     "event. An 'at' job is removed.",
     NULL, NULL, "The job was told to stop."},
    {"pause", "Pause", can_pause,
     "Its events are skipped during the pause. A run that has started continues.",
     write_span_and_reason, read_span_and_reason, "The job was paused."},
    {"resume", "Resume", can_resume, NULL, NULL, NULL, "The job was resumed."},
    {"mute", "Mute alerts", can_mute,
     "The job keeps running. If it is unhealthy when the mute ends, an alert is sent then.",
     write_span_and_reason, read_span_and_reason, "The job's alerts were muted."},
    {"unmute", "Unmute alerts", can_unmute, NULL, NULL, NULL, "The job's alerts were unmuted."},
};

static const Action *action_named(const Page *page, const char *param) {
    for (size_t i = 0; i < COUNT_OF(ACTIONS); i++) {
        if (text_equal(ACTIONS[i].method, page_param(page, param))) {
            return &ACTIONS[i];
        }
    }
    return NULL;
}

static void begin_form(Buffer *out, const Page *page, const Action *action) {
    html(out, "<form method=post action=");
    html_url(out, page, page->job, NULL);
    html(out, "><input type=hidden name=action value=%s>", action->method);
}

void actions_write_buttons(Buffer *out, const Page *page, const json_t *row) {
    html(out, "<div class=actions>");
    if (page_is_console(page) && !may_operate(row)) {
        html(out, "<span class=dim>Only its owner and its operators can act on this job.</span>");
    }
    for (const Action *action = ACTIONS; action < ACTIONS + COUNT_OF(ACTIONS); action++) {
        if (action->is_offered(row) && action->explanation != NULL) {
            html(out, "<a class=\"button %s\" href=", action->method);
            html_url(out, page, page->job, PARAMS("ask", action->method));
            html(out, ">%s</a>", action->label);
        } else if (action->is_offered(row)) {
            begin_form(out, page, action);
            html(out, "<button>%s</button></form>", action->label);
        }
    }
    html(out, "</div>");
}

void actions_write_notice(Buffer *out, const Page *page) {
    const Action *action = action_named(page, "done");
    if (action != NULL) {
        html(out, "<p class=\"card notice\" role=status>%s</p>", action->done);
    }
}

static Question ask_to_confirm(const Page *page) {
    if (!page_has_asked(page, "overview")) {
        return page_ask_for_job(page);
    }
    if (page_job_row(page) == NULL || page_has_asked(page, "rerun") ||
        !text_equal(page_param(page, "ask"), "rerun")) {
        return (Question){0};
    }
    return (Question){"rerun",
                      json_pack("{so sb sb so}", "job", json_text(page->job), "missed", true,
                                "dry_run", true, "since", span_end_json(page, -1)),
                      WEB_FOR_PAGES};
}

static HttpStatus write_confirm(Buffer *out, const Page *page) {
    const Action *action = action_named(page, "ask");
    const json_t *row = page_job_row(page);
    if (row == NULL) {
        return html_no_job(out, page);
    }
    if (action == NULL || action->explanation == NULL || span_of(page) < 0) {
        return html_failure(out, page, STATUS_BAD_REQUEST, "Bad request",
                            "There is no such action.");
    }
    html_begin(out, page, (Frame){.title = page->job});
    html(out, "<section class=\"card dialog\"><h1>%s: %s</h1><p>%s</p>", action->label, page->job,
         action->explanation);
    begin_form(out, page, action);
    const bool has_work = action->write_fields == NULL || action->write_fields(out, page);
    html(out, "<div class=actions>");
    if (has_work) {
        html(out, "<button class=\"primary %s\">%s</button>", action->method, action->label);
    }
    html(out, "<a class=button href=");
    html_url(out, page, page->job, NULL);
    html(out, ">Cancel</a></div></form></section>");
    html_end(out, page);
    return STATUS_OK;
}

static Question ask_to_act(const Page *page) {
    const Action *action = action_named(page, "action");
    if (!page_has_asked(page, "overview")) {
        return page_ask_for_job(page);
    }
    if (page_job_row(page) == NULL || action == NULL || span_of(page) < 0 ||
        page_has_asked(page, action->method)) {
        return (Question){0};
    }
    json_t *params = json_pack("{so}", "job", json_text(page->job));
    if (action->read_fields != NULL) {
        action->read_fields(params, page);
    }
    return (Question){action->method, params, WEB_FOR_URGENT};
}

/* It redirects, so that reloading the page does not repeat the action. */
static HttpStatus write_outcome(Buffer *out, const Page *page) {
    const Action *action = action_named(page, "action");
    if (page_job_row(page) == NULL) {
        return html_no_job(out, page);
    }
    if (action == NULL || span_of(page) < 0) {
        return html_failure(out, page, STATUS_BAD_REQUEST, "Bad request",
                            "The action or its duration is not valid.");
    }
    const json_t *result = page_result(page, action->method);
    if (result == NULL) {
        return html_refusal(out, page, page_error(page, action->method));
    }
    if (json_object_get(result, "events") != NULL && field_size(result, "events") == 0) {
        return html_failure(out, page, STATUS_CONFLICT, "Not done",
                            "The job has no missed, failed or lost event left.");
    }
    url_write(out, page, field_flag(result, "withdrawn") ? NULL : page->job,
              PARAMS("done", action->method));
    return STATUS_SEE_OTHER;
}

const View VIEW_CONFIRM = {CONTENT_HTML, ask_to_confirm, write_confirm};
const View VIEW_ACT = {CONTENT_HTML, ask_to_act, write_outcome};
