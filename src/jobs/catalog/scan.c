#include "jobs/catalog/scan.h"

#include <fcntl.h>
#include <string.h>

#include "base/text.h"
#include "jobs/catalog/crontab_sources.h"
#include "jobs/catalog/read_ahead.h"
#include "jobs/catalog/reader_process.h"
#include "jobs/catalog/script_lists.h"
#include "jobs/formats/compiled_jobs.h"

/* The file that is being scanned. */
typedef struct Visit {
    Scan *scan;
    const ScanItem *item;
    ReadAhead *ahead;
    size_t index; /* of the item */
    const SourceRules *rules;
    Located located;
    FileChange change;

    uid_t owner;
    Buffer content;
    const Buffer *answer; /* of polycron-reader, if the file is a user's */
    Error error;
} Visit;

static size_t count_jobs(const Job *job) {
    size_t count = 0;
    for (; job != NULL; job = job->next_in_file) {
        count++;
    }
    return count;
}

static void on_problem(void *context, const Problem *problem) {
    const Visit *visit = context;
    if (text_equal(problem->message, REFERENCED_FILE_PENDING)) {
        visit->change.after->awaits_list = true;
    } else {
        diagnostics_add(visit->scan->diagnostics, &visit->change.after->problems, problem);
    }
}

static Problem about_file(Severity severity, const CatalogFile *file, const Error *error) {
    return problem_at(severity, &(Place){.path = file->origin.path}, NULL, error);
}

static void warn_about_name(const Scan *scan, CatalogFile *file, const char *consequence) {
    const SourceRules *rules = source_rules(file->origin.kind);
    Error why = {0};
    Error error;
    if (file->is_directory) {
        error_set(&why, "directories within a %s are not read", rules->directory);
    } else if (rules->classify_name(basename(file->origin.path), &why) == NAME_READ) {
        return;
    }
    error_set(&error, "%s: %.400s", consequence, why.message);
    error_hint(&error, "%s", why.hint);
    const Problem problem = about_file(SEVERITY_WARNING, file, &error);
    diagnostics_add(scan->diagnostics, &file->problems, &problem);
}

/* A list of holidays may lie among the job files. */
static void update_ignored_warning(const Scan *scan, CatalogFile *file) {
    if (file == NULL || !file->is_ignored) {
        return;
    }
    if (referenced_files_include(scan->referenced_files, file->origin.path)) {
        diagnostics_forget(scan->diagnostics, &file->problems);
    } else if (file->problems == NULL) {
        warn_about_name(scan, file, "ignored");
    }
}

static JobFile refuse(Visit *visit, FileOutcome outcome) {
    CatalogFile *file = visit->change.after;
    file->unread = outcome != FILE_REFUSED;
    visit->scan->wants_retry |= outcome == FILE_UNREADABLE;
    const Problem problem = about_file(
        outcome == FILE_UNFINISHED ? SEVERITY_WARNING : SEVERITY_ERROR, file, &visit->error);
    on_problem(visit, &problem);
    Buffer file_error = {0};
    if (outcome != FILE_UNFINISHED) {
        problem_format(&file_error, &problem);
    }
    return (JobFile){.file_error = buffer_take(&file_error)};
}

static JobFile make_jobs(Visit *visit) {
    Scan *scan = visit->scan;
    scan->files_parsed++;
    JobFileOptions options = scan->options;
    options.origin = &visit->change.after->origin;
    options.previous = visit->change.after->jobs;
    options.room = JOB_COUNT_LIMIT - MIN(scan->job_count, (size_t)JOB_COUNT_LIMIT);
    options.problems = (ProblemSink){on_problem, visit};
    if (!origin_needs_reader(options.origin)) {
        Buffer inputs = {0};
        options.inputs = &inputs;
        const JobFile file = visit->rules->read(&visit->content, &options);
        free(visit->change.after->inputs);
        visit->change.after->inputs = inputs.data;
        return file;
    }
    JobFile file;
    if (!compiled_jobs_load(visit->answer, &visit->content, &options, &file, &visit->error)) {
        return refuse(visit, FILE_REFUSED);
    }
    return file;
}

