/* Mistakes in alert-url and ping-url. A URL is a secret, so these suggest no corrected line. */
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
