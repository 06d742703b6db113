/* The directory in which each run has its files, named after its id. They let a later daemon find
 * a run that this one began. */
#pragma once

#include "base/memory.h"

typedef struct RunFiles RunFiles;

typedef enum RunFile {
    /* Empty, and made before the run is recorded. Only the one who removes it may begin the run. */
    RUN_TICKET,
    RUN_SOCKET,
    RUN_RESULT, /* which no daemon has taken */
} RunFile;

RunFiles *run_files_new(const char *state_directory);
void run_files_free(RunFiles *files);
const char *run_files_directory(const RunFiles *files);

/* The caller frees it. */
char *run_file_path(const RunFiles *files, int64_t id, RunFile file);
bool run_file_remove(const RunFiles *files, int64_t id, RunFile file);

/* Returns whether it is there. */
bool run_ticket_make(const RunFiles *files, int64_t id);

/* A socket connected to the run's address; or -1, with errno. */
int run_socket_connect(const RunFiles *files, int64_t id);

/* The same, to a new `listener` for the supervisor. The daemon makes that itself, so that from the
 * moment the run can begin, a later daemon can find it. */
int run_socket_pair(RunFiles *files, int64_t id, int *listener);

/* Whoever listens for the one run does so for the other from now on. */
bool run_socket_pass_on(const RunFiles *files, int64_t from, int64_t to);

typedef ARRAY(int64_t) RunIds;

/* Of every run that has a file, some more than once. The caller frees `items`. */
RunIds run_files_list(const RunFiles *files);
