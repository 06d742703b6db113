/* Listens to the news for what the next `reload` must answer, and for the config's problems. */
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

/* The problems that stand, as PROBLEM objects. */
json_t *reload_report_problems(const ReloadReport *report, const Catalog *catalog);
