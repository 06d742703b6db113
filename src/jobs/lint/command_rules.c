/* Mistakes in a command that its text alone shows. */
#include <ctype.h>
#include <pthread.h>
#include <string.h>

#include "base/text.h"
#include "jobs/lint/rules.h"

/* A bare % in a crontab. */

/* Programs that a line may well give its input to. */
#define INPUT_READERS \
    " cat mail mailx sendmail mutt tee wall write logger sh bash at nc ftp sftp mysql psql sqlite3 "

/* Where a bare % ends the command in the source line; or NULL. */
static const char *find_cut(const LintSubject *subject) {
    const char *source = subject->place.source;
    if (!subject->percent_cuts || source == NULL || !text_equal(subject->name, "command")) {
        return NULL;
    }
    const char *at = source + strnlen(source, subject->place.offset);
    for (; *at != '\0' && *at != '%'; at++) {
        at += at[0] == '\\' && (at[1] == '%' || at[1] == '\\');
    }
    return *at == '%' ? at : NULL;
}

static bool reads_input(const ShellText *shell) {
    for (ShellWord word = {0}; shell_next_command(shell, &word);) {
        const char *text = shell->bare + word.start;
        const char *slash = memrchr(text, '/', word.length);
        const size_t path = slash != NULL ? (size_t)(slash - text) + 1 : 0;
        if (shell_word_is(shell, (ShellWord){word.start + path, word.length - path},
                          INPUT_READERS)) {
            return true;
        }
    }
    return false;
}

/* As in a format, in a URL or in "90%". */
static bool looks_like_argument(const char *cut) {
    const bool is_conversion = isalpha((unsigned char)cut[1]) && cut[2] != ' ' &&
                               (!isalpha((unsigned char)cut[2]) || cut[3] == '%');
    return cut[-1] == '+' || cut[1] == '\0' || is_conversion ||
           (isdigit((unsigned char)cut[1]) && isxdigit((unsigned char)cut[2]));
}

bool lint_percent(const LintSubject *subject, const ShellText *shell, Finding *finding) {
    const char *cut = find_cut(subject);
    if (cut == NULL || shell->has_comment) {
        return false;
    }
    const bool is_text = (cut[-1] == ' ' || cut[-1] == '\t') && strchr(cut + 1, '%') != NULL &&
                         strpbrk(cut, "<>|") == NULL;
    if (shell->unclosed == SIZE_MAX && !looks_like_argument(cut) &&
        (reads_input(shell) || is_text)) {
        return false;
    }
    error_at(&finding->error, strlen(subject->text),
             "as in cron, the command ends at the first %%, and the rest is its input%s",
             shell->unclosed != SIZE_MAX ? "; every run fails with a syntax error" : "");
    buffer_append(&finding->line, subject->place.source, (size_t)(cut - subject->place.source));
    for (bool is_escaped = false; *cut != '\0'; cut++) {
        buffer_add(&finding->line, *cut == '%' && !is_escaped ? "\\" : "");
        buffer_add_char(&finding->line, *cut);
        is_escaped = *cut == '\\' && !is_escaped;
    }
    return true;
}

/* Quotes. */

static const char *shell_of(const LintSubject *subject) {
    return subject->settings != NULL ? subject->settings->shell : DEFAULT_SHELL;
}

static bool has_bourne_shell(const LintSubject *subject) {
    const char *name = basename(shell_of(subject));
    return text_ends_with(name, "sh") && !text_ends_with(name, "csh") && !text_equal(name, "fish");
}

