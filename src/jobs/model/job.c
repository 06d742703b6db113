#include "jobs/model/job.h"

#include <ctype.h>
#include <string.h>

#include "base/hash.h"
#include "base/text.h"
#include "base/utf8.h"
#include "jobs/keys/settings.h"

/* A schedule with a longer text takes less memory in the pool than copied into each job. */
enum { LONGEST_FOLDED_TEXT = 64 };

enum { MOST_DESCRIBED = 16 };

/* The strings that follow the name, in order. After them comes any folded schedule: a byte for its
 * syntax, a byte for its size, and then its bytes. */
typedef enum JobText { TEXT_COMMAND = 1, TEXT_DESCRIPTION, TEXT_OF_FOLDED, TEXTS_END } JobText;

enum { FOLDED_AMBIGUOUS = 0x80, FOLDED_HEAD = 2 };

/* Cached answers that the daemon's event loop has no time to work out. */
typedef struct LinesSummary {
    uint64_t fingerprint;
    TimetableFacts facts;
} LinesSummary;

/* The slots stored before the Job struct, in order: an optional LinesSummary, the job's own
 * schedules, its own exceptions, its shared lines, and an optional error. */
typedef union Slot {
    const Schedule *schedule;
    SharedLines *shared;
    const char *error;
} Slot;

enum { SUMMARY_SLOTS = sizeof(LinesSummary) / sizeof(Slot) };

static Slot *end_of_lines(const Job *job) {
    return (Slot *)job - job->has_error;
}

const char *job_error(const Job *job) {
    return job->has_error ? end_of_lines(job)->error : NULL;
}

static void place_error(Job *job, Pool *pool, const char *error) {
    job->has_error = error != NULL;
    if (job->has_error) {
        end_of_lines(job)->error = pool_take_text(pool, error);
    }
}

static Slot *shared_slots(const Job *job) {
    return end_of_lines(job) - job->shares_schedules - job->shares_exceptions;
}

static SharedLines *shared_schedules(const Job *job) {
    return job->shares_schedules ? shared_slots(job)->shared : NULL;
}

static SharedLines *shared_exceptions(const Job *job) {
    return job->shares_exceptions ? end_of_lines(job)[-1].shared : NULL;
}

static size_t own_schedule_count(const Job *job) {
    return job->is_folded || job->shares_schedules ? 0 : job->schedule_count;
}

static size_t own_exception_count(const Job *job) {
    return job->exception_count - (job->shares_exceptions ? shared_exceptions(job)->count : 0);
}

static size_t own_count(const Job *job) {
    return own_schedule_count(job) + own_exception_count(job);
}

static const Schedule **own_lines(const Job *job) {
    return (const Schedule **)shared_slots(job) - own_count(job);
}

static void *block_of(const Job *job) {
    return own_lines(job) - (job->has_summary ? SUMMARY_SLOTS : 0);
}

static const LinesSummary *summary_of(const Job *job) {
    return job->has_summary ? block_of(job) : NULL;
}

static const char *text_at(const Job *job, JobText which) {
    const char *text = job->name;
    for (unsigned i = 0; i < which; i++) {
        text += text_size(text);
    }
    return text;
}

static const uint8_t *folded_of(const Job *job) {
    return (const uint8_t *)text_at(job, TEXTS_END);
}

/* The size of the variable-length data from `name` on. */
static size_t tail_size(const Job *job) {
    if (!job->is_folded) {
        return (size_t)(text_at(job, TEXT_OF_FOLDED) - job->name);
    }
    const uint8_t *folded = folded_of(job);
    return (size_t)((const char *)folded - job->name) + FOLDED_HEAD + folded[1];
}

/* Returns the folded size, or 0 if the job must refer to pooled schedules instead. */
static size_t fold(const JobParts *parts, uint8_t folded[FOLDED_HEAD + FOLD_LIMIT]) {
    if (parts->schedule_count != 1) {
        return 0;
    }
    const JobSchedule line = pool_describe_schedule(parts->lines[0]);
    folded[0] = (uint8_t)(line.syntax | (line.ambiguous ? FOLDED_AMBIGUOUS : 0));
    folded[1] = line.normalized == NULL && strlen(line.text) <= LONGEST_FOLDED_TEXT
                    ? (uint8_t)schedule_fold(line.schedule, folded + FOLDED_HEAD)
                    : 0;
    return folded[1] > 0 ? FOLDED_HEAD + (size_t)folded[1] : 0;
}

