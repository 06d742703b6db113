#include "jobs/keys/addresses.h"

#include <ctype.h>
#include <string.h>

#include "base/text.h"

/* RFC 5321's limit for a path, without its angle brackets. */
enum { LONGEST_MAILBOX = 254 };

typedef struct Span {
    size_t start;
    size_t end;
} Span;

/* One comma-separated item of the list. */
typedef struct Item {
    ARRAY(Span) words;
    Span comment;   /* the text inside ( ) */
    Span bracketed; /* the text inside < >; its start is 0 if there is none */
} Item;

static void item_free(Item *item) {
    free(item->words.items);
}

/* Each skip_ function advances `at` from an opening delimiter to just after the closing one. */
static bool skip_quoted(const char *text, size_t *at, Error *error) {
    for (size_t i = *at + 1; text[i] != '\0'; i += text[i] == '\\' && text[i + 1] != '\0' ? 2 : 1) {
        if (text[i] == '"') {
            *at = i + 1;
            return true;
        }
    }
    return error_at(error, *at, "this quote is never closed");
}

static bool skip_comment(const char *text, size_t *at, Error *error) {
    size_t depth = 0;
    for (size_t i = *at; text[i] != '\0'; i += text[i] == '\\' && text[i + 1] != '\0' ? 2 : 1) {
        depth += text[i] == '(';
        if (text[i] == ')' && --depth == 0) {
            *at = i + 1;
            return true;
        }
    }
    return error_at(error, *at, "this ( is never closed");
}

static bool skip_word(const char *text, size_t *at, Error *error) {
    while (strchr(" ,<>(", text[*at]) == NULL) {
        if (text[*at] != '"') {
            ++*at;
        } else if (!skip_quoted(text, at, error)) {
            return false;
        }
    }
    return true;
}

static bool read_bracketed(const char *text, size_t *at, Span *inside, Error *error) {
    const size_t open = *at;
    inside->start = inside->end = open + 1 + strspn(text + open + 1, " ");
    if (!skip_word(text, &inside->end, error)) {
        return false;
    }
    *at = inside->end + strspn(text + inside->end, " ");
    if (inside->start == inside->end || text[(*at)++] != '>') {
        return error_at(error, open, "expected one address between < and >");
    }
    return true;
}

static bool read_item(const char *text, size_t *at, Item *item, Error *error) {
    for (bool valid = true; valid;) {
        const size_t start = *at += strspn(text + *at, " ");
        if (text[start] == '\0' || text[start] == ',') {
            return true;
        }
        if (text[start] == '(') {
            valid = skip_comment(text, at, error);
            item->comment = (Span){start + 1, *at - 1};
        } else if (item->bracketed.start != 0) {
            valid = error_at(error, start, "expected a comma before the next address");
        } else if (text[start] == '>') {
            valid = error_at(error, start, "this > has no <");
        } else if (text[start] == '<') {
            valid = read_bracketed(text, at, &item->bracketed, error);
        } else {
            valid = skip_word(text, at, error);
            ARRAY_PUSH(&item->words, (Span){start, *at});
        }
    }
    return false;
}

/* Joins the words and removes their quoting. NULL if the result is empty. */
static char *name_from(const char *text, const Span *words, size_t count) {
    AUTO_BUFFER name = {0};
    for (size_t word = 0; word < count; word++) {
        buffer_add(&name, word > 0 ? " " : "");
        for (size_t i = words[word].start; i < words[word].end; i++) {
            if (text[i] == '\\' && i + 1 < words[word].end) {
                buffer_add_char(&name, text[++i]);
            } else if (text[i] != '"') {
                buffer_add_char(&name, text[i]);
            }
        }
    }
    return name.length > 0 ? buffer_take(&name) : NULL;
}

static bool add_address(const char *text, Span mailbox, const Span *name, size_t name_count,
                        Addresses *addresses, Error *error) {
    const size_t length = mailbox.end - mailbox.start;
    if (text[mailbox.start] == '-') {
        return error_at(error, mailbox.start, "an address cannot start with -");
    }
    if (length > LONGEST_MAILBOX) {
        return error_at(error, mailbox.start, "an address can have at most %d bytes",
                        LONGEST_MAILBOX);
    }
    ARRAY_PUSH(addresses, (Address){text_copy_part(text + mailbox.start, length),
                                    name_from(text, name, name_count)});
    return true;
}

static bool add_item(const char *text, const Item *item, Addresses *addresses, Error *error) {
    const Span *words = item->words.items;
    const size_t count = item->words.count;
    if (item->bracketed.start != 0) {
        return add_address(text, item->bracketed, words, count, addresses, error);
    }
    for (size_t i = 0; i < count; i++) {
        if (!add_address(text, words[i], &item->comment, i + 1 == count, addresses, error)) {
            return false;
        }
    }
    return true;
}

bool addresses_parse(const char *text, Addresses *addresses, Error *error) {
    for (size_t i = 0; text[i] != '\0'; i++) {
        if (iscntrl((unsigned char)text[i])) {
            return error_at(error, i, "an address cannot contain a control character");
        }
    }
    for (size_t at = 0; text[at] != '\0'; at += text[at] == ',') {
        CLEANUP(item_free) Item item = {0};
        if (!read_item(text, &at, &item, error) || !add_item(text, &item, addresses, error)) {
            return false;
        }
    }
    return true;
}

void addresses_free(Addresses *addresses) {
    for (size_t i = 0; i < addresses->count; i++) {
        free(addresses->items[i].mailbox);
        free(addresses->items[i].name);
    }
    free(addresses->items);
    *addresses = (Addresses){0};
}
