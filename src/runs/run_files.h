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

/* Each gives a socket at the run's address; or -1, with errno. */
int run_socket_listen(RunFiles *files, int64_t id);
int run_socket_connect(const RunFiles *files, int64_t id);

typedef ARRAY(int64_t) RunIds;

/* Of every run that has a file, some more than once. The caller frees `items`. */
RunIds run_files_list(const RunFiles *files);
