#include "jobs/formats/crontab_note.h"

#include <inttypes.h>
#include <string.h>

#include "base/hash.h"
#include "base/text.h"
#include "jobs/formats/crontab_words.h"

/* A line is "NAME\t=HASH HASH", for the command and the times, with - for = if the job is gone.
 * Older releases wrote "NAME\tTIMES". */
enum { PRESENT = '=', GONE = '-', MOST_GONE = 1000 };

uint64_t crontab_note_hash(const char *user, const char *command, const char *input) {
    return crontab_hash_words(crontab_hash_words(hash_add_text(0, user), command),
                              input != NULL ? input : "");
}

CrontabNote crontab_note_parse(const char *text) {
    CrontabNote note = {.texts = text_copy(text)};
    for (char *rest = note.texts, *times; (times = strsep(&rest, "\n")) != NULL;) {
        NotedJob job = {.name = strsep(&times, "\t")};
        if (times == NULL) {
            continue;
        }
        if (times[0] == PRESENT || times[0] == GONE) {
            job.is_gone = times[0] == GONE;
            job.command = strtoull(times + 1, &times, 16);
            job.times = strtoull(times, NULL, 16);
        } else if (times[0] != '\0') {
            job.times = crontab_hash_words(0, times);
        }
        ARRAY_PUSH(&note.jobs, job);
    }
    return note;
}

void crontab_note_free(CrontabNote *note) {
    free(note->texts);
    free(note->jobs.items);
}

static const char *noted_key(const TableNode *node) {
    return CONTAINER_OF(node, NotedJob, node)->name;
}

static void add_line(Buffer *out, const NotedJob *job, char mark) {
    buffer_printf(out, "%s\t%c%" PRIx64 " %" PRIx64 "\n", job->name, mark, job->command,
                  job->times);
}

static NotedJob note_of(const Job *job, const TableNode *older) {
    if (!job_is_usable(job) || job->schedule_count == 0) {
        return older != NULL ? *CONTAINER_OF(older, NotedJob, node) : (NotedJob){.name = job->name};
    }
    const bool has_user = job_origin(job)->kind == SOURCE_SYSTEM_CRONTAB;
    /* The line's own times come after any from its comments. */
    return (NotedJob){.name = job->name,
                      .times =
                          crontab_hash_words(0, job_schedule(job, job->schedule_count - 1U).text),
                      .command = crontab_note_hash(has_user ? job->settings->user : NULL,
                                                   job_command(job), job->settings->input)};
}

char *crontab_note_write(const Job *jobs, const char *older) {
    CLEANUP(crontab_note_free) CrontabNote note = crontab_note_parse(older);
    Table absent = {.key_of = noted_key};
    for (size_t i = 0; i < note.jobs.count; i++) {
        if (table_find(&absent, note.jobs.items[i].name) == NULL) {
            table_add(&absent, &note.jobs.items[i].node);
        }
    }
    Buffer out = {0};
    for (; jobs != NULL; jobs = jobs->next_in_file) {
        if (job_is_usable(jobs) && jobs->settings->part_of != NULL) {
            continue; /* a script has no line of its own */
        }
        TableNode *node = table_find(&absent, jobs->name);
        const NotedJob job = note_of(jobs, node);
        add_line(&out, &job, PRESENT);
        if (node != NULL) {
            table_remove(&absent, node);
        }
    }
    /* Those that went last come first, and so are kept longest. */
    for (size_t i = 0, room = MOST_GONE; i < note.jobs.count && absent.count > 0 && room > 0; i++) {
        const NotedJob *job = &note.jobs.items[i];
        if (job->command != 0 && table_find(&absent, job->name) == &job->node) {
            add_line(&out, job, GONE);
            room--;
        }
    }
    table_clear(&absent, NULL);
    return buffer_take(&out);
}
