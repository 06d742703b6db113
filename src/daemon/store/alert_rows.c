#include "daemon/store/alert_rows.h"

#include "base/text.h"
#include "daemon/store/database.h"

/* The text columns of the table `letters`. Some follow the id, and the late ones come last. */
static const size_t TEXTS[] = {
    offsetof(Alert, job),    offsetof(Alert, channel), offsetof(Alert, address),
    offsetof(Alert, user),   offsetof(Alert, reason),  offsetof(Alert, output),
    offsetof(Alert, signal), offsetof(Alert, run),     offsetof(Alert, siblings),
    offsetof(Alert, fleet),  offsetof(Alert, host),
};

enum { FIRST_LATE_TEXT = 8 };

static const char **text_at(Alert *alert, size_t index) {
    return (const char **)((char *)alert + TEXTS[index]);
}

size_t alert_text_size(const Alert *alert) {
    Alert copy = *alert;
    size_t size = 0;
    for (size_t i = 0; i < COUNT_OF(TEXTS); i++) {
        size += text_size(*text_at(&copy, i));
    }
    return size;
}

Alert alert_place(const Alert *alert, char *space) {
    Alert copy = *alert;
    for (size_t i = 0; i < COUNT_OF(TEXTS); i++) {
        *text_at(&copy, i) = text_place(&space, *text_at(&copy, i));
    }
    return copy;
}

void store_save_alert(Store *store, const Alert *alert, const Backoff *backoff, const char *error) {
    Alert copy = *alert;
    const Backoff kept = backoff != NULL ? *backoff : (Backoff){0};
    const int64_t numbers[] = {alert->posted,   alert->since,   alert->changes, alert->health,
                               alert->previous, alert->as_job,  kept.failures,  kept.tried,
                               kept.due,        kept.not_before};
    AUTO_QUERY query = store_begin_query(store, SQL_PUT_ALERT);
    query_bind_number(&query, alert->id);
    for (size_t i = 0; i < FIRST_LATE_TEXT; i++) {
        query_bind_text(&query, *text_at(&copy, i));
    }
    for (size_t i = 0; i < COUNT_OF(numbers); i++) {
        query_bind_number(&query, numbers[i]);
    }
    query_bind_text(&query, error);
    query_bind_number(&query, alert->owner);
    query_bind_number(&query, alert->last_success);
    query_bind_number(&query, alert->is_refused);
    for (size_t i = FIRST_LATE_TEXT; i < COUNT_OF(TEXTS); i++) {
        query_bind_text(&query, *text_at(&copy, i));
    }
    query_step(&query);
}

void store_remove_alert(Store *store, int64_t id) {
    AUTO_QUERY query = store_begin_query(store, SQL_REMOVE_ALERT);
    query_bind_number(&query, id);
    query_step(&query);
}

static Health query_health(Query *query) {
    const int64_t number = query_number(query);
    return number >= 0 && number < HEALTH_COUNT ? (Health)number : HEALTH_BROKEN;
}

void store_each_alert(Store *store, AlertVisitor *visit, void *context) {
    AUTO_QUERY query = query_begin(store_database(store), SQL_LIST_ALERTS);
    while (query_step(&query)) {
        Alert alert = {.id = query_number(&query)};
        for (size_t i = 0; i < FIRST_LATE_TEXT; i++) {
            *text_at(&alert, i) = query_text(&query);
        }
        alert.posted = query_number(&query);
        alert.since = query_number(&query);
        alert.changes = query_number(&query);
        alert.health = query_health(&query);
        alert.previous = query_health(&query);
        alert.as_job = query_number(&query) != 0;
        Backoff backoff = {.failures = query_number(&query)};
        backoff.tried = query_number(&query);
        backoff.due = query_number(&query);
        backoff.not_before = query_number(&query);
        const char *error = query_text(&query);
        alert.owner = (uid_t)query_number(&query);
        alert.last_success = query_number(&query);
        alert.is_refused = query_number(&query) != 0;
        for (size_t i = FIRST_LATE_TEXT; i < COUNT_OF(TEXTS); i++) {
            *text_at(&alert, i) = query_text(&query);
        }
        visit(context, &alert, &backoff, error);
    }
}

void store_save_last_alert(Store *store, const LastAlert *last_alert) {
    AUTO_QUERY query = store_begin_query(store, SQL_PUT_LAST_ALERT);
    query_bind_text(&query, last_alert->job);
    query_bind_number(&query, last_alert->to_owner);
    query_bind_number(&query, last_alert->health);
    query_bind_number(&query, last_alert->when);
    query_bind_text(&query, last_alert->routes);
    query_step(&query);
}

void store_remove_last_alert(Store *store, const char *job, bool to_owner) {
    AUTO_QUERY query = store_begin_query(store, SQL_REMOVE_LAST_ALERT);
    query_bind_text(&query, job);
    query_bind_number(&query, to_owner);
    query_step(&query);
}

void store_each_last_alert(Store *store, void (*visit)(void *context, const LastAlert *last_alert),
                           void *context) {
    AUTO_QUERY query = query_begin(store_database(store), SQL_LIST_LAST_ALERTS);
    while (query_step(&query)) {
        LastAlert last_alert = {.job = query_text(&query)};
        last_alert.to_owner = query_number(&query) == 1;
        last_alert.health = query_health(&query);
        last_alert.when = query_number(&query);
        last_alert.routes = query_text(&query);
        visit(context, &last_alert);
    }
}

void store_clear_alerts(Store *store) {
    static const Statement STATEMENTS[] = {SQL_CLEAR_ALERTS, SQL_CLEAR_LAST_ALERTS};
    for (size_t i = 0; i < COUNT_OF(STATEMENTS); i++) {
        AUTO_QUERY query = store_begin_query(store, STATEMENTS[i]);
        query_step(&query);
    }
}
