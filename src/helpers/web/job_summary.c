#include "helpers/web/job_summary.h"

#include "base/text.h"
#include "helpers/web/html.h"
#include "protocol/fields.h"

static void add_label(Buffer *out, const char *word) {
    html(out, "<b class=\"label %s\">%s</b> ", word, word);
}

/* Only a job whose last real run succeeded, and that will run again, is a green "ok". */
static const char *plain_label(const json_t *row) {
    const json_t *last = json_object_get(row, "last");
    if (field_flag(row, "expired")) {
        return "expired";
    }
    if (text_equal(field_text(row, "health"), "off")) {
        return "off";
    }
    if (text_equal(field_text(row, "state"), "idle")) {
        return "idle";
    }
    if (field_flag(row, "condition_skipped")) {
        return "skipped";
    }
    if (json_is_object(last) && !text_equal(field_text(last, "result"), "ok")) {
        return field_text(last, "result");
    }
    return field_flag(row, "blocked") ? "blocked" : json_is_object(last) ? "ok" : "waiting";
}

void summary_labels(Buffer *out, const json_t *row) {
    static const char *const STATES[] = {"retrying", "queued", "disabled"};
    const size_t start = out->length;
    if (job_is_unwell(row)) {
        add_label(out, field_text(row, "health"));
    }
    if (field_flag(row, "paused")) {
        add_label(out, "paused");
    }
    if (field_count(row, "running") > 0) {
        add_label(out, "running");
    }
    for (size_t i = 0; i < COUNT_OF(STATES); i++) {
        if (text_equal(field_text(row, "state"), STATES[i])) {
            add_label(out, STATES[i]);
        }
    }
    if (out->length == start || field_flag(row, "expired")) {
        add_label(out, plain_label(row));
    }
    if (time_of(row, "muted_until") != NULL) {
        add_label(out, "muted");
    }
}

/* Only the console knows who asked, and why. */
static void add_request(Buffer *out, const Page *page, const char *what, const char *by,
                        const char *until, const char *reason) {
    html(out, "<small>%s%s%s%s", what, by[0] != '\0' ? " by " : "", by,
         until != NULL   ? " until "
         : by[0] == '\0' ? " until it is resumed"
                         : "");
    html_time(out, page, until, false);
    html(out, "%s%s</small>", reason[0] != '\0' ? ": " : "", reason);
}

static void add_pause_and_mute(Buffer *out, const Page *page, const json_t *row) {
    const json_t *detail = json_object_get(row, "detail");
    const bool only_owners = text_equal(field_text(detail, "muted_channels"), "owner");
    if (field_flag(row, "paused")) {
        add_request(out, page, "paused", field_text(detail, "paused_by"),
                    time_of(row, "paused_until"), field_text(detail, "pause_reason"));
    }
    if (time_of(row, "muted_until") != NULL) {
        add_request(out, page, only_owners ? "the owner's alerts muted" : "alerts muted",
                    field_text(detail, "muted_by"), time_of(row, "muted_until"),
                    field_text(detail, "mute_reason"));
    }
}

void summary_notes(Buffer *out, const Page *page, const json_t *row) {
    const json_t *detail = json_object_get(row, "detail");
    const char *reason = field_text(detail, "error");
    reason = reason[0] != '\0' ? reason : field_text(detail, "health_reason");
    const bool is_off = text_equal(field_text(row, "health"), "off") &&
                        !field_flag(row, "paused") && !field_flag(row, "expired");
    if (reason[0] != '\0' && (job_is_unwell(row) || is_off)) {
        html(out, "<%s>%s</%s>", is_off ? "small" : "p class=reason", reason,
             is_off ? "small" : "p");
    }
    if (job_is_unwell(row) && time_of(row, "health_since") != NULL) {
        html(out, "<small>%s since ", field_text(row, "health"));
        html_time(out, page, time_of(row, "health_since"), false);
        html(out, " (");
        html_distance(out, page, time_of(row, "health_since"));
        html(out, ")</small>");
    }
    if (time_of(row, "running_since") != NULL) {
        html(out, "<small>running for ");
        html_distance(out, page, time_of(row, "running_since"));
        if (field_count(row, "usual_duration_usec") > 0) {
            html(out, ", usually ");
            html_duration(out, field_number(row, "usual_duration_usec"));
        }
        html(out, "</small>");
    }
    if (field_flag(row, "waits_for_lock")) {
        html(out, "<small>waiting for a lock</small>");
    }
    if (time_of(row, "retry") != NULL) {
        html(out, "<small>next attempt ");
        html_relative(out, page, time_of(row, "retry"));
        html(out, "</small>");
    }
    if (field_flag(row, "blocked")) {
        html(out, "<small>a job that it runs after has failed or is off</small>");
    }
    if (field_flag(row, "expired")) {
        html(out, "<small>its not-after has passed</small>");
    }
    add_pause_and_mute(out, page, row);
    if (field_flag(row, "undelivered")) {
        html(out, "<p class=reason>an alert was not delivered%s%s</p>", detail != NULL ? ": " : "",
             field_text(detail, "undelivered"));
    }
}

void summary_last_run(Buffer *out, const Page *page, const json_t *row) {
    const json_t *last = json_object_get(row, "last");
    if (!json_is_object(last)) {
        html(out, "<span class=dim>%s</span>",
             time_of(row, "last_success") != NULL ? "too old for the history" : "none yet");
        return;
    }
    html(out, "<span><b class=\"%s\">%s</b> ", field_text(last, "result"),
         field_text(last, "result"));
    html_relative(out, page, time_of(last, "time"));
    html(out, "</span><small>");
    html_time(out, page, time_of(last, "time"), false);
    if (field_count(last, "duration_usec") > 0) {
        html(out, ", took ");
        html_duration(out, field_number(last, "duration_usec"));
    }
    html(out, "%s%s</small>", field_text(last, "host")[0] != '\0' ? " on " : "",
         field_text(last, "host"));
}

void summary_next_run(Buffer *out, const Page *page, const json_t *row) {
    const char *next = time_of(row, "next");
    next = next != NULL ? next : time_of(field_item(row, "upcoming", 0), "at");
    const char *state = field_text(row, "state");
    if (next == NULL) {
        html(out, "<span class=dim>%s</span>",
             text_equal(state, "queued") ? "queued" : "no set time");
        return;
    }
    const bool is_held = field_flag(row, "paused") && time_of(row, "paused_until") == NULL;
    html(out, "<span%s>", is_held ? " class=dim" : "");
    html_relative(out, page, next);
    html(out, "</span><small>");
    html_time(out, page, next, false);
    html(out, "</small>");
    if (is_held) {
        html(out, "<small>if it is resumed</small>");
    } else if (field_flag(row, "skips_events") && !text_equal(next, time_of(row, "retry"))) {
        html(out, "<small>unless still busy</small>");
    }
}
