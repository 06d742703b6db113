/* Draws a model's text and its meaning together. */
#include <string.h>

#include "calendar/time/civil.h"
#include "schedule_model.h"

static const int LEAST[AT_COUNT] = {1, 1, 0, 0, 0, 0};
static const int MOST[AT_COUNT] = {12, 31, 6, 23, 59, 59};
static const char *const WEEKDAYS[] = {"sun", "mon", "tue", "wed", "thu", "fri", "sat"};

int random_between(Random *random, int least, int most) {
    random->state = random->state * UINT64_C(6364136223846793005) + 1;
    return least + (int)((random->state >> 33) % (uint64_t)(most - least + 1));
}

static bool one_in(Random *random, int chances) {
    return random_between(random, 1, chances) == 1;
}

static void mark(bool *has, int first, int last, int step) {
    for (int value = first; value <= last; value += step) {
        has[value] = true;
    }
}

static void draw_item(Buffer *text, Random *random, Syntax syntax, int field, bool *has) {
    /* What the syntax adds to a value to write it. */
    const int shift =
        syntax == SYNTAX_KRONTAB ? -LEAST[field] : syntax == SYNTAX_RETIME && field == AT_WEEKDAY;
    const int first = random_between(random, LEAST[field],
                                     one_in(random, 2) ? LEAST[field] + 3 : MOST[field] - 1);
    const int last = random_between(random, first + 1, MOST[field]);
    const int step = random_between(random, 1, MAX((last - first) / 2, 1));
    buffer_printf(text, "%d", first + shift);
    switch (random_between(random, 0, 2)) {
    case 0:
        has[first] = true;
        break;
    case 1:
        buffer_printf(text, "%s%d", syntax == SYNTAX_SYSTEMD ? ".." : "-", last + shift);
        mark(has, first, last, 1);
        break;
    default:
        if (syntax == SYNTAX_CRON || syntax == SYNTAX_RETIME) {
            buffer_printf(text, "-%d", MOST[field] + shift);
        }
        buffer_printf(text, "%s%d%s", syntax == SYNTAX_RETIME ? "+[" : "/", step,
                      syntax == SYNTAX_RETIME ? "]" : "");
        mark(has, first, MOST[field], step);
    }
}

/* True if it is a star. */
static bool draw_field(Buffer *text, Random *random, Syntax syntax, int field,
                       ModelPattern *pattern, const char *after) {
    static const int STARS_IN_TEN[AT_COUNT] = {8, 6, 7, 4, 2, 0};
    bool *has = pattern->has[field];
    const bool star = random_between(random, 1, 10) <= STARS_IN_TEN[field];
    const bool negated =
        !star && syntax == SYNTAX_RETIME && field != AT_SECOND && one_in(random, 6);
    if (star) {
        buffer_add(text, "*");
        mark(has, LEAST[field], MOST[field], 1);
    } else if (field == AT_SECOND && !one_in(random, 4)) {
        buffer_add(text, "0");
        has[0] = true;
    } else {
        buffer_add(text, negated ? "!" : "");
        for (int left = random_between(random, 1, 2); left > 0; left--) {
            draw_item(text, random, syntax, field, has);
            buffer_add(text, left > 1 ? "," : "");
        }
    }
    for (int value = LEAST[field]; negated && value <= MOST[field]; value++) {
        has[value] = !has[value];
    }
    buffer_add(text, after);
    return star;
}

static void draw_weekday_range(Buffer *text, Random *random, bool may_wrap, ModelPattern *pattern) {
    const int first = random_between(random, 1, 7);
    const int last = random_between(random, first, may_wrap ? first + 5 : 7);
    buffer_printf(text, "%s-%s", WEEKDAYS[first % 7], WEEKDAYS[last % 7]);
    for (int weekday = first; weekday <= last; weekday++) {
        pattern->has[AT_WEEKDAY][weekday % 7] = true;
    }
}

