/* A command with its quoted parts masked, so that a plain search finds only what the shell would
 * act on. It is good enough for warnings, and must not decide what runs. */
#pragma once

#include "base/buffer.h"

/* What stands for each masked byte. */
#define SHELL_MASK '_'

/* The two texts have the command's length. Both mask comments and here-documents. */
typedef struct ShellText {
    char *bare;       /* all that is in quotes or escaped is masked, but for $( ) */
    char *expanded;   /* the same, except that what is in double quotes stays */
    size_t unclosed;  /* the offset of the outermost quote or parenthesis that is; or SIZE_MAX */
    char closers[16]; /* what would close them all */
    bool has_comment;
} ShellText;

ShellText shell_text_scan(const char *command);
void shell_text_free(ShellText *shell);

/* A word in `bare`. */
typedef struct ShellWord {
    size_t start;
    size_t length; /* 0 if there is none */
} ShellWord;

/* The word after any blanks at that offset. */
ShellWord shell_word_at(const ShellText *shell, size_t offset);

/* `words` has a blank before and after each. */
bool shell_word_is(const ShellText *shell, ShellWord word, const char *words);

/* Steps to the first word of the next simple command, past any assignments and words such as
 * `then`. Start with zero. False after the last. */
bool shell_next_command(const ShellText *shell, ShellWord *word);

/* The offset of the operator that ends the simple command, or of the end of the text. */
size_t shell_command_end(const ShellText *shell, size_t offset);
