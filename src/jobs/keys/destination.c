#include "jobs/keys/destination.h"

#include <ctype.h>
#include <string.h>

#include "base/text.h"
#include "jobs/keys/url.h"

#define VARIABLE_PREFIX "env:"
#define FILE_PREFIX "file:"

const Format FORMATS[FORMAT_COUNT] = {
    [FORMAT_JSON] = {.name = NULL},
    [FORMAT_SLACK] = {.name = "slack",
                      .hosts = {"hooks.slack.com", "hooks.slack-gov.com"},
                      .path = "/services/"},
    [FORMAT_DISCORD] = {.name = "discord", .hosts = {"discord.com", "discordapp.com"}},
    [FORMAT_TEAMS] = {.name = "teams", .hosts = {"logic.azure.com", "api.powerplatform.com"}},
    [FORMAT_GOOGLE_CHAT] = {.name = "google-chat", .hosts = {"chat.googleapis.com"}},
    [FORMAT_TELEGRAM] = {.name = "telegram", .hosts = {"api.telegram.org"}, .parameter = "chat_id"},
    [FORMAT_NTFY] = {.name = "ntfy", .hosts = {"ntfy.sh"}},
    [FORMAT_PAGERDUTY] = {.name = "pagerduty",
                          .hosts = {"pagerduty.com"},
                          .parameter = "routing_key",
                          .tracks_each_job = true},
    [FORMAT_PING] = {.name = NULL, .is_ping = true},
    [FORMAT_HEALTHCHECKS] = {.name = "healthchecks", .is_ping = true},
    [FORMAT_KUMA] = {.name = "kuma",
                     .hosts = {""},
                     .path = "/api/push/",
                     .is_ping = true,
                     .ignores_start = true},
};

const char *destination_last_word(const char *text) {
    const char *word = text + strlen(text);
    while (word > text && !isblank((unsigned char)word[-1])) {
        word--;
    }
    return word;
}

static const char *last_word_after(const char *text, const char *prefix) {
    const char *word = destination_last_word(text);
    return text_starts_with(word, prefix) ? word + strlen(prefix) : NULL;
}

const char *destination_variable(const char *text) {
    return last_word_after(text, VARIABLE_PREFIX);
}

const char *destination_file(const char *text) {
    return last_word_after(text, FILE_PREFIX);
}

static bool is_reference(const char *text) {
    return text_starts_with(text, VARIABLE_PREFIX) || text_starts_with(text, FILE_PREFIX);
}

static bool check_reference(const char *reference, Error *error) {
    for (size_t i = 0; reference[i] != '\0'; i++) {
        if (reference[i] == ' ' || iscntrl((unsigned char)reference[i])) {
            return error_at(error, i, "env:NAME and file:PATH cannot contain a space");
        }
    }
    const char *name = destination_variable(reference);
    if (name != NULL) {
        return (name[0] != '\0' && name[text_variable_name_length(name)] == '\0') ||
               error_at(error, strlen(VARIABLE_PREFIX), "expected a variable's name after env:");
    }
    const char *path = destination_file(reference);
    if (path[0] != '/' || path[1] == '/') {
        error_at(error, strlen(FILE_PREFIX), "expected an absolute path after file:");
        return error_hint(error, "as in file:/etc/polycron/token");
    }
    return true;
}

/* Makes the offset of an error in `part` relative to the whole text. Returns false. */
static bool fail_in(const char *text, const char *part, Error *error) {
    error->offset += (size_t)(part - text);
    return false;
}

Destination destination_split(const char *text, bool is_ping) {
    const size_t length = strcspn(text, " \t");
    for (FormatId id = 0; id < FORMAT_COUNT; id++) {
        const char *name = FORMATS[id].name;
        if (name != NULL && FORMATS[id].is_ping == is_ping && strlen(name) == length &&
            strncasecmp(text, name, length) == 0) {
            return (Destination){id, text + length + strspn(text + length, " \t")};
        }
    }
    return (Destination){is_ping ? FORMAT_PING : FORMAT_JSON, text};
}

