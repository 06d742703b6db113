#include "jobs/model/definition.h"

#include <inttypes.h>
#include <string.h>

#include "base/hash.h"
#include "base/text.h"
#include "base/utf8.h"

#define LONGEST_VALUE (2 * KIB)
#define HIDDEN "(hidden)"

/* Variables beyond these limits share one field. */
enum { MOST_VARIABLES = 100, LONGEST_VARIABLE_NAME = 64 };
#define OTHER_VARIABLES "env (others)"

typedef struct Writer {
    Buffer *out;
    const char *job;
    const char *key; /* whose lines are being joined */
    Buffer lines;
    const char *variables[MOST_VARIABLES];
    size_t variable_count;
    uint64_t others; /* a hash of the remaining variables */
} Writer;

static void add_string(Buffer *out, const char *text) {
    buffer_append(out, text, text_size(text));
}

static void add_digest(const Writer *writer, uint64_t hash) {
    /* With the job's name, so that the database does not show which jobs share a secret. */
    buffer_printf(writer->out, "%" PRIx64, hash_add_text(hash, writer->job));
    buffer_add_char(writer->out, '\0');
}

static void add_hidden(const Writer *writer, const char *key, uint64_t hash) {
    add_string(writer->out, key);
    add_string(writer->out, HIDDEN);
    add_digest(writer, hash);
}

static void end_key(Writer *writer) {
    const char *value = buffer_text(&writer->lines);
    if (writer->key == NULL) {
        return;
    }
    if (value[0] != '\0' && key_is_channel_secret(writer->key)) {
        add_hidden(writer, writer->key, hash_add_text(0, value));
    } else if (writer->lines.length > LONGEST_VALUE) {
        add_string(writer->out, writer->key);
        buffer_append(writer->out, value, utf8_boundary(value, LONGEST_VALUE));
        add_string(writer->out, "...");
        add_digest(writer, hash_add_text(0, value));
    } else {
        add_string(writer->out, writer->key);
        add_string(writer->out, value);
        add_string(writer->out, "");
    }
    buffer_set_length(&writer->lines, 0);
}

/* A later line replaces an earlier one with the same name. */
static void take_variable(Writer *writer, const char *line) {
    const size_t length = strcspn(line, "=");
    if (writer->variable_count == MOST_VARIABLES || length > LONGEST_VARIABLE_NAME) {
        writer->others = hash_add_text(writer->others, line);
        return;
    }
    size_t index = 0;
    while (index < writer->variable_count &&
           strncmp(writer->variables[index], line, length + 1) != 0) {
        index++;
    }
    writer->variables[index] = line;
    writer->variable_count = MAX(writer->variable_count, index + 1);
}

static void take_line(void *context, const char *key, const char *text) {
    Writer *writer = context;
    if (text == NULL) {
        return;
    }
    if (text_equal(key, job_key_name(KEY_ENV))) {
        take_variable(writer, text);
        return;
    }
    if (text_equal(key, writer->key)) {
        buffer_add_char(&writer->lines, '\n');
    } else {
        end_key(writer);
    }
    writer->key = key;
    buffer_add(&writer->lines, text);
}

void definition_write(Buffer *out, const Job *job) {
    Writer writer = {.out = out, .job = job->name};
    take_line(&writer, "file", job->path);
    for (size_t i = 0; i < (size_t)job->schedule_count + job->exception_count; i++) {
        take_line(&writer, job_key_name(i < job->schedule_count ? KEY_SCHEDULE : KEY_EXCEPT),
                  job_schedule(job, i).text);
    }
    take_line(&writer, job_key_name(KEY_COMMAND), job_command(job));
    take_line(&writer, job_key_name(KEY_DESCRIPTION), job_description(job));
    settings_each(job->settings, take_line, &writer);
    end_key(&writer);
    buffer_free(&writer.lines);
    for (size_t i = 0; i < writer.variable_count; i++) {
        const char *line = writer.variables[i];
        AUTO_FREE char *key = text_format("env %.*s", (int)strcspn(line, "="), line);
        add_hidden(&writer, key, hash_add_text(0, line));
    }
    if (writer.others != 0) {
        add_hidden(&writer, OTHER_VARIABLES, writer.others);
    }
}

bool definition_next(const Buffer *definition, size_t *offset, DefinitionField *field) {
    const char **const parts[] = {&field->key, &field->value, &field->digest};
    for (size_t i = 0; i < COUNT_OF(parts); i++) {
        if (*offset >= definition->length) {
            return false;
        }
        *parts[i] = definition->data + *offset;
        *offset += text_size(*parts[i]);
    }
    return true;
}

bool definition_find(const Buffer *definition, const char *key, DefinitionField *field) {
    for (size_t offset = 0; definition_next(definition, &offset, field);) {
        if (text_equal(field->key, key)) {
            return true;
        }
    }
    return false;
}

void definition_subtract(Buffer *out, const Buffer *a, const Buffer *b) {
    DefinitionField field;
    DefinitionField other;
    for (size_t offset = 0; definition_next(a, &offset, &field);) {
        if (!definition_find(b, field.key, &other) || !text_equal(field.value, other.value) ||
            !text_equal(field.digest, other.digest)) {
            buffer_append(out, field.key, (size_t)(a->data + offset - field.key));
        }
    }
}
