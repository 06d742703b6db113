#include "cli/top/pager.h"

#include <inttypes.h>

#include "cli/render/runs.h"
#include "protocol/fields.h"

#define MOST_KEPT (256 * KIB)

struct Pager {
    Client client;
    bool following;
    Buffer title;
    Buffer output;
};

static void take(Pager *pager, const json_t *object) {
    const json_t *run = json_object_get(object, "run");
    if (json_is_object(run)) {
        buffer_set_length(&pager->title, 0);
        buffer_printf(&pager->title, "%s, run %" PRIu64 ": ", field_text(run, "job"),
                      field_count(run, "id"));
        run_describe(&pager->title, run);
    }
    output_decode(&pager->output, object);
    if (pager->output.length > MOST_KEPT) {
        buffer_drop_front(&pager->output, pager->output.length - MOST_KEPT);
    }
}

Pager *pager_open(Cli *cli, const char *job) {
    Pager *pager = NEW(Pager);
    pager->client = client_for(cli);
    if (client_call(&pager->client, "logs",
                    json_pack("{so sb}", "job", json_text(job), "follow", true)) != EXIT_DONE) {
        pager_close(pager);
        return NULL;
    }
    pager->following = field_flag(pager->client.result, "following");
    take(pager, pager->client.result);
    pager_take_more(pager);
    return pager;
}

void pager_close(Pager *pager) {
    if (pager != NULL) {
        client_drop(&pager->client);
        buffer_free(&pager->title);
        buffer_free(&pager->output);
        free(pager);
    }
}

int pager_descriptor(const Pager *pager) {
    return pager->following ? pager->client.fd : -1;
}

void pager_take_more(Pager *pager) {
    while (pager->following && client_has_event(&pager->client)) {
        const json_t *event;
        pager->following = client_next_event(&pager->client, &event) == EXIT_DONE;
        if (pager->following) {
            take(pager, event);
            pager->following = !field_flag(event, "final");
        }
    }
}

const char *pager_title(const Pager *pager) {
    return buffer_text(&pager->title);
}

const Buffer *pager_output(const Pager *pager) {
    return &pager->output;
}