bool lint_unclosed_quote(const LintSubject *subject, const ShellText *shell, Finding *finding) {
    if (shell->unclosed == SIZE_MAX || find_cut(subject) != NULL || !has_bourne_shell(subject)) {
        return false;
    }
    error_at(&finding->error, shell->unclosed,
             "this %c is never closed, so every run fails with a syntax error",
             subject->text[shell->unclosed]);
    const char *open = subject->text + shell->unclosed;
    if (*open == '\'' && open > subject->text && isalpha((unsigned char)open[-1]) &&
        isalpha((unsigned char)open[1])) {
        return finding_replace(finding, subject, shell->unclosed, 0, "\\");
    }
    /* Closing it at the end would make text of a redirection or of a second command. */
    return strpbrk(open, "<>|&;") != NULL ||
           finding_replace(finding, subject, strlen(subject->text), 0, "%s", shell->closers);
}

/* Some INI exporters quote the whole value. A quoted path that contains spaces does not count. */
bool lint_quoted_command(const LintSubject *subject, UNUSED const ShellText *shell,
                         Finding *finding) {
    const char *command = subject->text;
    const char *close =
        command[0] == '"' || command[0] == '\'' ? strchr(command + 1, command[0]) : NULL;
    if (close == NULL || close[1] != '\0' || strchr(command, ' ') == NULL ||
        (strchr("/.$", command[1]) != NULL && strstr(command, " -") == NULL)) {
        return false;
    }
    error_set(
        &finding->error,
        "the quotes are passed to the shell, which will look for a program with this whole name");
    return finding_replace(finding, subject, 0, strlen(command), "%.*s", (int)(close - command - 1),
                           command + 1);
}

bool lint_user_column(const LintSubject *subject, const ShellText *shell, Finding *finding) {
    const ShellWord first = shell_word_at(shell, 0);
    const ShellWord second = shell_word_at(shell, first.start + first.length);
    if (!subject->in_crontab || subject->has_user_column || second.length == 0 ||
        !shell_word_is(shell, first, " root www-data ")) {
        return false;
    }
    error_set(&finding->error,
              "the command starts with '%.*s', but this crontab has no user column",
              (int)first.length, subject->text + first.start);
    return finding_replace(finding, subject, 0, second.start, "%s", "");
}

/* Redirections. */

bool lint_redirect_order(const LintSubject *subject, const ShellText *shell, Finding *finding) {
    static const char DUPLICATE[] = "2>&1";
    const char *bare = shell->bare;
    for (ShellWord word = {0}; shell_next_command(shell, &word);) {
        const size_t end = shell_command_end(shell, word.start);
        const char *found =
            memmem(bare + word.start, end - word.start, DUPLICATE, strlen(DUPLICATE));
        /* In a pipe, or after another redirection, this order is how to keep only the errors. */
        if (found == NULL || (bare[end] == '|' && bare[end + 1] != '|') ||
            strpbrk(bare + word.start, ">(`") != found + 1 ||
            memmem(found + 1, end - (size_t)(found + 1 - bare), "2>", 2) != NULL) {
            continue;
        }
        const size_t at = (size_t)(found - bare);
        const size_t from = at + strlen(DUPLICATE) + strspn(found + strlen(DUPLICATE), " \t");
        const size_t arrow = from + (bare[from] == '1');
        const ShellWord file = shell_word_at(shell, arrow + strspn(bare + arrow, ">"));
        if (bare[arrow] == '>' && file.length > 0) {
            const size_t after = file.start + file.length;
            error_at(&finding->error, at,
                     "2>&1 comes before the redirection, so errors do not go to %.*s",
                     (int)MIN(file.length, (size_t)200), subject->text + file.start);
            return finding_replace(finding, subject, at, after - at, "%.*s %s", (int)(after - from),
                                   subject->text + from, DUPLICATE);
        }
    }
    return false;
}

/* A job that runs at boot usually starts a server on purpose. */
bool lint_background(const LintSubject *subject, const ShellText *shell, Finding *finding) {
    const char *ampersand = strrchr(shell->bare, '&');
    if (ampersand == NULL || ampersand == shell->bare || strchr("&<>|", ampersand[-1]) != NULL ||
        subject->runs_at_boot || !text_equal(subject->name, "command")) {
        return false;
    }
    const size_t at = (size_t)(ampersand - shell->bare);
    const char *rest = subject->text + at + 1;
    if (rest[strspn(rest, " \t\n")] != '\0') {
        return false;
    }
    error_at(&finding->error, at,
             "the final & puts the command in the background, so its exit code is ignored and "
             "the timeout does not apply");
    const size_t blanks = ampersand[-1] == ' ';
    return finding_replace(finding, subject, at - blanks, blanks + strlen(rest) + 1, "%s", "");
}

