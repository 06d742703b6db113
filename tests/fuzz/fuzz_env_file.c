/* Env-files: every name is one that a shell takes, and what was read can be written and read back.
 */
#include <assert.h>
#include <string.h>

#include "base/text.h"
#include "jobs/formats/env_file.h"
#include "jobs/keys/keys.h"

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length);

static void write_out(void *context, const char *name, const char *value) {
    Buffer *out = context;
    const size_t start = out->length;
    buffer_printf(out, "%s=\"", name);
    assert(text_is_assignment(out->data + start) && strchr(name, '=') == NULL);
    for (const char *c = value; *c != '\0'; c++) {
        buffer_add(out, *c == '"' || *c == '\\' ? "\\" : "");
        buffer_add_char(out, *c);
    }
    buffer_add(out, "\"\n");
}

static void allow(UNUSED void *context, size_t line, const char *why) {
    assert(line > 0 && why[0] != '\0');
}

static void forbid(UNUSED void *context, UNUSED size_t line, UNUSED const char *why) {
    abort();
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length) {
    AUTO_FREE char *text = text_copy_part((const char *)bytes, length);
    AUTO_BUFFER first = {0};
    AUTO_BUFFER second = {0};
    env_file_parse(text, &(EnvFileSink){write_out, allow, &first});
    env_file_parse(buffer_text(&first), &(EnvFileSink){write_out, forbid, &second});
    assert(text_equal(buffer_text(&first), buffer_text(&second)));
    return 0;
}
