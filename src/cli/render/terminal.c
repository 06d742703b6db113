#include "cli/render/terminal.h"

#include <errno.h>
#include <inttypes.h>
#include <langinfo.h>
#include <locale.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "base/text.h"
#include "base/utf8.h"

enum { USUAL_WIDTH = 80, NARROWEST = 20, LONGEST_CHARACTER = 4, LONGEST_UNBROKEN = 32 };

static bool locale_is_utf8(void) {
    const locale_t locale = newlocale(LC_CTYPE_MASK, "", (locale_t)0);
    if (locale == (locale_t)0) {
        return false;
    }
    const bool utf8 = text_equal(nl_langinfo_l(CODESET, locale), "UTF-8");
    freelocale(locale);
    return utf8;
}

static size_t width_of(int fd) {
    struct winsize size;
    if (ioctl(fd, TIOCGWINSZ, &size) == 0 && size.ws_col > 0) {
        return size.ws_col;
    }
    const char *columns = getenv("COLUMNS");
    uint64_t width;
    return columns != NULL && text_to_number(columns, 10, UINT16_MAX, &width) && width > 0
               ? (size_t)width
               : USUAL_WIDTH;
}

Terminal terminal_open(FILE *file) {
    const bool interactive = isatty(fileno(file)) == 1;
    const char *no_colour = getenv("NO_COLOR");
    const size_t width = width_of(fileno(file));
    return (Terminal){.file = file,
                      .interactive = interactive,
                      .colour = interactive && (no_colour == NULL || no_colour[0] == '\0') &&
                                !text_equal(getenv("TERM"), "dumb"),
                      .unicode = locale_is_utf8(),
                      .width = MAX(width, (size_t)NARROWEST)};
}

void terminal_free(Terminal *terminal) {
    buffer_free(&terminal->line);
    buffer_free(&terminal->styles);
    buffer_free(&terminal->held);
}

bool terminal_flush(Terminal *terminal) {
    if (fflush(terminal->file) != 0 && terminal->error == 0) {
        terminal->error = errno;
    }
    return terminal->error == 0;
}

static void write_bytes(Terminal *terminal, const char *bytes, size_t length) {
    if (terminal->earlier != NULL) {
        terminal_flush(terminal->earlier);
    }
    if (length > 0 && terminal->error == 0 && terminal->file != NULL) {
        fwrite(bytes, 1, length, terminal->file);
        terminal->error = ferror(terminal->file) ? errno : 0;
    }
}

static void fill(Buffer *buffer, int byte, size_t count) {
    memset(buffer_reserve(buffer, count), byte, count);
    buffer_set_length(buffer, buffer->length + count);
}

static void add_bytes(Terminal *terminal, Style style, const char *bytes, size_t length) {
    utf8_escape(&terminal->line, bytes, length);
    fill(&terminal->styles, (int)style, terminal->line.length - terminal->styles.length);
}

void terminal_add(Terminal *terminal, Style style, const char *text) {
    add_bytes(terminal, style, text, strlen(text));
}

PRINTF_LIKE(3, 0)
static void add_formatted(Terminal *terminal, Style style, const char *format, va_list arguments) {
    AUTO_BUFFER text = {0};
    buffer_vprintf(&text, format, arguments);
    add_bytes(terminal, style, text.data, text.length);
}

void terminal_printf(Terminal *terminal, Style style, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    add_formatted(terminal, style, format, arguments);
    va_end(arguments);
}

void terminal_line(Terminal *terminal, Style style, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    add_formatted(terminal, style, format, arguments);
    va_end(arguments);
    terminal_end_line(terminal);
}

void terminal_add_count(Terminal *terminal, Style style, uint64_t count, const char *what) {
    if (count > 0) {
        terminal_add(terminal, STYLE_PLAIN, ", ");
        terminal_printf(terminal, style, "%" PRIu64 " %s", count, what);
    }
}

void terminal_pad(Terminal *terminal, size_t column) {
    const size_t used = utf8_width(terminal->line.data, terminal->line.length);
    if (used < column) {
        fill(&terminal->line, ' ', column - used);
        fill(&terminal->styles, STYLE_PLAIN, column - used);
    }
}

void terminal_hang(Terminal *terminal, size_t column) {
    terminal->hang = MIN(column, terminal->width - NARROWEST / 2);
}

void terminal_field(Terminal *terminal, const char *label) {
    terminal_printf(terminal, STYLE_DIM, "%*s%s ", FIELD_COLUMN - 2, label,
                    label[0] != '\0' ? ":" : " ");
    terminal_hang(terminal, FIELD_COLUMN);
}

void terminal_field_line(Terminal *terminal, const char *label, Style style, const char *format,
                         ...) {
    terminal_field(terminal, label);
    va_list arguments;
    va_start(arguments, format);
    add_formatted(terminal, style, format, arguments);
    va_end(arguments);
    terminal_end_line(terminal);
}

/* Where the row that starts at `from` ends: at the last blank that fits, else within the word. A
 * short text in quotes is something to copy, and stays together. */
