#include "jobs/lint/lint.h"

#include <string.h>

#include "base/text.h"
#include "base/utf8.h"
#include "jobs/lint/rules.h"

#define NAME_SEPARATORS ", \t\n"
#define ON(target) (1U << LINT_##target)

static LintRule lint_not_utf8, lint_unknown_rule;

static const struct {
    const char *name;
    unsigned targets;
    LintRule *find;
} RULES[] = {
    {"percent", ON(COMMAND) | ON(WORDS), lint_percent},
    {"needs-shell", ON(WORDS), lint_needs_shell},
    {"unclosed-quote", ON(COMMAND), lint_unclosed_quote},
    {"bash-syntax", ON(COMMAND), lint_bash_syntax},
    {"redirect-order", ON(COMMAND), lint_redirect_order},
    {"redirect-typo", ON(COMMAND), lint_redirect_typo},
    {"background", ON(COMMAND), lint_background},
    {"quoted-command", ON(COMMAND), lint_quoted_command},
    {"user-column", ON(COMMAND) | ON(WORDS), lint_user_column},
    {"claim", ON(COMMAND), lint_claim},
    {"shared-name", ON(UNNAMED_SHARED_LINE), lint_shared_name},
    {"missing-program", ON(PROGRAMS), lint_missing_program},
    {"ignored-script", ON(IGNORED_SCRIPT), lint_ignored_script},
    {"anacron", ON(LEFT_TO_ANACRON), lint_anacron},
    {"large-step", ON(CRON_FIELDS), lint_large_step},
    {"every-minute", ON(CRON_FIELDS), lint_every_minute},
    {"day-or-weekday", ON(CRON_FIELDS), lint_day_or_weekday},
    {"zone-sign", ON(ZONE) | ON(VARIABLE), lint_zone_sign},
    {"fixed-zone", ON(ZONE) | ON(VARIABLE) | ON(SCHEDULE) | ON(CRON_FIELDS), lint_fixed_zone},
    {"tz-variable", ON(VARIABLE), lint_tz_variable},
    {"variable-comment", ON(VARIABLE), lint_variable_comment},
    {"two-variables", ON(VARIABLE), lint_two_variables},
    {"unused-variable", ON(VARIABLE), lint_unused_variable},
    {"no-expansion", ON(VARIABLE) | ON(PATH), lint_no_expansion},
    {"url-format", ON(DESTINATION), lint_url_format},
    {"url-host", ON(DESTINATION), lint_url_host},
    {"url-login", ON(DESTINATION), lint_url_login},
    {"two-urls", ON(DESTINATION), lint_two_urls},
    {"literal-secret", ON(DESTINATION) | ON(HEADER), lint_literal_secret},
    {"shared-token", ON(HEADER), lint_shared_token},
    {"not-utf8", ON(DESCRIPTION), lint_not_utf8},
    {"unknown-rule", ON(ALLOW), lint_unknown_rule},
};

static bool lint_not_utf8(const LintSubject *subject, UNUSED const ShellText *shell,
                          Finding *finding) {
    if (utf8_is_valid(subject->text, strlen(subject->text))) {
        return false;
    }
    error_set(&finding->error, "the description is not UTF-8 and will be shown garbled");
    error_hint(&finding->error, "save the file as UTF-8");
    return true;
}

/* Moves `*at` to the next name in the list, and returns its length; 0 at the end. */
static size_t next_name(const char **at) {
    *at += strspn(*at, NAME_SEPARATORS);
    return strcspn(*at, NAME_SEPARATORS);
}

static bool lint_unknown_rule(const LintSubject *subject, UNUSED const ShellText *shell,
                              Finding *finding) {
    size_t length;
    for (const char *at = subject->text; (length = next_name(&at)) > 0; at += length) {
        AUTO_FREE char *name = text_copy_part(at, length);
        Nearest nearest = {.word = name};
        for (size_t i = 0; i < COUNT_OF(RULES); i++) {
            nearest_offer(&nearest, RULES[i].name);
        }
        if (!text_equal(nearest.best, name)) {
            const size_t offset = (size_t)(at - subject->text);
            error_at(&finding->error, offset, "there is no warning named '%.64s'", name);
            return nearest.best == NULL ||
                   finding_replace(finding, subject, offset, length, "%s", nearest.best);
        }
    }
    return false;
}

