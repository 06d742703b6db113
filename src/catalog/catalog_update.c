/* Finds the files that changed, and reads them. */
#include <fcntl.h>
#include <string.h>

#include "base/text.h"
#include "catalog/catalog_private.h"
#include "catalog/sources.h"
#include "catalog/trusted_file.h"

typedef struct Pass {
    Catalog *catalog;
    Sources sources;
    Instant now;
    FileChanges changes;
    size_t job_count;     /* as it will be after the changes so far */
    CatalogFile *reading; /* gets the problems */
} Pass;

static size_t count_jobs(const Job *job) {
    size_t count = 0;
    for (; job != NULL; job = job->next_in_file) {
        count++;
    }
    return count;
}

static void on_problem(void *context, const Problem *problem) {
    const Pass *pass = context;
    catalog_report(pass->catalog, &pass->reading->problems, problem);
}

static Problem about_path(Severity severity, const char *path, const Error *error) {
    return problem_at(severity, &(Place){.path = path}, NULL, error);
}

static void warn_about_name(Pass *pass, const Located *located) {
    Error error;
    if (located->is_directory) {
        error_set(&error, "ignored: directories within a job directory are not read");
    } else {
        error_set(&error, "%s: its name does not end in .ini or .conf",
                  located->source->is_file ? "a daemon would ignore this file" : "ignored");
    }
    const Problem problem = about_path(SEVERITY_WARNING, located->path, &error);
    on_problem(pass, &problem);
}

static CatalogFile *file_new(const Located *located, const char *name) {
    const size_t length = strlen(located->path);
    CatalogFile *file = memory_new(1, offsetof(CatalogFile, path) + length + sizeof(uint64_t));
    memcpy(file->path, located->path, length);
    file->name_offset = (uint16_t)(length - strlen(name));
    file->signature = located->signature;
    file->is_link = located->is_link;
    return file;
}

static JobFile parse_content(Pass *pass, Buffer *content) {
    Catalog *catalog = pass->catalog;
    catalog->files_parsed++;
    const JobFileOptions options = {.path = pass->reading->path,
                                    .pool = &catalog->pool,
                                    .defaults = catalog->options.config->defaults,
                                    .strict = catalog->options.config->strict,
                                    .now = pass->now,
                                    .room = JOB_COUNT_LIMIT -
                                            MIN(pass->job_count, (size_t)JOB_COUNT_LIMIT),
                                    .problems = {on_problem, pass}};
    return job_file_parse(content, &options);
}

static JobFile read_jobs(Pass *pass, const Located *located, bool seen_writing) {
    const Source *source = located->source;
    if (!name_is_job_file(basename(located->path)) || located->is_directory) {
        warn_about_name(pass, located);
        if (!source->is_file) {
            return (JobFile){0};
        }
    }
    const FileRequest request = {located->path, source->is_file ? AT_FDCWD : source->fd,
                                 located->is_regular, seen_writing};
    AUTO_BUFFER content = {0};
    Error error;
    const FileOutcome outcome =
        source->trusted ? trusted_file_read(&request, &content, &error) : FILE_REFUSED;
    if (outcome == FILE_READ) {
        return parse_content(pass, &content);
    }
    pass->reading->stale = outcome != FILE_REFUSED;
    pass->catalog->wants_retry |= outcome == FILE_UNREADABLE;
    const Problem problem =
        about_path(outcome == FILE_UNFINISHED ? SEVERITY_WARNING : SEVERITY_ERROR, located->path,
                   source->trusted ? &error : &source->distrust);
    on_problem(pass, &problem);
    Buffer doubt = {0};
    if (outcome != FILE_UNFINISHED) {
        problem_format(&doubt, &problem);
    }
    return (JobFile){.doubt = buffer_take(&doubt)};
}

/* `notice` is NULL for a name that is looked at only in case it changed. */
static void look_at(Pass *pass, const char *name, const FileNotice *notice) {
    CatalogFile *known = file_of_node(table_find(&pass->catalog->files, name));
    if (known != NULL && sources_hide(&pass->sources, known->path)) {
        return;
    }
    const Located located = sources_locate(&pass->sources, name);
    AUTO_FREE char *path = located.path;
    const bool same_place = known != NULL && text_equal(known->path, path);
    const bool same_file = same_place && known->signature == located.signature &&
                           known->is_link == located.is_link && !known->stale && notice == NULL;
    const bool already_ignored = same_place && !name_is_job_file(basename(name));
    if (same_file || already_ignored || (known == NULL && path == NULL)) {
        return;
    }
    FileChange change = {.before = known};
    pass->job_count -= known != NULL ? count_jobs(known->jobs) : 0;
    if (path != NULL) {
        pass->reading = change.after = file_new(&located, name);
        change.parsed = read_jobs(pass, &located, notice != NULL && notice->seen_writing);
        pass->job_count += count_jobs(change.parsed.jobs);
    }
    ARRAY_PUSH(&pass->changes, change);
}