static FileOutcome find_owner(Visit *visit) {
    const CatalogFile *known = visit->change.before;
    if (visit->rules->find_owner == NULL) {
        return FILE_READ;
    }
    const FileOutcome outcome =
        visit->rules->find_owner(basename(visit->located.path), &visit->owner, &visit->error);
    if (outcome != FILE_READ && known != NULL) {
        visit->owner = known->origin.owner;
    }
    return outcome;
}

static FileOutcome read_content(Visit *visit) {
    const Source *source = visit->located.source;
    if (!source->trusted) {
        visit->error = source->error;
        return FILE_REFUSED;
    }
    struct stat status;
    if (source == visit->item->listed_in &&
        read_ahead_take(visit->ahead, visit->index, &visit->content, &status)) {
        /* The file may have changed since that read, which the next scan must notice. */
        located_set_status(&visit->located, &status);
        return FILE_READ;
    }
    const FileRequest request = {.path = visit->located.path,
                                 .directory = source->is_file ? AT_FDCWD : source->fd,
                                 .rules = visit->rules->files,
                                 .owner = visit->owner,
                                 .seen_regular = visit->located.is_regular,
                                 .seen_writing = visit->item->seen_writing};
    return trusted_file_read(&request, &visit->content, &visit->error);
}

/* The record of a file lasts while its path and owner do, so that its unchanged jobs can. */
static bool keeps_record(const Visit *visit) {
    const CatalogFile *known = visit->change.before;
    return known != NULL && known->origin.owner == visit->owner &&
           strcmp(known->origin.path, visit->located.path) == 0;
}

/* False while the helper is still at work on a user's file. The catalog then keeps what it has,
 * and a later scan comes back to the file. */
static bool ask_reader(Visit *visit, FileOutcome *outcome) {
    CatalogFile *known = visit->change.before;
    AUTO_FREE Origin *origin = origin_new(visit->item->kind, visit->owner, visit->located.path);
    if (!origin_needs_reader(origin)) {
        return true;
    }
    JobFileOptions options = visit->scan->options;
    options.origin = origin;
    options.previous = keeps_record(visit) ? known->jobs : NULL;
    const bool is_asked_for = visit->item->noticed || (known != NULL && known->stale);
    const ReaderOutcome result = reader_queue_get(visit->scan->readers, &options, &visit->content,
                                                  is_asked_for, &visit->answer, &visit->error);
    if (result == READER_PENDING && known != NULL) {
        known->stale = is_asked_for;
        known->unread = true;
    }
    *outcome = result == READER_FAILED ? FILE_UNREADABLE : FILE_READ;
    return result != READER_PENDING;
}

static CatalogFile *record_for(const Visit *visit) {
    CatalogFile *known = visit->change.before;
    if (!keeps_record(visit)) {
        return file_new(visit->item->kind, visit->owner, visit->located.path, visit->item->key);
    }
    if (known->signature == visit->located.signature && !known->stale && !visit->item->noticed) {
        diagnostics_renew(visit->scan->diagnostics, known->problems);
    } else {
        diagnostics_forget(visit->scan->diagnostics, &known->problems);
    }
    known->stale = known->unread = known->depends_on_others = known->awaits_list = false;
    return known;
}

static void warn_of_unlinked_mount(Visit *visit) {
    Error error;
    error_set(&error, "this bind-mounted file was replaced, and the new file is not visible here");
    error_hint(&error, "mount its directory instead, or edit it in place");
    const Problem problem = about_file(SEVERITY_WARNING, visit->change.after, &error);
    on_problem(visit, &problem);
}

