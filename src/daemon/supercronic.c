#include "daemon/supercronic.h"

#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "base/address.h"
#include "base/helper.h"

#define LISTEN_FLAG "prometheus-listen-address"
#define DEFAULT_PORT "9746"

static const struct {
    const char *name;
    const char *help;
} SWITCHES[SUPERCRONIC_SWITCH_COUNT] = {
    [SUPERCRONIC_JSON] = {"json", "the same as --log json"},
    [SUPERCRONIC_TEST] = {"test", "check the crontab and exit; run no job"},
    [SUPERCRONIC_QUIET] = {"quiet", "do not log starts, output and successful runs"},
    [SUPERCRONIC_DEBUG] = {"debug", "also log each job's next event"},
    [SUPERCRONIC_OVERLAPPING] = {"overlapping", "make overlap = allow the default"},
    [SUPERCRONIC_INOTIFY] = {"inotify", "no effect: changed files are always reloaded"},
    [SUPERCRONIC_NO_REAP] = {"no-reap", "no effect: no separate reaper is ever started"},
    [SUPERCRONIC_SPLIT_LOGS] = {"split-logs", "log info and debug lines to standard output"},
    [SUPERCRONIC_PASSTHROUGH_LOGS] = {"passthrough-logs", "pass on the jobs' output unchanged"},
};

static bool set_switch(bool *is_on, const char *value, Error *error) {
    static const char *const VALUES[] = {"0", "f", "false", "1", "t", "true"};
    for (size_t i = 0; i < COUNT_OF(VALUES); i++) {
        if (strcasecmp(value, VALUES[i]) == 0) {
            *is_on = i >= COUNT_OF(VALUES) / 2;
            return true;
        }
    }
    return error_set(error, "expected true or false after the =");
}

static bool set_address(SupercronicFlags *flags, const char *value, Error *error) {
    if (value == NULL) {
        return error_set(error, "this option needs a value");
    }
    /* Without a port, an IPv6 address has no brackets. */
    const char *colon = strchr(value, ':');
    const bool is_bare_v6 = value[0] != '[' && colon != strrchr(value, ':');
    const bool lacks_port = value[0] != '\0' && (colon == NULL || text_ends_with(value, "]"));
    snprintf(flags->http, sizeof flags->http,
             is_bare_v6   ? "[%s]:" DEFAULT_PORT
             : lacks_port ? "%s:" DEFAULT_PORT
                          : "%s",
             value);
    return value[0] == '\0' || address_parse(flags->http, &(Address){0}, error);
}

int supercronic_take_flag(SupercronicFlags *flags, char *const *words, Error *error) {
    const char *start = words[0] + (words[0][1] == '-' ? 2 : 1);
    AUTO_FREE char *name = text_copy_part(start, strcspn(start, "="));
    const char *value = start[strlen(name)] == '=' ? start + strlen(name) + 1 : NULL;
    for (size_t i = 0; i < COUNT_OF(SWITCHES); i++) {
        if (text_equal(name, SWITCHES[i].name)) {
            return set_switch(&flags->is_on[i], value != NULL ? value : "true", error) ? 1 : -1;
        }
    }
    if (text_equal(name, LISTEN_FLAG)) {
        const int count = value != NULL ? 1 : 2;
        return set_address(flags, value != NULL ? value : words[1], error) ? count : -1;
    }
    if (text_starts_with(name, "sentry")) {
        error_set(error, "polycron does not report to Sentry; use alert-url or on-alert instead "
                         "(see 'polycron help destinations')");
        return -1;
    }
    return 0;
}

void supercronic_apply(const SupercronicFlags *flags, ConfigFlags *config) {
    static const LogTarget JSON = LOG_TO_JSON;
    const bool *is_on = flags->is_on;
    config->log = is_on[SUPERCRONIC_JSON] ? &JSON : config->log;
    config->http = flags->http[0] != '\0' ? flags->http : config->http;
    config->overlapping = is_on[SUPERCRONIC_OVERLAPPING];
    config->log_options =
        (LogOptions){.quiet = is_on[SUPERCRONIC_QUIET],
                     .debug = is_on[SUPERCRONIC_DEBUG] && !is_on[SUPERCRONIC_QUIET],
                     .split = is_on[SUPERCRONIC_SPLIT_LOGS],
                     .passthrough = is_on[SUPERCRONIC_PASSTHROUGH_LOGS]};
}

static void add_option(GivenPaths *words, const char *option, const char *value) {
    if (value != NULL) {
        ARRAY_PUSH(words, option);
        ARRAY_PUSH(words, value);
    }
}

void supercronic_test(const ConfigFlags *config, Error *error) {
    static const char *const OPTIONS[SOURCE_KIND_COUNT] = {[SOURCE_CRONTAB] = "--crontab",
                                                           [SOURCE_SYSTEM_CRONTAB] =
                                                               "--system-crontab",
                                                           [SOURCE_SPOOL] = "--spool",
                                                           [SOURCE_ANACRONTAB] = "--anacrontab"};
    AUTO_FREE char *program = helper_find_command(error);
    if (program == NULL) {
        return;
    }
    GivenPaths words = {0};
    add_option(&words, program, "check");
    add_option(&words, "--config", config->config);
    for (SourceKind kind = 0; kind < SOURCE_KIND_COUNT; kind++) {
        for (size_t i = 0; OPTIONS[kind] != NULL && i < config->sources[kind].count; i++) {
            add_option(&words, OPTIONS[kind], config->sources[kind].items[i]);
        }
    }
    if (config->strict) {
        ARRAY_PUSH(&words, "--strict");
    }
    if (config->log_options.quiet) {
        ARRAY_PUSH(&words, "--quiet");
    }
    if (config->log != NULL && *config->log == LOG_TO_JSON) {
        ARRAY_PUSH(&words, "--json");
    }
    ARRAY_PUSH(&words, "--");
    for (size_t i = 0; i < config->sources[SOURCE_JOB_FILE].count; i++) {
        ARRAY_PUSH(&words, config->sources[SOURCE_JOB_FILE].items[i]);
    }
    ARRAY_PUSH(&words, NULL);
    execv(program, (char *const *)words.items);
    error_errno(error, "cannot run %s", program);
    free(words.items);
}

void supercronic_show_help(void) {
    printf("\nsupercronic's flags (see 'polycron help containers'):\n");
    for (size_t i = 0; i < COUNT_OF(SWITCHES); i++) {
        printf("  -%-22s%s\n", SWITCHES[i].name, SWITCHES[i].help);
    }
    printf("  -" LISTEN_FLAG " ADDRESS[:PORT]\n%25s%s\n", "",
           "the same as --http; the default port is " DEFAULT_PORT);
}
