/* Any bytes as a request on the control socket, and as frames between the daemon and a supervisor.
 */
#include <assert.h>

#include "daemon/control/methods.h"
#include "protocol/spec.h"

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

/* Writing a spec again reads all of its texts. */
static void try_specs(const Frame *frame) {
    AUTO_BUFFER again = {0};
    JobSpec job;
    RunSpec run;
    DeliverySpec delivery;
    if (job_spec_read(frame, &job)) {
        job.settings.zone = zone_utc();
        job_spec_write(&again, FRAME_JOB, &job);
    }
    if (run_spec_read(frame, &run)) {
        buffer_set_length(&again, 0);
        run_spec_write(&again, FRAME_RUN, &run);
        assert(again.length == frame->size);
    }
    if (delivery_spec_read(frame, &delivery)) {
        buffer_set_length(&again, 0);
        delivery_spec_write(&again, &delivery);
        assert(again.length == frame->size);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    AUTO_BUFFER bytes = {0};
    buffer_append(&bytes, data, size);
    try_request(&bytes);
    Frame frame;
    for (size_t at = 0; frame_at(&bytes, at, &frame); at += frame.size) {
        free(frame_record(&frame));
        try_specs(&frame);
    }
    return 0;
}
