#include "supervisor/exec/env_files.h"

#include <errno.h>
#include <glob.h>
#include <string.h>

#include "base/file.h"
#include "base/text.h"
#include "jobs/formats/encoding.h"
#include "jobs/formats/env_file.h"

#define ENV_FILE_LIMIT MIB

typedef struct Reader {
    Environment *environment;
    const char *path;
    Buffer first_passed_over;
    size_t passed_over;
    Error *error;
} Reader;

static void assign(void *context, const char *name, const char *value) {
    const Reader *reader = context;
    environment_set(reader->environment, name, value);
}

static void pass_over(void *context, size_t line, const char *why) {
    Reader *reader = context;
    if (reader->passed_over++ == 0) {
        buffer_printf(&reader->first_passed_over, "%s:%zu: %s", reader->path, line, why);
    }
}

static bool is_absent(int cause) {
    return cause == ENOENT || cause == ENOTDIR;
}

static bool read_file(Reader *reader, const char *path, bool optional) {
    AUTO_BUFFER content = {0};
    Error why;
    if (!file_read(path, ENV_FILE_LIMIT, &content)) {
        return (optional && is_absent(errno)) ||
               error_set(reader->error, "cannot read the env-file %s: %s", path,
                         errno == EINVAL ? "it is not a regular file" : strerror(errno));
    }
    if (!encoding_normalize(&content, &why)) {
        return error_set(reader->error, "%s: %s", path, why.message);
    }
    if (strlen(buffer_text(&content)) < content.length) {
        return error_set(reader->error, "%s: the env-file contains a NUL byte", path);
    }
    reader->path = path;
    env_file_parse(buffer_text(&content), &(EnvFileSink){assign, pass_over, reader});
    return true;
}

static int stops_search(UNUSED const char *directory, int cause) {
    return !is_absent(cause);
}

static bool read_matches(Reader *reader, const char *pattern, bool optional) {
    CLEANUP(globfree) glob_t matches = {0};
    const int failure = glob(pattern, GLOB_MARK, stops_search, &matches);
    if (failure == GLOB_NOMATCH) {
        return optional || error_set(reader->error, "no env-file matches %s", pattern);
    }
    if (failure != 0) {
        return error_errno(reader->error, "cannot search for the env-files %s", pattern);
    }
    bool all_read = true;
    for (size_t i = 0; i < matches.gl_pathc; i++) {
        if (!text_ends_with(matches.gl_pathv[i], "/")) {
            all_read &= read_file(reader, matches.gl_pathv[i], optional);
        }
    }
    return all_read;
}

static bool read_key(Reader *reader, const char *key, const char *home) {
    const bool optional = key[0] == '-';
    const bool is_pattern = strpbrk(key, "*?[") != NULL;
    AUTO_FREE char *path =
        is_pattern ? glob_from(key + optional, home) : path_from_home(key + optional, home);
    return is_pattern ? read_matches(reader, path, optional) : read_file(reader, path, optional);
}

bool env_files_read(const ChildPlan *plan, Environment *environment, Buffer *note, Error *error) {
    Reader reader = {.environment = environment, .error = error};
    bool all_read = true;
    for (const char *line = plan->job->settings.env_files; line != NULL && *line != '\0';
         line = strchr(line, '\n') + 1) {
        AUTO_FREE char *key = text_copy_part(line, strcspn(line, "\n"));
        all_read &= read_key(&reader, key, environment_home(plan));
    }
    if (reader.passed_over == 1) {
        buffer_printf(note, "ignored %s", reader.first_passed_over.data);
    } else if (reader.passed_over > 1) {
        buffer_printf(note, "ignored %zu lines, the first at %s", reader.passed_over,
                      reader.first_passed_over.data);
    }
    buffer_free(&reader.first_passed_over);
    return all_read;
}
