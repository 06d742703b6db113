/* Reads the answer again, and asks the evaluator whether it is the schedule. */
#pragma once

#include "calendar/convert/source.h"
#include "calendar/syntax/syntax.h"

/* Compares each second of each kind of year on the wall clock, and then the instants that come next
 * and those around the coming changes of the clocks. The error names what differs. */
bool check_texts(const Source *source, char *const *texts, size_t count, Syntax syntax,
                 const SyntaxOptions *options, Error *error);
