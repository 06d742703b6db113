#include "daemon/engine/daemon_view.h"

Texts daemon_view_troubles(const DaemonView *view) {
    Texts troubles = {0};
    store_add_troubles(view->store, &troubles);
    if (launcher_client_is_stalled(view->launcher)) {
        ARRAY_PUSH(
            &troubles,
            text_copy(
                "the launcher (polycron-launch) does not answer, so runs and alerts are delayed"));
    }
    if (view->fleet != NULL) {
        texts_add_copies(&troubles, fleet_troubles(view->fleet));
    }
    const size_t refused = alert_retry_refused_count(view->alert_retry);
    if (refused > 0) {
        ARRAY_PUSH(&troubles,
                   text_format("%zu alert%s refused; fix the cause, and run 'polycron reload'",
                               refused, refused == 1 ? " was" : "s were"));
    }
    return troubles;
}

bool daemon_view_has_unlisted_errors(const DaemonView *view) {
    return catalog_has_file_error(view->catalog) ||
           (catalog_error_count(view->catalog) > 0 &&
            planner_health_count(view->planner, HEALTH_BROKEN) == 0);
}

size_t daemon_view_trouble_count(const DaemonView *view) {
    CLEANUP(texts_free) Texts troubles = daemon_view_troubles(view);
    return troubles.count;
}
