/* What a service runs, and how. */
#pragma once

#include "import/script.h"

/* Adds the tests of a unit's Condition and Assert settings; for a timer too. */
void unit_take_conditions(const UnitScope *scope, Script *condition);

/* Sets the job's keys, and adds to the scripts. `variables` are those that the scope points to. */
void service_take(const UnitScope *scope, Variables *variables, Script *condition, Script *command);
