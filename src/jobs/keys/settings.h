/* A job's keys, other than its schedules and command. Jobs with equal keys share one
 * JobSettings. */
#pragma once

#include "base/error.h"
#include "calendar/schedule/timetable.h"
#include "calendar/syntax/syntax.h"
#include "jobs/keys/anacron.h"

/* A snapshot of a file that a job's key refers to, such as a list of holidays. It is immutable:
 * when the file changes, a new ReferencedFile is made. */
typedef struct ReferencedFile {
    const char *path;
    void *content;       /* as parsed by its ReferencedFileReader */
    const char *warning; /* or NULL */
    uint64_t digest;     /* of its bytes and its filter */
    size_t uses;         /* references from settings; its owner keeps it while above 0 */
} ReferencedFile;

/* Which events of a calendar count. Each has patterns, one on each line, or is NULL. */
typedef struct EventFilter {
    const char *match;
    const char *ignore;
} EventFilter;

typedef struct FileResolver {
    /* Reads the file with the daemon's permissions. NULL if it is missing, not trusted or
     * invalid. */
    ReferencedFile *(*find)(void *context, const char *path, EventFilter filter, Error *error);
    void *context;
} FileResolver;

/* The program that sends mail, unless the config names another. */
#define MAILER "sendmail"

/* How mail is sent. Only the config decides this, and never a job. Any member may be NULL. */
typedef struct Mailer {
    const char *sendmail;
    const char *smtp_url; /* if set, it is used in place of sendmail, with these two: */
    const char *from;     /* the default sender */
    const char *env;      /* the variables of [defaults], for proxies and certificates */
} Mailer;

#define DEFAULT_SHELL "/bin/sh"
#define NO_SHELL "none"
#define NO_SHELL_HINT "to run without a shell, set shell = none, or SHELL=none in a crontab"
#define CRON_PATH "/usr/bin:/bin"
enum { DEFAULT_UMASK = 022 };

typedef enum CatchUp { CATCH_UP_NO, CATCH_UP_ONCE, CATCH_UP_ALL, CATCH_UP_RESUME } CatchUp;
typedef enum Overlap { OVERLAP_SKIP, OVERLAP_QUEUE, OVERLAP_REPLACE, OVERLAP_ALLOW } Overlap;
typedef enum IoClass { IO_CLASS_UNCHANGED, IO_CLASS_BEST_EFFORT, IO_CLASS_IDLE } IoClass;
typedef enum RunOn { RUN_ON_EACH, RUN_ON_ONE } RunOn;
typedef enum OnCutOff { CUT_OFF_CONTINUE, CUT_OFF_STOP } OnCutOff;
typedef enum MailOn { MAIL_ON_FAILURE, MAIL_ON_OUTPUT, MAIL_ON_ALWAYS } MailOn;

/* A set. Zero is empty. */
typedef struct ExitCodes {
    uint8_t bits[(UINT8_MAX + 1) / 8];
} ExitCodes;

static inline void exit_codes_add(ExitCodes *codes, uint8_t code) {
    codes->bits[code / 8] |= (uint8_t)(1U << code % 8);
}

static inline bool exit_codes_have(const ExitCodes *codes, uint8_t code) {
    return (codes->bits[code / 8] & 1U << code % 8) != 0;
}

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
    const struct JobSettings *env_before; /* inherited `env` lines; see settings_add_env */
    const char *env_files; /* a path or glob per line; a leading - makes it optional */
    const char *holidays;  /* a path on each line */
    EventFilter holiday_filter;
    ReferencedFile **holiday_files; /* the contents of those files */
    size_t holiday_file_count;
    const Schedule **holiday_schedules; /* all schedules of those files, in order */
    size_t holiday_schedule_count;
    const char *after;     /* a job's name on each line */
    const char *locks;     /* a name on each line */
    const char *operators; /* users and @groups, with commas */
    const char *on_alert;
    const char *alert_to;
    const char *alert_urls;    /* one on each line */
    const char *alert_headers; /* likewise */
    const char *ping_url;
    const char *mail_from;
    const char *pam;
    const char *input; /* without its last newline */
    const char *memory_max;
    const char *cpu_quota;
    const char *tasks_max;
    const char *properties; /* NAME=VALUE lines */
    const char *expect_output;
    const char *fail_output;
    const char *expect_file;
    const char *allow;     /* lines of names of lint rules */
    const char *run_parts; /* the directory whose scripts run as jobs, in place of the command */
    const char *part_of;   /* of such a script: the name of that line's job */
    Anacron anacron;
    ExitCodes ok_exit;
    Usec min_duration;
    Usec after_last; /* these four are USEC_INFINITY unless given */
    Usec after_boot;
    Usec stuck_after;
    Usec overdue_after;
    Usec alert_repeat;
    int alert_after;
    OnExcept on_except;
    IoClass io_class;
    RunOn run_on;
    OnCutOff on_cut_off;
    bool alert_output;
    bool wake;
    int umask;
    int nice;
    bool inherit_env;
    bool like_cron;
    bool enabled;
} JobSettings;

/* Whether the hosts of a fleet share the job. An anacrontab's job always belongs to its host. */
static inline bool settings_are_shared(const JobSettings *settings) {
    return settings != NULL && settings->run_on == RUN_ON_ONE && settings->anacron.stamp == NULL;
}

/* What the job's random values are drawn from. For a shared job it is the same on every host. */
static inline HashKey settings_host_key(const JobSettings *settings, HashKey host) {
    return settings_are_shared(settings) ? (HashKey){0} : host;
}

/* Appends all the `env` lines, inherited ones first. */
void settings_add_env(const JobSettings *settings, Buffer *out);

/* Enough for a user name, a slash, and the name of a job or lock. */
enum { LONGEST_LISTED_NAME = 511 };

/* Iterates over the names in a job's `after` or `lock` setting, which has one name per line. Start
 * with (Names){.rest = lines}; the lines may be NULL. */
typedef struct Names {
    const char *rest;
    char name[LONGEST_LISTED_NAME + 1];
} Names;

/* Puts the next one in `name`; false after the last. */
bool names_next(Names *names);

size_t names_count(const char *lines);

/* Whether anything but a schedule or a request can start the job. */
static inline bool triggers_exist(const JobSettings *settings) {
    return settings->after != NULL || settings->after_last != USEC_INFINITY ||
           settings->after_boot != USEC_INFINITY || settings->part_of != NULL ||
           settings->anacron.stamp != NULL;
}

/* Appends "After dump; and 1h after its last run". If `out` already has a description of the job's
 * schedules, this continues that sentence. */
void triggers_describe(Buffer *out, const JobSettings *settings);
