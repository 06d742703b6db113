#include "jobs/formats/crontab_notes.h"

#include <string.h>

#include "base/text.h"
#include "jobs/formats/crontab_words.h"
#include "jobs/formats/ini_reader.h"
#include "jobs/model/job.h"

/* What follows "# polycron:" is read as a line of a job file. */
typedef struct KeyComment {
    CrontabNotes *notes;
    Place start;
    bool has_key;
} KeyComment;

void crontab_notes_fail(CrontabNotes *notes, const Place *place, const Error *error) {
    if (!notes->is_bad) {
        notes->is_bad = true;
        notes->error = *error;
        notes->error_place = *place;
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
        error_set(&error, "the command is the one on the job's line");
    } else if (raw_section_add(&comment->notes->keys, &placed, &place, &error)) {
        return;
    } else if (text_equal(entry->key, "name")) {
        error_hint(&error, "write '# name: %.64s'", entry->value);
    }
    crontab_notes_fail(comment->notes, &place, &error);
}

static void ignore_section(UNUSED void *context, UNUSED const char *name,
                           UNUSED const Place *place) {
}

static void ignore_mistake(UNUSED void *context, UNUSED const Place *place,
                           UNUSED const Error *error) {
}

static void take_key(CrontabNotes *notes, const Place *start) {
    KeyComment comment = {.notes = notes, .start = *start};
    AUTO_BUFFER text = {0};
    buffer_add(&text, start->source + start->offset);
    ini_read(&text, start->path,
             &(IniHandler){key_form_of, ignore_section, on_entry, ignore_mistake, &comment});
    if (!comment.has_key) {
        Error error;
        error_set(&error, "expected key = value after 'polycron:'");
        error_hint(&error, "such as '# polycron: timeout = 1h', one key on each line");
        crontab_notes_fail(notes, start, &error);
    }
}

/* A comment that was written for people may look like this too, and must not cost the job. */
static void take_name(CrontabNotes *notes, const Place *start, ProblemSink warnings) {
    const char *text = start->source + start->offset;
    size_t length = strlen(text);
    while (length > 0 && (text[length - 1] == ' ' || text[length - 1] == '\t')) {
        length--;
    }
    AUTO_FREE char *name = text_copy_part(text, length);
    Error error;
    if (job_name_check(name, &error)) {
        free(notes->name);
        notes->name = text_copy(name);
        notes->name_place = *start;
    } else if (warnings.report != NULL) {
        error_hint(&error, "the job is named after its command");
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

bool crontab_notes_take(CrontabNotes *notes, const Place *place, ProblemSink warnings) {
    const char *text = crontab_skip_blanks(place->source + place->offset + 1);
    /* "# Name:" starts many a file's header. */
    const char *name = after_label(text, "name", false);
    const char *key = after_label(text, "polycron", true);
    if (name == NULL && key == NULL) {
        return false;
    }
    notes->first = notes->first.line > 0 ? notes->first : *place;
    Place start = *place;
    start.offset = (size_t)((name != NULL ? name : key) - place->source);
    if (name != NULL) {
        take_name(notes, &start, warnings);
    } else {
        take_key(notes, &start);
    }
    return true;
}

void crontab_notes_clear(CrontabNotes *notes) {
    free(notes->name);
    raw_section_clear(&notes->keys);
    notes->keys.defaults = NULL;
    notes->name = NULL;
    notes->first.line = 0;
    notes->is_bad = false;
}
