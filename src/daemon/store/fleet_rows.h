/* What a host keeps of its fleet: its identity, and its copy of each shared job. Writes join the
 * store's transaction. While the store is failing they are dropped. */
#pragma once

#include "daemon/store/store.h"

/* A random number that tells this state directory from any other with the same host name. It
 * changes if the database is incomplete, as it then no longer knows which runs have begun. */
int64_t store_fleet_identity(Store *store);
void store_save_fleet_identity(Store *store, int64_t identity);

/* No bytes delete it. */
void store_save_replica(Store *store, const char *job, const Buffer *bytes);
/* Appends nothing if there is none. */
void store_load_replica(Store *store, const char *job, Buffer *out);