static Job *allocate(size_t slots, size_t tail) {
    const size_t size = slots * sizeof(Slot) + MAX(offsetof(Job, name) + tail, sizeof(Job));
    return (Job *)((Slot *)memory_resize(NULL, size, 1) + slots);
}

static void retain_all(const Job *job) {
    for (size_t i = 0; i < own_count(job); i++) {
        pool_retain_schedule(own_lines(job)[i]);
    }
    for (const Slot *slot = shared_slots(job); slot < end_of_lines(job); slot++) {
        slot->shared->references++;
    }
    settings_retain(job->settings);
}

static void place_shared(Slot **slot, SharedLines *lines, uint16_t *count, Job *job) {
    if (lines != NULL) {
        (*slot)++->shared = lines;
        *count = (uint16_t)(*count + lines->count);
        job->is_ambiguous |= lines->ambiguous;
    }
}

/* Adds a LinesSummary if the job needs one, which reallocates the job. */
static Job *add_summary(Job *job, size_t slots, size_t tail) {
    const Timetable timetable = job_timetable(job);
    if (!timetable_needs_facts(&timetable)) {
        return job;
    }
    const LinesSummary summary = {job_timetable_fingerprint(job), timetable_facts(&timetable)};
    Job *moved = allocate(SUMMARY_SLOTS + slots, tail);
    memcpy((Slot *)moved - slots, block_of(job), slots * sizeof(Slot) + offsetof(Job, name) + tail);
    free(block_of(job));
    moved->has_summary = true;
    memcpy(block_of(moved), &summary, sizeof summary);
    return moved;
}

Job *job_new(const JobParts *parts, Pool *pool) {
    uint8_t folded[FOLDED_HEAD + FOLD_LIMIT];
    const size_t folded_size = fold(parts, folded);
    const char *const texts[TEXTS_END] = {
        parts->name, parts->command != NULL ? parts->command : "",
        parts->description != NULL ? parts->description : "",
        folded_size > 0 ? pool_describe_schedule(parts->lines[0]).text : NULL};
    size_t tail = folded_size;
    for (size_t i = 0; i < TEXTS_END; i++) {
        tail += text_size(texts[i]);
    }
    const size_t line_count = (size_t)parts->schedule_count + parts->exception_count;
    const size_t slots = line_count - (folded_size > 0) + (parts->shared_schedules != NULL) +
                         (parts->shared_exceptions != NULL) + (parts->error != NULL);
    Job *job = allocate(slots, tail);
    *job = (Job){.settings = parts->settings,
                 .path = parts->origin->path,
                 .line = (uint32_t)parts->line,
                 .schedule_count = parts->schedule_count,
                 .exception_count = parts->exception_count,
                 .is_folded = folded_size > 0,
                 .shares_schedules = parts->shared_schedules != NULL,
                 .shares_exceptions = parts->shared_exceptions != NULL};
    place_error(job, pool, parts->error);
    Slot *slot = (Slot *)job - slots;
    for (size_t i = 0; i < line_count; i++) {
        job->is_ambiguous |= pool_describe_schedule(parts->lines[i]).ambiguous;
        if (i > 0 || !job->is_folded) {
            slot++->schedule = parts->lines[i];
        }
    }
    place_shared(&slot, parts->shared_schedules, &job->schedule_count, job);
    place_shared(&slot, parts->shared_exceptions, &job->exception_count, job);
    char *space = job->name;
    for (size_t i = 0; i < TEXTS_END; i++) {
        text_place(&space, texts[i]);
    }
    memcpy(space, folded, folded_size);
    retain_all(job);
    const bool may_need_summary =
        job_is_usable(job) && (slots > 0 || job->settings->on_except != ON_EXCEPT_SKIP);
    return may_need_summary ? add_summary(job, slots, tail) : job;
}

