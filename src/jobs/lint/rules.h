/* What the table in lint.c is made of. */
#pragma once

#include "jobs/lint/shell_text.h"
#include "jobs/lint/subject.h"

typedef struct Finding {
    Error error; /* what will really happen, and where in the text; the hint is optional advice */
    /* The correction, if there is one: either of these. */
    Buffer text;
    Buffer line;
} Finding;

/* Makes the correction: the subject's text, with the `length` bytes at `at` replaced. */
PRINTF_LIKE(5, 6)
bool finding_replace(Finding *finding, const LintSubject *subject, size_t at, size_t length,
                     const char *format, ...);

/* Returns whether it found the mistake. `shell` is set for commands. */
typedef bool LintRule(const LintSubject *subject, const ShellText *shell, Finding *finding);

/* command_rules.c */
LintRule lint_bash_syntax, lint_percent, lint_unclosed_quote, lint_redirect_order,
    lint_redirect_typo, lint_quoted_command, lint_user_column, lint_claim, lint_shared_name,
    lint_needs_shell, lint_background;

/* destination_rules.c */
LintRule lint_url_format, lint_url_host, lint_url_login, lint_two_urls, lint_literal_secret,
    lint_shared_token;

/* program_rules.c */
LintRule lint_missing_program, lint_ignored_script, lint_anacron;

/* schedule_rules.c */
LintRule lint_large_step, lint_every_minute, lint_day_or_weekday, lint_zone_sign, lint_fixed_zone;

/* variable_rules.c */
LintRule lint_variable_comment, lint_two_variables, lint_unused_variable, lint_tz_variable,
    lint_no_expansion;

/* Finds out which shell /bin/sh is. A process that is about to lose access to files calls it. */
void lint_prepare(void);
