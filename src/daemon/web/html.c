#include "daemon/web/html.h"

#include <string.h>

#include "base/utf8.h"
#include "calendar/time/timestamp.h"

void html_add_text(Buffer *out, const char *text) {
    AUTO_BUFFER printable = {0};
    utf8_escape(&printable, text, strlen(text));
    for (const char *c = buffer_text(&printable); *c != '\0'; c++) {
        if (strchr("<>&\"'", *c) != NULL) {
            buffer_printf(out, "&#%d;", *c);
        } else {
            buffer_add_char(out, *c);
        }
    }
}

void html_add_time(Buffer *out, Instant instant, Instant now, const Zone *zone) {
    AUTO_BUFFER absolute = {0};
    timestamp_format(&absolute, instant - instant % USEC_PER_SEC, zone);
    buffer_add(out, "<time title=\"");
    html_add_text(out, absolute.data);
    buffer_add(out, "\">");
    timestamp_format_relative(out, instant, now);
    buffer_add(out, "</time>");
}
