/* Warns of the programs in a job's command that this machine cannot run. The daemon never checks
 * that: the answer would go out of date, and a hanging file system would keep it from reading. */
#pragma once

#include "jobs/keys/problem.h"
#include "jobs/model/job.h"

typedef struct ProgramCheck {
    const char *job;
    const char *command;
    const JobSettings *settings;
    Place place;
    bool is_users; /* its user wrote it, so root checks it as that user */
} ProgramCheck;

void program_check(const ProgramCheck *check, ProblemSink sink);

/* The same for a job. One that is broken or disabled is passed over. */
void program_check_job(const Job *job, ProblemSink sink);
