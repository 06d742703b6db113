/* The Condition and Assert settings of a timer or a service. */
#pragma once

#include "cli/import/script.h"

/* Adds their tests to the script. For a job that runs as a unit they become properties, since its
 * `condition` would see the machine from inside the sandbox. */
void conditions_take(const UnitScope *scope, Script *condition);
