#include "daemon/store/fleet_rows.h"

#include "base/hash.h"

#define IDENTITY_FACT "fleet identity"

int64_t store_fleet_identity(Store *store) {
    const int64_t stored = database_get_fact(store_database(store), IDENTITY_FACT);
    return stored > 0 && !store_is_incomplete(store) ? stored
                                                     : (int64_t)(hash_random_key().low >> 1 | 1);
}

void store_save_fleet_identity(Store *store, int64_t identity) {
    if (store_begin(store)) {
        database_put_fact(store_database(store), IDENTITY_FACT, identity);
    }
}

void store_save_replica(Store *store, const char *job, const Buffer *bytes) {
    AUTO_QUERY query =
        store_begin_query(store, bytes->length > 0 ? SQL_PUT_REPLICA : SQL_DELETE_REPLICA);
    query_bind_text(&query, job);
    if (bytes->length > 0) {
        query_bind_bytes(&query, bytes);
    }
    query_step(&query);
}

void store_load_replica(Store *store, const char *job, Buffer *out) {
    AUTO_QUERY query = query_begin(store_database(store), SQL_GET_REPLICA);
    query_bind_text(&query, job);
    if (query_step(&query)) {
        query_bytes(&query, out);
    }
}
