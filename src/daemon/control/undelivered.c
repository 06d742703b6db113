#include "daemon/control/undelivered.h"

#include <string.h>

#include "base/text.h"
#include "protocol/forms.h"

/* What the administrator's command or mailer wrote follows the first colon, and may be secret. */
static char *error_for(const Call *call, const Undelivered *undelivered) {
    const bool whole =
        call->caller.trusted || undelivered->channel->delivery == DELIVERY_HTTP ||
        (undelivered->oldest->as_job && caller_is(&call->caller, undelivered->oldest->user));
    return text_copy_part(undelivered->error, strcspn(undelivered->error, whole ? "" : ":"));
}

char *undelivered_text(const Call *call, const Job *job) {
    const UndeliveredList list = alert_retry_undelivered(call->overview->alert_retry, job->name);
    Buffer text = {0};
    for (size_t i = 0; i < list.count; i++) {
        const Undelivered *each = &list.items[i];
        AUTO_FREE char *to = each->channel->show(each->oldest->address);
        AUTO_FREE char *error = error_for(call, each);
        buffer_printf(&text, "%s%s (%s): %s", i > 0 ? "; " : "", each->oldest->channel, to, error);
    }
    free(list.items);
    return text.data;
}

json_t *undelivered_list_json(const Call *call, const Job *job) {
    const Zone *zone = call->overview->zone;
    const UndeliveredList list = alert_retry_undelivered(call->overview->alert_retry, job->name);
    json_t *array = json_array();
    for (size_t i = 0; i < list.count; i++) {
        const Undelivered *each = &list.items[i];
        AUTO_FREE char *to = each->channel->show(each->oldest->address);
        AUTO_FREE char *error = error_for(call, each);
        json_array_append_new(
            array, json_pack("{ss so sI so sI so so so}", "channel", each->oldest->channel, "to",
                             json_text(to), "count", (json_int_t)each->count, "since",
                             instant_json(each->oldest->posted, zone), "attempts",
                             (json_int_t)each->backoff.failures, "tried",
                             instant_json(each->backoff.tried, zone), "next_try",
                             instant_json(each->backoff.due, zone), "error", json_text(error)));
    }
    free(list.items);
    return array;
}
