/* The table of the control socket's methods. Each is a file in methods/. */
#pragma once

#include "daemon/control/call.h"

/* Reads a line into the request. NULL, with the error and its code, if it is not a good one. The
 * caller frees the request in either case. */
const Method *method_for_line(const char *line, size_t length, Request *request, const char **code,
                              Error *error);

/* Answers one line from a client. */
void method_serve(Call *call, const char *line, size_t length);
