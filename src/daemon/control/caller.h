/* Who is at the other end of a connection, and what they may see and do. */
#pragma once

#include <sys/types.h>

#include "jobs/catalog/catalog.h"
#include "jobs/model/job_access.h"
#include "jobs/model/record.h"

typedef struct Caller {
    uid_t uid;
    uid_t login_uid; /* who logged in, before any sudo or su; `uid` if the kernel does not know */
    bool trusted;    /* root, or the daemon's user */
    bool is_web;     /* polycron-web: it sees every job, but only through the methods open to it */
    bool is_console; /* the connection has been limited to the methods of the web console */
    char *user;      /* NULL if it has none, and for a trusted one */
    /* Every way in which `operators` may name it, each between commas: ",1000,alice,@ops,@27," */
    char *aliases;
} Caller;

bool uid_is_trusted(uid_t uid);

/* The value for `login_uid`, for a process that has just connected as that user. */
uid_t caller_login_uid(pid_t pid, uid_t uid);

/* Finds the names of the user and of its groups: these, and its account's. A directory service may
 * take any time to answer, so this is for a worker. */
Caller caller_look_up(uid_t uid, const gid_t *groups, size_t group_count);
void caller_free(Caller *caller);

/* For the log and the history: "alice", or "root (login alice)". The caller frees it. */
char *caller_name(const Caller *caller);

/* Whether it is trusted, or is that user. NULL stands for the daemon's own. */
bool caller_is(const Caller *caller, const char *user);

/* Every job, and the daemon's own figures. */
static inline bool caller_sees_all(const Caller *caller) {
    return caller->trusted || caller->is_web;
}

/* Whether it may run, kill and pause the job. */
bool caller_operates(const Caller *caller, const Job *job);
bool caller_sees_job(const Caller *caller, const Job *job);
/* As caller_sees_job, for a job that may no longer exist. */
bool caller_has_access(const Caller *caller, const JobAccess *access);
bool caller_sees_run(const Caller *caller, const Catalog *catalog, const Record *record);
