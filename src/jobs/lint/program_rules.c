/* Programs and scripts that will not run on this machine. A command is followed only as far as it
 * is certain what the shell will look for, and where. */
#include <errno.h>
#include <pwd.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/spawn.h"
#include "base/text.h"
#include "jobs/lint/rules.h"

/* After one of these, a program may be meant to be missing, or be looked for elsewhere. */
#define UNCERTAIN_AFTER                                                                         \
    " test [ [[ /usr/bin/test /bin/test command which type hash . source export eval for case " \
    "select function alias pushd root www-data "

#define BUILTINS                                                                                      \
    " : break continue declare disown done echo esac exec exit false fi getopts jobs kill let local " \
    "popd printf pwd read readonly return set shift shopt time times trap true typeset ulimit umask " \
    "unset wait "

typedef struct Search {
    const LintSubject *subject;
    char *path;      /* NULL if it is not known */
    char *home;      /* likewise */
    char *directory; /* likewise */
} Search;

static void search_free(Search *search) {
    free(search->path);
    free(search->home);
    free(search->directory);
}

/* The job's own value; or NULL. */
static char *variable_of(const JobSettings *settings, const char *name) {
    AUTO_BUFFER lines = {0};
    buffer_add_char(&lines, '\n');
    settings_add_env(settings, &lines);
    AUTO_FREE char *start = text_format("\n%s=", name);
    const char *value = NULL;
    for (const char *at = lines.data; (at = strstr(at, start)) != NULL; at++) {
        value = at + strlen(start);
    }
    return value != NULL ? text_copy_part(value, strcspn(value, "\n")) : NULL;
}

/* Where the shell finds a path that is written so; NULL if that is not known. */
static char *resolve(const Search *search, const char *path) {
    if (strpbrk(path, "$`'\"\\*?[{") != NULL) {
        return NULL;
    }
    if (path[0] == '~') {
        return search->home != NULL && (path[1] == '/' || path[1] == '\0')
                   ? text_format("%s%s", search->home, path + 1)
                   : NULL;
    }
    return path[0] == '/'              ? text_copy(path)
           : search->directory != NULL ? text_format("%s/%s", search->directory, path)
                                       : NULL;
}

static Search search_for(const LintSubject *subject) {
    const JobSettings *settings = subject->settings;
    Search search = {subject, variable_of(settings, "PATH"), variable_of(settings, "HOME"), NULL};
    if (search.path == NULL && settings->inherit_env) {
        search.path = spawn_search_path(DEFAULT_PATH);
    } else if (search.path == NULL) {
        search.path = text_copy(settings->like_cron ? CRON_PATH : DEFAULT_PATH);
    }
    AUTO_FREE char *start_file = variable_of(settings, "BASH_ENV");
    if (settings->env_files != NULL || start_file != NULL) {
        free(search.path);
        search.path = NULL;
    }
    const struct passwd *account = settings->user != NULL ? getpwnam(settings->user) : NULL;
    if (search.home == NULL && account != NULL) {
        search.home = text_copy(account->pw_dir);
    }
    search.directory = settings->directory != NULL ? resolve(&search, settings->directory)
                       : settings->like_cron       ? text_copy(search.home)
                                                   : NULL;
    return search;
}

typedef enum Presence { ABSENT, NOT_EXECUTABLE, MAY_RUN } Presence;

/* What the caller is not allowed to see may well run. */
static Presence examine(const char *path) {
    struct stat status;
    if (stat(path, &status) < 0) {
        return errno == ENOENT || errno == ENOTDIR ? ABSENT : MAY_RUN;
    }
    return S_ISREG(status.st_mode) && (status.st_mode & (S_IXUSR | S_IXGRP | S_IXOTH)) != 0
               ? MAY_RUN
               : NOT_EXECUTABLE;
}

/* Returns the program's path in the first of the directories that has it; or NULL. */
static char *find_in(const Search *search, const char *directories, const char *name) {
    AUTO_FREE char *copy = text_copy(directories);
    for (char *rest = copy; rest != NULL;) {
        const char *each = strsep(&rest, ":");
        /* A $ in PATH is not expanded, so such a directory has nothing. */
        if (strchr(each, '$') != NULL) {
            continue;
        }
        AUTO_FREE char *directory = resolve(search, each);
        char *path = text_format("%s/%s", directory != NULL ? directory : each, name);
        if (directory == NULL || examine(path) == MAY_RUN) {
            return path;
        }
        free(path);
    }
    return NULL;
}

static bool check_name(const Search *search, ShellWord word, const char *name, Finding *finding) {
    AUTO_FREE char *found = search->path != NULL ? find_in(search, search->path, name) : NULL;
    if (search->path == NULL || found != NULL) {
        return false;
    }
    error_at(&finding->error, word.start,
             "'%.64s' is not on the job's PATH (%.200s), so it fails with exit code 127", name,
             search->path);
    AUTO_FREE char *usual = spawn_search_path(DEFAULT_PATH);
    AUTO_FREE char *elsewhere = find_in(search, usual, name);
    if (elsewhere == NULL || elsewhere[0] != '/') {
        error_hint(&finding->error, "install it, or give its full path");
        return true;
    }
    return finding_replace(finding, search->subject, word.start, word.length, "%s", elsewhere);
}

