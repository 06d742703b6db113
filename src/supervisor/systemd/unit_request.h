/* What systemd is asked for, to run a job's command or condition as a transient unit. */
#pragma once

#include "base/systemd_tool.h"
#include "supervisor/exec/setup.h"

/* With these systemd's child exits when it cannot get as far as the command; see systemd.exec(5).
 */
enum { FIRST_SETUP_FAILURE = 200, LAST_SETUP_FAILURE = 245 };

/* It owns all three. The unit has a slice to itself, because systemd removes a unit's control group
 * as soon as it is empty, and with it the figures. */
typedef struct UnitRequest {
    char *unit;
    char *slice;
    Arguments command; /* systemd-run, which will wait for the unit's end */
} UnitRequest;

/* For a prepared setup. The unit gets this process's standard input, output, priority and umask,
 * and reads its variables from our descriptor `variables`, where no other user can see them. */
UnitRequest unit_request_make(const Setup *setup, int variables);
/* Refuses a value that would reach beyond its own line in the unit. */
bool unit_request_check(const UnitRequest *request, Error *error);
void unit_request_free(UnitRequest *request);

/* Whether the unit is told to take this code of ok-exit for a success. */
bool unit_request_accepts(const ChildPlan *plan, uint8_t code);

/* Appends the text for that descriptor. */
void unit_request_add_variables(Buffer *out, const Setup *setup);

/* Who fails the run if its directory cannot be entered. systemd would also mount what the directory
 * needs, which a user's job must not bring about; but only systemd knows what properties make of
 * it. */
typedef enum DirectoryChecker {
    DIRECTORY_BY_NOBODY,
    DIRECTORY_BY_SESSION_PARENT,
    DIRECTORY_BY_SYSTEMD
} DirectoryChecker;

DirectoryChecker unit_request_directory_checker(const Setup *setup);
