#include "calendar/schedule/cycle.h"
#include "calendar/syntax/english/repeats.h"
#include "calendar/syntax/english/settle.h"

#include <string.h>

enum { LONGEST_PERIOD_IN_DAYS = 36600, NOON = 12 * SECONDS_PER_HOUR };

static bool settle_period(Cursor *in, Sentence *sentence, const Pace *pace) {
    const bool of_days = pace->repeat.unit == UNIT_DAY || pace->repeat.unit == UNIT_WEEK;
    const int64_t seconds =
        of_days ? pace->repeat.count * unit_seconds(pace->repeat.unit) : pace->step;
    if (sentence->phrase_count != 1 || seconds == 0) {
        cursor_refuse_said(in, sentence->elapsed_said, "goes only with a step that stands alone");
        return cursor_propose(in, "%s", "");
    }
    if (seconds > (int64_t)LONGEST_PERIOD_IN_DAYS * SECONDS_PER_DAY) {
        return cursor_refuse_said(in, sentence->clauses[0].said, "has too long a step");
    }
    sentence->period = seconds * USEC_PER_SEC;
    return true;
}

static bool check_step(Cursor *in, const Sentence *sentence, const Clause *clause) {
    const Pace *pace = &clause->pace;
    if (pace->step >= SECONDS_PER_DAY) {
        cursor_refuse_said(in, pace->step_said, "is too long to be counted within a day");
        return pace->step == SECONDS_PER_DAY
                   ? cursor_propose(in, "every day")
                   : cursor_propose(in, "every %d days", (int)(pace->step / SECONDS_PER_DAY));
    }
    if (was_said(clause->past_said) && pace->step % SECONDS_PER_HOUR != 0) {
        cursor_refuse_said(in, clause->past_said, "goes only with a step of whole hours");
        return cursor_propose(in, "from 00:%02d", bits_first(clause->past));
    }
    if (SECONDS_PER_DAY % pace->step != 0 && clause->ranges.count == 0 &&
        was_said(sentence->start_said)) {
        cursor_refuse_said(in, pace->step_said,
                           "could run on from the start, or begin anew each day; for the first, "
                           "write it alone and give the job a not-before");
        in->repair.from = in->repair.to;
        return cursor_propose(in, " from midnight");
    }
    return true;
}

static bool is_in_part_of_day(const Clause *clause, int second) {
    const PartOfDay *part = english_part_of_day(clause->pace.part_of_day);
    /* Friday night at 2am is on Saturday, to some. */
    const bool unclear = bits_have(part->hours, 0) && bits_have(part->hours, 23) &&
                         clause->days.count > 0 && second < NOON;
    return bits_have(part->hours, second / SECONDS_PER_HOUR % 24) && !unclear;
}

static bool check_part_of_day(Cursor *in, const Clause *clause) {
    const TextSpan said = clause->pace.part_of_day_said;
    const Ranges *times = clause->times.count > 0 ? &clause->times : &clause->ranges;
    if (times->count == 0) {
        cursor_refuse_said(in, said, "does not say at what time");
        const char *example = english_part_of_day(clause->pace.part_of_day)->example;
        const bool has_days = clause->days.count > 0 || was_said(clause->pace.repeat.said);
        return cursor_propose(in, "%s%s %s", has_days ? "" : "every day ",
                              clause->pace.step != 0 ? "from" : "at", example);
    }
    for (size_t i = 0; i < times->count; i++) {
        const int second = times->items[i].first;
        if (is_in_part_of_day(clause, second)) {
            continue;
        }
        cursor_refuse(in, times->said.from, times->said.to, "%02d:%02d does not go with \"%.*s\"",
                      second / SECONDS_PER_HOUR, second / 60 % 60, (int)(said.to - said.from),
                      said.from);
        if (clause->times.count == 1 && second < NOON && is_in_part_of_day(clause, second + NOON) &&
            second >= 6 * SECONDS_PER_HOUR) {
            return cursor_propose(in, "at %02d:%02d", second / SECONDS_PER_HOUR + 12,
                                  second / 60 % 60);
        }
        in->repair.from = said.from;
        in->repair.to = said.to;
        return cursor_propose(in, "%s", "");
    }
    return true;
}

static bool check_frequency(Cursor *in, const Clause *clause) {
    const Repeat *frequency = &clause->pace.frequency;
    const bool hourly = frequency->unit == UNIT_HOUR;
    const bool has_steps = clause->pace.step != 0 || clause->past != 0;
    const int named = hourly ? bits_count(clause->past) : (int)clause->times.count;
    if (frequency->count == MAX(named, 1) && (hourly || !has_steps)) {
        return true;
    }
    if (named > 0 || has_steps) {
        cursor_refuse_said(in, frequency->said, "is not what the times come to");
        return cursor_propose(in, "%s", "");
    }
    cursor_refuse_said(in, frequency->said, "does not say at what times");
    const int whole = hourly ? 60 : 24;
    if (frequency->count == 2 && !hourly) {
        return cursor_propose(in, "every day at 9am and 9pm");
    }
    const int step = MAX(whole / MAX(frequency->count, 1), 1);
    return cursor_propose(in, hourly ? "every %d minutes" : "every %d hours from midnight", step);
}

static int compare_ranges(const void *left, const void *right) {
    return ((const Range *)left)->first - ((const Range *)right)->first;
}

bool english_settle_times(Cursor *in, Sentence *sentence, Clause *clause) {
    const Pace *pace = &clause->pace;
    /* Alone, "every 5 hours" means what it does in the syntax `every`. */
    if (was_said(sentence->elapsed_said) ||
        (sentence->phrase_count == 1 && pace->step != 0 && pace->step_counted)) {
        return settle_period(in, sentence, pace);
    }
    qsort(clause->times.items, clause->times.count, sizeof(Range), compare_ranges);
    const bool has_steps = pace->step != 0 || clause->past != 0;
    if (clause->times.count > 0 && has_steps) {
        cursor_refuse_said(in, clause->times.said, "is a time of day, and does not go with a step");
        const int second = clause->times.items[0].first;
        const TextSpan said = clause->times.said;
        const bool is_number = clause->times.count == 1 && is_digit(said.to[-1]) &&
                               memchr(said.from, ':', (size_t)(said.to - said.from)) == NULL;
        if (is_number && pace->step == SECONDS_PER_HOUR) {
            return cursor_propose(in, "at %d minutes past", second / SECONDS_PER_HOUR);
        }
        return second < SECONDS_PER_HOUR && pace->step % SECONDS_PER_HOUR == 0
                   ? cursor_propose(in, "at %d minutes past", second / 60)
                   : cursor_propose(in, "from %02d:%02d", second / SECONDS_PER_HOUR,
                                    second / 60 % 60);
    }
    if (clause->ranges.count > 0 && (clause->open_ended ? pace->step == 0 : !has_steps)) {
        cursor_refuse_said(in, clause->ranges.said, "does not say how often");
        in->repair.to = in->repair.from;
        return cursor_propose(in, "every hour ");
    }
    return (pace->step == 0 || check_step(in, sentence, clause)) &&
           (!was_said(pace->part_of_day_said) || check_part_of_day(in, clause)) &&
           (!was_said(pace->frequency.said) || pace->frequency.unit > UNIT_DAY ||
            check_frequency(in, clause));
}
