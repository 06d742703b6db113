#include "cli/import/writer.h"

#include <string.h>

#include "base/text.h"
#include "base/utf8.h"
#include "jobs/catalog/trusted_file.h"
#include "jobs/formats/encoding.h"
#include "jobs/formats/job_file.h"

enum { KEY_WIDTH = 11, ROOM_FOR_NUMBER = 8 };

typedef struct TakenName {
    TableNode node;
    unsigned last_suffix; /* the last number appended to make a duplicate of this name unique */
    char *text;
} TakenName;

static const char *name_key(const TableNode *node) {
    return CONTAINER_OF(node, TakenName, node)->text;
}

static void name_free(TableNode *node) {
    TakenName *name = CONTAINER_OF(node, TakenName, node);
    free(name->text);
    free(name);
}

Writer writer_open(const ImportSource *source) {
    Writer writer = {.source = source, .place.path = source->path, .names.key_of = name_key};
    writer_comment(&writer, "Imported from %s.", source->path);
    return writer;
}

ImportResult writer_close(Writer *writer) {
    for (KeyId key = 0; key < KEY_COUNT; key++) {
        buffer_free(&writer->keys[key]);
    }
    table_clear(&writer->names, name_free);
    Buffer *text = &writer->result.text;
    if (text_ends_with(buffer_text(text), "\n\n")) {
        buffer_set_length(text, text->length - 1);
    }
    return writer->result;
}

bool writer_prepare_input(Writer *writer, Buffer *content) {
    Error error;
    if (!encoding_normalize_bare(content, &error)) {
        return writer_fail(writer, "%s", error.message);
    }
    if (strlen(buffer_text(content)) < content->length) {
        return writer_fail(writer, "found a NUL byte, so this is not a text file");
    }
    return true;
}

char *input_take_line(char **rest) {
    if (*rest == NULL || **rest == '\0') {
        return NULL;
    }
    char *line = strsep(rest, "\n");
    for (size_t length = strlen(line); length > 0 && line[length - 1] == '\r'; length--) {
        line[length - 1] = '\0';
    }
    return line;
}

void writer_comment(Writer *writer, const char *format, ...) {
    AUTO_BUFFER comment = {0};
    va_list arguments;
    va_start(arguments, format);
    buffer_vprintf(&comment, format, arguments);
    va_end(arguments);
    buffer_add(&writer->result.text, comment.length > 0 ? "# " : "#");
    utf8_escape(&writer->result.text, comment.data, comment.length);
    buffer_add_char(&writer->result.text, '\n');
}

void writer_report(Writer *writer, const Problem *problem) {
    const bool is_error = problem->severity == SEVERITY_ERROR;
    writer->source->problems.report(writer->source->problems.context, problem);
    writer_comment(writer, "%s: %s", is_error ? "ERROR" : "Note", problem->message);
    writer->broken |= is_error;
    writer->result.errors += is_error;
}

PRINTF_LIKE(3, 0)
static void report(Writer *writer, Severity severity, const char *format, va_list arguments) {
    AUTO_BUFFER message = {0};
    buffer_vprintf(&message, format, arguments);
    const Problem problem = {.severity = severity,
                             .path = writer->place.path,
                             .line = writer->place.line,
                             .column = 1,
                             .message = message.data,
                             .hint = ""};
    writer_report(writer, &problem);
}

void writer_warn(Writer *writer, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    report(writer, SEVERITY_WARNING, format, arguments);
    va_end(arguments);
}

bool writer_fail(Writer *writer, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    report(writer, SEVERITY_ERROR, format, arguments);
    va_end(arguments);
    return false;
}

static bool check_value(const Writer *writer, KeyId key, const char *value, Error *error) {
    if (!key_check_length(key, value, error)) {
        return false;
    }
    if (key == KEY_SCHEDULE) {
        CLEANUP(reading_free) Reading reading = {0};
        return syntax_read(value, &(SyntaxOptions){.zones = writer->source->zones}, &reading,
                           error);
    }
    JobSettings settings = settings_default();
    settings.zone = zone_utc();
    return key < KEY_FIRST_SETTING ||
           key_apply(key, value, &settings, writer->source->zones, error);
}

/* Quotes the value if the parser would otherwise strip part of it. */
static bool add_plain(Buffer *line, const char *value, Error *error) {
    const size_t length = strlen(value);
    const bool is_bare = strchr("\"' \t", value[0]) == NULL && strpbrk(value, ";#") == NULL &&
                         strchr(" \t", value[length - 1]) == NULL &&
                         strstr(value, "\u00a0") == NULL;
    const char *quote = is_bare ? "" : strchr(value, '"') == NULL ? "\"" : "'";
    if (strpbrk(value, "\r\n") != NULL || strpbrk(value, quote) != NULL) {
        return error_set(error, "it cannot be written in a job file");
    }
    buffer_printf(line, "%s%s%s", quote, value, quote);
    return true;
}

