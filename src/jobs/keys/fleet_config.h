/* The config's [fleet] section. */
#pragma once

#include "base/error.h"
#include "base/usec.h"

enum { LONGEST_HOST_NAME = 64, MOST_ENDPOINTS = 16 };

/* It owns its texts. Without a fleet, all are NULL. */
typedef struct FleetConfig {
    char *etcd; /* URLs, separated by commas or blanks */
    char *name;
    char *host;
    char *ca_file;
    char *cert_file;
    char *key_file;
    char *user;
    char *password_file;
    Usec host_timeout;
} FleetConfig;

#define ENDPOINT_SEPARATORS ", \t"

/* A relative path starts at `directory`. */
bool fleet_config_set(FleetConfig *fleet, const char *key, const char *text, const char *directory,
                      Error *error);
/* Call after the last key. Fills in the defaults, and checks that the keys fit together. */
bool fleet_config_finish(FleetConfig *fleet, Error *error);
bool fleet_config_equal(const FleetConfig *a, const FleetConfig *b);
FleetConfig fleet_config_copy(const FleetConfig *fleet);
void fleet_config_free(FleetConfig *fleet);

/* For the name of a fleet or a host. */
bool fleet_name_check(const char *name, Error *error);
