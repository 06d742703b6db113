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
    ROW(CONSOLE)         \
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

/* method_serve does the work, since a method cannot change its caller. */
static void confirm_console(const Call *call) {
    peer_answer(call->peer, json_object());
}

const Method METHOD_CONSOLE = {"console", confirm_console, .web = WEB_CONSOLE};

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
    } else if ((call->caller.is_web && method->web != WEB_PUBLIC) ||
               (call->caller.is_console && method->web == WEB_NEVER)) {
        peer_refuse(call->peer, "denied", "permission denied: the web process may not %s",
                    method->name);
    } else if (method->only_trusted && !caller_sees_all(&call->caller)) {
        call_deny(call);
    } else {
        call->caller.is_console |= method == &METHOD_CONSOLE;
        call_prefer_own_job(call);
        method->handle(call);
    }
}
