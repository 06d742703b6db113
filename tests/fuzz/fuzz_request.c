/* Any bytes as a request on the control socket, and as what a supervisor left in a file. */
#include <assert.h>

#include "daemon/control/methods.h"
#include "protocol/frame.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void try_request(const Buffer *bytes) {
    CLEANUP(request_free) Request request;
    Error error;
    const char *code;
    const Method *method =
        method_for_line(buffer_text(bytes), bytes->length, &request, &code, &error);
    if (method == NULL) {
        AUTO_JSON *message = json_text(error.message);
        assert(json_string_length(message) > 0);
        return;
    }
    assert(request_number(&request, "n") >= 0 && request_number(&request, "run") >= 0);
    for (const Parameter *wanted = method->parameters; wanted->name != NULL; wanted++) {
        assert(!wanted->required || wanted->type != PARAMETER_TEXT ||
               request_text(&request, wanted->name) != NULL);
    }
    glob_matches(request.glob, "aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa");
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    AUTO_BUFFER bytes = {0};
    buffer_append(&bytes, data, size);
    try_request(&bytes);
    Frame frame;
    for (size_t at = 0; frame_at(&bytes, at, &frame); at += frame.size) {
        free(frame_record(&frame));
    }
    return 0;
}
