/* The machine's processes, as /proc shows and numbers them. */
#pragma once

#include <sys/types.h>

#include "base/memory.h"
#include "base/usec.h"

typedef struct Process {
    pid_t pid;
    pid_t parent;  /* -1 if the process is gone */
    char state;    /* as ps shows it */
    char name[16]; /* any bytes */
    Elapsed began;
} Process;

/* The owner frees `items`. */
typedef ARRAY(Process) Processes;

Processes processes_list(void);

/* Its directory in /proc, which keeps meaning this process even if the id is reused; or -1. */
int process_open(pid_t pid);
Process process_read(int directory);
