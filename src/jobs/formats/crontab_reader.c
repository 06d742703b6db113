#include "jobs/formats/crontab_reader.h"

#include <string.h>

#include "base/text.h"
#include "calendar/syntax/cron_line.h"
#include "jobs/formats/crontab_words.h"
#include "jobs/formats/ini_reader.h"
#include "jobs/model/job.h"

#define CRON_PREFIX "cron: "

enum { USUAL_FIELDS = 5, ANACRON_FIELDS = 2 };

/* The comments that are meant for polycron, "# name: backup" and "# polycron: timeout = 1h",
 * collected for the job below them. Zero is empty. It owns the name and the keys. */
typedef struct Directives {
    Place first; /* its line is 0 while there are none */
    char *name;
    Place name_place;
    RawSection keys;
    bool is_bad;
    Error error; /* the first */
    Place error_place;
} Directives;

/* What follows "# polycron:" is read as a line of a job file. */
typedef struct KeyComment {
    Directives *directives;
    Place start;
    bool has_key;
} KeyComment;

/* Keeps only the first error. */
static void directives_fail(Directives *directives, const Place *place, const Error *error) {
    if (!directives->is_bad) {
        directives->is_bad = true;
        directives->error = *error;
        directives->error_place = *place;
    }
}

static Place within(const KeyComment *comment, const Place *inner) {
    Place place = comment->start;
    place.offset += inner->offset;
    return place;
}

static void on_entry(void *context, const KeyEntry *entry) {
    KeyComment *comment = context;
    const KeyEntry placed = {entry->key, entry->value, within(comment, &entry->key_place),
                             within(comment, &entry->value_place)};
    Place place = placed.key_place;
    Error error;
    comment->has_key = true;
    if (key_find(entry->key) == KEY_COMMAND) {
        error_set(&error,
                  "'command' cannot be set in a comment; write the command on the job's line");
    } else if (raw_section_add(&comment->directives->keys, &placed, &place, &error)) {
        return;
    } else if (text_equal(entry->key, "name")) {
        error_hint(&error, "write '# name: %.64s'", entry->value);
    }
    directives_fail(comment->directives, &place, &error);
}

static void ignore_section(UNUSED void *context, UNUSED const char *name,
                           UNUSED const Place *place) {
}

static void ignore_mistake(UNUSED void *context, UNUSED const Place *place,
                           UNUSED const Error *error) {
}

static void take_key(Directives *directives, const Place *start) {
    KeyComment comment = {.directives = directives, .start = *start};
    AUTO_BUFFER text = {0};
    buffer_add(&text, start->source + start->offset);
    ini_read(&text, start->path,
             &(IniHandler){key_form_of, ignore_section, on_entry, ignore_mistake, &comment});
    if (!comment.has_key) {
        Error error;
        error_set(&error, "expected key = value after 'polycron:'");
        error_hint(&error, "such as '# polycron: timeout = 1h', one key on each line");
        directives_fail(directives, start, &error);
    }
}

/* An ordinary comment may look like this too, so a bad name is only a warning. */
static void take_name(Directives *directives, const Place *start, ProblemSink warnings) {
    const char *text = start->source + start->offset;
    size_t length = strlen(text);
    while (length > 0 && (text[length - 1] == ' ' || text[length - 1] == '\t')) {
        length--;
    }
    AUTO_FREE char *name = text_copy_part(text, length);
    Error error;
    if (job_name_check(name, &error)) {
        free(directives->name);
        directives->name = text_copy(name);
        directives->name_place = *start;
    } else if (warnings.report != NULL) {
        error_hint(&error, "the job is named after its command");
        problem_report(warnings, SEVERITY_WARNING, start, &error);
    }
}

/* "user nobody" is not prose: to pass over it would run the job as the wrong user. */
static bool is_prose(const char *text) {
    AUTO_FREE char *word = text_copy_part(text, strcspn(text, " \t:"));
    return strchr(text, '=') == NULL && key_find(word) == KEY_COUNT;
}

