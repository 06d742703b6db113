/* How often: "every 15 minutes", "fortnightly", "twice a day", "every morning". */
#pragma once

#include "calendar/syntax/english/sentence.h"

/* Fills in the members that it says. */
bool english_read_repeat(Cursor *in, Pace *said);

typedef struct PartOfDay {
    Choices words;
    uint32_t hours;
    const char *example;
} PartOfDay;

const PartOfDay *english_part_of_day(size_t index);