/* False if the file must wait for a later scan. */
static bool read_file(Visit *visit, bool is_ignored) {
    const SourceRules *rules = visit->rules;
    FileOutcome outcome = is_ignored ? FILE_REFUSED : find_owner(visit);
    if (outcome == FILE_READ) {
        outcome = read_content(visit);
    }
    if (outcome == FILE_READ && rules->find_owner != NULL && !ask_reader(visit, &outcome)) {
        return false;
    }
    CatalogFile *file = visit->change.after = record_for(visit);
    file->version = outcome == FILE_READ
                        ? source_version(file->origin.kind, file->origin.path, &visit->content)
                        : 0;
    file->is_ignored = is_ignored;
    file->is_directory = visit->located.is_directory;
    if (visit->located.source->is_file && !rules->takes_files) {
        warn_about_name(visit->scan, file, "a daemon would ignore this file");
    }
    if (!is_ignored) {
        visit->change.parsed = outcome == FILE_READ ? make_jobs(visit) : refuse(visit, outcome);
    }
    if (visit->located.is_unlinked) {
        warn_of_unlinked_mount(visit);
    }
    file->was_read = true;
    file->signature = visit->located.signature;
    file->is_link = visit->located.is_link;
    return true;
}

static bool has_ignored_name(const Visit *visit) {
    const Located *located = &visit->located;
    Error unused;
    return located->path != NULL && !located->source->is_file &&
           (located->is_directory ||
            visit->rules->classify_name(basename(located->path), &unused) != NAME_READ);
}

static bool needs_reading(const Visit *visit, bool is_ignored) {
    const CatalogFile *known = visit->change.before;
    const Located *located = &visit->located;
    if (known == NULL || !text_equal(known->origin.path, located->path)) {
        return known != NULL || located->path != NULL;
    }
    if (is_ignored && known->is_ignored) {
        return false;
    }
    return known->signature != located->signature || known->is_link != located->is_link ||
           known->stale || known->unread || visit->item->noticed;
}

static bool is_about_pending_list(const char *error) {
    return error != NULL && text_ends_with(error, REFERENCED_FILE_PENDING);
}

/* Such jobs are not broken: any earlier version of them stays in force, and a later scan adds them.
 */
static void leave_out_waiting_jobs(const Scan *scan, FileChange *change) {
    JobFile *parsed = &change->parsed;
    for (Job **link = &parsed->jobs; *link != NULL;) {
        Job *job = *link;
        if (is_about_pending_list(job_error(job))) {
            change->after->awaits_list = true;
            *link = job->next_in_file;
            job_free(job, scan->options.pool);
        } else {
            link = &job->next_in_file;
        }
    }
    if (change->after != NULL && change->after->awaits_list &&
        (parsed->file_error == NULL || is_about_pending_list(parsed->file_error))) {
        free(parsed->file_error);
        parsed->file_error = text_copy("");
    }
}

static void add_change(Scan *scan, FileChange *change) {
    if (change->before != NULL) {
        change->before->was_read = true;
    }
    if (scan->keeps_names) {
        crontab_keep_names(scan->options.state, change);
    }
    leave_out_waiting_jobs(scan, change);
    const size_t parsed = count_jobs(change->parsed.jobs);
    scan->job_count += parsed;
    scan->jobs_parsed += parsed;
    ARRAY_PUSH(&scan->changes, *change);
}

static void scan_file(Visit visit, bool even_if_unchanged) {
    Scan *scan = visit.scan;
    const ScanItem *item = visit.item;
    CatalogFile *known = files_find(scan->files, item->kind, item->key);
    if (known != NULL &&
        (known->was_read || sources_is_unreadable(scan->sources, &known->origin))) {
        return;
    }
    visit.rules = source_rules(item->kind);
    visit.change.before = known;
    visit.located = sources_locate(scan->sources, item->kind, item->key);
    const bool is_ignored = has_ignored_name(&visit);
    if (even_if_unchanged || needs_reading(&visit, is_ignored)) {
        const size_t job_count = scan->job_count;
        scan->job_count -= known != NULL ? count_jobs(known->jobs) : 0;
        visit.owner = OWNER_DAEMON;
        if (visit.located.path == NULL || read_file(&visit, is_ignored)) {
            add_change(scan, &visit.change);
        } else {
            scan->job_count = job_count;
        }
    }
    buffer_free(&visit.content);
    free(visit.located.path);
}

/* By kind and key, so that the same job wins a name clash on every start. Among the items for one
 * file, a notice comes first, and then the item from the last directory. */