static void warn_of_prose(const Place *start, ProblemSink warnings) {
    Error error;
    error_set(&error, "this comment has no effect: there is no key = value after 'polycron:'");
    error_hint(&error, "to set a key, write it as in '# polycron: timeout = 1h'");
    if (warnings.report != NULL) {
        problem_report(warnings, SEVERITY_WARNING, start, &error);
    }
}

/* What follows the label and its colon, or NULL. */
static const char *after_label(const char *text, const char *label, bool any_case) {
    const size_t length = strlen(label);
    if ((any_case ? strncasecmp : strncmp)(text, label, length) != 0) {
        return NULL;
    }
    const char *colon = crontab_skip_blanks(text + length);
    return *colon == ':' ? crontab_skip_blanks(colon + 1) : NULL;
}

/* `place` is that of the comment's #. False if it is an ordinary comment. */
static bool directives_take(Directives *directives, const Place *place, ProblemSink warnings) {
    const char *text = crontab_skip_blanks(place->source + place->offset + 1);
    /* "# Name:" starts many a file's header. */
    const char *name = after_label(text, "name", false);
    const char *key = after_label(text, "polycron", true);
    if (name == NULL && key == NULL) {
        return false;
    }
    Place start = *place;
    start.offset = (size_t)((name != NULL ? name : key) - place->source);
    if (name == NULL && is_prose(key)) {
        warn_of_prose(&start, warnings);
        return false;
    }
    directives->first = directives->first.line > 0 ? directives->first : *place;
    if (name != NULL) {
        take_name(directives, &start, warnings);
    } else {
        take_key(directives, &start);
    }
    return true;
}

static void directives_clear(Directives *directives) {
    free(directives->name);
    raw_section_clear(&directives->keys);
    directives->keys.defaults = NULL;
    directives->name = NULL;
    directives->first.line = 0;
    directives->is_bad = false;
}

struct CrontabReader {
    CrontabForm form;
    ProblemSink warnings;
    char *rest;
    char *end;
    size_t lines_read;
    CrontabLine line;
    Directives directives;
    Buffer name, text, times, user, input; /* hold the line's texts */
};

CrontabReader *crontab_reader_new(Buffer *content, const char *path, CrontabForm form,
                                  ProblemSink warnings) {
    CrontabReader *reader = NEW(CrontabReader);
    *reader = (CrontabReader){.form = form,
                              .warnings = warnings,
                              .rest = content->data,
                              .end = content->length > 0 ? content->data + content->length
                                                         : content->data,
                              .line.place.path = path};
    return reader;
}

static void each_buffer(CrontabReader *reader, void (*visit)(Buffer *buffer)) {
    Buffer *const all[] = {&reader->name, &reader->text, &reader->times, &reader->user,
                           &reader->input};
    for (size_t i = 0; i < COUNT_OF(all); i++) {
        visit(all[i]);
    }
}

static void empty(Buffer *buffer) {
    buffer_set_length(buffer, 0);
}

void crontab_reader_free(CrontabReader *reader) {
    if (reader != NULL) {
        directives_clear(&reader->directives);
        each_buffer(reader, buffer_free);
        free(reader);
    }
}

/* Makes the next line a text of its own, and returns its length. Anacron joins lines at a \. */
static size_t cut_line(CrontabReader *reader) {
    char *start = reader->rest;
    size_t length = 0;
    for (bool goes_on = true; goes_on && reader->rest < reader->end; reader->lines_read++) {
        const char *newline = memchr(reader->rest, '\n', (size_t)(reader->end - reader->rest));
        const size_t part = (size_t)((newline != NULL ? newline : reader->end) - reader->rest);
        memmove(start + length, reader->rest, part);
        reader->rest += part + (newline != NULL);
        for (length += part; length > 0 && start[length - 1] == '\r';) {
            length--;
        }
        goes_on = reader->form == CRONTAB_ANACRON && length > 0 && start[length - 1] == '\\';
        length -= goes_on;
    }
    start[length] = '\0';
    return length;
}

static Place place_of(const CrontabReader *reader, const char *spot) {
    Place place = reader->line.place;
    place.offset = (size_t)(spot - place.source);
    return place;
}

