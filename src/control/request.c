#include "control/request.h"

#include <inttypes.h>
#include <string.h>

#include "base/text.h"

#define BAD_REQUEST "bad-request"

enum { LONGEST_TEXT = 256, MOST_RUNS = 10000 };

typedef enum Parameter { JOB, GLOB, N, RUN, FAILED, FOLLOW, WAIT, PARAMETER_COUNT } Parameter;

static const struct {
    const char *name;
    json_type type;
    size_t offset;
    int64_t most;
} PARAMETERS[PARAMETER_COUNT] = {
    [JOB] = {"job", JSON_STRING, offsetof(Request, job), LONGEST_TEXT},
    [GLOB] = {"glob", JSON_STRING, offsetof(Request, glob), LONGEST_TEXT},
    [N] = {"n", JSON_INTEGER, offsetof(Request, n), MOST_RUNS},
    [RUN] = {"run", JSON_INTEGER, offsetof(Request, run), INT64_MAX},
    [FAILED] = {"failed", JSON_TRUE, offsetof(Request, failed), 0},
    [FOLLOW] = {"follow", JSON_TRUE, offsetof(Request, follow), 0},
    [WAIT] = {"wait", JSON_TRUE, offsetof(Request, wait), 0},
};

#define TAKES(parameter) (1U << (parameter))

static const struct {
    const char *name;
    unsigned takes;
    bool needs_job;
    bool only_looks;
} METHODS[METHOD_COUNT] = {
    [METHOD_LIST] = {"list", TAKES(GLOB), .only_looks = true},
    [METHOD_STATUS] = {"status", TAKES(JOB), .only_looks = true},
    [METHOD_HISTORY] = {"history", TAKES(JOB) | TAKES(FAILED) | TAKES(N), .only_looks = true},
    [METHOD_LOGS] = {"logs", TAKES(JOB) | TAKES(RUN) | TAKES(FOLLOW), .needs_job = true,
                     .only_looks = true},
    [METHOD_WATCH] = {"watch", TAKES(JOB), .only_looks = true},
    [METHOD_METRICS] = {"metrics", .only_looks = true},
    [METHOD_RUN] = {"run", TAKES(JOB) | TAKES(WAIT), .needs_job = true},
    [METHOD_KILL] = {"kill", TAKES(JOB), .needs_job = true},
    [METHOD_PAUSE] = {"pause", TAKES(JOB), .needs_job = true},
    [METHOD_RESUME] = {"resume", TAKES(JOB), .needs_job = true},
    [METHOD_RELOAD] = {.name = "reload"},
};

const char *method_name(MethodId method) {
    return METHODS[method].name;
}

bool method_only_looks(MethodId method) {
    return METHODS[method].only_looks;
}

static bool refuse_name(const char *kind, const Nearest *nearest, Error *error) {
    return nearest->best == NULL ? error_set(error, "unknown %s '%.128s'", kind, nearest->word)
                                 : error_set(error, "unknown %s '%.128s'; did you mean '%s'?", kind,
                                             nearest->word, nearest->best);
}

static bool find_method(const char *name, Request *request, Error *error) {
    Nearest nearest = {.word = name};
    for (MethodId method = 0; method < METHOD_COUNT; method++) {
        if (strcmp(name, METHODS[method].name) == 0) {
            request->method = method;
            return true;
        }
        nearest_offer(&nearest, METHODS[method].name);
    }
    return refuse_name("method", &nearest, error);
}

static bool store_value(Request *request, Parameter parameter, const json_t *value, Error *error) {
    const char *name = PARAMETERS[parameter].name;
    const int64_t most = PARAMETERS[parameter].most;
    void *field = (char *)request + PARAMETERS[parameter].offset;
    if (PARAMETERS[parameter].type == JSON_STRING) {
        *(const char **)field = json_string_value(value);
        return (json_is_string(value) && json_string_length(value) <= (size_t)most) ||
               error_set(error, "'%s' must be a string of at most %" PRId64 " bytes", name, most);
    }
    if (PARAMETERS[parameter].type == JSON_INTEGER) {
        const int64_t number = *(int64_t *)field = json_integer_value(value);
        return (number >= 1 && number <= most) ||
               error_set(error, "'%s' must be a whole number from 1 to %" PRId64, name, most);
    }
    *(bool *)field = json_is_true(value);
    return json_is_boolean(value) || error_set(error, "'%s' must be true or false", name);
}

static bool take_parameter(Request *request, const char *name, const json_t *value, Error *error) {
    Nearest nearest = {.word = name};
    for (Parameter parameter = 0; parameter < PARAMETER_COUNT; parameter++) {
        if ((METHODS[request->method].takes & TAKES(parameter)) == 0) {
            continue;
        }
        if (strcmp(name, PARAMETERS[parameter].name) == 0) {
            return json_is_null(value) || store_value(request, parameter, value, error);
        }
        nearest_offer(&nearest, PARAMETERS[parameter].name);
    }
    return refuse_name("parameter", &nearest, error);
}

static bool take_parameters(Request *request, json_t *parameters, Error *error) {
    if (parameters != NULL && !json_is_object(parameters) && !json_is_null(parameters)) {
        return error_set(error, "'params' must be an object");
    }
    for (void *at = json_object_iter(parameters); at != NULL;
         at = json_object_iter_next(parameters, at)) {
        if (!take_parameter(request, json_object_iter_key(at), json_object_iter_value(at), error)) {
            return false;
        }
    }
    return !METHODS[request->method].needs_job || request->job != NULL ||
           error_set(error, "'%s' needs the parameter 'job'", method_name(request->method));
}

const char *request_parse(const char *line, size_t length, Request *request, Error *error) {
    /* Jansson refuses deep nesting, invalid UTF-8 and \u0000 by itself. */
    json_error_t why;
    *request = (Request){.document = json_loadb(line, length, JSON_REJECT_DUPLICATES, &why)};
    if (request->document == NULL) {
        error_set(error, "not a JSON object: %s, at byte %d", why.text, why.position);
        return BAD_REQUEST;
    }
    const char *name = json_string_value(json_object_get(request->document, "method"));
    if (name == NULL) {
        error_set(error, "expected {\"method\": \"...\", \"params\": {...}}");
        return BAD_REQUEST;
    }
    if (!find_method(name, request, error)) {
        return "unknown-method";
    }
    return take_parameters(request, json_object_get(request->document, "params"), error)
               ? NULL
               : BAD_REQUEST;
}

void request_free(Request *request) {
    json_decref(request->document);
    *request = (Request){0};
}
