/* Which of a calendar's events are days off, by what they say about themselves. */
#pragma once

#include <libical/ical.h>
#include <regex.h>

#include "base/error.h"

typedef ARRAY(regex_t *) Patterns;

/* Zero takes every event. */
typedef struct Choice {
    Patterns match;
    Patterns ignore;
} Choice;

/* Compiles the patterns, of which each line has one. */
bool patterns_add(Patterns *patterns, const char *lines, Error *error);
void choice_free(Choice *choice);

bool choice_takes(const Choice *choice, icalcomponent *event);

bool event_is_observance(icalcomponent *event);