static void fail(CrontabReader *reader, const char *spot, const char *message, const char *hint) {
    Error error;
    error_set(&error, "%s", message);
    error_hint(&error, "%s", hint);
    const Place place = place_of(reader, spot);
    directives_fail(&reader->directives, &place, &error);
}

static void warn(const CrontabReader *reader, const Place *place, const char *message,
                 const char *hint) {
    Error error;
    error_set(&error, "%s", message);
    error_hint(&error, "%s", hint);
    if (reader->warnings.report != NULL) {
        problem_report(reader->warnings, SEVERITY_WARNING, place, &error);
    }
}

/* Otherwise the directives of a deleted line would apply to the next job. */
static void drop_stray_directives(CrontabReader *reader) {
    if (reader->directives.first.line > 0) {
        warn(reader, &reader->directives.first, "this comment has no effect: no job follows it",
             "put it above its line, with no blank line between");
    }
    directives_clear(&reader->directives);
}

static bool starts_with_times(const CrontabReader *reader, const char *text) {
    size_t length;
    Error error;
    AUTO_BUFFER schedule = {0};
    return reader->form != CRONTAB_ANACRON &&
           cron_line_times(text, reader->form == CRONTAB_SYSTEM, &length, &schedule, &error);
}

static void read_comment(CrontabReader *reader, const char *start) {
    reader->line.kind = CRONTAB_COMMENT;
    reader->line.text = start + 1;
    if (!directives_take(&reader->directives, &reader->line.place, reader->warnings) &&
        reader->directives.first.line > 0 &&
        starts_with_times(reader, crontab_skip_blanks(start + strspn(start, "#")))) {
        directives_clear(&reader->directives); /* their job is commented out */
    }
}

/* "CRON_TZ=Asia/Tokyo 0 5 * * * command", as Go's cron libraries take it. */
static bool is_job_with_zone(const CrontabReader *reader, const char *start) {
    return (text_starts_with(start, "CRON_TZ=") || text_starts_with(start, "TZ=")) &&
           starts_with_times(reader, crontab_next_word(start));
}

static bool read_variable(CrontabReader *reader, const char *start) {
    if (is_job_with_zone(reader, start) ||
        !crontab_split_variable(start, &reader->name, &reader->text)) {
        return false;
    }
    reader->line.kind = CRONTAB_VARIABLE;
    reader->line.name = buffer_text(&reader->name);
    reader->line.text = buffer_text(&reader->text);
    const char *value = crontab_skip_blanks(strchrnul(start, '=') + 1);
    reader->line.text_place = place_of(reader, value);
    reader->line.keys = &reader->directives.keys;
    return true;
}

static const char *skip_words(const char *text, int count) {
    const char *end = text;
    for (; count > 0; count--) {
        end = crontab_word_end(crontab_skip_blanks(end));
    }
    return end;
}

static const char *copy_times(CrontabReader *reader, const char *start, int count) {
    const char *end = skip_words(start, count);
    buffer_append(&reader->times, start, (size_t)(end - start));
    return end;
}

/* Returns where they end. */
static const char *read_times(CrontabReader *reader, const char *start) {
    if (reader->form == CRONTAB_ANACRON) {
        return copy_times(reader, start, ANACRON_FIELDS);
    }
    const char *fields = is_job_with_zone(reader, start) ? crontab_next_word(start) : start;
    size_t length;
    Error error;
    if (cron_line_times(fields, reader->form == CRONTAB_SYSTEM, &length, &reader->times, &error)) {
        if (fields > start) {
            AUTO_FREE char *bare = buffer_take(&reader->times);
            buffer_printf(&reader->times, CRON_PREFIX "%.*s %s",
                          (int)(crontab_word_end(start) - start), start,
                          bare + strlen(CRON_PREFIX));
        }
        return fields + length;
    }
    if (text_starts_with(start, "export ")) {
        fail(reader, start, "'export' is not allowed in a crontab", "write NAME=value");
    } else if (*start == '[') {
        fail(reader, start, "expected a job's times, or NAME=value",
             "this looks like a job file, not a crontab; put it in a job directory");
    }
    const Place place = place_of(reader, fields);
    directives_fail(&reader->directives, &place, &error);
    empty(&reader->times);
    buffer_add(&reader->times, CRON_PREFIX);
    return copy_times(reader, start, *start == '@' ? 1 : USUAL_FIELDS);
}

