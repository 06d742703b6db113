#include "base/json.h"

#include <string.h>

#include "base/hash.h"
#include "base/utf8.h"

/* By itself Jansson reads /dev/urandom, and falls back on the time where it cannot, as in a
 * sandbox. It takes 32 bits, and 0 means no seed. */
__attribute__((constructor)) static void seed_objects(void) {
    json_object_seed((uint32_t)hash_random_key().low | 1);
}

json_t *json_bytes(const char *bytes, size_t length) {
    if (utf8_is_valid(bytes, length)) {
        return memory_checked(json_stringn_nocheck(length > 0 ? bytes : "", length));
    }
    AUTO_BUFFER repaired = {0};
    utf8_repair(&repaired, bytes, length);
    return memory_checked(json_stringn_nocheck(repaired.data, repaired.length));
}

json_t *json_text(const char *text) {
    return text != NULL ? json_bytes(text, strlen(text)) : json_null();
}

static int append_chunk(const char *bytes, size_t length, void *out) {
    buffer_append(out, bytes, length);
    return 0;
}

void json_append(Buffer *out, const json_t *value) {
    json_dump_callback(value, append_chunk, out, JSON_COMPACT | JSON_ENCODE_ANY);
}
