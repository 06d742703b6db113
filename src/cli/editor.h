/* Lets the user edit a copy of some text until it is good. No edit is ever lost: one that is not
 * saved stays in its file, and the user is told where. */
#pragma once

#include "cli/cli.h"

typedef enum Saving {
    SAVED,
    SAVE_REFUSED, /* it has an error, which another round may mend */
    SAVE_FAILED,
} Saving;

typedef struct Edit {
    const char *file_name; /* of the copy, from which an editor knows the syntax */
    const Buffer *text;
    size_t line; /* to open it at; 0 for none */
    /* Says itself why it did not save. `path` is that of the copy. */
    Saving (*save)(void *context, const char *path, const Buffer *edited);
    void *context;
} Edit;

/* Returns the exit status. */
int editor_run(Cli *cli, const Edit *edit);

/* Asks until the answer is y or n. The end of the input is no. */
bool ask_yes_or_no(Cli *cli, const char *question);
