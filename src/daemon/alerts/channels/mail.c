/* alert-to: mail, to one address at a time. */
#include "protocol/mail.h"

#include "base/text.h"
#include "daemon/alerts/channel.h"

static void pack(Payload *payload, const Message *message, const char *from) {
    AUTO_BUFFER subject = {0};
    buffer_add(&subject, "polycron: ");
    message_add_headline(&subject, message);
    mail_add_head(
        &payload->input,
        &(MailHead){.from = from, .to = message->jobs[0].latest->address, .subject = subject.data});
    AUTO_BUFFER body = {0};
    message_add_whole(&body, message);
    mail_add_body(&payload->input, &body);
}

const AlertChannel CHANNEL_MAIL = {.key = KEY_ALERT_TO,
                                   .delivery = DELIVERY_MAIL,
                                   .reaches_person = true,
                                   .pack = pack,
                                   .show = text_copy};
