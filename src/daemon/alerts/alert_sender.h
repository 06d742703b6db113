/* The daemon's side of deliveries: each goes through the launcher to a supervisor, which reports
 * how it went. A supervisor goes on if the daemon does not. */
#pragma once

#include "daemon/alerts/routes.h"
#include "daemon/runs/launcher_client.h"
#include "jobs/catalog/catalog.h"

typedef struct Couriers Couriers;

/* All is borrowed. `config` is where the daemon keeps its current one. */
Couriers *couriers_new(Loop *loop, Launchpad *launchpad, const Catalog *catalog,
                       const Config *const *config);
/* No `done` is called any more. */
void couriers_free(Couriers *couriers);

typedef struct Shipment {
    const Letter *const *letters; /* at least one, all for one address; borrowed until it is done */
    size_t count;
    const char *receipt_path; /* or NULL */
    /* Called once, and never from within courier_send. */
    void (*done)(void *context, const DeliveryReport *report);
    void *context;
} Shipment;

void courier_send(Couriers *couriers, const Shipment *shipment);
