/* The daemon's settings: built-in defaults, then the config file, then each *.conf in the
 * polycron.conf.d beside it, then the flags. */
#pragma once

#include "base/text.h"
#include "calendar/syntax/options.h"
#include "jobs/formats/raw_section.h"
#include "jobs/keys/fleet_config.h"
#include "jobs/model/user_limits.h"

enum { DEFAULT_MAX_RUNNING = 1024 };

typedef enum LogTarget { LOG_TO_AUTO, LOG_TO_JOURNAL, LOG_TO_TEXT, LOG_TO_JSON } LogTarget;

/* These have only flags, and no keys. */
typedef struct LogOptions {
    bool quiet;       /* info lines are left out */
    bool debug;       /* debug lines are added */
    bool split;       /* both of those go to standard output */
    bool passthrough; /* jobs' output is not logged, but copied unchanged; never that of a user */
} LogOptions;

typedef enum OnStop { ON_STOP_AUTO, ON_STOP_LEAVE, ON_STOP_END } OnStop;

bool log_target_parse(const char *text, LogTarget *target, Error *error);

typedef ARRAY(const char *) GivenPaths;
typedef Texts Paths;

/* What the command line says; NULL where it is silent. */
typedef struct ConfigFlags {
    const char *config;
    GivenPaths sources[SOURCE_KIND_COUNT]; /* each replaces the config's of its kind */
    bool sources_alone;                    /* if any is given, there are no others */
    bool sources_absolute;                 /* else they stay as typed */
    const char *state;
    const char *socket;
    const char *http;
    const LogTarget *log;
    LogOptions log_options;
    const FiveFields *five_fields;
    bool strict;
    bool overlapping; /* as overlap = allow in [defaults] */
} ConfigFlags;

typedef struct Config {
    char *path; /* of the config file, which need not exist */
    Paths sources[SOURCE_KIND_COUNT];
    char *state;
    char *socket;
    char *sendmail;   /* or NULL, to search for one */
    char *smtp_url;   /* or NULL, to use sendmail */
    char *http;       /* ADDRESS:PORT, or NULL */
    char *http_hosts; /* names between commas or blanks; or NULL */
    LogTarget log;
    LogOptions log_options;
    OnStop on_stop;
    FiveFields five_fields;
    bool strict;
    size_t max_running;
    size_t history;
    size_t history_max_size; /* 0 if it is not given */
    size_t output_limit;
    UserLimits user_limits;
    char *cron_allow; /* the lists of who may have jobs of their own */
    char *cron_deny;
    char *anacron_spool; /* the directory of anacron's timestamps */
    FleetConfig fleet;
    Pool pool;
    RawSection *defaults; /* for every job */
    Paths texts;          /* the files' paths and contents, which the defaults' places point into */
} Config;

/* NULL after any error; every problem goes to the sink. */
Config *config_load(const ConfigFlags *flags, ZoneCache *zones, ProblemSink sink);
void config_free(Config *config);
DEFINE_CLEANUP(Config, config_free)

/* Those of a job that gives no key, but with no holidays. They last as long as the config. */
const JobSettings *config_default_settings(const Config *config);

/* It borrows from the config. */
Mailer config_mailer(const Config *config);

/* Whether every job file means the same under both. */
bool config_reads_jobs_alike(const Config *a, const Config *b);

#define SYSTEM_SOCKET "/run/polycron/control.sock"

/* The name, in no folder, of the socket of this user's daemon if that can write nowhere. The caller
 * frees it. */
char *config_folderless_socket(void);

/* Where this user's daemon listens if nothing says otherwise. The caller frees it. */
char *config_default_socket(void);
