/* Collects from the bus what the next `reload` must report, and the config file's problems. */
#pragma once

#include "base/json.h"
#include "daemon/loop/notification.h"
#include "jobs/catalog/catalog.h"

enum { MOST_REPORTED = 1000 };

typedef struct ReloadReport ReloadReport;

ReloadReport *reload_report_new(Bus *bus);
void reload_report_free(ReloadReport *report);

/* {"added", "changed", "removed", "truncated"}: what has changed since it was last taken. */
json_t *reload_report_take(ReloadReport *report);

/* The current problems, as PROBLEM objects. */
json_t *reload_report_problems(const ReloadReport *report, const Catalog *catalog);
