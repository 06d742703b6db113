/* Runs polycron-fleet, which talks to etcd, and has it renew the lease. When a session ends, it
 * starts another with the next member of etcd. */
#pragma once

#include "daemon/loop/loop.h"
#include "protocol/etcd.h"

typedef struct EtcdClient EtcdClient;

/* Gets each well-formed message. Every session ends with ETCD_DOWN. */
typedef void EtcdReceiver(void *context, EtcdMessageType type, const EtcdMessage *message);

/* It borrows the config. */
EtcdClient *etcd_client_new(Loop *loop, const FleetConfig *config, EtcdReceiver *receive,
                            void *context);
/* With `revokes`, it first waits briefly for the lease to be given up. */
void etcd_client_free(EtcdClient *client, bool revokes);

/* Both do nothing between two sessions. */
void etcd_client_write(EtcdClient *client, const EtcdWrite *write);
void etcd_client_fetch(EtcdClient *client, const char *prefix);
