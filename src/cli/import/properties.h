/* The settings of a service that only systemd can carry out. They become `property` keys, and the
 * keys for limits. */
#pragma once

#include "cli/import/unit_text.h"

bool properties_are_needed(const Unit *service);
void properties_take(const UnitScope *scope);

/* The value has its specifiers filled in already. */
void property_add(const UnitScope *scope, const char *name, const char *value);

/* Takes a list of the [Service] section, as it stands. */
void properties_take_list(const UnitScope *scope, const char *key);
