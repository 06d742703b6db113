#include "daemon/control/views.h"

#include "base/hex.h"
#include "base/utf8.h"

json_t *record_json(const Record *record, const Zone *zone) {
    json_t *object =
        json_pack("{so so ss? so ss}", "job", json_text(record->job), "user",
                  json_text(record->user), "result", result_name(record->result), "reason",
                  json_text(record->reason), "trigger", trigger_name(record->trigger));
    for (size_t i = 0; i < RECORD_NUMBER_COUNT; i++) {
        const int64_t number = record_number(record, i);
        json_object_set_new(object, RECORD_NUMBERS[i].name,
                            number == RECORD_UNKNOWN       ? json_null()
                            : RECORD_NUMBERS[i].is_instant ? instant_json(number, zone)
                                                           : json_integer(number));
    }
    return object;
}

json_t *with_output(json_t *object, const char *bytes, size_t length) {
    json_object_set_new(object, "output", json_bytes(bytes, length));
    if (!utf8_is_valid(bytes, length)) {
        AUTO_BUFFER hex = {0};
        hex_encode(&hex, bytes, length);
        json_object_set_new(object, "output_hex", json_stringn_nocheck(hex.data, hex.length));
    }
    return object;
}