static void draw_snap_days(Model *model, Random *random) {
    ModelPattern *pattern = &model->pattern;
    if (one_in(random, 2)) {
        draw_weekday_range(&model->text, random, true, pattern);
        return;
    }
    const int weekday = random_between(random, 0, 6);
    const int week = random_between(random, 1, 5);
    pattern->has[AT_WEEKDAY][weekday] = true;
    pattern->place = week == 5 ? -1 : week;
    pattern->days_around = random_between(random, -7, 7);
    const char *other = WEEKDAYS[(weekday + pattern->days_around + 7) % 7];
    if (pattern->days_around < 0) {
        buffer_printf(&model->text, "%s-", other);
    }
    buffer_printf(&model->text, "%s%d", WEEKDAYS[weekday], week);
    if (pattern->days_around > 0) {
        buffer_printf(&model->text, "-%s", other);
    }
}

static void draw_snap(Model *model, Random *random) {
    model->is_snap = true;
    mark(model->pattern.has[AT_MONTH], 1, 12, 1);
    mark(model->pattern.has[AT_DAY], 1, 31, 1);
    draw_snap_days(model, random);
    for (int left = random_between(random, 1, MODEL_SPANS); left > 0; left--) {
        const int start = random_between(random, 0, one_in(random, 2) ? 200 : 1439);
        const int length = one_in(random, 3) ? 0 : random_between(random, 1, 1439);
        const int parts = random_between(random, 1, MAX(MIN(length, 40), 1));
        const int end = (start + length) % 1440;
        buffer_printf(&model->text, ",%d:%02d", start / 60, start % 60);
        if (length > 0) {
            buffer_printf(&model->text, "%c%d:%02d/%d", one_in(random, 2) ? '-' : '~', end / 60,
                          end % 60, parts);
        }
        for (int part = 0; part < parts; part++) {
            model->opens_at[start + part * length / parts] = true;
        }
    }
}

static void draw_systemd(Model *model, Random *random) {
    ModelPattern *pattern = &model->pattern;
    Buffer *text = &model->text;
    if (one_in(random, 3)) {
        draw_weekday_range(text, random, false, pattern);
    } else {
        mark(pattern->has[AT_WEEKDAY], 0, 6, 1);
    }
    buffer_add(text, " *-");
    draw_field(text, random, SYNTAX_SYSTEMD, AT_MONTH, pattern, "");
    if (one_in(random, 5)) {
        const int first = random_between(random, 2, 28);
        const int step = random_between(random, 1, first - 1);
        buffer_printf(text, "~%d/%d ", first, step);
        for (int nth = first; nth >= 1; nth -= step) {
            pattern->has_from_end[nth] = true;
        }
    } else {
        buffer_add(text, "-");
        draw_field(text, random, SYNTAX_SYSTEMD, AT_DAY, pattern, " ");
    }
    for (int field = AT_HOUR; field <= AT_SECOND; field++) {
        draw_field(text, random, SYNTAX_SYSTEMD, field, pattern, field < AT_SECOND ? ":" : "");
    }
}

static void draw_table(Model *model, Random *random, Syntax syntax) {
    static const int ORDER[AT_COUNT] = {AT_SECOND, AT_MINUTE, AT_HOUR,
                                        AT_DAY,    AT_MONTH,  AT_WEEKDAY};
    bool starred[AT_COUNT] = {false};
    model->pattern.has[AT_SECOND][0] = syntax == SYNTAX_CRON;
    for (int i = syntax == SYNTAX_CRON; i < AT_COUNT; i++) {
        const char *after = ORDER[i] == AT_WEEKDAY && syntax == SYNTAX_KRONTAB ? "w" : " ";
        starred[ORDER[i]] =
            draw_field(&model->text, random, syntax, ORDER[i], &model->pattern, after);
    }
    model->pattern.day_or_weekday =
        syntax == SYNTAX_CRON && !starred[AT_DAY] && !starred[AT_WEEKDAY];
}

static void draw_running_step(Model *model, Random *random, const char *after) {
    const int field = model->running_field;
    model->running_step = random_between(random, 1,
                                         field == AT_SECOND  ? 5000
                                         : one_in(random, 2) ? 9
                                                             : 100);
    model->running_anchor =
        one_in(random, 2) ? -1 : random_between(random, LEAST[field], MOST[field]);
    if (model->running_anchor >= 0) {
        buffer_printf(&model->text, "%d", model->running_anchor);
    }
    buffer_printf(&model->text, "+[%d]%s", model->running_step, after);
    mark(model->pattern.has[field], LEAST[field], MOST[field], 1);
}