static bool check_path(const Search *search, ShellWord word, const char *name, Finding *finding) {
    AUTO_FREE char *path = resolve(search, name);
    const Presence presence = path != NULL ? examine(path) : MAY_RUN;
    if (presence == ABSENT) {
        error_at(&finding->error, word.start,
                 "%.200s does not exist, so it fails with exit code 127", path);
        error_hint(&finding->error, "install it, or correct the path");
    } else if (presence == NOT_EXECUTABLE) {
        error_at(&finding->error, word.start,
                 "%.200s is not executable, so it fails with exit code 126", path);
        error_hint(&finding->error, "chmod +x %.200s", path);
    }
    return presence != MAY_RUN;
}

static void change_directory(Search *search, const ShellText *shell, ShellWord cd) {
    const ShellWord word = shell_word_at(shell, cd.start + cd.length);
    AUTO_FREE char *name = text_copy_part(search->subject->text + word.start, word.length);
    char *directory = word.length > 0 && name[0] != '-' ? resolve(search, name) : NULL;
    free(search->directory);
    search->directory = directory;
}

bool lint_missing_program(const LintSubject *subject, const ShellText *shell, Finding *finding) {
    const char *path = subject->settings->shell;
    /* A comment after SHELL has a warning of its own. */
    if (path[0] == '/' && strchr(path, '#') == NULL && subject->settings->properties == NULL &&
        examine(path) == ABSENT) {
        error_set(&finding->error, "the shell %.200s does not exist, so the job cannot start",
                  path);
        error_hint(&finding->error, NO_SHELL_HINT);
        return true;
    }
    const char *shell_name = basename(path);
    const bool knows_shell =
        text_equal(shell_name, "sh") || text_equal(shell_name, "dash") ||
        text_equal(shell_name, "bash") || text_equal(shell_name, "ash") ||
        (text_equal(shell_name, NO_SHELL) && strpbrk(shell->bare, ";&|(\n") == NULL);
    /* A unit's properties may give it other files. */
    if (!knows_shell || shell->unclosed != SIZE_MAX || subject->settings->properties != NULL ||
        subject->settings->condition != NULL || strstr(shell->bare, "()") != NULL) {
        return false;
    }
    CLEANUP(search_free) Search search = search_for(subject);
    const char *sets_path = strstr(shell->bare, "PATH=");
    bool is_first = true;
    for (ShellWord word = {0}; shell_next_command(shell, &word);) {
        if (shell_word_is(shell, word, UNCERTAIN_AFTER) ||
            (sets_path != NULL && sets_path < shell->bare + word.start) ||
            memmem(shell->bare, word.start, "((", 2) != NULL) {
            return false;
        }
        AUTO_FREE char *name = text_copy_part(subject->text + word.start, word.length);
        if (text_equal(name, "cd")) {
            change_directory(&search, shell, word);
        } else if (!shell_word_is(shell, word, BUILTINS) && strpbrk(name, "$`'\"\\*?[{") == NULL &&
                   name[strspn(name, "0123456789")] != '\0') {
            /* An earlier program may make a file that the command then runs. */
            const bool is_path = strchr(name, '/') != NULL;
            if (is_path ? (is_first || name[0] == '/') && check_path(&search, word, name, finding)
                        : check_name(&search, word, name, finding)) {
                return true;
            }
            is_first = false;
        }
    }
    return false;
}

bool lint_ignored_script(const LintSubject *subject, UNUSED const ShellText *shell,
                         Finding *finding) {
    const char *path = subject->text;
    const char *name = basename(path);
    const size_t plain =
        strspn(name, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-");
    const Presence presence = examine(path);
    if (name[plain] != '\0' || presence == MAY_RUN) {
        error_set(&finding->error, "%.300s never runs: run-parts ignores files with such a name",
                  path);
        error_hint(&finding->error, "use only letters, digits, _ and -, as in %.*s",
                   (int)MIN(plain, (size_t)64), name);
    } else if (presence == ABSENT) {
        error_set(&finding->error, "%.300s never runs: it is a broken symbolic link", path);
    } else {
        error_set(&finding->error, "%.300s never runs: it is not executable", path);
        error_hint(&finding->error, "chmod +x %.200s", path);
    }
    return true;
}

bool lint_anacron(const LintSubject *subject, UNUSED const ShellText *shell, Finding *finding) {
    error_set(&finding->error,
              "anacron runs the scripts in %.200s, so polycron does not see their failures",
              subject->text);
    error_hint(&finding->error, "install polycron-cron, or set anacrontab in [daemon]");
    return true;
}
