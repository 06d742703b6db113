/* Writing commands for the shell, and the variables that go with them. */
#pragma once

#include "base/text.h"
#include "cli/import/writer.h"

/* Appends the bytes as one word, or part of one. A quote follows each newline, so that the job
 * file's parser does not take the next line for a key, or its spaces for indentation. */
void shell_quote(Buffer *out, const char *bytes, size_t length);
/* Appends a blank, unless `out` is empty, and the quoted word. */
void shell_add_word(Buffer *out, const char *word);

/* NAME=value texts, with each name once. Free it with texts_free. */
typedef Texts Variables;

/* Too many of them are an error. */
void variables_set(Variables *variables, Writer *writer, const char *name, const char *value);
/* NULL if it is not set. */
const char *variables_get(const Variables *variables, const char *name);

/* Gives the job an `env` key for each variable that one can hold. */
void variables_write(const Variables *variables, Writer *writer);

/* Appends a command that runs `command` with the rest of the variables. It is a single simple
 * command if `simple` is asked for, and so can stand in a pipeline. */
void variables_wrap(const Variables *variables, const char *shell, const char *command, bool simple,
                    Buffer *out);