static void draw_retime_pattern(Model *model, Random *random, ModelPattern *pattern,
                                int last_field) {
    static const char *const AFTER[AT_COUNT] = {"/", " ", " ", ":", ":", " "};
    Buffer *text = &model->text;
    for (int field = AT_MONTH; field < AT_COUNT; field++) {
        if (field > last_field) {
            mark(pattern->has[field], LEAST[field], MOST[field], 1);
        } else if (pattern == &model->pattern && field != AT_MONTH &&
                   field == model->running_field) {
            draw_running_step(model, random, AFTER[field]);
        } else if (field == AT_DAY && one_in(random, 8)) {
            const int count = random_between(random, 1, 31);
            buffer_printf(text, "-%d ", count);
            mark(pattern->has_from_end, 1, count, 1);
        } else if (field == AT_WEEKDAY && one_in(random, 8)) {
            draw_weekday_range(text, random, true, pattern);
            pattern->place = random_between(random, 1, 5) * (one_in(random, 2) ? 1 : -1);
            buffer_printf(text, "%c[%d] ", pattern->place > 0 ? '+' : '-', abs(pattern->place));
        } else {
            draw_field(text, random, SYNTAX_RETIME, field, pattern, AFTER[field]);
        }
    }
}

static void draw_bounds(Model *model, Random *random) {
    ModelBounds *bounds = &model->bounds;
    if (bounds->field == AT_MONTH) {
        bounds->start = random_between(random, 20000, 21500);
        const Date date = civil_date(bounds->start);
        buffer_printf(&model->text, ">=%d/%d/%d ", date.year, date.month, date.day);
        return;
    }
    bounds->start = random_between(random, LEAST[bounds->field], MIN(MOST[bounds->field], 28));
    bounds->end = random_between(random, LEAST[bounds->field], MIN(MOST[bounds->field], 28));
    if (bounds->field == AT_WEEKDAY) {
        buffer_printf(&model->text, ">=%s <=%s ", WEEKDAYS[bounds->start], WEEKDAYS[bounds->end]);
        return;
    }
    static const char *const BEFORE[AT_COUNT] = {[AT_DAY] = "/", [AT_HOUR] = "", [AT_MINUTE] = ":"};
    static const char *const FINER[AT_COUNT] = {
        [AT_DAY] = "", [AT_HOUR] = ":*:*", [AT_MINUTE] = ":*"};
    const char *before = BEFORE[bounds->field];
    buffer_printf(&model->text, ">=%s%d <=%s%d%s ", before, bounds->start, before, bounds->end,
                  FINER[bounds->field]);
}

static void draw_retime(Model *model, Random *random) {
    model->has_bounds = !one_in(random, 3);
    model->bounds.field = random_between(random, AT_MONTH, AT_MINUTE);
    if (model->has_bounds && !one_in(random, 3)) {
        const bool by_days = model->bounds.field != AT_MINUTE && one_in(random, 3);
        model->running_field = by_days ? AT_DAY : random_between(random, AT_HOUR, AT_SECOND);
    }
    draw_retime_pattern(model, random, &model->pattern, AT_SECOND);
    if (one_in(random, 8)) {
        model->interval_minutes = random_between(random, 61, 200);
        buffer_printf(&model->text, "+[%dmn] ", model->interval_minutes);
    }
    if (model->has_bounds) {
        draw_bounds(model, random);
    }
    while (model->exclusion_count < MODEL_EXCLUSIONS && one_in(random, 3)) {
        buffer_add(&model->text, "! ");
        draw_retime_pattern(model, random, &model->exclusions[model->exclusion_count++],
                            one_in(random, 3) ? AT_DAY : AT_SECOND);
    }
}

void model_draw(Model *model, Random *random, Syntax syntax) {
    memset(model, 0, sizeof *model);
    buffer_printf(&model->text, "%s: ", syntax_name(syntax));
    if (syntax == SYNTAX_SNAP) {
        draw_snap(model, random);
    } else if (syntax == SYNTAX_SYSTEMD) {
        draw_systemd(model, random);
    } else if (syntax == SYNTAX_RETIME) {
        draw_retime(model, random);
    } else {
        draw_table(model, random, syntax);
    }
}
