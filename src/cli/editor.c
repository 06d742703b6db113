#include "cli/editor.h"

#include <ctype.h>
#include <errno.h>
#include <signal.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/file.h"
#include "base/spawn.h"
#include "base/text.h"
#include "jobs/catalog/trusted_file.h"

bool ask_yes_or_no(Cli *cli, const char *question) {
    for (;;) {
        AUTO_FREE char *prompt = text_format("%s (y/n) ", question);
        terminal_flush(&cli->err);
        terminal_relay(&cli->out, prompt, strlen(prompt));
        terminal_flush(&cli->out);
        cli->out.unended = false; /* the user's Enter ends the line */
        char answer = '\0';
        char c = '\0';
        /* Byte by byte, so that what follows is left for the editor. */
        while (c != '\n' && read(STDIN_FILENO, &c, 1) == 1) {
            answer = (char)(answer == '\0' && !isblank((unsigned char)c) ? tolower(c) : answer);
        }
        if (answer == 'y' || answer == 'n' || c != '\n') {
            return answer == 'y';
        }
    }
}

static const char *choose_editor(void) {
    static const char *const VARIABLES[] = {"VISUAL", "EDITOR"};
    static const char *const PROGRAMS[] = {"/usr/bin/sensible-editor", "/usr/bin/editor"};
    for (size_t i = 0; i < COUNT_OF(VARIABLES); i++) {
        const char *value = getenv(VARIABLES[i]);
        if (value != NULL && value[0] != '\0') {
            return value;
        }
    }
    for (size_t i = 0; i < COUNT_OF(PROGRAMS); i++) {
        if (access(PROGRAMS[i], X_OK) == 0) {
            return PROGRAMS[i];
        }
    }
    return "vi";
}

/* Nearly all take "+12". These would take it for a file. */
static bool takes_line(const char *editor) {
    static const char *const OTHERS[] = {"ed",  "sed",  "perl", "cp",     "cat",
                                         "tee", "subl", "code", "codium", "zed"};
    AUTO_FREE char *program = text_copy_part(editor, strcspn(editor, " \t"));
    for (size_t i = 0; i < COUNT_OF(OTHERS); i++) {
        if (text_equal(basename(program), OTHERS[i])) {
            return false;
        }
    }
    return true;
}

/* The keys that send these signals are the editor's while it runs. Returns its wait status, or -1.
 */
static int run_shell(char *const *arguments) {
    static const int SIGNALS[] = {SIGINT, SIGQUIT, SIGHUP};
    struct sigaction before[COUNT_OF(SIGNALS)];
    for (size_t i = 0; i < COUNT_OF(SIGNALS); i++) {
        sigaction(SIGNALS[i], &(struct sigaction){.sa_handler = SIG_IGN}, &before[i]);
    }
    const SpawnOptions shell = {.program = "/bin/sh",
                                .arguments = (const char *const *)arguments,
                                .environment = (const char *const *)environ};
    const pid_t pid = spawn(&shell, &(Error){0});
    const int status = pid < 0 ? -1 : spawn_wait(pid);
    for (size_t i = 0; i < COUNT_OF(SIGNALS); i++) {
        sigaction(SIGNALS[i], &before[i], NULL);
    }
    return status;
}

static bool open_editor(Cli *cli, char *path, size_t line) {
    const char *editor = choose_editor();
    AUTO_FREE char *command = line > 0 && takes_line(editor)
                                  ? text_format("%s +%zu \"$1\"", editor, line)
                                  : text_format("%s \"$1\"", editor);
    terminal_flush(&cli->err);
    terminal_flush(&cli->out);
    const int status =
        run_shell((char *[]){(char *)"sh", (char *)"-c", command, (char *)"sh", path, NULL});
    if (status == -1) {
        cli_fail(cli, "cannot run /bin/sh for the editor");
    } else if (WIFSIGNALED(status)) {
        cli_fail(cli, "\"%s\" was killed by signal %d", editor, WTERMSIG(status));
    } else if (WEXITSTATUS(status) != 0) {
        cli_fail(cli, "\"%s\" exited with status %d", editor, WEXITSTATUS(status));
        cli_hint(cli, "set VISUAL or EDITOR to choose the editor");
    }
    return status == 0;
}

/* `is_wanted` says whether the copy holds an edit that was not saved. */
static int edit_copy(Cli *cli, const Edit *edit, char *path, bool *is_wanted) {
    for (;;) {
        const bool has_ended_well = open_editor(cli, path, edit->line);
        AUTO_BUFFER edited = {0};
        if (!file_read(path, TRUSTED_FILE_LIMIT, &edited)) {
            *is_wanted = errno != ENOENT;
            return cli_fail(cli, "cannot read %s: %s", path, strerror(errno));
        }
        *is_wanted = !buffer_equal(&edited, edit->text);
        if (!has_ended_well) {
            return EXIT_FAILED;
        }
        if (!*is_wanted) {
            terminal_line(&cli->err, STYLE_PLAIN, "No modification made");
            return EXIT_DONE;
        }
        const Saving saving = edit->save(edit->context, path, &edited);
        *is_wanted = saving != SAVED;
        if (saving != SAVE_REFUSED || !ask_yes_or_no(cli, "Do you want to retry the same edit?")) {
            return saving == SAVED ? EXIT_DONE : EXIT_FAILED;
        }
    }
}

int editor_run(Cli *cli, const Edit *edit) {
    const char *temporary = getenv("TMPDIR");
    temporary = temporary != NULL && temporary[0] == '/' ? temporary : "/tmp";
    AUTO_FREE char *directory = text_format("%s/%s.XXXXXX", temporary, cli->command->name);
    if (mkdtemp(directory) == NULL) {
        return cli_fail(cli, "cannot create a directory in %s: %s", temporary, strerror(errno));
    }
    AUTO_FREE char *path = text_format("%s/%s", directory, edit->file_name);
    const FileRights private = {S_IRUSR | S_IWUSR, (uid_t)-1, (gid_t)-1};
    bool is_wanted = false;
    const int status = file_replace(path, edit->text, &private, false)
                           ? edit_copy(cli, edit, path, &is_wanted)
                           : cli_fail(cli, "cannot write %s: %s", path, strerror(errno));
    if (is_wanted) {
        terminal_line(&cli->err, STYLE_WARNING, "%s: edits left in %s", cli->command->name, path);
    } else {
        AUTO_FREE char *backup = text_format("%s~", path);
        unlink(backup);
        unlink(path);
        rmdir(directory);
    }
    return status;
}
