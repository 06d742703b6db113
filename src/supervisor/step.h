/* Sees one process of a run through to its end, serving the uplink all the while. */
#pragma once

#include "supervisor/child.h"
#include "supervisor/process_tree.h"
#include "supervisor/uplink.h"

enum { MOST_STEPS = 4 };

/* The supervisor's own state, across the steps of a run. */
typedef struct Watch {
    Uplink uplink;
    int signals;        /* a signalfd for SIGCHLD and the signals that end a process */
    int outside_signal; /* the first of the latter that came; or 0 */
    bool has_children;
    struct pollfd left_open[MOST_STEPS]; /* pipes that processes in the background still hold */
    size_t left_open_count;
    Usec cpu; /* of all processes reaped so far */
    int64_t peak_memory;
} Watch;

typedef enum StepEnd { STEP_EXITED, STEP_NOT_STARTED, STEP_TIMED_OUT, STEP_STOPPED } StepEnd;

typedef struct StepOutcome {
    StepEnd end;
    int exit_code;  /* after a signal, 128 plus its number */
    int signal;     /* or 0 */
    bool survivors; /* some of its processes outlived SIGKILL */
    Error trouble;  /* why it was not started */
} StepOutcome;

/* The step ends when its process exits. At the deadline, or when it is stopped, all the processes
 * that it started are ended. A step after the result leaves the run's leftovers alone. */
StepOutcome step_run(Watch *watch, const ChildPlan *plan, Elapsed deadline);

/* Serves the uplink until it is done. */
void watch_until_done(Watch *watch);

/* Reads and drops the output of what was left running, which would otherwise die of SIGPIPE. */
void watch_leftovers(Watch *watch);
