/* One line from a client, checked against the table of methods. */
#pragma once

#include "base/error.h"
#include "base/json.h"

#define REQUEST_LIMIT (64 * KIB)

typedef enum MethodId {
    METHOD_LIST,
    METHOD_STATUS,
    METHOD_HISTORY,
    METHOD_LOGS,
    METHOD_WATCH,
    METHOD_METRICS,
    METHOD_RUN,
    METHOD_KILL,
    METHOD_PAUSE,
    METHOD_RESUME,
    METHOD_RELOAD,
    METHOD_COUNT,
} MethodId;

/* A parameter that was not given is zero. The texts belong to `document`. */
typedef struct Request {
    json_t *document;
    MethodId method;
    const char *job;
    const char *glob;
    int64_t n;
    int64_t run;
    bool failed;
    bool follow;
    bool wait;
} Request;

/* Returns NULL, or the error's code. The caller frees the request in either case. */
const char *request_parse(const char *line, size_t length, Request *request, Error *error);
void request_free(Request *request);

const char *method_name(MethodId method);
/* Whether it only looks, and so is open to anyone. */
bool method_only_looks(MethodId method);
