#include "jobs/keys/url.h"

#include <ctype.h>
#include <string.h>

#include "base/text.h"

/* The offsets of the host's start (after any user and password) and of the port's end. */
typedef struct Authority {
    size_t host;
    size_t end;
} Authority;

static const char *const SCHEMES[] = {[URL_HTTP] = "http", [URL_SMTP] = "smtp"};

static size_t length_of(const char *url, UrlScheme scheme) {
    size_t length = strlen(SCHEMES[scheme]);
    if (strncasecmp(url, SCHEMES[scheme], length) != 0) {
        return 0;
    }
    length += tolower((unsigned char)url[length]) == 's';
    return text_starts_with(url + length, "://") ? length + strlen("://") : 0;
}

static size_t scheme_length(const char *url) {
    return length_of(url, URL_HTTP) + length_of(url, URL_SMTP);
}

static Authority authority_of(const char *url) {
    const size_t start = scheme_length(url);
    const size_t length = strcspn(url + start, "/?#");
    const char *at = memrchr(url + start, '@', length);
    return (Authority){at != NULL ? (size_t)(at + 1 - url) : start, start + length};
}

static size_t host_length(const char *host) {
    if (host[0] == '[') {
        const size_t inside = strcspn(host + 1, "]/?#");
        return inside > 0 && host[inside + 1] == ']' ? inside + 2 : 0;
    }
    size_t length = 0;
    while (!isascii(host[length]) || isalnum(host[length]) ||
           (host[length] != '\0' && strchr("-._", host[length]) != NULL)) {
        length++;
    }
    return length;
}

bool url_check(const char *url, UrlScheme scheme, Error *error) {
    if (length_of(url, scheme) == 0) {
        return error_set(error, "a URL must start with %ss:// or %s://", SCHEMES[scheme],
                         SCHEMES[scheme]);
    }
    for (size_t i = 0; url[i] != '\0'; i++) {
        if (url[i] == ' ' || iscntrl((unsigned char)url[i])) {
            error_at(error, i, "a URL cannot contain a space or a control character");
            return error_hint(error, "give one URL, and write a space as %%20");
        }
    }
    /* For HTTP this is only a warning, so that such a job still loads. */
    if (scheme == URL_SMTP && url_count_at_signs(url) > 1) {
        return error_at(error, strcspn(url, "@"), "in a user name or a password, write @ as %%40");
    }
    const Authority authority = authority_of(url);
    const size_t colon = authority.host + host_length(url + authority.host);
    if (colon == authority.host || (colon < authority.end && url[colon] != ':')) {
        return error_at(error, colon, "expected the name or address of a host");
    }
    if (colon == authority.end) {
        return true;
    }
    AUTO_FREE char *port = text_copy_part(url + colon + 1, authority.end - colon - 1);
    uint64_t number;
    if (text_to_number(port, 10, UINT16_MAX, &number) && number > 0) {
        return true;
    }
    error_at(error, colon + 1, "expected a port from 1 to %d", UINT16_MAX);
    return strchr(url + authority.end, '@') != NULL &&
           error_hint(error, "in a password, write / as %%2F, ? as %%3F and # as %%23");
}

char *url_host(const char *url) {
    const Authority authority = authority_of(url);
    return text_copy_part(url + authority.host, authority.end - authority.host);
}

size_t url_count_at_signs(const char *url) {
    size_t count = 0;
    for (size_t i = authority_of(url).host; i-- > 0;) {
        count += url[i] == '@';
    }
    return count;
}

/* Where the parameter's name starts; or NULL. */
static const char *find_parameter(const char *url, const char *name) {
    const size_t length = strlen(name);
    for (const char *at = url + strcspn(url, "?#"); *at == '?' || *at == '&';
         at += 1 + strcspn(at + 1, "&#")) {
        if (strcspn(at + 1, "=&#") == length && text_starts_with(at + 1, name)) {
            return at + 1;
        }
    }
    return NULL;
}

bool url_has_parameter(const char *url, const char *name) {
    const char *found = find_parameter(url, name);
    return found != NULL && strcspn(found, "&#") > strlen(name) + 1;
}

void url_add_segment(Buffer *url, const char *segment) {
    size_t length = strcspn(url->data, "?");
    AUTO_FREE char *query = text_copy(url->data + length);
    while (length > 0 && url->data[length - 1] == '/') {
        length--;
    }
    buffer_set_length(url, length);
    buffer_printf(url, "/%s%s", segment, query);
}

static char *decode(const char *text, size_t length) {
    Buffer out = {0};
    for (size_t i = 0; i < length; i++) {
        uint64_t byte;
        if (text[i] == '%' && i + 2 < length &&
            text_to_number((char[]){text[i + 1], text[i + 2], '\0'}, 16, UINT8_MAX, &byte)) {
            buffer_add_char(&out, (char)byte);
            i += 2;
        } else {
            buffer_add_char(&out, text[i]);
        }
    }
    return buffer_take(&out);
}

char *url_take_parameter(Buffer *url, const char *name) {
    char *value = NULL;
    for (const char *found; (found = find_parameter(url->data, name)) != NULL;) {
        const size_t length = strcspn(found, "&");
        const size_t skipped = MIN(strlen(name) + 1, length);
        value = value != NULL ? value : decode(found + skipped, length - skipped);
        /* The last parameter takes the ? or & before it along, and any other the & after it. */
        const bool is_last = found[length] == '\0';
        AUTO_FREE char *rest = text_copy(found + length + !is_last);
        buffer_set_length(url, (size_t)(found - url->data) - is_last);
        buffer_add(url, rest);
    }
    return value;
}

void url_set_parameter(Buffer *url, const char *name, const char *value) {
    free(url_take_parameter(url, name));
    const char *query = strchr(url->data, '?');
    buffer_printf(url, "%s%s=", query == NULL ? "?" : query[1] != '\0' ? "&" : "", name);
    for (const char *c = value; *c != '\0'; c++) {
        const bool is_plain = (isascii(*c) && isalnum(*c)) || strchr("-._~", *c) != NULL;
        buffer_printf(url, is_plain ? "%c" : "%%%02X", (unsigned char)*c);
    }
}

void url_add_hidden(Buffer *out, const char *text) {
    while (*text != '\0') {
        const size_t scheme = scheme_length(text);
        if (scheme == 0) {
            buffer_add_char(out, *text++);
            continue;
        }
        AUTO_FREE char *url = text_copy_part(text, strcspn(text, " \t\n"));
        AUTO_FREE char *host = url_host(url);
        buffer_printf(out, "%.*s%s/...", (int)scheme, url, host);
        text += strlen(url);
    }
}
