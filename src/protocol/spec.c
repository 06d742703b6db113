/* The launcher is the daemon's own executable, so the struct travels as it is, with its texts
 * behind it. */
#include "protocol/spec.h"

#include <string.h>

#include "base/text.h"
#include "jobs/keys/keys.h"

static const size_t TEXTS[] = {
    offsetof(RunSpec, record.job),
    offsetof(RunSpec, record.user),
    offsetof(RunSpec, record.reason),
    offsetof(RunSpec, command),
    offsetof(RunSpec, sendmail),
    offsetof(RunSpec, sync_path),
    offsetof(RunSpec, ticket_path),
    offsetof(RunSpec, result_path),
    offsetof(RunSpec, zone_name),
    offsetof(RunSpec, delivery.variables),
    offsetof(RunSpec, delivery.receipt_path),
};

enum { TEXT_COUNT = COUNT_OF(TEXTS) + KEY_COUNT };

/* Those above, then one for each key. A key that has no text has an absent one. */
static const char **text_at(RunSpec *spec, size_t index) {
    static const char *absent;
    const char **text = index < COUNT_OF(TEXTS)
                            ? (const char **)((char *)spec + TEXTS[index])
                            : key_text_in(&spec->settings, (KeyId)(index - COUNT_OF(TEXTS)));
    return text != NULL ? text : &absent;
}

void spec_add_frame(Buffer *out, const RunSpec *spec) {
    RunSpec copy = *spec;
    copy.zone_name = zone_name(spec->settings.zone);
    copy.settings.zone = NULL;
    AUTO_BUFFER env = {0};
    settings_add_env(&spec->settings, &env);
    copy.settings.env = env.length > 0 ? env.data : NULL;
    copy.settings.env_before = NULL;
    AUTO_BUFFER payload = {0};
    buffer_append(&payload, &copy, sizeof copy);
    for (size_t i = 0; i < TEXT_COUNT; i++) {
        buffer_append(&payload, *text_at(&copy, i), text_size(*text_at(&copy, i)));
    }
    buffer_append(&payload, spec->output, spec->output_length);
    frame_add(out, FRAME_SPEC, payload.data, payload.length);
}

bool spec_from_frame(const Frame *frame, RunSpec *spec) {
    if (frame->type != FRAME_SPEC || frame->length < sizeof *spec) {
        return false;
    }
    memcpy(spec, frame->payload, sizeof *spec);
    const char *text = frame->payload + sizeof *spec;
    const char *end = frame->payload + frame->length;
    for (size_t i = 0; i < TEXT_COUNT; i++) {
        if (*text_at(spec, i) != NULL) {
            if (memchr(text, '\0', (size_t)(end - text)) == NULL) {
                return false;
            }
            *text_at(spec, i) = text;
            text += text_size(text);
        }
    }
    spec->output = text;
    return spec->output_length == (size_t)(end - text);
}
