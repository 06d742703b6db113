/* What programs ask for: /metrics and /healthz. */
#include "daemon/web/resource.h"

typedef struct Export {
    bool begun;
    MetricsCursor cursor;
} Export;

static bool export_on(const Site *site, void *state, Buffer *out) {
    Export *export = state;
    if (!export->begun) {
        export->begun = true;
        metrics_write_daemon(site->metrics, out);
    }
    return metrics_write_jobs(site->metrics, &export->cursor, NULL, NULL, out);
}

const Resource RESOURCE_METRICS = {.path = "/metrics",
                                   .content_type = "text/plain; version=0.0.4; charset=utf-8",
                                   .state_size = sizeof(Export),
                                   .step = export_on};

static void add_troubles(const DaemonView *overview, Buffer *out) {
    for (Health health = HEALTH_COUNT - 1; health_is_bad(health); health--) {
        const size_t count = planner_health_count(overview->planner, health);
        if (count > 0) {
            buffer_printf(out, "%s: %zu\n", health_name(health), count);
        }
    }
    if (catalog_error_count(overview->catalog) > 0) {
        buffer_printf(out, "errors in files: %zu\n", catalog_error_count(overview->catalog));
    }
    buffer_add(out, store_error(overview->store) != NULL ? "the state cannot be saved\n" : "");
}

static bool is_well(const Site *site) {
    AUTO_BUFFER troubles = {0};
    add_troubles(site->overview, &troubles);
    return troubles.length == 0;
}

static bool tell_health(const Site *site, UNUSED void *state, Buffer *out) {
    buffer_add(out, is_well(site) ? "ok\n" : "");
    add_troubles(site->overview, out);
    return false;
}

const Resource RESOURCE_HEALTH = {.path = "/healthz",
                                  .content_type = "text/plain; charset=utf-8",
                                  .is_well = is_well,
                                  .step = tell_health};
