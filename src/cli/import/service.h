/* What a service runs, and how. */
#pragma once

#include "cli/import/script.h"

/* The Condition and Assert settings of a timer or a service. */

/* Adds their tests to the script. For a job that runs as a unit they become properties, since its
 * `condition` would see the machine from inside the sandbox. */
void conditions_take(const UnitScope *scope, Script *condition);

/* Whether its job must run as a transient unit, to lose nothing. */
bool service_needs_systemd(const Unit *service, const UnitOwner *owner);

/* Sets the job's keys. `variables` are those that the scope points to, and `condition` holds the
 * timer's own tests. */
void service_take(const UnitScope *scope, Variables *variables, Script *condition);
