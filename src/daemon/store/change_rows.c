#include "daemon/store/change_rows.h"

/* Each owner's changes have their own room, so that nobody can push out anyone else's. */
#define ROOM_OF_ADMINISTRATOR (64 * MIB)
#define ROOM_OF_USER MIB

enum { MOST_PRUNED_OF_JOB = 16, ROW_OVERHEAD = 100, MOST_ATTRIBUTED = 256 };

static const char *keep_text(Query *query, Texts *texts) {
    ARRAY_PUSH(texts, text_copy(query_text(query)));
    return texts->items[texts->count - 1];
}

static void bind_access(Query *query, const JobAccess *access) {
    query_bind_number(query, access->owner);
    query_bind_text(query, access->user);
    query_bind_text(query, access->operators);
}

static JobAccess read_access(Query *query, Texts *texts) {
    const int64_t owner = query_number(query);
    JobAccess access = {.owner = owner >= 0 ? (uid_t)owner : OWNER_DAEMON};
    access.user = keep_text(query, texts);
    access.operators = keep_text(query, texts);
    return access;
}

void job_version_free(JobVersion *version) {
    buffer_free(&version->definition);
    texts_free(&version->texts);
}

bool store_get_version(Store *store, const char *job, JobVersion *version) {
    AUTO_QUERY query = store_begin_query(store, SQL_GET_VERSION);
    query_bind_text(&query, job);
    if (!query_step(&query)) {
        return false;
    }
    version->access = read_access(&query, &version->texts);
    query_bytes(&query, &version->definition);
    return true;
}

void store_put_version(Store *store, const char *job, const JobVersion *version) {
    AUTO_QUERY query = store_begin_query(store, SQL_PUT_VERSION);
    query_bind_text(&query, job);
    bind_access(&query, &version->access);
    query_bind_bytes(&query, &version->definition);
    query_step(&query);
}

void store_remove_version(Store *store, const char *job) {
    AUTO_QUERY query = store_begin_query(store, SQL_REMOVE_VERSION);
    query_bind_text(&query, job);
    query_step(&query);
}

char *store_next_versioned(Store *store, const char *after) {
    AUTO_QUERY query = store_begin_query(store, SQL_NEXT_VERSIONED);
    query_bind_text(&query, after);
    return query_step(&query) ? text_copy(query_text(&query)) : NULL;
}

void change_free(Change *change) {
    buffer_free(&change->before);
    buffer_free(&change->after);
    texts_free(&change->texts);
    *change = (Change){0};
}

static void insert_change(Store *store, const Change *change) {
    const size_t size = ROW_OVERHEAD + 2 * text_size(change->job) + text_size(change->by) +
                        text_size(change->access.user) + text_size(change->access.operators) +
                        change->before.length + change->after.length;
    AUTO_QUERY query = store_begin_query(store, SQL_PUT_CHANGE);
    query_bind_text(&query, change->job);
    query_bind_number(&query, change->time);
    query_bind_number(&query, change->kind);
    query_bind_number(&query, change->while_down);
    query_bind_text(&query, change->by);
    query_bind_number(&query, (int64_t)change->source);
    bind_access(&query, &change->access);
    query_bind_number(&query, change->is_private);
    query_bind_number(&query, (int64_t)size);
    query_bind_bytes(&query, &change->before);
    query_bind_bytes(&query, &change->after);
    query_step(&query);
}

/* The id of the owner's oldest change, if theirs take too much room; otherwise 0. */
static int64_t find_surplus_of_owner(Store *store, uid_t owner) {
    AUTO_QUERY query = store_begin_query(store, SQL_FIND_SURPLUS_CHANGE_OF_OWNER);
    query_bind_number(&query, owner);
    query_bind_number(&query, owner == OWNER_DAEMON ? ROOM_OF_ADMINISTRATOR : ROOM_OF_USER);
    return query_step(&query) ? query_number(&query) : 0;
}

static int64_t find_surplus_of_job(Store *store, const char *job) {
    AUTO_QUERY query = store_begin_query(store, SQL_FIND_SURPLUS_CHANGE_OF_JOB);
    query_bind_text(&query, job);
    query_bind_number(&query, (int64_t)store_history_limit(store));
    return query_step(&query) ? query_number(&query) : 0;
}

static bool remove_change(Store *store, int64_t id) {
    if (id <= 0) {
        return false;
    }
    AUTO_QUERY query = store_begin_query(store, SQL_REMOVE_CHANGE);
    query_bind_number(&query, id);
    return query_changes(&query);
}

void store_add_change(Store *store, const Change *change) {
    insert_change(store, change);
    for (size_t i = 0; i < MOST_PRUNED_OF_JOB; i++) {
        if (!remove_change(store, find_surplus_of_job(store, change->job))) {
            break;
        }
    }
    while (remove_change(store, find_surplus_of_owner(store, change->access.owner))) {
    }
}

bool store_previous_change(Store *store, const char *job, Change *change) {
    AUTO_QUERY query =
        query_begin(store_database(store), job != NULL ? SQL_FIND_CHANGE_OF_JOB : SQL_FIND_CHANGE);
    query_bind_number(&query, change->id != 0 ? change->id : INT64_MAX);
    if (job != NULL) {
        query_bind_text(&query, job);
    }
    change_free(change);
    if (!query_step(&query)) {
        return false;
    }
    change->id = query_number(&query);
    change->job = keep_text(&query, &change->texts);
    change->time = query_number(&query);
    const int64_t kind = query_number(&query);
    change->kind =
        kind == CHANGE_ADDED || kind == CHANGE_REMOVED ? (ChangeKind)kind : CHANGE_CHANGED;
    change->while_down = query_number(&query) == 1;
    change->by = keep_text(&query, &change->texts);
    change->source = (uint64_t)query_number(&query);
    change->access = read_access(&query, &change->texts);
    change->is_private = query_number(&query) != 0;
    query_number(&query); /* its size */
    query_bytes(&query, &change->before);
    query_bytes(&query, &change->after);
    return true;
}

void store_attribute_changes(Store *store, uint64_t source, Instant since, const char *by) {
    AUTO_QUERY query = store_begin_query(store, SQL_ATTRIBUTE_CHANGES);
    query_bind_text(&query, by);
    query_bind_number(&query, MOST_ATTRIBUTED);
    query_bind_number(&query, (int64_t)source);
    query_bind_number(&query, since);
    query_step(&query);
}
