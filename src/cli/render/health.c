#include "cli/render/health.h"

#include "base/text.h"
#include "base/utf8.h"
#include "cli/render/runs.h"
#include "cli/render/when.h"
#include "protocol/fields.h"

enum { LONGEST_STRIP = 10 };

static const struct {
    const char *result;
    const char *plain;
    const char *fine;
} MARKS[] = {{"ok", "+", "✓"},     {"failed", "x", "✗"},  {"timeout", "t", "t"},
             {"killed", "k", "k"}, {"skipped", "-", "-"}, {"missed", "m", "m"},
             {"lost", "?", "?"}};

static Buffer *next_part(Buffer *out, size_t start) {
    buffer_add(out, out->length > start ? "; " : "");
    return out;
}

static void add_cause(Buffer *out, const json_t *job) {
    const char *error = field_text(job, "error");
    if (error[0] != '\0') {
        const bool runs = field_instant(job, "next") != INSTANT_NONE;
        buffer_printf(out, "%s%s", error, runs ? "; its last good version is still used" : "");
    } else if (job_is_unwell(job)) {
        buffer_add(out, field_text(job, "health_reason"));
    }
}

static void add_undelivered(Buffer *out, size_t start, const json_t *job) {
    if (field_text(job, "undelivered")[0] != '\0') {
        buffer_printf(next_part(out, start), "undelivered alert: %s",
                      field_text(job, "undelivered"));
    }
}

static Instant unwell_since(const json_t *job) {
    return job_is_unwell(job) ? field_instant(job, "health_since") : INSTANT_NONE;
}

void job_add_trouble(Buffer *out, const Cli *cli, const json_t *job) {
    const size_t start = out->length;
    if (unwell_since(job) != INSTANT_NONE) {
        buffer_add(out, "since ");
        when_format_briefly(out, cli, unwell_since(job));
        buffer_add(out, ": ");
    }
    add_cause(out, job);
    add_undelivered(out, start, job);
}

Style job_add_reason(Buffer *out, const Cli *cli, const json_t *job) {
    const size_t start = out->length;
    add_cause(out, job);
    if (unwell_since(job) != INSTANT_NONE) {
        buffer_add(out, " (since ");
        when_format_briefly(out, cli, unwell_since(job));
        buffer_add(out, ")");
    }
    add_undelivered(out, start, job);
    const Style style = out->length > start ? STYLE_BAD : STYLE_WARNING;
    if (field_instant(job, "paused_until") != INSTANT_NONE) {
        buffer_add(next_part(out, start), "paused until ");
        when_format_briefly(out, cli, field_instant(job, "paused_until"));
    }
    if (field_instant(job, "muted_until") != INSTANT_NONE) {
        buffer_add(next_part(out, start), "muted until ");
        when_format_briefly(out, cli, field_instant(job, "muted_until"));
    }
    return style;
}

Style job_add_schedule_text(Buffer *out, const json_t *job) {
    const bool ambiguous = field_flag(job, "ambiguous");
    buffer_printf(out, "%s%s", ambiguous ? "ambiguous: " : "", field_text(job, "schedule"));
    return ambiguous ? STYLE_WARNING : STYLE_DIM;
}

void strip_format(Buffer *out, const json_t *job, bool unicode) {
    const size_t count = field_size(job, "results");
    for (size_t i = count - MIN(count, (size_t)LONGEST_STRIP); i < count; i++) {
        for (size_t row = 0; row < COUNT_OF(MARKS); row++) {
            if (text_equal(MARKS[row].result, value_text(field_item(job, "results", i)))) {
                buffer_add(out, unicode ? MARKS[row].fine : MARKS[row].plain);
            }
        }
    }
}

Style strip_style(uint32_t mark) {
    for (size_t row = 0; row < COUNT_OF(MARKS); row++) {
        uint32_t fine;
        utf8_decode(MARKS[row].fine, text_size(MARKS[row].fine), &fine);
        if (mark == fine || mark == (uint32_t)MARKS[row].plain[0]) {
            return outcome_style(MARKS[row].result);
        }
    }
    return STYLE_PLAIN;
}
