/* Times of day, minutes past the hour, and stretches of the day. */
#pragma once

#include "calendar/syntax/english/sentence.h"

/* "at 9, noon and half past 5pm", "every 9am". Adds to `times`. */
bool english_read_times(Cursor *in, Ranges *times);

/* "from 9 to 12 and between 2pm and 5pm". Adds to `ranges`. */
bool english_read_ranges(Cursor *in, Ranges *ranges);

/* "starting at 9", which lasts to the end of the day. */
bool english_read_open_range(Cursor *in, Ranges *ranges);

/* "at 15 and 45 minutes past", "at :15", "on the hour". */
bool english_read_past(Cursor *in, uint64_t *minutes);

/* "at second 20", "at 15 and 45 seconds past the minute". */
bool english_read_seconds(Cursor *in, uint64_t *seconds);

/* How often: "every 15 minutes", "fortnightly", "twice a day", "every morning". */

/* Fills in the members that the phrase gives. */
bool english_read_repeat(Cursor *in, Repetition *source);

/* "4 weeks", "a month". */
bool english_read_length(Cursor *in, Repeat *length);

typedef struct PartOfDay {
    Choices words;
    uint32_t hours;
    const char *example;
} PartOfDay;

const PartOfDay *english_part_of_day(size_t index);
