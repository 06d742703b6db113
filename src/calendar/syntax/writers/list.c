#include "calendar/syntax/writers/list.h"

#include "calendar/describe/words.h"
#include "calendar/schedule/rule.h"

enum { STEPS_TRIED = 8, SHORTEST_RUN = 3, SHORTEST_SERIES = 4 };

typedef struct Series {
    int first;
    int last;
    int step;
} Series;

typedef struct List {
    const ListStyle *style;
    int least;
    int most;
    bool *left; /* whether least + index is still to be written */
} List;

static void add_number(Buffer *out, const ListStyle *style, int number, int digits) {
    if (style->thousandths) {
        buffer_add(out, digits > 1 && number < 10000 ? "0" : "");
        english_seconds(out, number * USEC_PER_MSEC);
    } else {
        english_digits(out, number, digits);
    }
}

static void add_value(Buffer *out, const List *list, int value) {
    if (list->style->names != NULL) {
        buffer_add(out, list->style->names[value - list->least]);
    } else {
        add_number(out, list->style, value, MAX(list->style->digits, 1));
    }
}

static bool is_starred(const List *list, Series series) {
    return list->style->star_steps && series.first == list->least &&
           series.last + series.step > list->most;
}

static bool is_open(const List *list, Series series) {
    const bool even = series.first - list->least < series.step &&
                      (list->most - list->least + 1) % series.step == 0;
    return series.last + series.step > list->most &&
           (list->style->open_steps == OPEN_ALWAYS ||
            (list->style->open_steps == OPEN_IF_EVEN && even));
}

static void add_series(Buffer *out, const List *list, Series series) {
    const ListStyle *style = list->style;
    const bool is_run =
        series.step == 1 && !style->thousandths && !(style->open_runs && series.last == list->most);
    const bool starred = !is_run && series.last > series.first && is_starred(list, series);
    if (starred) {
        buffer_add_char(out, '*');
    } else {
        add_value(out, list, series.first);
    }
    if (series.last == series.first) {
        return;
    }
    if (is_run || !(starred || is_open(list, series))) {
        buffer_add(out, style->range);
        add_value(out, list, series.last);
    }
    if (!is_run) {
        buffer_add(out, style->step);
        add_number(out, style, series.step, 1);
        buffer_add(out, style->step_end != NULL ? style->step_end : "");
    }
}

static int members_of(Series series) {
    return (series.last - series.first) / series.step + 1;
}

static Series longest_from(const List *list, int first, bool with_steps) {
    Series best = {first, first, 1};
    int tried = 0;
    for (int next = first + 1; next <= list->most && tried < STEPS_TRIED; next++) {
        if (!list->left[next - list->least]) {
            continue;
        }
        tried++;
        Series series = {first, next, next - first};
        while (series.last + series.step <= list->most &&
               list->left[series.last + series.step - list->least]) {
            series.last += series.step;
        }
        const bool open = is_starred(list, series) || is_open(list, series);
        const int fewest = series.step == 1 ? SHORTEST_RUN : open ? 2 : SHORTEST_SERIES;
        const bool allowed =
            series.step == 1 || (with_steps && (open || list->style->bounded_steps));
        if (allowed && members_of(series) >= fewest && members_of(series) > members_of(best)) {
            best = series;
        }
    }
    return best;
}

static void add_items(Buffer *out, List *list, const int *values, size_t count, bool with_steps) {
    for (size_t i = 0; i < count; i++) {
        list->left[values[i] - list->least] = true;
    }
    for (size_t i = 0; i < count; i++) {
        if (!list->left[values[i] - list->least]) {
            continue;
        }
        Series series = longest_from(list, values[i], with_steps);
        /* Two or three values read better one by one, unless they are the whole of a cycle. */
        const bool is_whole = (size_t)members_of(series) == count && values[0] == list->least &&
                              (list->most - list->least + 1) % series.step == 0;
        if (series.step > 1 && members_of(series) < SHORTEST_SERIES && !is_whole) {
            series = longest_from(list, values[i], false);
        }
        buffer_add(out, i > 0 ? "," : "");
        add_series(out, list, series);
        for (int value = series.first; value <= series.last; value += series.step) {
            list->left[value - list->least] = false;
        }
    }
}

void list_write(Buffer *out, const int *values, size_t count, int least, int most,
                const ListStyle *style) {
    const size_t all = (size_t)(most - least) + 1;
    if (count == all && !style->thousandths) {
        buffer_add_char(out, '*');
        return;
    }
    AUTO_FREE bool *left = memory_new(all, sizeof *left);
    List list = {style, least, most, left};
    AUTO_BUFFER plain = {0};
    AUTO_BUFFER stepping = {0};
    add_items(&plain, &list, values, count, false);
    add_items(&stepping, &list, values, count, style->step != NULL);
    buffer_add(out, buffer_text(stepping.length <= plain.length ? &stepping : &plain));
}

void list_write_bits(Buffer *out, uint64_t bits, int least, int most, const ListStyle *style) {
    int values[64];
    size_t count = 0;
    for (; bits != 0; bits &= bits - 1) {
        values[count++] = least + bits_first(bits);
    }
    list_write(out, values, count, least, most, style);
}

void list_write_years(Buffer *out, const Rule *rule, const ListStyle *style) {
    ARRAY(int) years = {0};
    for (int year = dates_next_year(rule, YEAR_MIN); year != YEAR_NEVER;
         year = dates_next_year(rule, year + 1)) {
        ARRAY_PUSH(&years, year);
    }
    ListStyle of_years = *style;
    of_years.star_steps = false;
    of_years.open_steps = OPEN_ALWAYS;
    of_years.open_runs = true;
    list_write(out, years.items, years.count, YEAR_MIN, YEAR_MAX, &of_years);
    free(years.items);
}

void list_write_weekdays(Buffer *out, uint8_t weekdays, const char *range,
                         const char *const *names) {
    const uint64_t from_monday = (weekdays >> 1 | weekdays << 6) & ALL_WEEKDAYS;
    list_write_bits(out, from_monday, 0, 6, &(ListStyle){.range = range, .names = names});
}
