/* The jobs shown by `top`. It lists all of them once, and then only those named in an event. */
#pragma once

#include "base/table.h"
#include "cli/client.h"
#include "jobs/model/health.h"

typedef struct JobRow {
    TableNode node;
    char *name;
    char *state;
    char *health;
    char *results; /* as a strip */
    char *remark;  /* what is wrong with it, or else its schedule */
    int trouble;   /* the worse, the higher */
    bool paused;
    bool stale; /* an event has named it since it was fetched */
    Instant next;
    Instant running_since; /* these two may be INSTANT_NONE and NUMBER_NONE */
    Usec usual;
} JobRow;

typedef struct JobList JobList;

JobList *job_list_new(Cli *cli);
void job_list_free(JobList *list);

/* Subscribes to the daemon's events, and fetches every job. Returns an exit status. */
int job_list_connect(JobList *list);
/* Readable when there are events; -1 while there is no daemon. */
int job_list_descriptor(const JobList *list);
void job_list_read_events(JobList *list);

/* Whether any jobs must be fetched again, which job_list_refresh does. */
bool job_list_is_stale(const JobList *list);
void job_list_refresh(JobList *list);

/* Shows only the jobs whose names hold that text or match it as a glob. */
void job_list_set_filter(JobList *list, const char *filter);

/* Those that pass the filter: the worst health first, then by name. They last until the next
 * call of any other function here. */
const JobRow *const *job_list_rows(JobList *list, size_t *count);

/* The index of that job among the rows; or SIZE_MAX. */
size_t job_list_find(JobList *list, const char *name);

typedef struct JobCounts {
    ptrdiff_t running;
    ptrdiff_t with_trouble[HEALTH_COUNT];
} JobCounts;

/* Of the rows that job_list_rows last gave. */
const JobCounts *job_list_counts(const JobList *list);
