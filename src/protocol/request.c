#include "protocol/request.h"

#include <fnmatch.h>
#include <inttypes.h>
#include <string.h>

#include "base/text.h"
#include "calendar/time/timestamp.h"

static json_t *value_of(const Request *request, const char *name) {
    return json_object_get(json_object_get(request->document, "params"), name);
}

const char *request_text(const Request *request, const char *name) {
    return json_string_value(value_of(request, name));
}

int64_t request_number(const Request *request, const char *name) {
    return json_integer_value(value_of(request, name));
}

bool request_flag(const Request *request, const char *name) {
    return json_is_true(value_of(request, name));
}

static bool read_instant(const json_t *value, Instant *instant) {
    return json_is_string(value) &&
           timestamp_parse_rfc3339(json_string_value(value), instant, NULL);
}

Instant request_instant(const Request *request, const char *name, Instant otherwise) {
    Instant instant;
    return read_instant(value_of(request, name), &instant) ? instant : otherwise;
}

bool error_unknown(Error *error, const char *kind, const Nearest *nearest) {
    return nearest->best == NULL ? error_set(error, "unknown %s '%.128s'", kind, nearest->word)
                                 : error_set(error, "unknown %s '%.128s'; did you mean '%s'?", kind,
                                             nearest->word, nearest->best);
}

static bool check_value(const Parameter *parameter, const json_t *value, Error *error) {
    const char *name = parameter->name;
    const int64_t most = parameter->most;
    if (parameter->type == PARAMETER_TEXT) {
        return (json_is_string(value) && json_string_length(value) <= (size_t)most) ||
               error_set(error, "'%s' must be a string of at most %" PRId64 " bytes", name, most);
    }
    if (parameter->type == PARAMETER_NUMBER) {
        const int64_t number = json_integer_value(value);
        return (number >= 1 && number <= most) ||
               error_set(error, "'%s' must be a whole number from 1 to %" PRId64, name, most);
    }
    if (parameter->type == PARAMETER_INSTANT) {
        Instant instant;
        return read_instant(value, &instant) ||
               error_set(error, "'%s' must be a timestamp in RFC 3339 format", name);
    }
    return json_is_boolean(value) || error_set(error, "'%s' must be true or false", name);
}

static bool check_given(const Parameter *parameters, const char *name, const json_t *value,
                        Error *error) {
    Nearest nearest = {.word = name};
    for (const Parameter *parameter = parameters; parameter->name != NULL; parameter++) {
        if (strcmp(name, parameter->name) == 0) {
            return json_is_null(value) || check_value(parameter, value, error);
        }
        nearest_offer(&nearest, parameter->name);
    }
    return error_unknown(error, "parameter", &nearest);
}

bool request_check(Request *request, const Parameter *parameters, Error *error) {
    json_t *given = json_object_get(request->document, "params");
    if (given != NULL && !json_is_object(given) && !json_is_null(given)) {
        return error_set(error, "'params' must be an object");
    }
    for (void *at = json_object_iter(given); at != NULL; at = json_object_iter_next(given, at)) {
        if (!check_given(parameters, json_object_iter_key(at), json_object_iter_value(at), error)) {
            return false;
        }
    }
    for (const Parameter *parameter = parameters; parameter->name != NULL; parameter++) {
        const json_t *value = json_object_get(given, parameter->name);
        if (parameter->required && (value == NULL || json_is_null(value))) {
            return error_set(error, "'%s' needs the parameter '%s'", request->method,
                             parameter->name);
        }
    }
    request->job = request_text(request, "job");
    request->glob = request_text(request, "glob");
    return true;
}

void request_write(Buffer *out, const char *method, json_t *params) {
    const char *key;
    json_t *value;
    AUTO_JSON *given = json_object();
    json_object_foreach(params, key, value) {
        if (!json_is_null(value)) {
            json_object_set(given, key, value);
        }
    }
    AUTO_JSON *request = json_pack("{ss sO}", "method", method, "params", given);
    json_append(out, request);
    buffer_add_char(out, '\n');
}

bool request_parse(const char *line, size_t length, Request *request, Error *error) {
    /* Jansson refuses deep nesting, invalid UTF-8 and \u0000 by itself. */
    json_error_t why;
    *request = (Request){.document = json_loadb(line, length, JSON_REJECT_DUPLICATES, &why)};
    if (request->document == NULL) {
        return error_set(error, "not a JSON object: %s, at byte %d", why.text, why.position);
    }
    request->method = json_string_value(json_object_get(request->document, "method"));
    return request->method != NULL ||
           error_set(error, "expected {\"method\": \"...\", \"params\": {...}}");
}

void request_free(Request *request) {
    json_decref(request->document);
    *request = (Request){0};
}

bool is_glob(const char *text) {
    return text != NULL && strpbrk(text, "*?[") != NULL;
}

bool glob_matches(const char *glob, const char *name) {
    return glob == NULL || strcmp(glob, name) == 0 || fnmatch(glob, name, 0) == 0;
}
