/* A crontab's line that only calls run-parts, and the jobs that its scripts become. */
#pragma once

#include "jobs/formats/builder.h"

/* It owns its texts. Zero is empty. */
typedef struct RunParts {
    char *directory;
    bool has_lsb_names; /* --lsbsysinit */
    Buffer before;      /* these two go round a script's path to make its command */
    Buffer after;
    Texts scripts; /* the paths that run-parts would run */
    Texts ignored; /* and those that it would pass over */
} RunParts;

/* Sets all but the scripts. False unless it is certain that the command does nothing else. */
bool run_parts_parse(const char *command, const char *shell, RunParts *parts);
void run_parts_free(RunParts *parts);

/* Whether the line's keys and the scripts' names mean the same if each script is a job. */
bool run_parts_can_split(const RunParts *parts, const RawSection *keys);

/* The scripts' jobs, linked by next_in_file. `keys` are those of the line. */
Job *run_parts_make_jobs(const RunParts *parts, const Job *line, const RawSection *keys,
                         Builder *builder);
