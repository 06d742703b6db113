/* on-alert: a command, with the message on its standard input. */
#include "base/text.h"
#include "daemon/alerts/channel.h"

static void pack(Payload *payload, const Message *message, UNUSED const char *from) {
    const Alert *alert = message->jobs[0].latest;
    message_add_whole(&payload->input, message);
    buffer_printf(&payload->variables, "POLYCRON_HEALTH=%s\nPOLYCRON_PREVIOUS_HEALTH=%s\n%s",
                  health_name(alert->health), health_name(alert->previous),
                  alert->is_test ? "POLYCRON_TEST=1\n" : "");
}

/* It may well hold a URL. */
static char *show(UNUSED const char *address) {
    return text_copy("a command");
}

const AlertChannel CHANNEL_COMMAND = {
    .key = KEY_ON_ALERT, .delivery = DELIVERY_COMMAND, .pack = pack, .show = show};