static int compare_scan_items(const void *a, const void *b) {
    const ScanItem *left = a;
    const ScanItem *right = b;
    int order = left->kind - right->kind;
    order = order != 0 ? order : strcmp(left->key, right->key);
    order = order != 0 ? order : right->noticed - left->noticed;
    return order != 0 ? order : (left->order < right->order) - (left->order > right->order);
}

static bool is_worth_reading_ahead(const Scan *scan, const ScanItem *item) {
    const SourceRules *rules = source_rules(item->kind);
    Error unused;
    return item->listed_in != NULL && item->listed_in->trusted && rules->find_owner == NULL &&
           files_find(scan->files, item->kind, item->key) == NULL &&
           rules->classify_name(basename(item->key), &unused) == NAME_READ;
}

/* Also removes duplicates. */
static void sort_scan_items(const Scan *scan, ScanItems *items) {
    if (items->count > 0) {
        qsort(items->items, items->count, sizeof(ScanItem), compare_scan_items);
    }
    size_t kept = 0;
    for (size_t i = 0; i < items->count; i++) {
        ScanItem item = items->items[i];
        const ScanItem *last = kept > 0 ? &items->items[kept - 1] : NULL;
        if (last != NULL && item.kind == last->kind && strcmp(item.key, last->key) == 0) {
            free(item.key);
        } else {
            item.read_ahead = is_worth_reading_ahead(scan, &item);
            items->items[kept++] = item;
        }
    }
    items->count = kept;
}

static void scan_items(Scan *scan, bool even_if_unchanged) {
    ScanItems items = scan->items;
    scan->items = (ScanItems){0};
    sort_scan_items(scan, &items);
    ReadAhead *ahead = read_ahead_new(&items);
    for (size_t i = 0; i < items.count; i++) {
        scan_file((Visit){.scan = scan, .item = &items.items[i], .ahead = ahead, .index = i},
                  even_if_unchanged);
    }
    read_ahead_free(ahead);
    for (size_t i = 0; i < items.count; i++) {
        free(items.items[i].key);
    }
    free(items.items);
}

static void add_scan_item(Scan *scan, const CatalogFile *file) {
    ARRAY_PUSH(&scan->items,
               (ScanItem){.key = text_copy(file_key(file)), .kind = (uint8_t)file->origin.kind});
}

/* A user's file has its path as its key. */
static void add_compiled_file(void *context, const Origin *origin) {
    Scan *scan = context;
    ARRAY_PUSH(&scan->items,
               (ScanItem){.key = text_copy(origin->path), .kind = (uint8_t)origin->kind});
}

static bool is_ignored_and_unchanged(const CatalogFile *file) {
    return file->is_ignored && !file->was_read;
}

void scan_run(Scan *scan, bool everything) {
    if (everything) {
        sources_list(scan->sources, &scan->items);
    }
    for (CatalogFile *file = NULL;
         (file = (everything ? files_next : files_next_special)(scan->files, file)) != NULL;) {
        const bool has_new_input = inputs_have_changed(file->inputs);
        file->stale = file->stale || has_new_input;
        if (everything || has_new_input) {
            add_scan_item(scan, file);
        }
    }
    reader_queue_collect(scan->readers, add_compiled_file, scan);
    scan_items(scan, false);
    if (scan->patience != NULL) {
        reader_queue_wait(scan->readers, scan->patience);
        reader_queue_collect(scan->readers, add_compiled_file, scan);
        scan_items(scan, false);
    }

    for (const CatalogFile *file = NULL;
         scan->changes.count > 0 && (file = files_next_special(scan->files, file)) != NULL;) {
        if (file->depends_on_others) {
            add_scan_item(scan, file);
        }
    }
    scan_items(scan, true);

    for (size_t i = 0; i < scan->changes.count; i++) {
        update_ignored_warning(scan, scan->changes.items[i].after);
    }
    const FileList others = files_sorted(scan->files, is_ignored_and_unchanged);
    for (size_t i = 0; i < others.count; i++) {
        update_ignored_warning(scan, others.items[i]);
    }
    free(others.items);
}
