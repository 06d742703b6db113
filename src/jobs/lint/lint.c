#include "jobs/lint/lint.h"

#include <ctype.h>
#include <string.h>

#include "base/utf8.h"

/* Some INI exporters quote the whole value. A quoted path that contains spaces does not count. */
static bool is_wrapped_in_quotes(const char *command) {
    const char *close =
        command[0] == '"' || command[0] == '\'' ? strchr(command + 1, command[0]) : NULL;
    const bool like_path =
        close != NULL && strchr("/.$", command[1]) != NULL && strstr(command, " -") == NULL;
    return close != NULL && close[1] == '\0' && strchr(command, ' ') != NULL && !like_path;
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

static void warn_of_expansion(const RawValue *value, const char *text, const char *hint,
                              SectionErrors *errors) {
    const char *at = find_expansion(text);
    if (at == NULL) {
        return;
    }
    Error error;
    error_at(&error, (size_t)(at - value->text),
             "nothing is expanded in '%s': the %c stays as it is", key_name(value->key), *at);
    error_hint(&error, "%s", hint);
    const Problem problem = problem_at(SEVERITY_WARNING, &value->place, errors->job, &error);
    section_errors_add(errors, &problem);
}

void advise_on_value(const RawValue *value, SectionErrors *errors) {
    const char *text = value->text;
    if (value->key == KEY_COMMAND && is_wrapped_in_quotes(text)) {
        section_errors_add_message(
            errors, SEVERITY_WARNING, &value->place,
            "the quotes reach the shell, which will look for a program with this whole name");
    } else if (value->key == KEY_DESCRIPTION && !utf8_is_valid(text, strlen(text))) {
        section_errors_add_message(
            errors, SEVERITY_WARNING, &value->place,
            "the description is not UTF-8 and will be shown garbled; save the file as UTF-8");
    } else if (value->key == KEY_ENV && env_is_assignment(text)) {
        warn_of_expansion(value, strchrnul(text, '=') + 1,
                          "write the value in full, or set it in the command", errors);
    } else if (value->key == KEY_DIRECTORY || value->key == KEY_ENV_FILE) {
        text += text[0] == '-';
        warn_of_expansion(value, text + (text[0] == '~'), "~/ stands for the user's home", errors);
    }
}
