#include "jobs/catalog/scan.h"

#include <fcntl.h>
#include <string.h>

#include "base/text.h"
#include "jobs/catalog/read_ahead.h"

/* One file in hand. */
typedef struct Visit {
    Scan *scan;
    const ScanItem *item;
    ReadAhead *ahead;
    size_t index; /* of the lead */
    const SourceRules *rules;
    Located located;
    bool unexamined; /* `located` is as it was listed */
    FileChange change;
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
    diagnostics_add(visit->scan->diagnostics, &visit->change.after->problems, problem);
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
    } else if (rules->judge_name(basename(file->origin.path), &why) == NAME_READ) {
        return;
    }
    error_set(&error, "%s: %.400s", consequence, why.message);
    error_hint(&error, "%s", why.hint);
    const Problem problem = about_file(SEVERITY_WARNING, file, &error);
    diagnostics_add(scan->diagnostics, &file->problems, &problem);
}

/* A list of holidays may lie among the job files. */
static void review_passed_over(const Scan *scan, CatalogFile *file) {
    if (file == NULL || !file->passed_over) {
        return;
    }
    if (referenced_files_include(scan->referenced_files, file->origin.path)) {
        diagnostics_forget(scan->diagnostics, &file->problems);
    } else if (file->problems == NULL) {
        warn_about_name(scan, file, "ignored");
    }
}

static JobFile parse_content(Visit *visit, Buffer *content) {
    Scan *scan = visit->scan;
    scan->files_parsed++;
    JobFileOptions options = scan->options;
    options.origin = &visit->change.after->origin;
    options.previous = visit->change.after->jobs;
    options.room = JOB_COUNT_LIMIT - MIN(scan->job_count, (size_t)JOB_COUNT_LIMIT);
    options.problems = (ProblemSink){on_problem, visit};
    return visit->rules->read(content, &options);
}

static JobFile refuse(Visit *visit, FileOutcome outcome, const Error *error) {
    CatalogFile *file = visit->change.after;
    file->unread = outcome != FILE_REFUSED;
    visit->scan->wants_retry |= outcome == FILE_UNREADABLE;
    const Problem problem =
        about_file(outcome == FILE_UNFINISHED ? SEVERITY_WARNING : SEVERITY_ERROR, file, error);
    on_problem(visit, &problem);
    Buffer doubt = {0};
    if (outcome != FILE_UNFINISHED) {
        problem_format(&doubt, &problem);
    }
    return (JobFile){.doubt = buffer_take(&doubt)};
}

static JobFile read_jobs(Visit *visit) {
    const Source *source = visit->located.source;
    if (!source->trusted) {
        return refuse(visit, FILE_REFUSED, &source->distrust);
    }
    struct stat status;
    const FileRequest request = {.path = visit->located.path,
                                 .directory = source->is_file ? AT_FDCWD : source->fd,
                                 .rules = visit->rules->files,
                                 .owner = visit->change.after->origin.owner,
                                 .seen_regular = visit->located.is_regular,
                                 .seen_writing = visit->item->seen_writing,
                                 .status = &status};
    AUTO_BUFFER content = {0};
    Error error;
    const FileOutcome outcome = read_ahead_take(visit->ahead, visit->index, &content, &status)
                                    ? FILE_READ
                                    : trusted_file_read(&request, &content, &error);
    if (outcome != FILE_READ) {
        return refuse(visit, outcome, &error);
    }
    if (visit->unexamined) {
        located_learn(&visit->located, &status);
        visit->unexamined = false;
    }
    return parse_content(visit, &content);
}

/* The record of a file lasts while its path and owner do, so that its unchanged jobs can. */
static CatalogFile *record_for(const Visit *visit, uid_t owner) {
    CatalogFile *known = visit->change.before;
    if (known == NULL || known->origin.owner != owner ||
        strcmp(known->origin.path, visit->located.path) != 0) {
        return file_new(visit->item->kind, owner, visit->located.path, visit->item->key);
    }
    if (known->signature == visit->located.signature && !known->stale && !visit->item->noticed) {
        diagnostics_renew(visit->scan->diagnostics, known->problems);
    } else {
        diagnostics_forget(visit->scan->diagnostics, &known->problems);
    }
    known->stale = known->unread = known->unsettled = false;
    return known;
}

static void warn_of_orphan(Visit *visit) {
    Error error;
    error_set(&error, "the file that is mounted here was replaced, and the new one cannot be seen");
    error_hint(&error, "mount its directory instead, or edit it in place");
    const Problem problem = about_file(SEVERITY_WARNING, visit->change.after, &error);
    on_problem(visit, &problem);
}

