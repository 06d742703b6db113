/* The directory in which each run has its files, named after its id. They let a later daemon find
 * a run that this one began. */
#pragma once

#include "base/memory.h"
#include "daemon/loop/notification.h"

typedef struct RunFiles RunFiles;

typedef enum RunFile {
    /* Empty, and made before the run is recorded. Only the one who removes it may begin the run. */
    RUN_TICKET,
    RUN_SOCKET,
    RUN_RESULT, /* which no daemon has taken */
} RunFile;

/* `errors` is told when sockets cannot be made there; it may be NULL. */
RunFiles *run_files_new(const char *state_directory, Bus *errors);
void run_files_free(RunFiles *files);

/* A new negative id, for the files of a supervisor that has no run. */
int64_t run_files_spare_id(RunFiles *files);

/* The caller frees it. */
char *run_file_path(const RunFiles *files, int64_t id, RunFile file);
bool run_file_remove(const RunFiles *files, int64_t id, RunFile file);

/* Returns whether it is there. */
bool run_ticket_make(const RunFiles *files, int64_t id);

/* A socket connected to the run's address; or -1, with errno. */
int run_socket_connect(const RunFiles *files, int64_t id);

/* The daemon's end of the connection to a supervisor that has not been released. */
typedef struct SupervisorSocket {
    int fd;
    int64_t id; /* that names the socket on which the supervisor listens; 0 if there is none */
} SupervisorSocket;

#define NO_SUPERVISOR ((SupervisorSocket){.fd = -1})

/* Returns the socket for the supervisor; or -1, with errno. It listens under a spare id, with the
 * daemon already connected. If it cannot, or if `files` is NULL, it is one end of a plain
 * connection, and no later daemon can find it. */
int run_socket_make(RunFiles *files, SupervisorSocket *socket);

/* From now on a later daemon finds that supervisor under this id. */
bool run_socket_rename(const RunFiles *files, SupervisorSocket *socket, int64_t id);
/* The same, for a run that goes ahead in any case. A failure is logged, and leaves no socket. */
void run_socket_assign(RunFiles *files, SupervisorSocket *socket, int64_t id);

/* The supervisor then ends without a trace. Leaves NO_SUPERVISOR. */
void run_socket_close(const RunFiles *files, SupervisorSocket *socket);

typedef ARRAY(int64_t) RunIds;

/* Of every run that has a file, some more than once. The caller frees `items`. */
RunIds run_files_list(const RunFiles *files);
