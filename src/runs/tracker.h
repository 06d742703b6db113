/* The daemon's connection to one supervisor. Shared by runs.c, link.c and adoption.c. */
#pragma once

#include <sys/queue.h>

#include "runs/dispatcher.h"
#include "supervisor/capture.h"
#include "supervisor/frame.h"

typedef struct Link {
    TAILQ_ENTRY(Link) in_all;
    TAILQ_ENTRY(Link) in_todo;
    Runs *runs;
    int64_t id;
    Record *record; /* NULL until a supervisor that the store does not know has said hello */
    Run *run;       /* NULL when the run has ended, though its hooks may go on */
    Channel channel;
    struct event *readable;
    struct event *writable;
    int far_end;   /* the supervisor's socket, until the launcher has it */
    Buffer line;   /* of output, not yet ended */
    Ration ration; /* of the log, for a run whose supervisor passes on everything */
    Buffer kept;
    const char *lost_reason; /* should it end without a result */
    enum { LINK_NEW, LINK_OPEN, LINK_CLOSED } state;
    struct event *resume; /* while reading is put off for a client that waits for the run */
    Elapsed patience_ends;
    pid_t group;        /* of the run's processes, if this daemon started them; else 0 */
    bool ours;          /* launched by this daemon */
    bool hooks_only;    /* for a run that has ended */
    bool trusts_ticket; /* one that is still there shows that the run never began */
    bool owes_receipt;
    bool has_todo;
} Link;

typedef TAILQ_HEAD(Links, Link) Links;

struct Runs {
    Daemon *daemon;
    char *directory; /* of the runs' sockets and untaken results */
    int directory_fd;
    rlim_t job_descriptors;
    int launcher;
    struct event *launcher_has_room;
    size_t link_count;
    Instant latest_end; /* of a run whose supervisor told of it */
    bool backed_up;
    bool told_of_no_socket;
    Links all;
    Links todo; /* after the next commit */
};

/* `run` may be NULL. */
Link *link_new(Runs *runs, int64_t id, Run *run);
void link_free(Link *link);

void link_open(Link *link, int fd);
void link_send(Link *link, FrameType type, const char *text);
void link_receive(Link *link);
/* For a run that a client waits for. */
void link_pass_on_everything(Link *link);

/* The supervisor is gone: the run has the result that it filed, never began, or is lost. */
void link_close(Link *link);
/* Ends a run that has no supervisor's result. */
void link_give_up(Link *link, RunResult result, const char *reason);
void link_add_todo(Link *link);

/* False if the run's ticket was taken, or the run is no longer wanted. */
bool runs_launch_again(Link *link);

/* For a failed attempt whose retry will not come after all. */
void runs_start_hooks(Runs *runs, const Record *failed, const Buffer *output);

#define SOCKET_SUFFIX ".sock"
#define RESULT_SUFFIX ".result"
/* An empty file, made before the run is recorded. Only the one who removes it may begin the run. */
#define TICKET_SUFFIX ".ticket"

char *link_path(const Link *link, const char *suffix);
bool link_remove_file(const Link *link, const char *suffix);

/* A socket bound or connected to the run's address; or -1, with errno. */
int link_socket(const Link *link, bool listening);
