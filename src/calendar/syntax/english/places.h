/* Days by their place in the month: "the 1st and 15th", "the second-last Friday". */
#pragma once

#include "calendar/syntax/english/sentence.h"

typedef struct Places {
    uint32_t from_start; /* bit 0 is the first */
    uint32_t from_end;   /* bit 0 is the last */
    uint8_t weekdays;    /* the days that are counted; 0 for all */
    bool has_noun;       /* "day" or a weekday was said */
} Places;

bool english_read_places(Cursor *in, Places *places);