static size_t row_end(const Terminal *terminal, size_t from, size_t column) {
    const Buffer *line = &terminal->line;
    if (!terminal->interactive || terminal->hang == 0) {
        return line->length;
    }
    size_t blank = 0;
    size_t quote_end = 0;
    for (size_t at = from; at < line->length;) {
        uint32_t character;
        const size_t size = utf8_decode(line->data + at, line->length - at, &character);
        if (character == '"' && at > 0 && line->data[at - 1] == ' ' && blank > 0) {
            const size_t quoted = strcspn(line->data + at + 1, "\"");
            quote_end = quoted <= LONGEST_UNBROKEN ? at + quoted : 0;
        }
        if (character == ' ' && column > terminal->hang && at > quote_end) {
            blank = at;
        }
        column += utf8_character_width(character);
        if (column > terminal->width) {
            return blank > 0 ? blank : at;
        }
        at += size;
    }
    return line->length;
}

static void paint_row(const Terminal *terminal, size_t from, size_t to, Buffer *out) {
    static const char *const CODES[] = {
        [STYLE_PLAIN] = "",     [STYLE_BOLD] = "1",   [STYLE_DIM] = "2",      [STYLE_GOOD] = "32",
        [STYLE_WARNING] = "33", [STYLE_BAD] = "1;31", [STYLE_ACCENT] = "1;36"};
    while (to > from && terminal->line.data[to - 1] == ' ') {
        to--;
    }
    for (size_t end = from; from < to; from = end) {
        const char style = terminal->styles.data[from];
        while (end < to && terminal->styles.data[end] == style) {
            end++;
        }
        const bool painted = terminal->colour && style != STYLE_PLAIN;
        if (painted) {
            buffer_printf(out, "\033[%sm", CODES[(size_t)style]);
        }
        buffer_append(out, terminal->line.data + from, end - from);
        buffer_add(out, painted ? "\033[0m" : "");
    }
}

void terminal_end_line(Terminal *terminal) {
    static const char ELLIPSIS[] = "...";
    const char *line = buffer_text(&terminal->line);
    AUTO_BUFFER out = {0};
    for (size_t from = 0; terminal->last_row == 0 || terminal->rows < terminal->last_row;) {
        const size_t indent = from > 0 ? terminal->hang : 0;
        const size_t to = row_end(terminal, from, indent);
        const size_t next = to + strspn(line + to, " ");
        const bool is_cut = ++terminal->rows == terminal->last_row && next < terminal->line.length;
        fill(&out, ' ', indent);
        paint_row(
            terminal, from,
            is_cut ? from + utf8_fitting(line + from, terminal->width - indent - strlen(ELLIPSIS))
                   : to,
            &out);
        buffer_printf(&out, "%s\n", is_cut ? ELLIPSIS : "");
        from = next;
        if (from >= terminal->line.length) {
            break;
        }
    }
    write_bytes(terminal, out.data, out.length);
    buffer_set_length(&terminal->line, 0);
    buffer_set_length(&terminal->styles, 0);
    terminal->hang = 0;
}

void terminal_block(Terminal *terminal, size_t indent, const char *bytes, size_t length) {
    for (size_t at = 0; at < length;) {
        const char *newline = memchr(bytes + at, '\n', length - at);
        const size_t end = newline != NULL ? (size_t)(newline - bytes) : length;
        terminal_pad(terminal, indent);
        add_bytes(terminal, STYLE_PLAIN, bytes + at, end - at);
        terminal_hang(terminal, indent);
        terminal_end_line(terminal);
        at = end + 1;
    }
}

/* Whether more bytes could still make a character of these. */
static bool is_unfinished(const char *bytes, size_t length) {
    uint32_t character;
    utf8_decode(bytes, length, &character);
    return character == UTF8_INVALID && (uint8_t)bytes[0] >= 0xC2 && length < LONGEST_CHARACTER &&
           utf8_boundary(bytes, length - 1) == 0;
}

static void show_held(Terminal *terminal, bool all) {
    const Buffer *held = &terminal->held;
    AUTO_BUFFER shown = {0};
    size_t at = 0;
    while (at < held->length && (all || !is_unfinished(held->data + at, held->length - at))) {
        uint32_t character;
        const size_t size = utf8_decode(held->data + at, held->length - at, &character);
        if (character == '\n' || character == '\t') {
            buffer_add_char(&shown, (char)character);
        } else {
            utf8_escape(&shown, held->data + at, size);
        }
        terminal->unended = character != '\n';
        at += size;
    }
    write_bytes(terminal, shown.data, shown.length);
    buffer_drop_front(&terminal->held, at);
}

void terminal_relay(Terminal *terminal, const char *bytes, size_t length) {
    if (terminal->interactive) {
        buffer_append(&terminal->held, bytes, length);
        show_held(terminal, false);
    } else {
        write_bytes(terminal, bytes, length);
    }
}

void terminal_end_relay(Terminal *terminal) {
    show_held(terminal, true);
    if (terminal->unended) {
        terminal->unended = false;
        terminal_end_line(terminal);
    }
}

void terminal_json(Terminal *terminal, const json_t *value) {
    AUTO_BUFFER text = {0};
    json_append(&text, value);
    /* JSON allows DEL, C1 controls and similar characters in a string. Escape them for the
     * terminal. */
    size_t written = 0;
    for (size_t at = 0; at < text.length;) {
        uint32_t character;
        const size_t size = utf8_decode(text.data + at, text.length - at, &character);
        if (!utf8_is_printable(character)) {
            AUTO_FREE char *escape = text_format("\\u%04x", character);
            write_bytes(terminal, text.data + written, at - written);
            write_bytes(terminal, escape, strlen(escape));
            written = at + size;
        }
        at += size;
    }
    buffer_add_char(&text, '\n');
    write_bytes(terminal, text.data + written, text.length - written);
}
