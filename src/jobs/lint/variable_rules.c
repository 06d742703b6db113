/* Variables that do not do what they say. The text is the value as written, with any quotes. */
#include <ctype.h>
#include <string.h>

#include "base/text.h"
#include "jobs/lint/rules.h"

/* A warning goes to the log, so it must not quote a value that may be a secret. */
static bool is_public(const LintSubject *subject) {
    static const char *const NAMES[] = {"SHELL", "PATH", "HOME",   "MAILTO",  "MAILFROM",
                                        "LANG",  "TZ",   "LC_ALL", "CRON_TZ", "RANDOM_DELAY"};
    for (size_t i = 0; i < COUNT_OF(NAMES); i++) {
        if (text_equal(subject->name, NAMES[i])) {
            return true;
        }
    }
    return false;
}

/* Behind the quotes that the value starts with, if any. */
static const char *after_quotes(const char *value) {
    const char *close = *value == '"' || *value == '\'' ? strchr(value + 1, *value) : NULL;
    return close != NULL ? close + 1 : value;
}

/* For a value that should end at the blanks at `end`. */
static bool cut_value(const LintSubject *subject, const char *end, Finding *finding) {
    const size_t at = (size_t)(end - subject->text);
    if (is_public(subject) && at > 0) {
        AUTO_FREE char *advice = text_copy(finding->error.hint);
        error_hint(&finding->error, "%s, and write: %s=%.*s", advice, subject->name,
                   (int)MIN(at, (size_t)160), subject->text);
    }
    return true;
}

bool lint_variable_comment(const LintSubject *subject, UNUSED const ShellText *shell,
                           Finding *finding) {
    const char *rest = after_quotes(subject->text);
    for (const char *at = rest; *(at += strcspn(at, " \t")) != '\0'; at += strspn(at, " \t")) {
        const char *next = at + strspn(at, " \t");
        if (*next == '#') {
            error_at(&finding->error, (size_t)(next - subject->text),
                     "a comment cannot follow a variable: it%s part of the value of %.64s",
                     rest > subject->text ? " and the quotes are" : " is", subject->name);
            error_hint(&finding->error, "give the comment a line of its own");
            return cut_value(subject, at, finding);
        }
    }
    if (subject->in_crontab && rest > subject->text && rest[strspn(rest, " \t")] != '\0' &&
        !text_ends_with(rest, (char[]){subject->text[0], '\0'})) {
        error_set(&finding->error,
                  "the quotes are part of the value, because they do not enclose the whole value");
        return true;
    }
    return false;
}

bool lint_two_variables(const LintSubject *subject, UNUSED const ShellText *shell,
                        Finding *finding) {
    const char *rest = after_quotes(subject->text);
    const char *end = rest + strcspn(rest, " \t");
    const char *next = end + strspn(end, " \t");
    const size_t length = strspn(next, "ABCDEFGHIJKLMNOPQRSTUVWXYZ_0123456789");
    /* Options for make or env may well be assignments themselves. */
    if (length < 2 || next[length] != '=' || !text_is_assignment(next) || subject->text[0] == '-' ||
        text_is_assignment(subject->text) ||
        (!is_public(subject) && strpbrk(next, " \t") != NULL)) {
        return false;
    }
    error_at(&finding->error, (size_t)(next - subject->text),
             "a line sets one variable: %.*s is not set, but is part of the value of %.64s",
             (int)MIN(length, (size_t)64), next, subject->name);
    error_hint(&finding->error, "give %.*s a line of its own", (int)MIN(length, (size_t)64), next);
    return cut_value(subject, end, finding);
}

bool lint_unused_variable(const LintSubject *subject, UNUSED const ShellText *shell,
                          Finding *finding) {
    if (subject->is_below_last_job) {
        error_set(&finding->error, "%.64s has no effect: it applies only to the jobs below it",
                  subject->name);
        error_hint(&finding->error, "move the line above the jobs");
    }
    return subject->is_below_last_job;
}

static bool is_utc(const char *zone) {
    const char *name = basename(zone);
    return strcasecmp(name, "UTC") == 0 || strcasecmp(name, "GMT") == 0 || text_equal(name, "UTC0");
}

bool lint_tz_variable(const LintSubject *subject, UNUSED const ShellText *shell, Finding *finding) {
    const JobSettings *settings = subject->settings;
    if (!text_equal(subject->name, "TZ") || settings == NULL || settings->timezone != NULL) {
        return false;
    }
    const char *start = subject->text + strspn(subject->text, "\"':");
    AUTO_FREE char *zone = text_copy_part(start, strcspn(start, "\"' \t"));
    const char *own = zone_name(settings->zone);
    if (zone[0] == '\0' || zone[0] == '/' || text_equal(zone, own) ||
        (is_utc(zone) && is_utc(own))) {
        return false;
    }
    error_set(&finding->error,
              "TZ is passed to the command, but the schedule still uses the time zone %.64s", own);
    /* An offset such as UTC+9 has a warning of its own, and should not be copied. */
    const bool is_offset = strchr(zone, '/') == NULL && strpbrk(zone, "+-") != NULL;
    error_hint(&finding->error, "to change the schedule's time zone, write: %s%.64s",
               subject->in_crontab ? "CRON_TZ=" : "timezone = ", is_offset ? "AREA/CITY" : zone);
    return true;
}

/* Finds something that a shell would expand. Ignores a $ that looks like part of a password or a
 * password hash. */
static const char *find_expansion(const char *text) {
    if (text[0] == '$' && isdigit((unsigned char)text[1])) {
        return NULL;
    }
    for (const char *at = text; *at != '\0'; at++) {
        const bool starts_word = at == text || !isalnum((unsigned char)at[-1]);
        const unsigned char next = (unsigned char)at[1];
        if ((*at == '$' && (next == '{' || next == '(' || next == '_' || isupper(next) ||
                            (starts_word && islower(next)))) ||
            (*at == '~' && next == '/' && (at == text || at[-1] == ':'))) {
            return at;
        }
    }
    return NULL;
}

bool lint_no_expansion(const LintSubject *subject, UNUSED const ShellText *shell,
                       Finding *finding) {
    const char *text = subject->text;
    const bool is_path = subject->target == LINT_PATH;
    if (is_path) {
        text += text[0] == '-';
        text += text[0] == '~';
    } else if (subject->in_crontab && (text_starts_with(subject->name, "MAIL") ||
                                       (!is_public(subject) && strchr(text, ' ') != NULL))) {
        return false; /* MAILTO and MAILFROM are expanded, and so is a command for `sh -c` */
    }
    const char *at = find_expansion(text + (subject->in_crontab && after_quotes(text) > text));
    if (at == NULL) {
        return false;
    }
    error_at(&finding->error, (size_t)(at - subject->text),
             "nothing is expanded in '%.64s': the %c stays as it is", subject->name, *at);
    error_hint(&finding->error, "%s",
               !is_path ? "write the value in full, or set it in the command"
               : text_equal(subject->name, "expect-file") ? "write * for a part that varies"
                                                          : "use ~/ for the user's home directory");
    return true;
}
