/* What a service runs, and how. */
#pragma once

#include "cli/import/script.h"

/* Whether its job must run as a transient unit, to lose nothing. */
bool service_needs_systemd(const Unit *service, const UnitOwner *owner);

/* Sets the job's keys. `variables` are those that the scope points to, and `condition` holds the
 * timer's own tests. */
void service_take(const UnitScope *scope, Variables *variables, Script *condition);
