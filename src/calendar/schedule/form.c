#include "calendar/schedule/form.h"

#include <stdalign.h>
#include <string.h>

uint64_t schedule_most_in_minute(const Schedule *schedule) {
    if (schedule->kind == SCHEDULE_EVERY) {
        return (uint64_t)((USEC_PER_MINUTE - 1) / schedule->period + 1);
    }
    uint64_t most = 0;
    for (size_t index = 0; index < schedule->rule_count; index++) {
        const Rule *rule = &schedule->rules[index];
        const Extras *extras = rule_extras(rule);
        uint64_t ticks = 0;
        for (size_t i = 0; i < extras->tick_count; i++) {
            const Ticks *each = &extras->ticks[i];
            ticks += (uint64_t)(each->last - each->first) / (uint64_t)MAX(each->step, 1) + 1;
        }
        const int seconds = extras->ticks_fill_minute ? 1 : bits_count(rule->seconds);
        most += rule->span_count > 0 ? 1 : (uint64_t)seconds * MAX(ticks, 1U);
    }
    return most;
}

bool schedule_is_at_boot(const Schedule *schedule) {
    return schedule->kind == SCHEDULE_AT_BOOT;
}

/* Copies a schedule and all that it points to into one block. */

/* Without a block it only measures. */
typedef struct Packer {
    char *block;
    size_t size;
} Packer;

static void *put(Packer *packer, const void *bytes, size_t size) {
    if (bytes == NULL || size == 0) {
        return NULL;
    }
    void *copy = packer->block != NULL ? memcpy(packer->block + packer->size, bytes, size) : NULL;
    packer->size += (size + alignof(Rule) - 1) / alignof(Rule) * alignof(Rule);
    return copy;
}

/* The rule, pointing to copies of its parts. */
static Rule put_parts(Packer *packer, Rule rule) {
    rule.spans = put(packer, rule.spans, rule.span_count * sizeof(Span));
    if (rule.extras != NULL) {
        Extras extras = *rule.extras;
        const size_t year_words = (size_t)(rule.last_year - YEAR_MIN) / 64 + 1;
        extras.years = put(packer, extras.years, year_words * sizeof(uint64_t));
        extras.ordinals = put(packer, extras.ordinals, extras.ordinal_count * sizeof(Ordinal));
        extras.ticks = put(packer, extras.ticks, extras.tick_count * sizeof(Ticks));
        extras.strides = put(packer, extras.strides, extras.stride_count * sizeof(Stride));
        rule.extras = put(packer, &extras, sizeof extras);
    }
    return rule;
}

static Rule *put_rules(Packer *packer, const Rule *rules, size_t count) {
    Rule *copies = put(packer, rules, count * sizeof(Rule));
    for (size_t i = 0; i < count; i++) {
        const Rule copy = put_parts(packer, rules[i]);
        if (copies != NULL) {
            copies[i] = copy;
        }
    }
    return copies;
}

static Schedule put_schedule_parts(Packer *packer, Schedule schedule) {
    schedule.rules = put_rules(packer, schedule.rules, schedule.rule_count);
    if (schedule.wording != NULL) {
        schedule.wording = put(packer, schedule.wording, strlen(schedule.wording) + 1);
    }
    if (schedule.filter != NULL) {
        Filter filter = *schedule.filter;
        filter.start.pattern = put_parts(packer, filter.start.pattern);
        filter.end.pattern = put_parts(packer, filter.end.pattern);
        filter.exclusions = put_rules(packer, filter.exclusions, filter.exclusion_count);
        schedule.filter = put(packer, &filter, sizeof filter);
    }
    return schedule;
}

size_t schedule_size(const Schedule *schedule) {
    Packer measure = {.size = sizeof(Schedule)};
    put_schedule_parts(&measure, *schedule);
    return measure.size;
}

Schedule *schedule_copy_to(void *space, const Schedule *schedule) {
    Packer packer = {.block = space, .size = sizeof(Schedule)};
    *(Schedule *)space = put_schedule_parts(&packer, *schedule);
    return space;
}

Schedule *schedule_clone(const Schedule *draft) {
    return schedule_copy_to(memory_resize(NULL, schedule_size(draft), 1), draft);
}

void schedule_free(Schedule *schedule) {
    free(schedule);
}