bool lint_redirect_typo(const LintSubject *subject, const ShellText *shell, Finding *finding) {
    static const char *const TYPOS[] = {" 2&>1", " 2>1"};
    for (size_t i = 0; i < COUNT_OF(TYPOS); i++) {
        const char *found = strstr(shell->bare, TYPOS[i]);
        if (found != NULL && strchr(" \t\n;&|)", found[strlen(TYPOS[i])]) != NULL) {
            const size_t at = (size_t)(found - shell->bare) + 1;
            error_at(&finding->error, at, "%s writes to a file named 1", TYPOS[i] + 1);
            return finding_replace(finding, subject, at, strlen(TYPOS[i]) - 1, "2>&1");
        }
    }
    return false;
}

/* What only bash understands. */

static bool sh_is_dash;

static void identify_sh(void) {
    AUTO_FREE char *real = realpath(DEFAULT_SHELL, NULL);
    sh_is_dash = real != NULL && text_equal(basename(real), "dash");
}

void lint_prepare(void) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, identify_sh);
}

/* Elsewhere /bin/sh is bash, or BusyBox's shell, which knows most of this syntax. */
static bool has_dash(const LintSubject *subject) {
    lint_prepare();
    const char *name = basename(shell_of(subject));
    return text_equal(name, "dash") || (text_equal(name, "sh") && sh_is_dash);
}

static bool found_bashism(const LintSubject *subject, Finding *finding, size_t at, size_t length,
                          const char *effect) {
    error_at(&finding->error, at, "'%.*s' is bash syntax, and %s is not bash: %s", (int)length,
             subject->text + at, shell_of(subject), effect);
    error_hint(&finding->error, subject->in_crontab ? "put SHELL=/bin/bash above the line"
                                                    : "set shell = /bin/bash");
    return true;
}

static bool find_bash_redirection(const LintSubject *subject, const ShellText *shell,
                                  Finding *finding) {
    const char *bare = shell->bare;
    for (const char *at = bare; (at = strchr(at, '&')) != NULL; at++) {
        const char before = (char)(at > bare ? at[-1] : ' ');
        const size_t arrows = strspn(at + 1, ">");
        const size_t offset = (size_t)(at - bare);
        const ShellWord file = shell_word_at(shell, offset + 1 + arrows);
        const size_t end = file.start + file.length;
        if (arrows > 0 && before != '&' && file.length > 0 && !shell_word_is(shell, file, " 1 ")) {
            found_bashism(subject, finding, offset, 1 + arrows,
                          "the command runs in the background, so the run always counts as ok and "
                          "the timeout does not apply");
            return finding_replace(finding, subject, offset, end - offset, "%.*s 2>&1",
                                   (int)(end - offset - 1), subject->text + offset + 1);
        }
        if (before == '>' && file.length > 0 &&
            strchr("0123456789-$\"", bare[file.start]) == NULL) {
            found_bashism(subject, finding, offset - 1, 2, "every run fails with a syntax error");
            return finding_replace(finding, subject, offset, end - offset, "%.*s 2>&1",
                                   (int)(end - offset - 1), subject->text + offset + 1);
        }
    }
    return false;
}

