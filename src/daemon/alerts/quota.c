#include "daemon/alerts/quota.h"

#include <string.h>

#include "base/text.h"
#include "jobs/model/user_limits.h"

/* For its fields, and perhaps a queue of its own. */
#define ROOM_BESIDE_TEXTS 512

typedef struct Share {
    TableNode node;
    size_t size;
    bool ran_out;
    char key[];
} Share;

static const char *share_key(const TableNode *node) {
    return CONTAINER_OF(node, Share, node)->key;
}

static void share_free(TableNode *node) {
    free(CONTAINER_OF(node, Share, node));
}

Shares shares_make(void) {
    return (Shares){{.key_of = share_key}};
}

void shares_free(Shares *shares) {
    table_clear(&shares->by_owner, share_free);
}

/* NULL for a job that has no limits. */
static Share *share_for(Shares *shares, const Letter *letter) {
    AUTO_FREE char *owner = user_limits_owner(letter->job);
    if (owner == NULL) {
        return NULL;
    }
    AUTO_FREE char *key = text_format("%d%s", letter->as_job, owner);
    TableNode *node = table_find(&shares->by_owner, key);
    if (node != NULL) {
        return CONTAINER_OF(node, Share, node);
    }
    Share *share = memory_new(1, sizeof *share + text_size(key));
    memcpy(share->key, key, text_size(key));
    table_add(&shares->by_owner, &share->node);
    return share;
}

static size_t size_of(const Letter *letter) {
    return ROOM_BESIDE_TEXTS + letter_text_size(letter);
}

Room shares_ask(Shares *shares, const Letter *letter) {
    Share *share = share_for(shares, letter);
    if (share == NULL || share->size < SHARE_LIMIT) {
        return ROOM_LEFT;
    }
    const bool is_news = !share->ran_out;
    share->ran_out = true;
    return is_news ? ROOM_JUST_RAN_OUT : ROOM_NONE;
}

void shares_add(Shares *shares, const Letter *letter) {
    Share *share = share_for(shares, letter);
    if (share != NULL) {
        share->size += size_of(letter);
    }
}

void shares_remove(Shares *shares, const Letter *letter) {
    Share *share = share_for(shares, letter);
    if (share != NULL && (share->size -= size_of(letter)) == 0) {
        table_remove(&shares->by_owner, &share->node);
        free(share);
    }
}
