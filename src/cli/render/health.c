#include "cli/render/health.h"

#include "base/text.h"
#include "base/utf8.h"
#include "cli/render/runs.h"
#include "cli/render/when.h"
#include "jobs/model/health.h"
#include "protocol/fields.h"

enum { LONGEST_STRIP = 10 };

static const struct {
    const char *result;
    const char *plain;
    const char *fine;
} MARKS[] = {{"ok", "+", "✓"},     {"failed", "x", "✗"},  {"timeout", "t", "t"},
             {"killed", "k", "k"}, {"skipped", "-", "-"}, {"missed", "m", "m"},
             {"lost", "?", "?"}};

bool job_is_unwell(const json_t *job) {
    const Health health = health_from_name(field_text(job, "health"));
    return health != HEALTH_COUNT && health_is_bad(health);
}

void job_add_trouble(Buffer *out, const Cli *cli, const json_t *job) {
    const char *error = field_text(job, "error");
    const char *undelivered = field_text(job, "undelivered");
    const Instant since = field_instant(job, "health_since");
    const size_t start = out->length;
    if (job_is_unwell(job) && since != INSTANT_NONE) {
        buffer_add(out, "since ");
        when_format_briefly(out, cli, since);
        buffer_add(out, ": ");
    }
    if (error[0] != '\0') {
        const bool runs = field_instant(job, "next") != INSTANT_NONE;
        buffer_printf(out, "%s%s", error, runs ? "; its last good version runs" : "");
    } else if (job_is_unwell(job)) {
        buffer_add(out, field_text(job, "health_reason"));
    }
    if (undelivered[0] != '\0') {
        buffer_printf(out, "%sundelivered alert: %s", out->length > start ? "; " : "", undelivered);
    }
}

Style job_add_remark(Buffer *out, const Cli *cli, const json_t *job) {
    if (field_instant(job, "muted_until") != INSTANT_NONE) {
        buffer_add(out, "muted until ");
        when_format_briefly(out, cli, field_instant(job, "muted_until"));
        buffer_add(out, "; ");
    }
    const size_t start = out->length;
    job_add_trouble(out, cli, job);
    if (out->length > start) {
        return STYLE_BAD;
    }
    const Instant until = field_instant(job, "paused_until");
    if (until != INSTANT_NONE) {
        buffer_add(out, "until ");
        when_format_briefly(out, cli, until);
        buffer_add(out, "; ");
    }
    const bool ambiguous = field_flag(job, "ambiguous");
    buffer_add(out, ambiguous ? "ambiguous: " : "");
    buffer_add(out, field_text(job, "schedule"));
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
