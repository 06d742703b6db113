#include "calendar/syntax/day_times.h"

uint32_t day_times_hours(const DayTimes *times) {
    uint32_t hours = 0;
    for (int minute = 0; minute < MINUTES_PER_DAY; minute++) {
        hours |= times->seconds[minute] != 0 ? 1U << minute / 60 : 0;
    }
    return hours;
}

/* The rows of a table of bits that are alike, and what they hold. */
typedef struct Block {
    uint64_t rows;
    uint64_t columns;
} Block;

static size_t group_rows(const uint64_t *rows, int count, Block *blocks) {
    size_t found = 0;
    for (int row = 0; row < count; row++) {
        size_t i = 0;
        while (i < found && blocks[i].columns != rows[row]) {
            i++;
        }
        if (rows[row] != 0) {
            blocks[i] = (Block){(i < found ? blocks[i].rows : 0) | bit_of(row), rows[row]};
            found = MAX(found, i + 1);
        }
    }
    return found;
}

/* Takes the minutes that have just these seconds out of `left`. */
static void split_minutes(DayTimes *left, uint64_t seconds, TimeFieldsList *list) {
    uint64_t minutes_of[24] = {0};
    uint64_t hours_of[60] = {0};
    for (int minute = 0; minute < MINUTES_PER_DAY; minute++) {
        if (left->seconds[minute] == seconds) {
            left->seconds[minute] = 0;
            minutes_of[minute / 60] |= bit_of(minute % 60);
            hours_of[minute % 60] |= bit_of(minute / 60);
        }
    }
    Block by_hour[24];
    Block by_minute[60];
    const size_t hour_blocks = group_rows(minutes_of, 24, by_hour);
    const size_t minute_blocks = group_rows(hours_of, 60, by_minute);
    for (size_t i = 0; i < MIN(hour_blocks, minute_blocks); i++) {
        ARRAY_PUSH(list,
                   hour_blocks <= minute_blocks
                       ? (TimeFields){seconds, by_hour[i].columns, (uint32_t)by_hour[i].rows}
                       : (TimeFields){seconds, by_minute[i].rows, (uint32_t)by_minute[i].columns});
    }
}

void day_times_split(const DayTimes *times, TimeFieldsList *list) {
    DayTimes left = *times;
    for (int minute = 0; minute < MINUTES_PER_DAY; minute++) {
        if (left.seconds[minute] != 0) {
            split_minutes(&left, left.seconds[minute], list);
        }
    }
}
