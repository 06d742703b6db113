#include "daemon/control/methods.h"

#include <string.h>

#include "base/text.h"

#define EACH_METHOD(ROW) \
    ROW(LIST)            \
    ROW(STATUS)          \
    ROW(HEALTH)          \
    ROW(HOSTS)           \
    ROW(FORGET_HOST)     \
    ROW(HISTORY)         \
    ROW(CHANGES)         \
    ROW(EDITED)          \
    ROW(LOGS)            \
    ROW(WATCH)           \
    ROW(METRICS)         \
    ROW(OVERVIEW)        \
    ROW(RUN)             \
    ROW(RERUN)           \
    ROW(ALERT_TEST)      \
    ROW(KILL)            \
    ROW(PAUSE)           \
    ROW(RESUME)          \
    ROW(MUTE)            \
    ROW(UNMUTE)          \
    ROW(UPLOAD)          \
    ROW(CRONTAB)         \
    ROW(AT)              \
    ROW(RELOAD)

#define DECLARE(name) extern const Method METHOD_##name;
#define ADDRESS(name) &METHOD_##name,

EACH_METHOD(DECLARE)

static const Method *const METHODS[] = {EACH_METHOD(ADDRESS)};

const Method *method_for_line(const char *line, size_t length, Request *request, const char **code,
                              Error *error) {
    *code = "bad-request";
    if (!request_parse(line, length, request, error)) {
        return NULL;
    }
    Nearest nearest = {.word = request->method};
    for (size_t i = 0; i < COUNT_OF(METHODS); i++) {
        if (strcmp(request->method, METHODS[i]->name) == 0) {
            return request_check(request, METHODS[i]->parameters, error) ? METHODS[i] : NULL;
        }
        nearest_offer(&nearest, METHODS[i]->name);
    }
    *code = "unknown-method";
    error_unknown(error, "method", &nearest);
    return NULL;
}

void method_serve(Call *call, const char *line, size_t length) {
    request_free(&call->request);
    const char *code;
    Error error;
    const Method *method = method_for_line(line, length, &call->request, &code, &error);
    if (method == NULL) {
        peer_refuse(call->peer, code, "%s", error.message);
    } else if (call->caller.is_web && !method->open_to_web) {
        peer_refuse(call->peer, "denied", "permission denied: the web process may not %s",
                    method->name);
    } else if (method->only_trusted && !call->caller.trusted) {
        call_deny(call);
    } else {
        call_prefer_own_job(call);
        method->handle(call);
    }
}
