#include "daemon/store/output_rows.h"

#include <inttypes.h>

#include "base/text.h"

#define DEFAULT_LIMIT ((int64_t)(1024 * MIB))

/* The limit for each new record. Any remaining excess is dropped with the next record. */
enum { MOST_OUTPUTS_DROPPED = 32 };

/* The size is checked this often while the limit fills, and a round frees this share of it. */
enum { CHECKS_PER_LIMIT = 64, ROUNDS_PER_LIMIT = 16 };

void output_put_part(Database *database, int64_t id, size_t start, const Buffer *bytes) {
    AUTO_QUERY query = query_begin(database, SQL_PUT_PART);
    query_bind_number(&query, id);
    query_bind_number(&query, (int64_t)start);
    query_bind_bytes(&query, bytes);
    query_step(&query);
}

void output_put_end(Database *database, int64_t id, size_t start, const Buffer *bytes) {
    AUTO_QUERY query = query_begin(database, SQL_PUT_OUTPUT);
    query_bind_number(&query, id);
    query_bind_bytes(&query, bytes);
    query_bind_number(&query, (int64_t)start);
    query_step(&query);
}

/* `key` is the limit that it gives way to. */
static void drop_output(Database *database, int64_t id, const char *key) {
    static const Statement STATEMENTS[] = {SQL_DISOWN_OUTPUT, SQL_MARK_PARTS_STALE};
    for (size_t i = 0; i < COUNT_OF(STATEMENTS); i++) {
        AUTO_QUERY query = query_begin(database, STATEMENTS[i]);
        query_bind_number(&query, id);
        query_step(&query);
    }
    AUTO_BUFFER note = {0};
    buffer_printf(&note, "[this output was deleted to make room for newer output: %s]\n", key);
    output_put_end(database, id, 0, &note);
}

static int64_t find_surplus(Database *database, const char *user, size_t limit) {
    AUTO_QUERY query = query_begin(database, SQL_FIND_SURPLUS_OUTPUT);
    query_bind_text(&query, user);
    query_bind_number(&query, (int64_t)limit);
    return query_step(&query) ? query_number(&query) : 0;
}

void output_charge(Database *database, int64_t id, const char *user, size_t size, size_t limit) {
    AUTO_QUERY query = query_begin(database, SQL_OWN_OUTPUT);
    query_bind_number(&query, id);
    query_bind_text(&query, user);
    query_bind_number(&query, (int64_t)size);
    query_step(&query);
    for (size_t i = 0; i < MOST_OUTPUTS_DROPPED; i++) {
        const int64_t oldest = find_surplus(database, user, limit);
        if (oldest == 0) {
            break;
        }
        drop_output(database, oldest, "user-output-limit");
    }
}

/* Appends the row's bytes, which begin at `start`, and moves `reached` to their end. */
static void add_piece(Buffer *out, Query *row, int64_t start, int64_t *reached) {
    if (start > *reached) {
        buffer_printf(out, "%s[... %" PRId64 " bytes were lost to a full disk or to damage ...]\n",
                      out->length > 0 ? "\n" : "", start - *reached);
    }
    const size_t before = out->length;
    query_bytes(row, out);
    *reached = start + (int64_t)(out->length - before);
}

bool output_get(Database *database, int64_t id, bool only_end, Buffer *out) {
    const uint64_t failures = database->failures;
    AUTO_QUERY end = query_begin(database, SQL_GET_OUTPUT);
    query_bind_number(&end, id);
    if (!query_step(&end)) {
        return false;
    }
    const int64_t stored_start = query_number(&end);
    const int64_t start_of_end = MIN(MAX(stored_start, 0), INT32_MAX);
    int64_t reached = only_end ? start_of_end : 0;
    AUTO_QUERY parts = query_begin(database, SQL_GET_PARTS);
    query_bind_number(&parts, id);
    query_bind_number(&parts, start_of_end);
    while (reached < start_of_end && query_step(&parts)) {
        add_piece(out, &parts, query_number(&parts), &reached);
    }
    add_piece(out, &end, start_of_end, &reached);
    return database->failures == failures;
}

static int64_t size_of(Database *database) {
    AUTO_QUERY query = query_begin(database, SQL_GET_SIZE);
    return query_step(&query) ? query_number(&query) : 0;
}

bool trimming_is_due(const Trimming *trimming) {
    const size_t limit = trimming->limit > 0 ? trimming->limit : DEFAULT_LIMIT;
    return trimming->is_checking || trimming->written >= MIN(limit / CHECKS_PER_LIMIT, MIB);
}

/* Without the key, what an earlier version has stored comes on top of the limit. If the last round
 * could not free enough, the next waits until there is more to drop. */
static void begin_round(Trimming *trimming, Database *database) {
    const int64_t inherited = database_get_fact(database, "size before the limit");
    const int64_t limit = trimming->limit > 0
                              ? (int64_t)trimming->limit
                              : DEFAULT_LIMIT + MIN(MAX(inherited, 0), INT64_MAX / 2);
    const int64_t share = limit / ROUNDS_PER_LIMIT;
    const int64_t size = size_of(database);
    trimming->least = MIN(trimming->least, size);
    trimming->reached = 0;
    trimming->target = size > MAX(limit, trimming->least + share) ? limit - share : 0;
    trimming->is_checking = trimming->target > 0;
}

static void drop_next(Trimming *trimming, Database *database) {
    Query next = query_begin(database, SQL_NEXT_OUTPUT);
    query_bind_number(&next, trimming->reached);
    const bool is_found = query_step(&next);
    trimming->reached = is_found ? query_number(&next) : 0;
    const bool may_go = is_found && query_number(&next) == 1;
    query_end(&next);
    if (is_found && !may_go) {
        return;
    }
    trimming->least = size_of(database);
    if (is_found && trimming->least > trimming->target) {
        drop_output(database, trimming->reached, "history-max-size");
    } else {
        trimming->target = 0;
        trimming->is_checking = false;
    }
}

void trimming_step(Trimming *trimming, Database *database) {
    trimming->is_checking = true;
    trimming->written = 0;
    Query stale = query_begin(database, SQL_REMOVE_STALE_PART);
    const bool has_removed = query_changes(&stale);
    query_end(&stale);
    if (!has_removed && !database->failed) {
        database_run(database, SQL_CLEAR_STALE_PARTS);
        (trimming->target > 0 ? drop_next : begin_round)(trimming, database);
    }
}
