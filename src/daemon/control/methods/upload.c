/* `upload`: gathers, part by part, what is too large for the request that follows. */
#include "base/hex.h"
#include "daemon/control/call.h"
#include "jobs/catalog/crontab_sources.h"

static void upload(const Call *call) {
    const size_t limit =
        call->caller.trusted ? SPOOL_FILE_LIMIT : call->view->config->user_limits.bytes;
    if (!hex_decode(call->upload, request_text(&call->request, "hex"))) {
        peer_refuse(call->peer, "bad-request", "'hex' must be pairs of hexadecimal digits");
    } else if (call->upload->length > limit) {
        peer_refuse(call->peer, "too-large", "too large: a user's limit is %zu bytes", limit);
    } else {
        peer_answer(call->peer, json_pack("{sI}", "bytes", (json_int_t)call->upload->length));
        return;
    }
    buffer_free(call->upload);
}

const Method METHOD_UPLOAD = {"upload", upload,
                              .parameters = {{"hex", PARAMETER_TEXT, REQUEST_LIMIT, true}}};
