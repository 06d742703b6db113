/* One line from a client: a method's name, and parameters that are checked against its list. */
#pragma once

#include "base/error.h"
#include "base/json.h"
#include "base/usec.h"

#define REQUEST_LIMIT (64 * KIB)

typedef enum ParameterType {
    PARAMETER_TEXT,
    PARAMETER_NUMBER,
    PARAMETER_FLAG,
    PARAMETER_INSTANT
} ParameterType;

/* A list of them ends with one that has no name. */
typedef struct Parameter {
    const char *name;
    ParameterType type;
    int64_t most; /* bytes of a text; a number runs from 1 to this */
    bool required;
} Parameter;

enum { LONGEST_NAME = 256, MOST_PARAMETERS = 8 };

/* In one answer to `history`. */
enum { MOST_HISTORY_RUNS = 10000 };

#define OPTIONAL_JOB \
    { "job", PARAMETER_TEXT, LONGEST_NAME, false }
#define REQUIRED_JOB \
    { "job", PARAMETER_TEXT, LONGEST_NAME, true }
#define OPTIONAL_GLOB \
    { "glob", PARAMETER_TEXT, LONGEST_NAME, false }
#define OPTIONAL_FLAG(name) \
    { name, PARAMETER_FLAG, 0, false }
#define OPTIONAL_INSTANT(name) \
    { name, PARAMETER_INSTANT, 0, false }

/* The texts belong to `document`. */
typedef struct Request {
    json_t *document;
    const char *method;
    const char *job; /* copied from the parameters, since most methods have one */
    const char *glob;
} Request;

/* Appends a request's line. `params` may be NULL, and those that are null are left out. */
void request_write(Buffer *out, const char *method, json_t *params);

/* The caller frees the request, whether or not this succeeds. */
bool request_parse(const char *line, size_t length, Request *request, Error *error);
bool request_check(Request *request, const Parameter *parameters, Error *error);
void request_free(Request *request);

/* A parameter that was not given is NULL, 0 or false. */
const char *request_text(const Request *request, const char *name);
int64_t request_number(const Request *request, const char *name);
bool request_flag(const Request *request, const char *name);
Instant request_instant(const Request *request, const char *name, Instant otherwise);

/* "unknown KIND 'word'", with the nearest one if that is close. Returns false. */
struct Nearest;
bool error_unknown(Error *error, const char *kind, const struct Nearest *nearest);

/* Whether the text has a character that makes it a glob. */
bool is_glob(const char *text);

/* Whether a name is, or matches, the glob. NULL matches all. */
bool glob_matches(const char *glob, const char *name);
