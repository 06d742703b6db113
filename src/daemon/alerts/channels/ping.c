/* ping-url: the start and end of each run, in healthchecks.io's protocol. */
#include "base/text.h"
#include "daemon/alerts/channel.h"
#include "jobs/keys/url.h"

static void pack(Payload *payload, const Message *message, UNUSED const char *from) {
    const Alert *alert = message->jobs[0].latest;
    AUTO_BUFFER url = {0};
    if (alert->is_test) {
        /* The one signal that leaves the check's state alone. */
        url_add_extended(&url, alert->address, "log", NULL);
    } else {
        AUTO_FREE char *run = text_format("rid=%s", alert->run);
        url_add_extended(&url, alert->address, alert->signal, run);
    }
    delivery_add_request(&payload->input, url.data, "text/plain; charset=utf-8",
                         alert->is_test ? alert->reason : alert->output);
}

const AlertChannel CHANNEL_PING = {.key = KEY_PING_URL,
                                   .delivery = DELIVERY_HTTP,
                                   .follows_runs = true,
                                   .pack = pack,
                                   .show = url_host};