static bool find_bash_command(const LintSubject *subject, const ShellText *shell,
                              Finding *finding) {
    for (ShellWord word = {0}; shell_next_command(shell, &word);) {
        const size_t end = shell_command_end(shell, word.start);
        if (shell_word_is(shell, word,
                          " source [[ let declare pushd popd shopt disown function ")) {
            found_bashism(subject, finding, word.start, word.length, "the command is not found");
            return !shell_word_is(shell, word, " source ") ||
                   finding_replace(finding, subject, word.start, word.length, ".");
        }
        const char *equals = shell_word_is(shell, word, " [ test ")
                                 ? memmem(shell->bare + word.start, end - word.start, " == ", 4)
                                 : NULL;
        if (equals != NULL) {
            const size_t at = (size_t)(equals - shell->bare) + 1;
            found_bashism(subject, finding, at, 2, "the test always fails");
            return finding_replace(finding, subject, at, 2, "=");
        }
        const ShellWord option = shell_word_at(shell, word.start + word.length);
        if (shell_word_is(shell, word, " echo ") && shell_word_is(shell, option, " -e ")) {
            found_bashism(subject, finding, option.start, 2, "echo prints the -e");
            return finding_replace(finding, subject, word.start + word.length,
                                   option.start + 2 - word.start - word.length, "%s", "");
        }
    }
    return false;
}

static bool find_random(const LintSubject *subject, const ShellText *shell, Finding *finding) {
    static const char NAME[] = "RANDOM";
    const char *text = shell->expanded;
    const char *name = strstr(text, NAME);
    if (name == NULL || name == text || text_variable_name_length(name) != strlen(NAME)) {
        return false;
    }
    const char *sum = strstr(text, "$((");
    const bool has_braces = name > text + 1 && name[-2] == '$' && name[-1] == '{';
    const bool in_sum = sum != NULL && sum < name && strchr("( +*", name[-1]) != NULL;
    if (name[-1] != '$' && !has_braces && !in_sum) {
        return false;
    }
    const size_t before = has_braces ? 2 : name[-1] == '$';
    const size_t at = (size_t)(name - text) - before;
    const size_t length = before + strlen(NAME) + (has_braces && name[strlen(NAME)] == '}');
    found_bashism(subject, finding, at, length, "the variable is empty");
    return finding_replace(finding, subject, at, length, "$(shuf -i 0-32767 -n 1)");
}

/* ${x:0:2} and ${x/a/b}, but not ${x:-b}; and {a,b} or {1..5}. */
static bool find_braces(const LintSubject *subject, const ShellText *shell, Finding *finding) {
    const char *text = shell->expanded;
    for (const char *open = text; (open = strchr(open, '{')) != NULL; open++) {
        const size_t at = (size_t)(open - text);
        const size_t length = strcspn(open + 1, "{} \t\n") + 1;
        const char *after = open + 1 + text_variable_name_length(open + 1);
        if (open[length] != '}') {
            continue;
        }
        if (at > 0 && open[-1] == '$') {
            if (after > open + 1 && (strchr("/^,[", after[0]) != NULL ||
                                     (after[0] == ':' && strchr("-=?+", after[1]) == NULL))) {
                return found_bashism(subject, finding, at - 1, MIN(length + 2, (size_t)64),
                                     "the run fails with a bad substitution");
            }
        } else if (shell->bare[at] == '{' && (memchr(shell->bare + at, ',', length) != NULL ||
                                              memmem(shell->bare + at, length, "..", 2) != NULL)) {
            return found_bashism(subject, finding, at, MIN(length + 1, (size_t)64),
                                 "the braces are not expanded");
        }
    }
    return false;
}

static bool find_bash_operator(const LintSubject *subject, const ShellText *shell,
                               Finding *finding) {
    static const struct {
        const char *text;
        const char *effect;
        const char *portable;
    } OPERATORS[] = {
        {"|&", "every run fails with a syntax error", "2>&1 |"},
        {"<<<", "every run fails with a syntax error", NULL},
        {"<(", "every run fails with a syntax error", NULL},
        {">(", "every run fails with a syntax error", NULL},
        {"$[", "nothing is calculated", NULL},
        {"$'", "the $ and the backslashes stay as they are", NULL},
    };
    for (size_t i = 0; i < COUNT_OF(OPERATORS); i++) {
        const char *found = strstr(shell->bare, OPERATORS[i].text);
        if (found != NULL) {
            const size_t at = (size_t)(found - shell->bare);
            const size_t length = strlen(OPERATORS[i].text);
            found_bashism(subject, finding, at, length, OPERATORS[i].effect);
            return OPERATORS[i].portable == NULL ||
                   finding_replace(finding, subject, at, length, "%s", OPERATORS[i].portable);
        }
    }
    return false;
}

