/* Sees one process of a run through to its end, and serves the connection to the daemon meanwhile.
 */
#pragma once

#include "supervisor/child.h"
#include "supervisor/daemon_conn.h"
#include "supervisor/exec/process_tree.h"
#include "supervisor/exec/skip_mark.h"
#include "supervisor/matcher.h"

enum { MOST_STEPS = 4 };

typedef enum LookupState {
    LOOKUP_NOT_MADE,
    LOOKUP_PENDING,
    LOOKUP_MADE,
    LOOKUP_FAILED,
    LOOKUP_HANGS
} LookupState;

/* The supervisor's own state, across the steps of a run. */
typedef struct Supervisor {
    DaemonConn conn;
    Elapsed last_sync;  /* when it began */
    int signals;        /* a signalfd for SIGCHLD and the signals that end a process */
    int outside_signal; /* the first of the latter that came; or 0 */
    bool has_children;
    struct pollfd left_open[MOST_STEPS]; /* pipes that processes in the background still hold */
    size_t left_open_count;
    Usec cpu; /* of all processes reaped so far */
    int64_t peak_memory;
    LookupState lookup_state;
    Lookup *lookup;     /* while it is pending, or hangs */
    Identity identity;  /* the job's; after a failed lookup, what is left for reports */
    Error lookup_error; /* and why */
    Child prepared;     /* for the first step, if it was made before the release */
    Matcher matcher;    /* of the command's output */
    SkipMark skip_mark;
    Buffer marked_command; /* empty if the shell gets the command as it is */
    bool hung_in_setup;    /* a process was ended before it got to its exec */
    Buffer notes;          /* for the history, on what the result does not say */
} Supervisor;

typedef enum StepEnd {
    STEP_EXITED,
    STEP_NOT_STARTED,
    STEP_TIMED_OUT,
    STEP_STOPPED,
    STEP_SKIPPED,
    /* A command that has exited, once the job's rules have judged it. */
    STEP_PASSED,
    STEP_BROKE_RULE,
} StepEnd;

typedef struct StepOutcome {
    StepEnd end;
    Now ended;
    int exit_code;  /* after a signal, 128 plus its number */
    int signal;     /* or 0 */
    bool survivors; /* some of its processes outlived SIGKILL */
    Error trouble;  /* why it was not started; or what it was ended at, before its exec */
    Error cause;    /* why it failed or was skipped, if more is known than its status */
} StepOutcome;

/* Starts to look up the job's user and group. No answer is kept from one run to the next. */
void step_begin_lookup(Supervisor *supervisor);

/* Before the release: waits for that lookup, and makes the process of the plan, if any. It returns
 * early if the release comes first. A lookup that fails by then is made again by the run. */
void step_prepare(Supervisor *supervisor, const ChildPlan *plan);

/* Completes the lookup, and fills in the supervisor's identity. It is a step like any other, which
 * exits with 0 if all is well. */
StepOutcome step_find_identity(Supervisor *supervisor, ChildRole role, Elapsed deadline);

/* Whether a signal has asked this process to end. */
bool step_is_signalled(const Supervisor *supervisor);

/* The step ends when its process exits, and its output has ended or a second has passed. At the
 * deadline, or when it is stopped, all the processes that it started are ended. A report leaves
 * the run's leftovers alone. */
StepOutcome step_run(Supervisor *supervisor, const ChildPlan *plan, Elapsed deadline);

/* After the command: waits until the matcher has passed or failed. At the deadline, or when the run
 * is stopped, it fails. */
void step_await_matcher(Supervisor *supervisor, Elapsed deadline);

/* In place of run-parts: has the daemon run the line's scripts, and waits until it has. */
StepOutcome step_await_scripts(Supervisor *supervisor, Elapsed deadline);

/* Appends what went wrong, unless a plain exit code says it all. */
void step_explain(Buffer *out, const Supervisor *supervisor, const StepOutcome *outcome,
                  Usec timeout);

/* Returns once a daemon has saved the result, or it is in its file. */
void step_hand_over_result(Supervisor *supervisor);

/* Reads and drops the output of what was left running, which would otherwise die of SIGPIPE. */
void step_drain_leftovers(Supervisor *supervisor);
