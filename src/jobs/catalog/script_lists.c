#include "jobs/catalog/script_lists.h"

#include <dirent.h>
#include <fcntl.h>
#include <inttypes.h>
#include <string.h>
#include <sys/mman.h>

#include "base/file.h"
#include "base/hash.h"
#include "base/spawn.h"
#include "jobs/catalog/file_names.h"
#include "jobs/catalog/trusted_file.h"
#include "jobs/formats/crontab_reader.h"

/* Inputs are lines of "SIGNATURE PATH". */

/* Of a directory, it covers the names and modes of its files, but not their content. */
static uint64_t signature_of(const char *path) {
    struct stat status = {0};
    stat(path, &status);
    uint64_t signature = file_signature(&status);
    DIR *directory = S_ISDIR(status.st_mode) ? opendir(path) : NULL;
    if (directory != NULL) {
        for (const struct dirent *entry; (entry = readdir(directory)) != NULL;) {
            status.st_mode = 0;
            fstatat(dirfd(directory), entry->d_name, &status, 0);
            signature += hash_add_text(status.st_mode, entry->d_name);
        }
        closedir(directory);
    }
    return signature;
}

/* Call it before reading the path, so that no change is missed. */
static void add_input(const JobFileOptions *options, const char *path) {
    if (options->inputs != NULL && strchr(path, '\n') == NULL) {
        buffer_printf(options->inputs, "%" PRIx64 " %s\n", signature_of(path), path);
    }
}

/* Returns the path, which the caller frees; or NULL after the last. */
static char *next_input(const char **inputs, uint64_t *signature) {
    if (*inputs == NULL || **inputs == '\0') {
        return NULL;
    }
    char *blank;
    *signature = strtoull(*inputs, &blank, 16);
    *inputs = strchr(blank, '\n') + 1;
    return text_copy_part(blank + 1, (size_t)(*inputs - blank - 2));
}

bool inputs_have_changed(const char *inputs) {
    bool changed = false;
    uint64_t signature;
    for (char *path; !changed && (path = next_input(&inputs, &signature)) != NULL; free(path)) {
        changed = signature != signature_of(path);
    }
    return changed;
}

void inputs_each(const char *inputs, void (*visit)(void *context, const char *path),
                 void *context) {
    uint64_t signature;
    for (char *path; (path = next_input(&inputs, &signature)) != NULL; free(path)) {
        visit(context, path);
    }
}

/* Distributions differ in which names count, so the machine's own run-parts is asked. It gives a
 * path on each line. */
static bool ask_run_parts(const RunParts *parts, Buffer *paths) {
    /* The shell prints the exit status, since the daemon's loop may reap the child first. */
    const char *const arguments[] = {"sh",
                                     "-c",
                                     "run-parts --test $2 \"$1\"; printf =$?",
                                     "sh",
                                     parts->directory,
                                     parts->has_lsb_names ? "--lsbsysinit" : "",
                                     NULL};
    AUTO_CLOSE int output = memfd_create("polycron-scripts", MFD_CLOEXEC);
    const SpawnOptions options = {.program = DEFAULT_SHELL,
                                  .arguments = arguments,
                                  .environment = (const char *const[]){"PATH=" DEFAULT_PATH, NULL},
                                  .fds = {SPAWN_DEV_NULL, output, SPAWN_DEV_NULL},
                                  .fd_count = 3};
    const pid_t pid = output >= 0 ? spawn(&options, &(Error){0}) : -1;
    if (pid <= 0) {
        return false;
    }
    spawn_wait(pid);
    /* It exits with 1 after a dangling link, and still lists the rest. */
    return lseek(output, 0, SEEK_SET) == 0 && fd_read_all(output, MIB, paths) &&
           (text_ends_with(paths->data, "\n=0") ||
            (text_ends_with(paths->data, "\n=1") && paths->length > strlen("\n=1")));
}

static int is_visible(const struct dirent *entry) {
    return entry->d_name[0] != '.';
}

static int compare_names(const struct dirent **a, const struct dirent **b) {
    return strcmp((*a)->d_name, (*b)->d_name);
}

static void note_if_ignored(const JobFileOptions *options, const Buffer *listed, const char *name,
                            RunParts *parts) {
    AUTO_FREE char *path = text_format("%s/%s", parts->directory, name);
    AUTO_FREE char *line = text_format("\n%s\n", path);
    struct stat status = {0};
    if (lstat(path, &status) == 0 && S_ISLNK(status.st_mode)) {
        add_input(options, path);
        stat(path, &status);
    }
    if (strstr(listed->data, line) == NULL && !S_ISDIR(status.st_mode) &&
        !name_is_temporary(name)) {
        ARRAY_PUSH(&parts->ignored, text_copy(path));
    }
}

bool script_list_read(const JobFileOptions *options, RunParts *parts) {
    add_input(options, parts->directory);
    AUTO_CLOSE int directory = open(parts->directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    AUTO_BUFFER listed = {0};
    buffer_add_char(&listed, '\n');
    /* Whoever can write there could otherwise make jobs with any name. */
    if (directory < 0 || !trusted_descriptor(directory, "the directory", &(Error){0}) ||
        !ask_run_parts(parts, &listed)) {
        return false;
    }
    AUTO_FREE struct dirent **entries = NULL;
    const int count = scandir(parts->directory, &entries, is_visible, compare_names);
    for (int i = 0; i < count; i++) {
        note_if_ignored(options, &listed, entries[i]->d_name, parts);
        free(entries[i]);
    }
    const char *line = listed.data + 1;
    for (const char *end; *line == '/' && (end = strchr(line, '\n')) != NULL; line = end + 1) {
        ARRAY_PUSH(&parts->scripts, text_copy_part(line, (size_t)(end - line)));
    }
    return *line == '=';
}

static bool anacrontab_names(const char *path, const char *directory) {
    AUTO_BUFFER content = {0};
    const FileRequest request = {.path = path, .directory = AT_FDCWD};
    if (trusted_file_read(&request, &content, &(Error){0}) == FILE_REFUSED) {
        return false;
    }
    /* One that is being saved has not been read, but is no less in force. */
    if (content.length == 0 && !file_read(path, TRUSTED_FILE_LIMIT, &content)) {
        return false;
    }
    CLEANUP(crontab_reader_free_p)
    CrontabReader *reader = crontab_reader_new(&content, path, CRONTAB_ANACRON, (ProblemSink){0});
    for (const CrontabLine *line; (line = crontab_reader_next(reader)) != NULL;) {
        const char *found = line->kind == CRONTAB_JOB ? strstr(line->text, directory) : NULL;
        if (found != NULL && strchr(" \t;&|)>/\"'", found[strlen(directory)]) != NULL) {
            return true;
        }
    }
    return false;
}

AnacronRole script_list_find_anacron(const JobFileOptions *options, const char *directory) {
    for (size_t i = 0; options->anacrontabs != NULL && i < options->anacrontabs->count; i++) {
        add_input(options, options->anacrontabs->items[i]);
        if (anacrontab_names(options->anacrontabs->items[i], directory)) {
            return ANACRON_REPLACED;
        }
    }
    add_input(options, ANACRON_PROGRAM);
    return access(ANACRON_PROGRAM, X_OK) == 0 ? ANACRON_INSTALLED : ANACRON_ABSENT;
}