static bool refuse_format(const char *text, bool is_ping, Error *error) {
    AUTO_BUFFER names = {0};
    for (FormatId id = 0; id < FORMAT_COUNT; id++) {
        if (FORMATS[id].name != NULL && FORMATS[id].is_ping == is_ping) {
            buffer_printf(&names, "%s%s", names.length > 0 ? ", " : "", FORMATS[id].name);
        }
    }
    error_set(error, "unknown format '%.*s'", (int)MIN(strcspn(text, " \t"), 16), text);
    return error_hint(error, "the formats of this key are %s", names.data);
}

bool destination_check_url(FormatId format, const char *url, Error *error) {
    if (!url_check(url, URL_HTTP, error)) {
        return false;
    }
    const char *parameter = FORMATS[format].parameter;
    if (parameter != NULL && !url_has_parameter(url, parameter)) {
        error_set(error, "a %s URL needs %s in its query", FORMATS[format].name, parameter);
        return error_hint(error, "add ?%s=... at the end", parameter);
    }
    return true;
}

bool destination_check(const char *text, bool is_ping, Error *error) {
    const Destination destination = destination_split(text, is_ping);
    const char *target = destination.target;
    if (target == text && isblank((unsigned char)text[strcspn(text, " \t:/")])) {
        return refuse_format(text, is_ping, error);
    }
    return (is_reference(target) ? check_reference(target, error)
                                 : destination_check_url(destination.format, target, error)) ||
           fail_in(text, target, error);
}

bool destination_check_header(const char *text, Error *error) {
    size_t colon = 0;
    while (isascii(text[colon]) && isgraph(text[colon]) &&
           strchr("\"(),/:;<=>?@[\\]{}", text[colon]) == NULL) {
        colon++;
    }
    if (colon == 0 || text[colon] != ':' || text[colon + 1] != ' ' ||
        text[colon + 1 + strspn(text + colon + 1, " ")] == '\0') {
        error_at(error, colon, "expected a header's name, a colon, a space and a value");
        return error_hint(error, "as in Authorization: Bearer TOKEN");
    }
    static const char *const FRAMING[] = {"Content-Length:", "Transfer-Encoding:"};
    for (size_t i = 0; i < COUNT_OF(FRAMING); i++) {
        if (strncasecmp(text, FRAMING[i], strlen(FRAMING[i])) == 0) {
            return error_set(
                error, "polycron sets this header for each message, so it cannot be overridden");
        }
    }
    for (size_t i = colon; text[i] != '\0'; i++) {
        if (iscntrl((unsigned char)text[i])) {
            return error_at(error, i, "a header cannot contain a control character");
        }
    }
    const char *value = text + colon + 1 + strspn(text + colon + 1, " ");
    const char *reference = is_reference(value) ? value : destination_last_word(text);
    return !is_reference(reference) || check_reference(reference, error) ||
           fail_in(text, reference, error);
}

bool destination_check_smtp(const char *text, Error *error) {
    return is_reference(text) ? check_reference(text, error) : url_check(text, URL_SMTP, error);
}

bool destination_is_authorization(const char *header) {
    return strncasecmp(header, "Authorization:", strlen("Authorization:")) == 0;
}

char *destination_show(const char *target) {
    return url_check(target, URL_HTTP, &(Error){0}) ? url_host(target) : text_copy(target);
}

static bool is_in_domain(const char *host, const char *domain) {
    const size_t length = strlen(domain);
    const size_t host_length = strcspn(host, ":");
    if (length == 0 || length > host_length) {
        return length == 0;
    }
    const char *end = host + host_length - length;
    return strncasecmp(end, domain, length) == 0 && (end == host || end[-1] == '.');
}

const Format *destination_guess_format(const char *url, bool is_ping) {
    AUTO_FREE char *host = url_host(url);
    for (const Format *format = FORMATS; format < FORMATS + FORMAT_COUNT; format++) {
        for (size_t i = 0; i < COUNT_OF(format->hosts) && format->hosts[i] != NULL; i++) {
            if (format->is_ping == is_ping && is_in_domain(host, format->hosts[i]) &&
                (format->path == NULL || strstr(url, format->path) != NULL)) {
                return format;
            }
        }
    }
    return NULL;
}
