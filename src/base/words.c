#include "base/words.h"

#include <string.h>

#include "base/buffer.h"

#define BLANKS " \t\n"

static bool is_escape(const char *at, char quote) {
    return at[0] == '\\' && at[1] != '\0' &&
           (quote == '\0' || (quote == '"' && strchr("\"\\$`\n", at[1]) != NULL));
}

/* Returns the word's end. `opened` is then its unclosed quote, or NULL. */
static const char *take_word(const char *at, Buffer *word, const char **opened) {
    for (*opened = NULL; *at != '\0' && (*opened != NULL || strchr(BLANKS, *at) == NULL); at++) {
        const char quote = (char)(*opened != NULL ? **opened : '\0');
        if (is_escape(at, quote)) {
            at++;
            buffer_append(word, at, *at != '\n');
        } else if (*at == quote) {
            *opened = NULL;
        } else if (quote == '\0' && (*at == '"' || *at == '\'')) {
            *opened = at;
        } else {
            buffer_add_char(word, *at);
        }
    }
    return at;
}

bool words_split(const char *command, Texts *words, Error *error) {
    const size_t before = words->count;
    for (const char *at = command; *(at += strspn(at, BLANKS)) != '\0';) {
        if (text_starts_with(at, "\\\n")) {
            at++;
            continue;
        }
        AUTO_BUFFER word = {0};
        const char *opened;
        at = take_word(at, &word, &opened);
        if (opened != NULL) {
            return error_at(error, (size_t)(opened - command), "the quote %c is not closed",
                            *opened);
        }
        ARRAY_PUSH(words, text_copy(buffer_text(&word)));
    }
    return words->count > before || error_set(error, "the command names no program");
}
