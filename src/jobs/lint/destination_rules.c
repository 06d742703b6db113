/* Mistakes in alert-url, ping-url and alert-header. They are secrets, so these rules suggest no
 * corrected line. */
#include <ctype.h>
#include <string.h>

#include "base/text.h"
#include "base/utf8.h"
#include "jobs/keys/destination.h"
#include "jobs/keys/keys.h"
#include "jobs/keys/url.h"
#include "jobs/lint/rules.h"

static bool is_ping(const LintSubject *subject) {
    return key_find(subject->name) == KEY_PING_URL;
}

bool lint_url_format(const LintSubject *subject, UNUSED const ShellText *shell, Finding *finding) {
    const char *url = subject->text;
    /* Discord takes Slack's format at a URL with that ending. */
    if (!url_check(url, URL_HTTP, &(Error){0}) || text_ends_with(url, "/slack")) {
        return false;
    }
    const Format *format = destination_guess_format(url, is_ping(subject));
    if (format == NULL) {
        return false;
    }
    error_set(&finding->error, "this looks like a %s URL, but no format is given", format->name);
    error_hint(&finding->error, "put the format before the URL: %s = %s URL", subject->name,
               format->name);
    return true;
}

/* Blanks, quotation marks and other symbols that a URL picks up when it is copied from a page. */
static bool is_no_letter(uint32_t character) {
    return character == UTF8_INVALID || (character >= 0x80 && character < 0xC0) ||
           (character >= 0x2000 && character < 0x2C00) || character == 0xFFFD;
}

bool lint_url_host(const LintSubject *subject, UNUSED const ShellText *shell, Finding *finding) {
    const char *url = destination_split(subject->text, is_ping(subject)).target;
    if (!url_check(url, URL_HTTP, &(Error){0})) {
        return false;
    }
    AUTO_FREE char *host = url_host(url);
    for (const char *at = host; *at != '\0';) {
        uint32_t character;
        at += utf8_decode(at, strlen(at), &character);
        if (is_no_letter(character)) {
            error_set(&finding->error,
                      "the URL's host contains a character that a host name cannot have");
            error_hint(&finding->error, "type the host again, or use its xn-- form");
            return true;
        }
    }
    return false;
}

bool lint_url_login(const LintSubject *subject, UNUSED const ShellText *shell, Finding *finding) {
    const char *url = destination_split(subject->text, is_ping(subject)).target;
    if (!url_check(url, URL_HTTP, &(Error){0}) || url_count_at_signs(url) < 2) {
        return false;
    }
    error_set(&finding->error, "the URL has more than one @ before its host");
    error_hint(&finding->error, "in a user name or a password, write @ as %%40");
    return true;
}

bool lint_two_urls(const LintSubject *subject, UNUSED const ShellText *shell, Finding *finding) {
    for (const char *at = subject->text; (at = strpbrk(at, ",;")) != NULL; at++) {
        if (url_check(at + 1, URL_HTTP, &(Error){0})) {
            error_set(&finding->error,
                      "this is read as one URL, so nothing is sent to the second one");
            error_hint(&finding->error, is_ping(subject) ? "a job can have only one ping-url"
                                                         : "give each URL its own alert-url line");
            return true;
        }
    }
    return false;
}

/* A token may contain a $ by chance, so the name must be in capitals or start a word. */
static bool is_shell_variable(const char *at, char before) {
    if (at[0] != '$') {
        return false;
    }
    const size_t length = text_variable_name_length(at + 1);
    return at[1] == '{' || at[1] == '(' ||
           (length > 1 &&
            (before == ' ' || strspn(at + 1, "ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_") == length));
}

bool lint_literal_secret(const LintSubject *subject, UNUSED const ShellText *shell,
                         Finding *finding) {
    const char *text = subject->text;
    const bool has_reference = destination_variable(text) != NULL || destination_file(text) != NULL;
    const char *end = has_reference ? destination_last_word(text) : text + strlen(text);
    for (const char *at = text + (end > text); at < end; at++) {
        const bool is_reference = !isalnum((unsigned char)at[-1]) && at[-1] != '-' &&
                                  (text_starts_with(at, "env:") || text_starts_with(at, "file:/"));
        if (is_reference || is_shell_variable(at, at[-1])) {
            error_set(&finding->error, "%s is sent literally, not expanded",
                      is_reference ? "this env: or file:" : "a $ and what follows it");
            error_hint(&finding->error, "env:NAME or file:PATH can only replace %s",
                       subject->target == LINT_HEADER ? "the whole last word of a header"
                                                      : "the whole URL");
            return true;
        }
    }
    return false;
}

/* Each reference counts as a host, since only a delivery reads it. */
bool lint_shared_token(const LintSubject *subject, UNUSED const ShellText *shell,
                       Finding *finding) {
    if (!destination_is_authorization(subject->text) || subject->settings == NULL ||
        subject->settings->alert_urls == NULL) {
        return false;
    }
    AUTO_FREE char *lines = text_copy(subject->settings->alert_urls);
    AUTO_FREE char *first = NULL;
    for (char *rest = lines, *line; (line = strtok_r(rest, "\n", &rest)) != NULL;) {
        const char *target = destination_last_word(line);
        if (url_count_at_signs(target) > 0) {
            continue; /* its own login replaces the header */
        }
        AUTO_FREE char *host = destination_show(target);
        if (first == NULL) {
            first = text_copy(host);
        } else if (strcasecmp(first, host) != 0) {
            error_set(&finding->error, "this header goes to both %.80s and %.80s", first, host);
            error_hint(&finding->error,
                       "for one server, put the login in its URL: https://USER:PASSWORD@HOST/");
            return true;
        }
    }
    return false;
}
