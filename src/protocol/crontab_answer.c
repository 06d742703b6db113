#include "protocol/crontab_answer.h"

#include <string.h>

#include "base/hex.h"
#include "base/text.h"
#include "base/utf8.h"
#include "protocol/forms.h"

enum { MOST_PROBLEMS = 100 };

const char *const CRONTAB_ACTIONS[] = {"list", "check", "install", "remove", NULL};

/* Errors have room of their own, so that warnings cannot hide the reason for a refusal. */
static void add_problem(void *problems, const Problem *problem) {
    const size_t room = problem->severity == SEVERITY_ERROR ? MOST_PROBLEMS : MOST_PROBLEMS / 2;
    if (json_array_size(problems) < room) {
        json_array_append_new(problems, problem_json(problem));
    }
}

static void add_content(json_t *result, const Buffer *content) {
    json_object_set_new(result, "text", json_bytes(buffer_text(content), content->length));
    if (!utf8_is_valid(buffer_text(content), content->length)) {
        AUTO_BUFFER hex = {0};
        hex_encode(&hex, content->data, content->length);
        json_object_set_new(result, "text_hex", json_text(hex.data));
    }
}

json_t *crontab_answer(Spool *spool, const SpoolRequest *request, char **changed) {
    static const char *const CODES[] = {[SPOOL_NO_CRONTAB] = "no-crontab",
                                        [SPOOL_UNKNOWN_USER] = "unknown-user",
                                        [SPOOL_DENIED] = "denied",
                                        [SPOOL_NOT_SET_UP] = "no-spool",
                                        [SPOOL_FAILED] = "failed"};
    AUTO_JSON *problems = json_array();
    AUTO_FREE char *user = NULL;
    SpoolRequest heard = *request;
    heard.problems = (ProblemSink){add_problem, problems};
    Error error;
    const SpoolOutcome outcome = spool_serve(spool, &heard, &user, &error);
    const bool writes = request->action == SPOOL_INSTALL || request->action == SPOOL_REMOVE;
    *changed = writes && outcome == SPOOL_DONE ? text_copy(user) : NULL;
    if (outcome != SPOOL_DONE && outcome != SPOOL_BAD_CRONTAB) {
        AUTO_FREE char *message =
            text_format("%s%s%s", error.message, error.hint[0] != '\0' ? "; " : "", error.hint);
        return json_pack("{s{ss so}}", "error", "code", CODES[outcome], "message",
                         json_text(message));
    }
    json_t *result = json_pack("{so}", "user", json_text(user));
    if (request->action == SPOOL_LIST) {
        add_content(result, request->content);
    } else if (request->action != SPOOL_REMOVE) {
        json_object_set_new(result, "accepted", json_boolean(outcome == SPOOL_DONE));
        json_object_set(result, "problems", problems);
    }
    return json_pack("{so}", "result", result);
}