/* Each returns where the next word starts. */
static const char *read_user(CrontabReader *reader, const char *start) {
    buffer_append(&reader->user, start, (size_t)(crontab_word_end(start) - start));
    reader->line.user = buffer_text(&reader->user);
    const char *next = crontab_next_word(start);
    if (*next == '\0' || strchr(reader->line.user, '/') != NULL) {
        fail(reader, start, "expected a user and then a command",
             "each line of a system crontab names its user, such as root");
    }
    return next;
}

static const char *read_identifier(CrontabReader *reader, const char *start) {
    buffer_append(&reader->name, start, (size_t)(crontab_word_end(start) - start));
    reader->line.identifier = buffer_text(&reader->name);
    if (reader->line.name == NULL && job_name_check(reader->line.identifier, &(Error){0})) {
        reader->line.name = reader->line.identifier;
        reader->line.name_place = place_of(reader, start);
    }
    return crontab_next_word(start);
}

static void read_command(CrontabReader *reader, const char *start) {
    CrontabLine *line = &reader->line;
    line->mails_failure = text_starts_with(start, "-n") && crontab_word_end(start) == start + 2;
    start = line->mails_failure ? crontab_next_word(start) : start;
    line->text_place = place_of(reader, start);
    if (reader->form == CRONTAB_ANACRON) {
        buffer_add(&reader->text, start);
    } else if (reader->form == CRONTAB_CONTAINER) {
        crontab_unescape(start, &reader->text);
    } else if (crontab_split_input(start, &reader->text, &reader->input)) {
        line->input = buffer_text(&reader->input);
    }
    line->text = buffer_text(&reader->text);
    if (line->text[0] == '\0') {
        fail(reader, start, "the command is missing", "");
    }
}

static void read_job(CrontabReader *reader, const char *start) {
    CrontabLine *line = &reader->line;
    line->kind = CRONTAB_JOB;
    line->name = reader->directives.name;
    line->name_place = reader->directives.name_place;
    line->keys = &reader->directives.keys;
    line->is_unlogged = *start == '-';
    start += line->is_unlogged;
    const char *end = read_times(reader, start);
    line->times = buffer_text(&reader->times);
    line->tail = crontab_skip_blanks(end);
    read_command(reader, reader->form == CRONTAB_SYSTEM    ? read_user(reader, line->tail)
                         : reader->form == CRONTAB_ANACRON ? read_identifier(reader, line->tail)
                                                           : line->tail);
    line->error = reader->directives.is_bad ? &reader->directives.error : NULL;
    line->error_place = reader->directives.error_place;
}

/* Such comments are meant for the variable below them. Any others reach the next job. */
static bool only_allows(const Directives *directives) {
    for (size_t i = 0; i < directives->keys.values.count; i++) {
        if (directives->keys.values.items[i].key != KEY_ALLOW) {
            return false;
        }
    }
    return directives->name == NULL && !directives->is_bad;
}

const CrontabLine *crontab_reader_next(CrontabReader *reader) {
    CrontabLine *line = &reader->line;
    if (line->kind == CRONTAB_JOB ||
        (line->kind == CRONTAB_VARIABLE && only_allows(&reader->directives))) {
        directives_clear(&reader->directives);
    }
    each_buffer(reader, empty);
    while (reader->rest < reader->end) {
        *line = (CrontabLine){.place = {line->place.path, reader->rest, reader->lines_read + 1, 0}};
        const size_t length = cut_line(reader);
        const char *start = crontab_skip_blanks(line->place.source);
        line->place = place_of(reader, start);
        if (*start == '#') {
            read_comment(reader, start);
        } else if (strlen(line->place.source) < length) {
            fail(reader, strchr(start, '\0'), "found a NUL byte, so this is not a text file", "");
            read_job(reader, start);
        } else if (*start == '\0') {
            drop_stray_directives(reader);
            continue;
        } else if (!read_variable(reader, start)) {
            read_job(reader, start);
        }
        return line;
    }
    drop_stray_directives(reader);
    return NULL;
}
