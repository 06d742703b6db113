/* A job's keys, other than its schedules and command. Jobs that agree share one JobSettings. */
#pragma once

#include "calendar/schedule/timetable.h"
#include "calendar/syntax/syntax.h"
#include "jobs/keys/referenced_file.h"

/* The program that sends mail, unless the config names another. */
#define MAILER "sendmail"

#define DEFAULT_SHELL "/bin/sh"
enum { DEFAULT_UMASK = 022 };

typedef enum CatchUp { CATCH_UP_NO, CATCH_UP_ONCE, CATCH_UP_ALL, CATCH_UP_RESUME } CatchUp;
typedef enum Overlap { OVERLAP_SKIP, OVERLAP_QUEUE, OVERLAP_REPLACE, OVERLAP_ALLOW } Overlap;
typedef enum IoClass { IO_CLASS_UNCHANGED, IO_CLASS_BEST_EFFORT, IO_CLASS_IDLE } IoClass;
typedef enum MailOn { MAIL_ON_FAILURE, MAIL_ON_OUTPUT, MAIL_ON_ALWAYS } MailOn;

/* A text that was not given is NULL. */
typedef struct JobSettings {
    const Zone *zone;     /* never NULL */
    const char *timezone; /* as given */
    Syntax syntax;
    DstGap dst_gap;
    Instant not_before; /* or INSTANT_NONE */
    Instant not_after;  /* or INSTANT_NEVER */
    Usec jitter;
    CatchUp catch_up;
    Overlap overlap;
    Usec timeout; /* or USEC_INFINITY */
    Usec kill_after;
    Usec retry_delay;
    int retries;
    MailOn mail_on;
    const char *mail_to;
    const char *condition;
    const char *on_failure;
    const char *on_success;
    const char *user;
    const char *group;
    const char *directory;
    const char *shell;
    const char *env;                      /* NAME=value lines; a later one wins */
    const struct JobSettings *env_before; /* whose lines come first: see settings_add_env */
    const char *env_files; /* a path or pattern on each line, after - if it may be absent */
    const char *holidays;  /* a path on each line */
    ReferencedFile **holiday_files; /* what those paths held */
    size_t holiday_file_count;
    const Schedule **holiday_schedules; /* those of the files' HolidayLists, in order */
    size_t holiday_schedule_count;
    const char *after;     /* a job's name on each line */
    const char *locks;     /* a name on each line */
    const char *operators; /* users and @groups, with commas */
    const char *on_alert;
    const char *alert_to;
    const char *alert_url;
    const char *ping_url;
    const char *mail_from;
    const char *pam;
    const char *input; /* without its last newline */
    const char *memory_max;
    const char *cpu_quota;
    const char *tasks_max;
    const char *properties; /* NAME=VALUE lines */
    Usec after_last;        /* these four are USEC_INFINITY unless given */
    Usec after_boot;
    Usec stuck_after;
    Usec overdue_after;
    Usec alert_repeat;
    int alert_after;
    OnExcept on_except;
    IoClass io_class;
    bool alert_output;
    bool wake;
    int umask;
    int nice;
    bool inherit_env;
    bool like_cron;
    bool enabled;
} JobSettings;

/* Appends all the `env` lines, inherited ones first. */
void settings_add_env(const JobSettings *settings, Buffer *out);
