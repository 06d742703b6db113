#include "cli/top/board.h"

#include <string.h>

#include "base/text.h"
#include "cli/render/health.h"
#include "jobs/model/health.h"
#include "protocol/fields.h"
#include "protocol/request.h"

/* With more than this in the news, one list of all is cheaper. */
enum { MOST_ASKED_SINGLY = 100 };

struct Board {
    Cli *cli;
    Client notification;
    bool connected;
    Table tiles;
    Texts stale; /* names */
    bool all_stale;
    char *filter;
    ARRAY(const Tile *) shown;
    bool shown_is_current;
};

static Tile *tile_of(const TableNode *node) {
    return CONTAINER_OF(node, Tile, node);
}

static const char *tile_key(const TableNode *node) {
    return tile_of(node)->name;
}

static void tile_free(TableNode *node) {
    Tile *tile = tile_of(node);
    free(tile->name);
    free(tile->state);
    free(tile->health);
    free(tile->results);
    free(tile->remark);
    free(tile);
}

static void remove_tile(Board *board, const char *name) {
    TableNode *node = table_find(&board->tiles, name);
    if (node != NULL) {
        table_remove(&board->tiles, node);
        tile_free(node);
    }
    board->shown_is_current = false;
}

static void put_tile(void *context, const json_t *job) {
    Board *board = context;
    AUTO_BUFFER results = {0};
    AUTO_BUFFER remark = {0};
    strip_format(&results, job, board->cli->out.unicode);
    job_add_remark(&remark, board->cli, job);
    const Health health = health_from_name(field_text(job, "health"));
    Tile *tile = NEW(Tile);
    *tile = (Tile){.name = text_copy(field_text(job, "name")),
                   .state = text_copy(field_text(job, "state")),
                   .health = text_copy(field_text(job, "health")),
                   .results = buffer_take(&results),
                   .remark = buffer_take(&remark),
                   .trouble = job_is_unwell(job) ? (int)health : 0,
                   .paused = field_flag(job, "paused"),
                   .next = field_instant(job, "next"),
                   .running_since = field_instant(job, "running_since"),
                   .usual = field_number(job, "usual_duration_usec")};
    remove_tile(board, tile->name);
    table_add(&board->tiles, &tile->node);
}

/* For NULL, all of them. */
static int ask_for(Board *board, const char *name) {
    if (name != NULL) {
        remove_tile(board, name);
    } else {
        table_clear(&board->tiles, tile_free);
        board->shown_is_current = false;
    }
    AUTO_CLIENT client = client_for(board->cli);
    client.take_job = put_tile;
    client.context = board;
    return client_call(&client, "list",
                       json_pack("{so sb}", "job", json_text(name), "brief", true));
}

static void forget_stale(Board *board) {
    texts_free(&board->stale);
    board->all_stale = false;
}

Board *board_new(Cli *cli) {
    Board *board = NEW(Board);
    *board = (Board){.cli = cli, .notification = client_for(cli), .tiles = {.key_of = tile_key}};
    return board;
}

void board_free(Board *board) {
    client_drop(&board->notification);
    table_clear(&board->tiles, tile_free);
    texts_free(&board->stale);
    free(board->shown.items);
    free(board->filter);
    free(board);
}

int board_connect(Board *board) {
    client_drop(&board->notification);
    board->notification = client_for(board->cli);
    forget_stale(board);
    int status = client_call(&board->notification, "watch", NULL);
    status = status == EXIT_DONE ? ask_for(board, NULL) : status;
    board->connected = status == EXIT_DONE;
    return status;
}

int board_descriptor(const Board *board) {
    return board->connected ? board->notification.fd : -1;
}

/* A notice may be of the clock or the zone, which concern every job. */
static void note_notification(Board *board, const char *name) {
    TableNode *node = table_find(&board->tiles, name);
    if (name[0] == '\0' || board->stale.count == MOST_ASKED_SINGLY) {
        board->all_stale = true;
    } else if (node == NULL || !tile_of(node)->stale) {
        ARRAY_PUSH(&board->stale, text_copy(name));
    }
    if (node != NULL) {
        tile_of(node)->stale = true;
    }
}

void board_take_notification(Board *board) {
    for (size_t taken = 0; board->connected && client_has_event(&board->notification); taken++) {
        const json_t *event;
        board->connected = client_next_event(&board->notification, &event) == EXIT_DONE;
        if (board->connected) {
            note_notification(board, field_text(event, "job"));
        }
        if (taken > MOST_ASKED_SINGLY && board->all_stale) {
            return; /* a flood must not keep the keys from being read */
        }
    }
}

bool board_is_stale(const Board *board) {
    return board->connected && (board->all_stale || board->stale.count > 0);
}

void board_refresh(Board *board) {
    int status = board->all_stale ? ask_for(board, NULL) : EXIT_DONE;
    for (size_t i = 0; !board->all_stale && status == EXIT_DONE && i < board->stale.count; i++) {
        status = ask_for(board, board->stale.items[i]);
    }
    forget_stale(board);
    board->connected = board->connected && status == EXIT_DONE;
}

void board_set_filter(Board *board, const char *filter) {
    free(board->filter);
    board->filter = text_copy(filter);
    board->shown_is_current = false;
}

static int compare_tiles(const void *first, const void *second) {
    const Tile *a = *(const Tile *const *)first;
    const Tile *b = *(const Tile *const *)second;
    return a->trouble != b->trouble ? b->trouble - a->trouble : strverscmp(a->name, b->name);
}

const Tile *const *board_tiles(Board *board, size_t *count) {
    if (!board->shown_is_current) {
        board->shown.count = 0;
        for (TableNode *node = NULL; (node = table_next(&board->tiles, node)) != NULL;) {
            const char *name = tile_of(node)->name;
            if (glob_matches(board->filter, name) || strcasestr(name, board->filter) != NULL) {
                ARRAY_PUSH(&board->shown, tile_of(node));
            }
        }
        if (board->shown.count > 0) {
            qsort(board->shown.items, board->shown.count, sizeof(Tile *), compare_tiles);
        }
        board->shown_is_current = true;
    }
    *count = board->shown.count;
    return board->shown.items;
}
