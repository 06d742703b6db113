#include "cli/job_finder.h"

#include "base/text.h"
#include "cli/client.h"
#include "jobs/catalog/source_kinds.h"
#include "protocol/fields.h"

static void ignore_problem(UNUSED void *context, UNUSED const Problem *problem) {
}

static int find_in_files(JobFinder *finder, const char *name, bool quiet, Location *found) {
    if (finder->catalog == NULL) {
        finder->catalog = catalog_new(&(CatalogOptions){.config = finder->config,
                                                        .zones = finder->cli->zones,
                                                        .problems.report = ignore_problem});
        catalog_scan(finder->catalog, finder->cli->now);
    }
    const Job *job = catalog_find(finder->catalog, name);
    if (job == NULL) {
        return quiet ? EXIT_FAILED
                     : cli_fail(finder->cli, "no daemon runs, and no file has a job named '%s'",
                                name);
    }
    *found = (Location){origin_new(job_origin(job)->kind, OWNER_DAEMON, job->path), job->line};
    return EXIT_DONE;
}

static SourceKind kind_named(const char *name) {
    for (SourceKind kind = 0; kind < SOURCE_KIND_COUNT; kind++) {
        if (text_equal(source_rules(kind)->name, name)) {
            return kind;
        }
    }
    return SOURCE_JOB_FILE; /* a daemon that does not say has no others */
}

int job_finder_find(JobFinder *finder, const char *name, bool quiet, Location *found) {
    *found = (Location){0};
    if (finder->catalog != NULL) {
        return find_in_files(finder, name, quiet, found);
    }
    AUTO_CLIENT client = client_for(finder->cli);
    client.may_be_absent = true;
    client.leaves_refusal = quiet;
    const int status = client_call(&client, "status", json_pack("{so}", "job", json_text(name)));
    if (client.is_absent) {
        return find_in_files(finder, name, quiet, found);
    }
    if (status == EXIT_DONE) {
        *found = (Location){origin_new(kind_named(field_text(client.result, "source")),
                                       OWNER_DAEMON, field_text(client.result, "file")),
                            (size_t)field_count(client.result, "line")};
    }
    return status;
}

void job_finder_free(JobFinder *finder) {
    catalog_free(finder->catalog);
}
