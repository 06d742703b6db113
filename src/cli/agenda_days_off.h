/* The runs that holidays remove, and those that move, in a forecast's stretch of time. */
#pragma once

#include "base/json.h"
#include "cli/agenda.h"

/* As jobs/model/days_off_report.h has them, each with its "job", in order. The work is bounded, so
 * of very many jobs the later ones may be missing. */
json_t *agenda_days_off(Job *const *jobs, size_t count, const AgendaOptions *options);
