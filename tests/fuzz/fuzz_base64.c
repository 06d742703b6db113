/* The encoding of etcd's keys and values: any text is decoded or refused, and any bytes come back.
 */
#include <assert.h>
#include <string.h>

#include "base/base64.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    AUTO_BUFFER input = {0};
    AUTO_BUFFER decoded = {0};
    buffer_append(&input, data, size);
    if (base64_decode(&decoded, buffer_text(&input))) {
        assert(decoded.length == strcspn(buffer_text(&input), "=") * 3 / 4);
    }
    AUTO_BUFFER text = {0};
    AUTO_BUFFER again = {0};
    base64_encode(&text, buffer_text(&input), size);
    const bool is_valid = base64_decode(&again, buffer_text(&text));
    assert(is_valid && text.length == (size + 2) / 3 * 4 && again.length == size);
    assert(memcmp(buffer_text(&again), buffer_text(&input), size) == 0);
    return 0;
}
