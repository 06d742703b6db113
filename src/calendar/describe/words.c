#include "calendar/describe/words.h"

void english_digits(Buffer *out, int64_t number, int width) {
    char digits[20];
    size_t first = sizeof digits;
    do {
        digits[--first] = (char)('0' + number % 10);
        number /= 10;
    } while (number > 0 || sizeof digits - first < (size_t)width);
    buffer_append(out, digits + first, sizeof digits - first);
}

void english_number(Buffer *out, int64_t number) {
    english_digits(out, number, 1);
}

void english_nth(Buffer *out, int64_t number) {
    static const char *const ENDINGS[] = {"th", "st", "nd", "rd"};
    english_number(out, number);
    buffer_add(out, ENDINGS[number % 10 <= 3 && number % 100 / 10 != 1 ? number % 10 : 0]);
}

void english_amount(Buffer *out, int64_t number, const char *noun) {
    english_number(out, number);
    buffer_add_char(out, ' ');
    buffer_add(out, noun);
    buffer_add(out, number == 1 ? "" : "s");
}

void english_every(Buffer *out, int64_t number, const char *noun) {
    buffer_add(out, "every ");
    if (number == 1) {
        buffer_add(out, noun);
    } else {
        english_amount(out, number, noun);
    }
}

void english_period(Buffer *out, Usec period) {
    static const struct {
        Usec length;
        const char *noun;
        int most_alone; /* so many read better than a mix with a longer unit */
    } UNITS[] = {
        {USEC_PER_WEEK, "week", INT32_MAX}, {USEC_PER_DAY, "day", INT32_MAX},
        {USEC_PER_HOUR, "hour", 99},        {USEC_PER_MINUTE, "minute", 180},
        {USEC_PER_SEC, "second", 180},      {USEC_PER_MSEC, "millisecond", 9999},
        {1, "microsecond", 9999},
    };
    size_t finest = 0;
    while (period % UNITS[finest].length != 0) {
        finest++;
    }
    if (period / UNITS[finest].length <= UNITS[finest].most_alone) {
        english_every(out, period / UNITS[finest].length, UNITS[finest].noun);
        return;
    }
    const char *separator = "every ";
    for (size_t i = 1; i <= finest; i++) {
        if (period >= UNITS[i].length) {
            buffer_add(out, i == finest ? " and " : separator);
            english_amount(out, period / UNITS[i].length, UNITS[i].noun);
            period %= UNITS[i].length;
            separator = ", ";
        }
    }
}

static void add_fraction(Buffer *out, Usec fraction) {
    if (fraction != 0) {
        int width = 6;
        for (; fraction % 10 == 0; fraction /= 10) {
            width--;
        }
        buffer_add_char(out, '.');
        english_digits(out, fraction, width);
    }
}

void english_time(Buffer *out, Usec time_of_day) {
    english_digits(out, time_of_day / USEC_PER_HOUR, 2);
    buffer_add_char(out, ':');
    english_digits(out, time_of_day / USEC_PER_MINUTE % 60, 2);
    if (time_of_day % USEC_PER_MINUTE != 0) {
        buffer_add_char(out, ':');
        english_digits(out, time_of_day / USEC_PER_SEC % 60, 2);
        add_fraction(out, time_of_day % USEC_PER_SEC);
    }
}

void english_seconds(Buffer *out, Usec seconds) {
    english_number(out, seconds / USEC_PER_SEC);
    add_fraction(out, seconds % USEC_PER_SEC);
}

void english_date(Buffer *out, Date date) {
    english_number(out, date.day);
    buffer_add_char(out, ' ');
    buffer_add(out, civil_month_name(date.month));
    buffer_add_char(out, ' ');
    english_number(out, date.year);
}

const char *english_unit(Unit unit) {
    static const char *const NOUNS[] = {"second", "minute", "hour", "day", "week", "month", "year"};
    return NOUNS[unit];
}

void english_separator(Buffer *out, size_t index, size_t count, const char *conjunction) {
    if (index > 0) {
        buffer_add(out, index + 1 < count ? ", " : conjunction);
    }
}

void english_others(Buffer *out, size_t count, const char *noun) {
    english_number(out, (int64_t)count);
    buffer_add(out, " other ");
    buffer_add(out, noun);
    buffer_add(out, count == 1 ? "" : "s");
}

/* The last member of the item that starts at `first`: two neighbours are two items. */
static int item_end(uint64_t bits, int first) {
    const int last = bits_run_end(bits, first);
    return last - first >= 2 ? last : first;
}

void english_set(Buffer *out, uint64_t bits, EnglishName *name, const char *conjunction) {
    size_t count = 0;
    for (uint64_t rest = bits; rest != 0; count++) {
        rest = bits_from(rest, item_end(rest, bits_first(rest)) + 1);
    }
    for (size_t i = 0; i < count; i++) {
        const int first = bits_first(bits);
        const int last = item_end(bits, first);
        english_separator(out, i, count, conjunction);
        name(out, first);
        if (last > first) {
            buffer_add(out, " to ");
            name(out, last);
        }
        bits = bits_from(bits, last + 1);
    }
}