static void add_verbatim(Buffer *line, const char *value) {
    for (; *value != '\0'; value++) {
        buffer_add_char(line, *value);
        buffer_add(line, *value == '\n' ? "    " : "");
    }
}

void writer_set(Writer *writer, KeyId key, const char *value) {
    Buffer *lines = &writer->keys[key];
    if (!key_repeats(key)) {
        buffer_set_length(lines, 0);
    }
    buffer_printf(lines, "%-*s =%s", KEY_WIDTH, job_key_name(key), value[0] != '\0' ? " " : "");
    Error error;
    bool valid = check_value(writer, key, value, &error);
    if (valid && value[0] != '\0' && key_form_of(job_key_name(key)) == VALUE_PLAIN) {
        valid = add_plain(lines, value, &error);
    } else {
        add_verbatim(lines, value);
    }
    buffer_add_char(lines, '\n');
    if (!valid) {
        writer_fail(writer, "bad %s '%.80s': %s", job_key_name(key), value, error.message);
    }
}

void writer_show(Writer *writer, KeyId key, const char *value) {
    buffer_printf(&writer->keys[key], "%-*s = %s\n", KEY_WIDTH, job_key_name(key), value);
}

static void fail_on_error(void *writer, const Problem *problem) {
    if (problem->severity == SEVERITY_ERROR) {
        writer_fail(writer, "%s", problem->message);
    }
}

void writer_check_job(Writer *writer) {
    AUTO_BUFFER section = {0};
    for (KeyId key = 0; key < KEY_COUNT; key++) {
        if (key != KEY_HOLIDAYS) { /* their files are for the daemon to read */
            buffer_append(&section, writer->keys[key].data, writer->keys[key].length);
        }
    }
    AUTO_FREE Origin *origin = origin_new(SOURCE_JOB_FILE, OWNER_DAEMON, "job");
    Pool pool = pool_make(writer->source->zones);
    const JobFile file =
        job_file_parse(&section, &(JobFileOptions){.origin = origin,
                                                   .pool = &pool,
                                                   .strict = true,
                                                   .room = SIZE_MAX,
                                                   .problems = {fail_on_error, writer}});
    for (Job *job = file.jobs, *next; job != NULL; job = next) {
        next = job->next_in_file;
        job_free(job, &pool);
    }
    free(file.file_error);
    pool_free(&pool);
}

static char *make_valid_name(const char *wanted) {
    Buffer name = {0};
    const size_t length = strlen(wanted);
    for (size_t at = 0, size; at < length; at += size) {
        uint32_t character;
        size = utf8_decode(wanted + at, length - at, &character);
        if (name.length + size > JOB_NAME_LIMIT - ROOM_FOR_NUMBER) {
            break;
        }
        const bool is_awkward = !utf8_is_printable(character) || character == 0xA0 ||
                                (character < 0x80 && strchr("/[] ", (int)character) != NULL);
        buffer_append(&name, is_awkward ? "_" : wanted + at, is_awkward ? 1 : size);
    }
    buffer_add(&name, name.length == 0 ? "job" : "");
    return buffer_take(&name);
}

static const char *take_name(Writer *writer, const char *wanted) {
    TakenName *name = NEW(TakenName);
    *name = (TakenName){.last_suffix = 1, .text = make_valid_name(wanted)};
    TableNode *first = table_find(&writer->names, name->text);
    while (first != NULL && table_find(&writer->names, name->text) != NULL) {
        free(name->text);
        name->text = text_format("%s-%u", name_key(first),
                                 ++CONTAINER_OF(first, TakenName, node)->last_suffix);
    }
    table_add(&writer->names, &name->node);
    return name->text;
}

void writer_end_job(Writer *writer, const char *name) {
    AUTO_BUFFER section = {0};
    buffer_printf(&section, "[%s]\n", take_name(writer, name));
    for (KeyId key = 0; key < KEY_COUNT; key++) {
        buffer_append(&section, writer->keys[key].data, writer->keys[key].length);
        buffer_set_length(&writer->keys[key], 0);
    }
    if (writer->result.text.length + section.length > TRUSTED_FILE_LIMIT / 2) {
        writer->full = true;
        writer_fail(writer, "this job and all after it are left out: the job file is too large");
    } else if (writer->broken) {
        char *rest = section.data;
        for (const char *line; (line = input_take_line(&rest)) != NULL;) {
            writer_comment(writer, "%s", line);
        }
    } else {
        buffer_append(&writer->result.text, section.data, section.length);
        writer->result.jobs++;
    }
    buffer_add_char(&writer->result.text, '\n');
    writer->broken = false;
}
