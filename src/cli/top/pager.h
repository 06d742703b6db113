/* The output of a job's latest run, which it follows if that goes on. */
#pragma once

#include "cli/client.h"

typedef struct Pager Pager;

/* NULL, after saying why, if there is no output to be had. */
Pager *pager_open(Cli *cli, const char *job);
void pager_close(Pager *pager);

/* Readable when there is more; -1 once there will be none. */
int pager_descriptor(const Pager *pager);
void pager_take_more(Pager *pager);

/* "backup, run 12: failed (exit 1) after 3.0s" */
const char *pager_title(const Pager *pager);
/* Any bytes. Of a long run, the last of them. */
const Buffer *pager_output(const Pager *pager);