Job *job_last_good(const Job *job, const JobParts *place, Pool *pool) {
    const Slot *first = block_of(job);
    const size_t slots = (size_t)(end_of_lines(job) - first);
    const size_t tail = tail_size(job);
    Job *copy = allocate(slots + (place->error != NULL), tail);
    *copy = (Job){.settings = job->settings,
                  .path = place->origin->path,
                  .line = (uint32_t)place->line,
                  .schedule_count = job->schedule_count,
                  .exception_count = job->exception_count,
                  .guard = job->guard,
                  .is_folded = job->is_folded,
                  .shares_schedules = job->shares_schedules,
                  .shares_exceptions = job->shares_exceptions,
                  .is_ambiguous = job->is_ambiguous,
                  .has_summary = job->has_summary};
    place_error(copy, pool, place->error);
    memcpy(end_of_lines(copy) - slots, first, slots * sizeof(Slot));
    memcpy(copy->name, job->name, tail);
    retain_all(copy);
    return copy;
}

void job_free(Job *job, Pool *pool) {
    if (job == NULL) {
        return;
    }
    for (size_t i = own_count(job); i-- > 0;) {
        pool_release_schedule(pool, own_lines(job)[i]);
    }
    SharedLines *const shared[] = {shared_schedules(job), shared_exceptions(job)};
    settings_release(pool, job->settings);
    pool_release_text(pool, job_error(job));
    free(block_of(job)); /* first, because block_of reads the shared lines */
    shared_lines_release(pool, shared[0]);
    shared_lines_release(pool, shared[1]);
}

static const char *own_or_inherited(const Job *job, JobText which, KeyId key) {
    const char *text = text_at(job, which);
    if (text[0] != '\0') {
        return text;
    }
    return job_is_usable(job) ? settings_inherited_text(job->settings, key) : NULL;
}

const char *job_command(const Job *job) {
    return own_or_inherited(job, TEXT_COMMAND, KEY_COMMAND);
}

const char *job_description(const Job *job) {
    return own_or_inherited(job, TEXT_DESCRIPTION, KEY_DESCRIPTION);
}

/* For any line but a folded one. */
static const Schedule *pooled_line(const Job *job, size_t index) {
    if (index < job->schedule_count) {
        return job->shares_schedules ? shared_schedules(job)->items[index] : own_lines(job)[index];
    }
    const size_t exception = index - job->schedule_count;
    const size_t inherited = job->exception_count - own_exception_count(job);
    return exception < inherited ? shared_exceptions(job)->items[exception]
                                 : own_lines(job)[own_schedule_count(job) + exception - inherited];
}

JobSchedule job_schedule_in(const Job *job, size_t index, JobRoom *room) {
    if (index > 0 || !job->is_folded) {
        return pool_describe_schedule(pooled_line(job, index));
    }
    const char *text = text_at(job, TEXT_OF_FOLDED);
    const uint8_t *folded = (const uint8_t *)text + text_size(text);
    return (JobSchedule){.schedule = schedule_unfold(folded + FOLDED_HEAD, &room->unfolded),
                         .text = text,
                         .syntax = (Syntax)(folded[0] & ~FOLDED_AMBIGUOUS),
                         .ambiguous = (folded[0] & FOLDED_AMBIGUOUS) != 0};
}

Timetable job_timetable_in(const Job *job, JobRoom *room) {
    Timetable timetable = {.schedules = own_lines(job),
                           .schedule_count = job->schedule_count,
                           .exceptions = own_lines(job) + own_schedule_count(job),
                           .exception_count = job->exception_count,
                           .holidays = job->settings->holiday_schedules,
                           .holiday_count = job->settings->holiday_schedule_count,
                           .on_except = job->settings->on_except,
                           .facts = job->has_summary ? &summary_of(job)->facts : NULL,
                           .zone = job->settings->zone,
                           .dst_gap = job->settings->dst_gap,
                           .not_before = job->settings->not_before,
                           .not_after = job->settings->not_after};
    if (job->shares_exceptions) {
        timetable.inherited = shared_exceptions(job)->items;
        timetable.inherited_count = shared_exceptions(job)->count;
    }
    if (job->is_folded) {
        room->schedule = schedule_unfold(folded_of(job) + FOLDED_HEAD, &room->unfolded);
        timetable.schedules = &room->schedule;
    } else if (job->shares_schedules) {
        timetable.schedules = shared_schedules(job)->items;
    }
    return timetable;
}

static size_t line_count(const Job *job) {
    return (size_t)job->schedule_count + job->exception_count;
}