static bool was_reported(const ProblemList *list, const Problem *problem) {
    for (size_t i = 0; list != NULL && i < list->kept.count; i++) {
        if (text_equal(list->kept.items[i]->path, problem->path) &&
            text_equal(list->kept.items[i]->message, problem->message)) {
            return true;
        }
    }
    return false;
}

/* Each only once while it lasts, since the pass is tried again and again. */
static void report_directories(const Pass *pass) {
    Catalog *catalog = pass->catalog;
    ProblemList *earlier = catalog->directory_problems;
    catalog->directory_problems = NULL;
    for (size_t i = 0; i < pass->sources.count; i++) {
        const Source *source = &pass->sources.items[i];
        if (!source->unreadable) {
            continue;
        }
        catalog->wants_retry = true;
        const Problem problem = about_path(SEVERITY_ERROR, source->path, &source->distrust);
        if (was_reported(earlier, &problem)) {
            catalog_keep_problem(catalog, &catalog->directory_problems, &problem);
        } else {
            catalog_report(catalog, &catalog->directory_problems, &problem);
        }
    }
    catalog_forget_problems(catalog, earlier);
}

typedef struct Visit {
    const char *name;
    const FileNotice *notice;
} Visit;

/* By name, so that the same job wins a clash on every start; a notice before its plain twin. */
static int compare_visits(const void *a, const void *b) {
    const Visit *left = a;
    const Visit *right = b;
    const int order = strcmp(left->name, right->name);
    return order != 0 ? order : (left->notice == NULL) - (right->notice == NULL);
}

/* Frees the names. Returns whether a job went. */
static bool run_pass(Pass *pass, Names *names, const FileNotice *notices, size_t notice_count) {
    const size_t count = names->count + notice_count;
    AUTO_FREE Visit *visits = memory_new(count, sizeof(Visit));
    for (size_t i = 0; i < count; i++) {
        visits[i] = i < notice_count ? (Visit){notices[i].name, &notices[i]}
                                     : (Visit){names->items[i - notice_count], NULL};
    }
    qsort(visits, count, sizeof(Visit), compare_visits);
    pass->job_count = pass->catalog->jobs.count;
    for (size_t i = 0; i < count; i++) {
        if (i == 0 || strcmp(visits[i].name, visits[i - 1].name) != 0) {
            look_at(pass, visits[i].name, visits[i].notice);
        }
    }
    for (; names->count > 0; names->count--) {
        free(names->items[names->count - 1]);
    }
    return catalog_merge(pass->catalog, &pass->changes);
}

void catalog_update(Catalog *catalog, const FileNotice *notices, size_t count, bool and_the_rest,
                    Instant now) {
    Pass pass = {.catalog = catalog,
                 .sources =
                     sources_open(catalog->options.config, catalog->options.directories_only),
                 .now = now};
    Names names = {0};
    if (and_the_rest) {
        catalog->wants_retry = false;
        sources_list(&pass.sources, &names);
        for (const CatalogFile *file = NULL; (file = file_after(catalog, file)) != NULL;) {
            ARRAY_PUSH(&names, text_copy(file_name(file)));
        }
    }
    report_directories(&pass);
    if (run_pass(&pass, &names, notices, count)) {
        /* A name may have come free for a job that clashed. */
        for (CatalogFile *file = NULL; (file = file_after(catalog, file)) != NULL;) {
            if (file->has_clash) {
                file->stale = true;
                ARRAY_PUSH(&names, text_copy(file_name(file)));
            }
        }
        run_pass(&pass, &names, NULL, 0);
    }
    free(names.items);
    free(pass.changes.items);
    sources_close(&pass.sources);
}

void catalog_scan(Catalog *catalog, Instant now) {
    catalog_update(catalog, NULL, 0, true, now);
}
