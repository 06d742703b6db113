/* `hosts` lists the hosts of the fleet with their health, and `forget-host` retires one. */
#include "daemon/control/operation.h"
#include "protocol/fields.h"
#include "protocol/web.h"

static bool has_fleet(const Call *call) {
    if (call->view->fleet == NULL) {
        peer_refuse(call->peer, "refused",
                    "this host is not in a fleet: its config has no [fleet] section");
    }
    return call->view->fleet != NULL;
}

/* Troubles and reasons may quote paths, URLs and output. The web process gets only their number. */
static void hide_texts(json_t *object) {
    json_t *troubles = json_object_get(object, "troubles");
    for (size_t i = 0; i < json_array_size(troubles); i++) {
        json_array_set_new(troubles, i, json_null());
    }
    for (size_t i = 0; i < field_size(object, "unwell_jobs"); i++) {
        json_object_del(field_item(object, "unwell_jobs", i), "health_reason");
    }
}

static json_t *for_caller(const Call *call, json_t *answer) {
    if (!call->caller.is_web) {
        return answer;
    }
    AUTO_JSON *shared = answer; /* it has parts of the fleet's own copy */
    json_t *copy = json_deep_copy(shared);
    hide_texts(copy);
    for (size_t i = 0; i < field_size(copy, "hosts"); i++) {
        hide_texts(field_item(copy, "hosts", i));
    }
    return copy;
}

static bool ask(const Call *call) {
    const Texts *troubles = fleet_troubles(call->view->fleet);
    const bool is_connected = fleet_ask_hosts(call->view->fleet);
    if (!is_connected) {
        peer_refuse(call->peer, "unavailable", "%s",
                    troubles->count > 0 && !call->caller.is_web
                        ? troubles->items[0]
                        : "this host is not connected to etcd; try again");
    }
    return is_connected;
}

static bool on_notification(const Call *call, UNUSED Follower *follower,
                            const Notification *notification) {
    if (notification->kind != NOTIFICATION_FLEET) {
        return true;
    }
    json_t *hosts = fleet_hosts(call->view->fleet);
    if (hosts == NULL) {
        return ask(call);
    }
    /* A host whose name is taken has no summary of its own. */
    json_t *troubles = json_array();
    const Texts *own = fleet_troubles(call->view->fleet);
    for (size_t i = 0; !claims_has_joined(fleet_claims(call->view->fleet)) && i < own->count; i++) {
        json_array_append_new(troubles, json_text(own->items[i]));
    }
    bool is_well = json_array_size(troubles) == 0;
    for (size_t i = 0; i < json_array_size(hosts); i++) {
        const json_t *host = json_array_get(hosts, i);
        is_well &= field_count(host, "unwell") == 0 && field_size(host, "troubles") == 0;
    }
    const FleetConfig *config = fleet_config(call->view->fleet);
    peer_answer(call->peer, for_caller(call, json_pack("{ss ss so so sb}", "fleet", config->name,
                                                       "host", config->host, "hosts", hosts,
                                                       "troubles", troubles, "well", is_well)));
    return false;
}

static void list_hosts(const Call *call) {
    if (has_fleet(call) && ask(call)) {
        peer_follow(call->peer, &(Follower){.on_notification = on_notification}, sizeof(Follower));
        if (call->caller.is_web || call->caller.is_console) {
            peer_limit_following(call->peer, WEB_PATIENCE, "etcd does not answer");
        }
    }
}

/* If the host is up, the caller is told so. */
static bool is_down(const Call *call) {
    const char *host = request_text(&call->request, "host");
    const Member *member = members_find(claims_members(fleet_claims(call->view->fleet)), host);
    if (member != NULL) {
        peer_refuse(call->peer, "refused",
                    "the host '%s' is still in the fleet; %swait for host-timeout", host,
                    member->presence.is_leaving ? "it still has an unfinished run or alert, so "
                                                : "stop its daemon, and ");
    }
    return member == NULL;
}

static void answer_forgotten(const Call *call, UNUSED const Operation *operation) {
    if (is_down(call)) {
        peer_answer(call->peer,
                    json_pack("{so}", "host", json_text(request_text(&call->request, "host"))));
    }
}

static void forget_host(const Call *call) {
    if (!has_fleet(call)) {
        return;
    }
    const char *host = request_text(&call->request, "host");
    const Claims *claims = fleet_claims(call->view->fleet);
    const Replica *replica = replicas_find_host(claims_replicas(claims), host);
    if (!claims_has_joined(claims)) {
        peer_refuse(call->peer, "unavailable", "%s", REASON_NOT_JOINED);
    } else if (replica == NULL) {
        peer_refuse(call->peer, "refused", "the fleet has no host named '%s'", host);
    } else if (is_down(call)) {
        Operation *operation = NEW(Operation);
        fleet_submit(call->view->fleet, replica->name, operation);
        call_await_operation(call, operation, answer_forgotten);
    }
}

const Method METHOD_HOSTS = {"hosts", list_hosts, .only_trusted = true, .web = WEB_PUBLIC};
const Method METHOD_FORGET_HOST = {
    "forget-host", forget_host, .parameters = {{"host", PARAMETER_TEXT, LONGEST_HOST_NAME, true}},
    .only_trusted = true};