/* This is stored in the database, so its inputs must not change between releases. */
uint64_t job_timetable_fingerprint(const Job *job) {
    if (job->has_summary) {
        return summary_of(job)->fingerprint;
    }
    const JobSettings *settings = job->settings;
    const bool moves = settings->on_except != ON_EXCEPT_SKIP;
    uint64_t hash = hash_add_text(job->schedule_count, settings->timezone);
    hash = hash_add_number(hash, (settings->dst_gap == DST_GAP_SKIP) * 2 + settings->enabled);
    hash = hash_add_number(hash_add_number(hash, settings->not_before), settings->not_after);
    JobRoom room;
    for (size_t i = 0; i < (moves ? job->schedule_count : line_count(job)); i++) {
        const JobSchedule line = job_schedule_in(job, i, &room);
        hash = hash_add_text(hash_add_text(hash, syntax_name(line.syntax)), line.text);
    }
    for (size_t i = 0; !moves && i < settings->holiday_file_count; i++) {
        hash = hash_add_number(hash, (int64_t)settings->holiday_files[i]->digest);
    }
    return moves ? hash_add_number(hash, settings->on_except) : hash;
}

/* The text alone is not enough: with cron's H, one text gives different schedules. */
uint64_t job_events_fingerprint(const Job *job) {
    uint64_t hash = job_timetable_fingerprint(job);
    if (job->is_folded) {
        hash = hash_keyed((HashKey){hash, 0}, folded_of(job), FOLDED_HEAD + folded_of(job)[1]);
    }
    for (size_t i = job->is_folded; i < line_count(job); i++) {
        hash = hash_add_number(hash, (intptr_t)pooled_line(job, i));
    }
    for (size_t i = 0; i < job->settings->holiday_file_count; i++) {
        hash = hash_add_number(hash, (int64_t)job->settings->holiday_files[i]->digest);
    }
    return hash;
}

static bool have_same_lines(const Job *a, const Job *b) {
    if (a->schedule_count != b->schedule_count || a->exception_count != b->exception_count ||
        a->is_folded != b->is_folded) {
        return false;
    }
    if (a->is_folded && (strcmp(text_at(a, TEXT_OF_FOLDED), text_at(b, TEXT_OF_FOLDED)) != 0 ||
                         folded_of(a)[1] != folded_of(b)[1] ||
                         memcmp(folded_of(a), folded_of(b), FOLDED_HEAD + folded_of(a)[1]) != 0)) {
        return false;
    }
    for (size_t i = a->is_folded; i < line_count(a); i++) {
        if (pooled_line(a, i) != pooled_line(b, i)) {
            return false;
        }
    }
    return true;
}

static bool is_same_text(const char *a, const char *b) {
    return a == b || text_equal(a, b);
}

bool job_equal(const Job *a, const Job *b) {
    if (!job_is_usable(a) || !job_is_usable(b)) {
        return job_is_usable(a) == job_is_usable(b);
    }
    return settings_equal(a->settings, b->settings) && have_same_lines(a, b) &&
           is_same_text(job_command(a), job_command(b)) &&
           is_same_text(job_description(a), job_description(b));
}

bool job_identical(const Job *a, const Job *b) {
    return a->path == b->path && a->settings == b->settings && job_error(a) == job_error(b) &&
           job_equal(a, b);
}

bool job_name_check(const char *name, Error *error) {
    const size_t length = strlen(name);
    if (length == 0 || length > JOB_NAME_LIMIT) {
        return error_set(error, "a job's name must have 1 to %d bytes; this has %zu",
                         JOB_NAME_LIMIT, length);
    }
    for (size_t at = 0; at < length;) {
        uint32_t character;
        const size_t size = utf8_decode(name + at, length - at, &character);
        if (character == '/' || !utf8_is_printable(character)) {
            return error_at(error, at, "a job's name must be printable UTF-8 without /");
        }
        at += size;
    }
    return true;
}

void job_describe_schedules(Buffer *out, const Job *job) {
    const size_t count = line_count(job);
    for (size_t i = 0; i < MIN(count, (size_t)MOST_DESCRIBED); i++) {
        buffer_add(out, i == 0 ? "" : i < job->schedule_count ? "; and " : "; not on days with: ");
        const size_t start = out->length;
        schedule_describe(job_schedule(job, i).schedule, out);
        if (i > 0) {
            out->data[start] = (char)tolower((unsigned char)out->data[start]);
        }
    }
    if (count > MOST_DESCRIBED) {
        buffer_printf(out, "; and %zu more lines", count - MOST_DESCRIBED);
    }
    if (job_is_usable(job)) {
        triggers_describe(out, job->settings);
    }
}
