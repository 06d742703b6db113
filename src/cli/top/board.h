/* The jobs as `top` knows them. It asks for all once, and after that only for those in the news. */
#pragma once

#include "base/table.h"
#include "cli/client.h"

typedef struct Tile {
    TableNode node;
    char *name;
    char *state;
    char *health;
    char *results; /* as a strip */
    char *remark;  /* what is wrong with it, or else its schedule */
    int trouble;   /* the worse, the higher */
    bool paused;
    bool stale; /* it has been in the news since it was asked for */
    Instant next;
    Instant running_since; /* these two may be INSTANT_NONE and NUMBER_NONE */
    Usec usual;
} Tile;

typedef struct Board Board;

Board *board_new(Cli *cli);
void board_free(Board *board);

/* Subscribes to the news, and reads every job. Returns like the client's functions. */
int board_connect(Board *board);
/* Readable when there is news; -1 while there is no daemon. */
int board_descriptor(const Board *board);
void board_take_notification(Board *board);

/* Asks for the jobs that have been in the news, if there are any. */
bool board_is_stale(const Board *board);
void board_refresh(Board *board);

/* Shows only the jobs whose names hold that text or match it as a glob. */
void board_set_filter(Board *board, const char *filter);

/* Those that pass the filter: the worst health first, then by name. They last until the next
 * call of any other function here. */
const Tile *const *board_tiles(Board *board, size_t *count);
