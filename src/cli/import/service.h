/* Converts a service's commands and settings to job keys. */
#pragma once

#include "cli/import/script.h"

/* Adds the tests of the unit's Condition and Assert settings to the script. For a job that runs as
 * a unit they become properties, because its `condition` would run inside the sandbox. */
void conditions_take(const UnitScope *scope, Script *condition);

/* Whether the job must run as a transient unit to keep all of the service's settings. */
bool service_needs_systemd(const Unit *service, const UnitOwner *owner);

/* Sets the job's keys. `variables` are those that the scope points to, and `condition` holds the
 * timer's own tests. */
void service_take(const UnitScope *scope, Variables *variables, Script *condition);
