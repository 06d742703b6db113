#include "daemon/store/alert_rows.h"

#include "base/text.h"
#include "daemon/store/database.h"

/* The columns of `letters` after the id, in order. */
static const size_t TEXTS[] = {
    offsetof(Letter, job),    offsetof(Letter, channel), offsetof(Letter, address),
    offsetof(Letter, user),   offsetof(Letter, reason),  offsetof(Letter, output),
    offsetof(Letter, signal), offsetof(Letter, run),
};

static const char **text_at(Letter *letter, size_t index) {
    return (const char **)((char *)letter + TEXTS[index]);
}

size_t letter_text_size(const Letter *letter) {
    Letter copy = *letter;
    size_t size = 0;
    for (size_t i = 0; i < COUNT_OF(TEXTS); i++) {
        size += text_size(*text_at(&copy, i));
    }
    return size;
}

Letter letter_place(const Letter *letter, char *room) {
    Letter copy = *letter;
    for (size_t i = 0; i < COUNT_OF(TEXTS); i++) {
        *text_at(&copy, i) = text_place(&room, *text_at(&copy, i));
    }
    return copy;
}

/* While the store fails, it is one that does nothing. */
static Query begin_write(Store *store, Statement statement) {
    Database *database = store_database(store);
    return store_begin(store) ? query_begin(database, statement) : (Query){.database = database};
}

void store_save_letter(Store *store, const Letter *letter, const Setback *setback,
                       const char *error) {
    Letter copy = *letter;
    const Setback kept = setback != NULL ? *setback : (Setback){0};
    const int64_t numbers[] = {letter->posted,   letter->since,  letter->changes, letter->health,
                               letter->previous, letter->as_job, kept.failures,   kept.tried,
                               kept.due,         kept.not_before};
    AUTO_QUERY query = begin_write(store, SQL_PUT_LETTER);
    query_bind_number(&query, letter->id);
    for (size_t i = 0; i < COUNT_OF(TEXTS); i++) {
        query_bind_text(&query, *text_at(&copy, i));
    }
    for (size_t i = 0; i < COUNT_OF(numbers); i++) {
        query_bind_number(&query, numbers[i]);
    }
    query_bind_text(&query, error);
    query_bind_number(&query, letter->owner);
    query_step(&query);
}

void store_remove_letter(Store *store, int64_t id) {
    AUTO_QUERY query = begin_write(store, SQL_REMOVE_LETTER);
    query_bind_number(&query, id);
    query_step(&query);
}

static Health query_health(Query *query) {
    const int64_t number = query_number(query);
    return number >= 0 && number < HEALTH_COUNT ? (Health)number : HEALTH_BROKEN;
}

void store_each_letter(Store *store, LetterVisitor *visit, void *context) {
    AUTO_QUERY query = query_begin(store_database(store), SQL_LIST_LETTERS);
    while (query_step(&query)) {
        Letter letter = {.id = query_number(&query)};
        for (size_t i = 0; i < COUNT_OF(TEXTS); i++) {
            *text_at(&letter, i) = query_text(&query);
        }
        letter.posted = query_number(&query);
        letter.since = query_number(&query);
        letter.changes = query_number(&query);
        letter.health = query_health(&query);
        letter.previous = query_health(&query);
        letter.as_job = query_number(&query) != 0;
        Setback setback = {.failures = query_number(&query)};
        setback.tried = query_number(&query);
        setback.due = query_number(&query);
        setback.not_before = query_number(&query);
        const char *error = query_text(&query);
        letter.owner = (uid_t)query_number(&query);
        visit(context, &letter, &setback, error);
    }
}

void store_save_told(Store *store, const Told *told) {
    AUTO_QUERY query = begin_write(store, SQL_PUT_TOLD);
    query_bind_text(&query, told->job);
    query_bind_number(&query, told->health);
    query_bind_number(&query, told->when);
    query_step(&query);
}

void store_remove_told(Store *store, const char *job) {
    AUTO_QUERY query = begin_write(store, SQL_REMOVE_TOLD);
    query_bind_text(&query, job);
    query_step(&query);
}

void store_each_told(Store *store, void (*visit)(void *context, const Told *told), void *context) {
    AUTO_QUERY query = query_begin(store_database(store), SQL_LIST_TOLD);
    while (query_step(&query)) {
        Told told = {.job = query_text(&query)};
        told.health = query_health(&query);
        told.when = query_number(&query);
        visit(context, &told);
    }
}

void store_clear_alerts(Store *store) {
    static const Statement CLEARINGS[] = {SQL_CLEAR_LETTERS, SQL_CLEAR_TOLD};
    for (size_t i = 0; i < COUNT_OF(CLEARINGS); i++) {
        AUTO_QUERY query = begin_write(store, CLEARINGS[i]);
        query_step(&query);
    }
}
