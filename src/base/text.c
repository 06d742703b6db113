#include "base/text.h"

#include <ctype.h>
#include <errno.h>
#include <string.h>

#include "base/buffer.h"

enum { LONGEST_COMPARED = 128, MOST_EDITS = 3 };

char *text_copy(const char *text) {
    return text != NULL ? memory_checked(strdup(text)) : NULL;
}

char *text_copy_part(const char *text, size_t length) {
    return memory_checked(strndup(text, length));
}

char *text_format(const char *format, ...) {
    Buffer text = {0};
    va_list arguments;
    va_start(arguments, format);
    buffer_vprintf(&text, format, arguments);
    va_end(arguments);
    return buffer_take(&text);
}

void texts_add_copies(Texts *texts, const Texts *from) {
    for (size_t i = 0; i < from->count; i++) {
        ARRAY_PUSH(texts, text_copy(from->items[i]));
    }
}

void texts_free(Texts *texts) {
    for (size_t i = 0; i < texts->count; i++) {
        free(texts->items[i]);
    }
    free(texts->items);
    *texts = (Texts){0};
}

size_t text_size(const char *text) {
    return text != NULL ? strlen(text) + 1 : 0;
}

const char *text_place(char **space, const char *text) {
    if (text == NULL) {
        return NULL;
    }
    const char *copy = *space;
    *space = stpcpy(*space, text) + 1;
    return copy;
}

bool text_equal(const char *a, const char *b) {
    return a == NULL || b == NULL ? a == b : strcmp(a, b) == 0;
}

bool text_is_among(const char *text, const char *const *list) {
    while (*list != NULL && !text_equal(*list, text)) {
        list++;
    }
    return *list != NULL;
}

bool text_starts_with(const char *text, const char *prefix) {
    return strncmp(text, prefix, strlen(prefix)) == 0;
}

bool text_ends_with(const char *text, const char *suffix) {
    const size_t length = strlen(text);
    const size_t suffix_length = strlen(suffix);
    return length >= suffix_length && strcmp(text + length - suffix_length, suffix) == 0;
}

bool text_to_number(const char *text, int base, uint64_t most, uint64_t *number) {
    char *end;
    errno = 0;
    *number = strtoull(text, &end, base);
    return isdigit((unsigned char)text[0]) && *end == '\0' && errno == 0 && *number <= most;
}

size_t text_variable_name_length(const char *text) {
    size_t length = 0;
    while (isalnum((unsigned char)text[length]) || text[length] == '_') {
        length++;
    }
    return isdigit((unsigned char)text[0]) ? 0 : length;
}

bool text_is_assignment(const char *text) {
    const size_t length = text_variable_name_length(text);
    return length > 0 && text[length] == '=';
}

const char *text_plural(uint64_t count) {
    return count == 1 ? "" : "s";
}

static bool same_letter(char a, char b) {
    return tolower((unsigned char)a) == tolower((unsigned char)b);
}

/* Counts insertions, deletions, replacements and swaps of adjacent letters. A result above `most`
 * is only a lower bound. */
static size_t edit_distance(const char *a, size_t a_length, const char *b, size_t b_length,
                            size_t most) {
    uint8_t rows[3][LONGEST_COMPARED + 1];
    for (size_t i = 0; i <= a_length; i++) {
        uint8_t *row = rows[i % 3];
        const uint8_t *above = rows[(i + 2) % 3];
        const uint8_t *two_above = rows[(i + 1) % 3];
        size_t lowest = SIZE_MAX;
        for (size_t j = 0; j <= b_length; j++) {
            size_t cost = i + j;
            if (i > 0 && j > 0) {
                const size_t replaced = above[j - 1] + (same_letter(a[i - 1], b[j - 1]) ? 0U : 1U);
                cost = MIN(replaced, MIN(above[j], row[j - 1]) + (size_t)1);
            }
            if (i > 1 && j > 1 && same_letter(a[i - 1], b[j - 2]) &&
                same_letter(a[i - 2], b[j - 1])) {
                cost = MIN(cost, two_above[j - 2] + (size_t)1);
            }
            row[j] = (uint8_t)cost;
            lowest = MIN(lowest, cost);
        }
        if (lowest > most) {
            return lowest;
        }
    }
    return rows[a_length % 3][b_length];
}

void nearest_offer(Nearest *nearest, const char *candidate) {
    const size_t length = strlen(nearest->word);
    const size_t candidate_length = strlen(candidate);
    if (length > LONGEST_COMPARED || candidate_length > LONGEST_COMPARED) {
        return;
    }
    const size_t thirds = nearest->only_typos ? MAX(length, candidate_length) : length + 2;
    const size_t most = MIN(thirds / 3, (size_t)MOST_EDITS);
    size_t distance = edit_distance(nearest->word, length, candidate, candidate_length, most);
    const size_t shorter = MIN(length, candidate_length);
    const bool abbreviates = shorter >= 3 && (!nearest->only_typos || length == shorter) &&
                             strncasecmp(nearest->word, candidate, shorter) == 0;
    if (distance > most && !abbreviates) {
        return;
    }
    /* An abbreviation ranks first, then a word with typos, then a word with extra letters. */
    const size_t surplus = MAX(length, candidate_length) - shorter;
    if (abbreviates && length == shorter) {
        distance = surplus;
    } else {
        distance = LONGEST_COMPARED + (distance > most ? MOST_EDITS + surplus : distance);
    }
    if (nearest->best == NULL || distance < nearest->distance) {
        nearest->best = candidate;
        nearest->distance = distance;
    }
}
