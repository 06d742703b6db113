/* The daemon's side of deliveries: each goes through the launcher to a supervisor, which reports
 * how it went. A message that is refused is sent once more, in a short form. A supervisor goes on
 * if the daemon does not. */
#pragma once

#include "daemon/alerts/routes.h"
#include "daemon/runs/launcher_client.h"
#include "jobs/catalog/catalog.h"

typedef struct AlertSenders AlertSenders;

/* All is borrowed. `config` is where the daemon keeps its current one. */
AlertSenders *alert_senders_new(Loop *loop, LauncherClient *launcher, const Catalog *catalog,
                                const Config *const *config);
/* No `done` is called any more. */
void alert_senders_free(AlertSenders *senders);

typedef struct AlertBatch {
    const Alert *const *alerts; /* at least one, all for one address; borrowed until it is done */
    size_t count;
    const char *receipt_path; /* or NULL */
    /* Called once, and never from within alert_sender_send. */
    void (*done)(void *context, const DeliveryReport *report);
    void *context;
} AlertBatch;

void alert_sender_send(AlertSenders *senders, const AlertBatch *batch);
