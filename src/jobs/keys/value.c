#include "jobs/keys/value.h"

#include <string.h>

#include "base/text.h"

bool value_parse_boolean(const char *text, bool *value, Error *error) {
    static const char *const WORDS[] = {"no", "yes", "false", "true", "off", "on", "0", "1"};
    for (size_t i = 0; i < COUNT_OF(WORDS); i++) {
        if (strcasecmp(text, WORDS[i]) == 0) {
            *value = i % 2 == 1;
            return true;
        }
    }
    return error_set(error, "expected yes or no, not '%.64s'", text);
}

bool value_parse_integer(const char *text, int least, int most, int *value, Error *error) {
    uint64_t size;
    if (text_to_number(text + (*text == '-' || *text == '+'), 10, INT32_MAX, &size)) {
        *value = *text == '-' ? -(int)size : (int)size;
        if (*value >= least && *value <= most) {
            return true;
        }
    }
    return error_set(error, "expected a whole number from %d to %d, not '%.64s'", least, most,
                     text);
}

bool value_parse_size(const char *text, size_t most, size_t *value, Error *error) {
    static const struct {
        const char *name;
        size_t bytes;
    } UNITS[] = {{"", 1},          {"B", 1},          {"K", KIB},        {"KB", KIB},
                 {"KiB", KIB},     {"M", MIB},        {"MB", MIB},       {"MiB", MIB},
                 {"G", KIB * MIB}, {"GB", KIB * MIB}, {"GiB", KIB * MIB}};
    const size_t digit_count = strspn(text, "0123456789");
    AUTO_FREE char *digits = text_copy_part(text, digit_count);
    const char *unit = text + digit_count + strspn(text + digit_count, " ");
    for (size_t i = 0; i < COUNT_OF(UNITS); i++) {
        uint64_t count;
        if (strcasecmp(unit, UNITS[i].name) == 0 &&
            text_to_number(digits, 10, most / UNITS[i].bytes, &count)) {
            *value = (size_t)count * UNITS[i].bytes;
            return true;
        }
    }
    return error_set(error, "expected a size such as 64KiB, up to %zuMiB, not '%.64s'", most / MIB,
                     text);
}

bool value_parse_choice(const char *text, const char *const *choices, int *value, Error *error) {
    AUTO_BUFFER list = {0};
    for (int i = 0; choices[i] != NULL; i++) {
        if (strcasecmp(text, choices[i]) == 0) {
            *value = i;
            return true;
        }
        buffer_printf(&list, "%s%s", i == 0 ? "" : choices[i + 1] ? ", " : " or ", choices[i]);
    }
    return error_set(error, "expected %s, not '%.64s'", buffer_text(&list), text);
}
