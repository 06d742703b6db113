/* The daemon: it makes the parts, joins them and takes the signals. */
#pragma once

#include "jobs/catalog/config.h"

/* Runs until a signal stops it, and returns the exit status. */
int daemon_run(const ConfigFlags *flags);
