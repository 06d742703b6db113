#include "jobs/keys/url.h"

#include <ctype.h>
#include <string.h>

#include "base/text.h"

/* The offsets of the host's start (after any user and password) and of the port's end. */
typedef struct Authority {
    size_t host;
    size_t end;
} Authority;

static size_t scheme_length(const char *url) {
    static const char *const SCHEMES[] = {"https://", "http://"};
    for (size_t i = 0; i < COUNT_OF(SCHEMES); i++) {
        if (strncasecmp(url, SCHEMES[i], strlen(SCHEMES[i])) == 0) {
            return strlen(SCHEMES[i]);
        }
    }
    return 0;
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

bool url_check(const char *url, Error *error) {
    if (scheme_length(url) == 0) {
        return error_set(error, "a URL must start with https:// or http://");
    }
    for (size_t i = 0; url[i] != '\0'; i++) {
        if (url[i] == ' ' || iscntrl((unsigned char)url[i])) {
            error_at(error, i, "a URL cannot hold a blank or a control character");
            return error_hint(error, "give one URL, and write a blank as %%20");
        }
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
    return (text_to_number(port, 10, UINT16_MAX, &number) && number > 0) ||
           error_at(error, colon + 1, "expected a port from 1 to %d", UINT16_MAX);
}

char *url_host(const char *url) {
    const Authority authority = authority_of(url);
    return text_copy_part(url + authority.host, authority.end - authority.host);
}

void url_add_extended(Buffer *out, const char *url, const char *step, const char *parameter) {
    const char *query = url + strcspn(url, "?#");
    const size_t query_length = strcspn(query, "#");
    size_t path_length = (size_t)(query - url);
    while (path_length > 0 && url[path_length - 1] == '/') {
        path_length--;
    }
    buffer_append(out, url, path_length);
    buffer_printf(out, "/%s", step);
    buffer_append(out, query, query_length);
    if (parameter != NULL) {
        buffer_printf(out, "%s%s",
                      query_length == 0  ? "?"
                      : query_length > 1 ? "&"
                                         : "",
                      parameter);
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
