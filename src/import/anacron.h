/* An anacrontab's period and delay, said in job keys. */
#pragma once

#include "formats/crontab_keys.h"
#include "import/writer.h"

void anacron_write_times(Writer *writer, const char *times, const CrontabVariables *variables);