static void read_file(Visit *visit, bool passed_over) {
    const CatalogFile *known = visit->change.before;
    const SourceRules *rules = visit->rules;
    uid_t owner = OWNER_DAEMON;
    Error error;
    const FileOutcome outcome =
        rules->find_owner == NULL || passed_over
            ? FILE_READ
            : rules->find_owner(basename(visit->located.path), &owner, &error);
    if (outcome != FILE_READ && known != NULL) {
        owner = known->origin.owner;
    }
    CatalogFile *file = visit->change.after = record_for(visit, owner);
    file->passed_over = passed_over;
    file->is_directory = visit->located.is_directory;
    if (visit->located.source->is_file && !rules->takes_files) {
        warn_about_name(visit->scan, file, "a daemon would ignore this file");
    }
    if (!passed_over) {
        visit->change.parsed =
            outcome == FILE_READ ? read_jobs(visit) : refuse(visit, outcome, &error);
    }
    if (visit->unexamined) {
        free(visit->located.path);
        visit->located = sources_locate(visit->scan->sources, visit->item->kind, visit->item->key);
    }
    if (visit->located.is_orphan) {
        warn_of_orphan(visit);
    }
    file->node.uses = 1;
    file->signature = visit->located.signature;
    file->is_link = visit->located.is_link;
}

static bool is_passed_over(const Visit *visit) {
    const Located *located = &visit->located;
    Error unused;
    return located->path != NULL && !located->source->is_file &&
           (located->is_directory ||
            visit->rules->judge_name(basename(located->path), &unused) != NAME_READ);
}

static bool needs_reading(const Visit *visit, bool passed_over) {
    const CatalogFile *known = visit->change.before;
    const Located *located = &visit->located;
    if (known == NULL || !text_equal(known->origin.path, located->path)) {
        return known != NULL || located->path != NULL;
    }
    if (passed_over && known->passed_over) {
        return false;
    }
    return known->signature != located->signature || known->is_link != located->is_link ||
           known->stale || known->unread || visit->item->noticed;
}

static void look_at(Visit visit, bool even_if_unchanged) {
    Scan *scan = visit.scan;
    const ScanItem *item = visit.item;
    CatalogFile *known = files_find(scan->files, item->kind, item->key);
    if (known != NULL && (known->node.uses != 0 || sources_hide(scan->sources, &known->origin))) {
        return;
    }
    visit.rules = source_rules(item->kind);
    visit.unexamined = known == NULL && item->listed_in != NULL;
    visit.change.before = known;
    visit.located = visit.unexamined ? located_as_listed(item)
                                     : sources_locate(scan->sources, item->kind, item->key);
    const bool passed_over = is_passed_over(&visit);
    if (even_if_unchanged || needs_reading(&visit, passed_over)) {
        if (known != NULL) {
            known->node.uses = 1;
            scan->job_count -= count_jobs(known->jobs);
        }
        if (visit.located.path != NULL) {
            read_file(&visit, passed_over);
        }
        const size_t parsed = count_jobs(visit.change.parsed.jobs);
        scan->job_count += parsed;
        scan->jobs_parsed += parsed;
        ARRAY_PUSH(&scan->changes, visit.change);
    }
    free(visit.located.path);
}

/* By kind and key, so that the same job wins a clash on every start. Of the leads to one file, a
 * notice comes first, and then the last directory's. */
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
           rules->judge_name(basename(item->key), &unused) == NAME_READ;
}

/* Leaves one for each file. */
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
        look_at((Visit){.scan = scan, .item = &items.items[i], .ahead = ahead, .index = i},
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

void scan_run(Scan *scan, bool everything) {
    if (everything) {
        sources_list(scan->sources, &scan->items);
    }
    for (CatalogFile *file = NULL; (file = files_next(scan->files, file)) != NULL;) {
        file->node.uses = 0;
        if (everything) {
            add_scan_item(scan, file);
        }
    }
    scan_items(scan, false);

    for (const CatalogFile *file = NULL;
         scan->changes.count > 0 && (file = files_next(scan->files, file)) != NULL;) {
        if (file->unsettled) {
            add_scan_item(scan, file);
        }
    }
    scan_items(scan, true);

    for (size_t i = 0; i < scan->changes.count; i++) {
        review_passed_over(scan, scan->changes.items[i].after);
    }
    for (CatalogFile *file = NULL; (file = files_next(scan->files, file)) != NULL;) {
        review_passed_over(scan, file->node.uses == 0 ? file : NULL);
    }
}
