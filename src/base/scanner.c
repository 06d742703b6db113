#include "base/scanner.h"

#include <ctype.h>
#include <string.h>

#include "base/text.h"
#include "base/utf8.h"

enum { LONGEST_QUOTED = 40 };

static size_t blank_size(const char *text) {
    static const char *const NO_BREAK_SPACES[] = {"\u00a0", "\u2007", "\u202f"};
    if ((unsigned char)*text < 0x80) {
        return isspace((unsigned char)*text) ? 1 : 0;
    }
    for (size_t i = 0; i < COUNT_OF(NO_BREAK_SPACES); i++) {
        if (text_starts_with(text, NO_BREAK_SPACES[i])) {
            return strlen(NO_BREAK_SPACES[i]);
        }
    }
    return 0;
}

bool scanner_take(Scanner *scanner, char wanted) {
    if (scanner_peek(scanner) != wanted) {
        return false;
    }
    scanner->at++;
    return true;
}

bool scanner_take_blanks(Scanner *scanner) {
    const size_t start = scanner->at;
    for (size_t size; (size = blank_size(scanner->text + scanner->at)) > 0;) {
        scanner->at += size;
    }
    return scanner->at > start;
}

bool scanner_take_word(Scanner *scanner, const char *word) {
    const char *here = scanner->text + scanner->at;
    const size_t length = strlen(word);
    if (strncasecmp(here, word, length) != 0 || isalpha((unsigned char)here[length])) {
        return false;
    }
    scanner->at += length;
    return true;
}

size_t scanner_take_digits(Scanner *scanner, size_t most, int *number) {
    size_t count = 0;
    for (*number = 0; count < most && isdigit((unsigned char)scanner_peek(scanner)); count++) {
        *number = *number * 10 + (scanner->text[scanner->at++] - '0');
    }
    return count;
}

size_t scanner_count_digits(const Scanner *scanner) {
    return strspn(scanner->text + scanner->at, "0123456789");
}

size_t scanner_word_length(const Scanner *scanner) {
    const char *here = scanner->text + scanner->at;
    size_t length = 0;
    while (here[length] != '\0' && blank_size(here + length) == 0) {
        length++;
    }
    return length;
}

bool scanner_expected(const Scanner *scanner, const char *what, Error *error) {
    const char *here = scanner->text + scanner->at;
    const size_t length = scanner_word_length(scanner);
    if (length == 0) {
        return error_at(error, scanner->at, "expected %s", what);
    }
    const size_t quoted = length > LONGEST_QUOTED ? utf8_boundary(here, LONGEST_QUOTED) : length;
    return error_at(error, scanner->at, "expected %s, not \"%.*s\"", what, (int)quoted, here);
}