static bool find_bashism(const LintSubject *subject, const ShellText *shell, Finding *finding) {
    return find_bash_redirection(subject, shell, finding) ||
           find_bash_operator(subject, shell, finding) ||
           find_bash_command(subject, shell, finding) || find_random(subject, shell, finding) ||
           find_braces(subject, shell, finding);
}

/* Corrects the correction until dash can run it, or drops it. */
static void correct_the_rest(const LintSubject *subject, Buffer *text) {
    enum { MOST_CORRECTIONS = 8 };
    for (int round = 1; text->length > 0; round++) {
        LintSubject corrected = *subject;
        corrected.text = text->data;
        CLEANUP(shell_text_free) ShellText shell = shell_text_scan(corrected.text);
        Finding next = {0};
        if (!find_bashism(&corrected, &shell, &next)) {
            return;
        }
        buffer_free(text);
        *text = next.text;
        buffer_set_length(text, round < MOST_CORRECTIONS ? text->length : 0);
    }
}

bool lint_bash_syntax(const LintSubject *subject, const ShellText *shell, Finding *finding) {
    const bool found = has_dash(subject) && find_bashism(subject, shell, finding);
    correct_the_rest(subject, &finding->text);
    return found;
}

/* Where a shell would expand a variable, or act on an operator, a pattern or a comment. */
static size_t find_shell_syntax(const char *text, const ShellText *shell) {
    for (size_t at = 0; text[at] != '\0'; at++) {
        const bool starts_word = at == 0 || strchr(" \t\n", shell->bare[at - 1]) != NULL;
        if (strchr("|&;<>*\n", shell->bare[at]) != NULL ||
            strchr("$`", shell->expanded[at]) != NULL ||
            (starts_word && strchr("#~", text[at]) != NULL)) {
            return at;
        }
    }
    return SIZE_MAX;
}

bool lint_needs_shell(const LintSubject *subject, const ShellText *shell, Finding *finding) {
    const size_t at = find_shell_syntax(subject->text, shell);
    if (at == SIZE_MAX) {
        return false;
    }
    if (subject->text[at] == '\n') {
        error_at(&finding->error, at, "with shell = none, all these lines are one command");
        error_hint(&finding->error, "use a shell, or end each line with \\ if that is meant");
    } else {
        error_at(&finding->error, at, "with shell = none, %c is passed to the program as text",
                 subject->text[at]);
        error_hint(&finding->error, "use a shell, or put it in single quotes if that is meant");
    }
    return true;
}

bool lint_claim(const LintSubject *subject, UNUSED const ShellText *shell, Finding *finding) {
    const char *found = strstr(subject->text, "polycron-claim");
    if (found == NULL || !text_equal(subject->name, "condition")) {
        return false;
    }
    error_at(
        &finding->error, (size_t)(found - subject->text),
        "with polycron-claim, runs can overlap across hosts, and each host has its own history and alerts");
    error_hint(&finding->error, "use run-on = one, with a [fleet] section in the config file");
    return true;
}

bool lint_shared_name(UNUSED const LintSubject *subject, UNUSED const ShellText *shell,
                      Finding *finding) {
    error_set(
        &finding->error,
        "this line has run-on = one but no name, so an edit of its command makes it a new job, and both versions run until every host has the edit");
    error_hint(&finding->error, "put a comment such as '# name: invoices' above the line");
    return true;
}