static bool is_allowed(const char *allowed, const char *name) {
    size_t length;
    for (; allowed != NULL && (length = next_name(&allowed)) > 0; allowed += length) {
        if (length == strlen(name) && text_starts_with(allowed, name)) {
            return true;
        }
    }
    return false;
}

bool finding_replace(Finding *finding, const LintSubject *subject, size_t at, size_t length,
                     const char *format, ...) {
    buffer_append(&finding->text, subject->text, at);
    va_list arguments;
    va_start(arguments, format);
    buffer_vprintf(&finding->text, format, arguments);
    va_end(arguments);
    buffer_add(&finding->text, subject->text + at + length);
    return true;
}

/* Where the text's byte at `offset` is in the source line, which may have more backslashes. It is
 * SIZE_MAX if the source does not have it, as for the later lines of a command. */
static size_t source_offset(const LintSubject *subject, size_t offset) {
    const char *source = subject->place.source;
    if (source == NULL) {
        return SIZE_MAX;
    }
    size_t at = strnlen(source, subject->place.offset);
    for (size_t i = 0; i < offset; i++, at++) {
        const char next = (char)(source[at] == '\\' ? source[at + 1] : '\0');
        at += subject->in_crontab && next == subject->text[i] &&
              (next == '%' || (next == '\\' && subject->percent_cuts));
        if (source[at] != subject->text[i]) {
            return SIZE_MAX;
        }
    }
    return at;
}

/* Applies the correction of the text to its source line. Failing that, it gives the line of the
 * corrected text. */
static void correct_line(Buffer *line, const LintSubject *subject, const Buffer *text) {
    size_t start = 0;
    while (start < text->length && text->data[start] == subject->text[start]) {
        start++;
    }
    size_t old_end = strlen(subject->text);
    size_t new_end = text->length;
    for (; MIN(old_end, new_end) > start && subject->text[old_end - 1] == text->data[new_end - 1];
         new_end--) {
        old_end--;
    }
    const size_t source_end = source_offset(subject, old_end);
    if (source_end == SIZE_MAX) {
        const char *newline = memrchr(text->data, '\n', start);
        const char *first = newline != NULL ? newline + 1 : text->data;
        buffer_append(line, first, strcspn(first, "\n"));
        return;
    }
    buffer_append(line, subject->place.source, source_offset(subject, start));
    for (size_t i = start; i < new_end; i++) {
        buffer_add(line, subject->percent_cuts && text->data[i] == '%' ? "\\" : "");
        buffer_add_char(line, text->data[i]);
    }
    buffer_add(line, subject->place.source + source_end);
}

static void report(const LintSubject *subject, const char *rule, Finding *finding,
                   SectionErrors *errors) {
    Buffer *line = &finding->line;
    if (finding->text.length > 0) {
        correct_line(line, subject, &finding->text);
    }
    AUTO_BUFFER hint = {0};
    buffer_add(&hint, finding->error.hint);
    if (line->length > 0 && line->length < LINT_HINT_LIMIT / 2) {
        buffer_printf(&hint, "%swrite: ", hint.length > 0 ? ", or " : "");
        for (const char *at = line->data + strspn(line->data, " \t"); *at != '\0'; at++) {
            buffer_add_char(&hint, (char)(*at == '\t' ? ' ' : *at));
        }
    }
    const size_t offset = source_offset(subject, finding->error.offset);
    finding->error.offset = offset != SIZE_MAX ? offset - MIN(subject->place.offset, offset) : 0;
    AUTO_FREE char *message = text_format("%s [%s]", finding->error.message, rule);
    Problem problem = problem_at(SEVERITY_WARNING, &subject->place, errors->job, &finding->error);
    problem.message = message;
    problem.hint = buffer_text(&hint);
    section_errors_add(errors, &problem);
}

void lint(const LintSubject *subject, SectionErrors *errors) {
    CLEANUP(shell_text_free) ShellText shell = {0};
    if (((ON(COMMAND) | ON(WORDS) | ON(PROGRAMS)) & 1U << subject->target) != 0) {
        shell = shell_text_scan(subject->text);
    }
    for (size_t i = 0; i < COUNT_OF(RULES); i++) {
        if ((RULES[i].targets & 1U << subject->target) == 0 ||
            is_allowed(subject->allowed, RULES[i].name)) {
            continue;
        }
        Finding finding = {0};
        if (RULES[i].find(subject, &shell, &finding)) {
            report(subject, RULES[i].name, &finding, errors);
        }
        buffer_free(&finding.text);
        buffer_free(&finding.line);
    }
}
