/* Any bytes as a request on the control socket, and as what a supervisor left in a file. */
#include <assert.h>

#include "control/methods.h"
#include "supervisor/frame.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void try_request(const Buffer *bytes) {
    CLEANUP(request_free) Request request;
    Error error;
    if (request_parse(buffer_text(bytes), bytes->length, &request, &error) != NULL) {
        AUTO_JSON *message = json_text(error.message);
        assert(json_string_length(message) > 0);
        return;
    }
    assert(request.method < METHOD_COUNT && request.n >= 0 && request.run >= 0);
    assert(request.job != NULL || request.method == METHOD_RELOAD ||
           method_only_looks(request.method));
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
