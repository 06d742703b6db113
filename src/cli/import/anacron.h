/* An anacrontab's period and delay, said in job keys. */
#pragma once

#include "cli/import/writer.h"
#include "jobs/formats/crontab_keys.h"

void anacron_write_times(Writer *writer, const char *times, const CrontabVariables *variables);
