#include "daemon/alerts/quota.h"

#include <string.h>

#include "base/text.h"
#include "jobs/model/user_limits.h"

/* For its fields, and perhaps a queue of its own. */
#define ALERT_OVERHEAD 512

typedef struct UserQuota {
    TableNode node;
    size_t size;
    bool exceeded;
    char key[];
} UserQuota;

static const char *user_quota_key(const TableNode *node) {
    return CONTAINER_OF(node, UserQuota, node)->key;
}

static void user_quota_free(TableNode *node) {
    free(CONTAINER_OF(node, UserQuota, node));
}

Quota quota_make(void) {
    return (Quota){{.key_of = user_quota_key}};
}

void quota_free(Quota *quota) {
    table_clear(&quota->by_owner, user_quota_free);
}

/* NULL for a job that has no limits. */
static UserQuota *user_quota_for(Quota *quota, const Alert *alert) {
    AUTO_FREE char *owner = user_limits_owner(alert->job);
    if (owner == NULL) {
        return NULL;
    }
    AUTO_FREE char *key = text_format("%d%s", alert->as_job, owner);
    TableNode *node = table_find(&quota->by_owner, key);
    if (node != NULL) {
        return CONTAINER_OF(node, UserQuota, node);
    }
    UserQuota *user_quota = memory_new(1, sizeof *user_quota + text_size(key));
    memcpy(user_quota->key, key, text_size(key));
    table_add(&quota->by_owner, &user_quota->node);
    return user_quota;
}

static size_t size_of(const Alert *alert) {
    return ALERT_OVERHEAD + alert_text_size(alert);
}

QuotaResult quota_check(Quota *quota, const Alert *alert) {
    UserQuota *user_quota = user_quota_for(quota, alert);
    if (user_quota == NULL || user_quota->size < USER_QUOTA_LIMIT) {
        return QUOTA_OK;
    }
    const bool is_first = !user_quota->exceeded;
    user_quota->exceeded = true;
    return is_first ? QUOTA_JUST_EXCEEDED : QUOTA_EXCEEDED;
}

void quota_add(Quota *quota, const Alert *alert) {
    UserQuota *user_quota = user_quota_for(quota, alert);
    if (user_quota != NULL) {
        user_quota->size += size_of(alert);
    }
}

void quota_remove(Quota *quota, const Alert *alert) {
    UserQuota *user_quota = user_quota_for(quota, alert);
    if (user_quota != NULL && (user_quota->size -= size_of(alert)) == 0) {
        table_remove(&quota->by_owner, &user_quota->node);
        free(user_quota);
    }
}
