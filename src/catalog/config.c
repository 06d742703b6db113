#include "catalog/config.h"

#include <errno.h>
#include <fcntl.h>
#include <pwd.h>
#include <string.h>
#include <unistd.h>

#include "base/text.h"
#include "catalog/trusted_file.h"
#include "formats/encoding.h"
#include "formats/ini_reader.h"
#include "job/builder.h"
#include "job/value.h"

#define LARGEST_OUTPUT_LIMIT (16 * MIB)

enum { DEFAULT_MAX_RUNNING = 1024, DEFAULT_HISTORY = 100, LARGEST_COUNT = 1000000 };

typedef enum Section { SECTION_NONE, SECTION_DAEMON, SECTION_DEFAULTS, SECTION_UNKNOWN } Section;

typedef struct Loader {
    Config *config;
    Findings findings;
    Section section;
    uint32_t given;
} Loader;

static char *absolute_path(const char *path, const char *base) {
    AUTO_FREE char *here = base == NULL && path[0] != '/' ? get_current_dir_name() : NULL;
    base = base != NULL ? base : here;
    char *whole =
        path[0] == '/' || base == NULL ? text_copy(path) : text_format("%s/%s", base, path);
    for (size_t length = strlen(whole); length > 1 && whole[length - 1] == '/'; length--) {
        whole[length - 1] = '\0';
    }
    return whole;
}

/* A relative path in the config file starts from that file's directory. */
static char *configured_path(const Config *config, const char *text) {
    AUTO_FREE char *directory =
        text_copy_part(config->path, (size_t)(strrchr(config->path, '/') - config->path));
    return absolute_path(text, directory);
}

static bool set_jobs(Config *config, const char *text, UNUSED Error *error) {
    ARRAY_PUSH(&config->jobs, configured_path(config, text));
    return true;
}

static bool set_state(Config *config, const char *text, UNUSED Error *error) {
    config->state = configured_path(config, text);
    return true;
}

static bool set_socket(Config *config, const char *text, UNUSED Error *error) {
    config->socket = configured_path(config, text);
    return true;
}

static bool set_sendmail(Config *config, const char *text, UNUSED Error *error) {
    config->sendmail = configured_path(config, text);
    return true;
}

bool log_target_parse(const char *text, LogTarget *target, Error *error) {
    static const char *const TARGETS[] = {"auto", "journal", "text", "json", NULL};
    int index = 0;
    const bool known = value_parse_choice(text, TARGETS, &index, error);
    *target = (LogTarget)index;
    return known;
}

static bool set_log(Config *config, const char *text, Error *error) {
    return log_target_parse(text, &config->log, error);
}

static bool set_strict(Config *config, const char *text, Error *error) {
    return value_parse_boolean(text, &config->strict, error);
}

static bool parse_count(const char *text, size_t *count, Error *error) {
    int value = 0;
    const bool valid = value_parse_integer(text, 1, LARGEST_COUNT, &value, error);
    *count = (size_t)value;
    return valid;
}

static bool set_max_running(Config *config, const char *text, Error *error) {
    return parse_count(text, &config->max_running, error);
}

static bool set_history(Config *config, const char *text, Error *error) {
    return parse_count(text, &config->history, error);
}

static bool set_output_limit(Config *config, const char *text, Error *error) {
    return value_parse_size(text, LARGEST_OUTPUT_LIMIT, &config->output_limit, error);
}

static const struct {
    const char *name;
    bool (*set)(Config *config, const char *text, Error *error);
} DAEMON_KEYS[] = {
    {"jobs", set_jobs},         {"state", set_state},
    {"socket", set_socket},     {"log", set_log},
    {"strict", set_strict},     {"max-running", set_max_running},
    {"history", set_history},   {"output-limit", set_output_limit},
    {"sendmail", set_sendmail},
};

static bool set_daemon_key(Loader *loader, const KeyEntry *entry, Place *place, Error *error) {
    Nearest nearest = {.word = entry->key};
    for (size_t i = 0; i < COUNT_OF(DAEMON_KEYS); i++) {
        nearest_offer(&nearest, DAEMON_KEYS[i].name);
        if (strcmp(entry->key, DAEMON_KEYS[i].name) != 0) {
            continue;
        }
        if ((loader->given & 1U << i) != 0 && DAEMON_KEYS[i].set != set_jobs) {
            return error_set(error, "'%s' is repeated", entry->key);
        }
        loader->given |= 1U << i;
        *place = entry->value_place;
        return entry->value[0] == '\0' ? error_set(error, "'%s' needs a value", entry->key)
                                       : DAEMON_KEYS[i].set(loader->config, entry->value, error);
    }
    error_set(error, "unknown key '%s'", entry->key);
    if (key_find(entry->key) != KEY_COUNT) {
        return error_hint(error, "job keys belong under [defaults]");
    }
    return nearest.best != NULL && error_hint(error, "did you mean '%s'?", nearest.best);
}

static void on_mistake(void *context, const Place *place, const Error *error) {
    findings_add_error(&((Loader *)context)->findings, place, error);
}

static void on_section(void *context, const char *name, const Place *place) {
    Loader *loader = context;
    loader->section = name == NULL                        ? SECTION_UNKNOWN
                      : strcasecmp(name, "daemon") == 0   ? SECTION_DAEMON
                      : strcasecmp(name, "defaults") == 0 ? SECTION_DEFAULTS
                                                          : SECTION_UNKNOWN;
    if (name != NULL && loader->section == SECTION_UNKNOWN) {
        Error error;
        error_set(&error, "unknown section '%.64s'", name);
        error_hint(&error, "this file has [daemon] and [defaults]; jobs go in a job directory");
        on_mistake(loader, place, &error);
    }
}

static void on_entry(void *context, const KeyEntry *entry) {
    Loader *loader = context;
    Place place = entry->key_place;
    Error error;
    bool valid = true;
    if (loader->section == SECTION_NONE) {
        valid = error_set(&error, "'%s' must stand under [daemon] or [defaults]", entry->key);
    } else if (loader->section == SECTION_DAEMON) {
        valid = set_daemon_key(loader, entry, &place, &error);
    } else if (loader->section == SECTION_DEFAULTS) {
        valid = draft_add(loader->config->defaults, entry, &place, &error);
    }
    if (!valid) {
        on_mistake(loader, &place, &error);
    }
}

static bool read_file(Config *config, bool required, ZoneCache *zones, ProblemSink sink) {
    if (!required && access(config->path, F_OK) < 0 && (errno == ENOENT || errno == EACCES)) {
        return true;
    }
    Error error;
    const FileRequest request = {.path = config->path, .directory = AT_FDCWD};
    if (trusted_file_read(&request, &config->content, &error) != FILE_READ ||
        !encoding_normalize(&config->content, &error)) {
        problem_report(sink, SEVERITY_ERROR, &(Place){.path = config->path}, &error);
        return false;
    }
    Loader loader = {.config = config, .findings = {.sink = sink}};
    ini_read(&config->content, config->path,
             &(IniHandler){key_form_of, on_section, on_entry, on_mistake, &loader});

    Pool pool = pool_make(zones);
    Builder builder = {.pool = &pool};
    builder_check_defaults(&builder, config->defaults, &loader.findings);
    builder_free(&builder);
    pool_free(&pool);
    AUTO_FREE char *first_error = loader.findings.first_error;
    return first_error == NULL;
}

/* An XDG base directory's entry for us. The specification says to ignore a relative one. */
static char *xdg_path(const char *variable, const char *under_home, const char *rest) {
    const char *base = getenv(variable);
    if (base != NULL && base[0] == '/') {
        return text_format("%s/polycron%s", base, rest);
    }
    const char *home = getenv("HOME");
    if (home == NULL || home[0] != '/') {
        const struct passwd *account = getpwuid(geteuid());
        home = account != NULL ? account->pw_dir : "";
    }
    return text_format("%s/%s/polycron%s", home, under_home, rest);
}

static char *default_state(void) {
    return geteuid() == 0 ? text_copy("/var/lib/polycron")
                          : xdg_path("XDG_STATE_HOME", ".local/state", "");
}

static char *default_socket(const char *state) {
    const char *runtime = getenv("XDG_RUNTIME_DIR");
    if (geteuid() == 0) {
        return text_copy(SYSTEM_SOCKET);
    }
    return runtime != NULL && runtime[0] == '/' ? text_format("%s/polycron/control.sock", runtime)
                                                : text_format("%s/control.sock", state);
}

char *config_default_socket(void) {
    AUTO_FREE char *state = default_state();
    return default_socket(state);
}

static void clear_jobs(Config *config) {
    for (; config->jobs.count > 0; config->jobs.count--) {
        free(config->jobs.items[config->jobs.count - 1]);
    }
}

static void override_path(char **setting, const char *flag) {
    if (flag != NULL) {
        free(*setting);
        *setting = absolute_path(flag, NULL);
    }
}

static void fill_in_defaults(Config *config) {
    static const char *const SYSTEM_JOBS[] = {"/usr/lib/polycron/jobs.d", "/run/polycron/jobs.d",
                                              "/etc/polycron/jobs.d"};
    if (config->jobs.count == 0 && geteuid() != 0) {
        ARRAY_PUSH(&config->jobs, xdg_path("XDG_CONFIG_HOME", ".config", "/jobs.d"));
    } else if (config->jobs.count == 0) {
        for (size_t i = 0; i < COUNT_OF(SYSTEM_JOBS); i++) {
            ARRAY_PUSH(&config->jobs, text_copy(SYSTEM_JOBS[i]));
        }
    }
    config->state = config->state != NULL ? config->state : default_state();
    config->socket = config->socket != NULL ? config->socket : default_socket(config->state);
}

Config *config_load(const ConfigFlags *flags, ZoneCache *zones, ProblemSink sink) {
    Config *config = NEW(Config);
    *config = (Config){.max_running = DEFAULT_MAX_RUNNING,
                       .history = DEFAULT_HISTORY,
                       .output_limit = 64 * KIB,
                       .defaults = NEW(Draft)};
    config->path = flags->config != NULL ? absolute_path(flags->config, NULL)
                   : geteuid() == 0      ? text_copy("/etc/polycron/polycron.conf")
                                         : xdg_path("XDG_CONFIG_HOME", ".config", "/polycron.conf");
    if (!read_file(config, flags->config != NULL, zones, sink)) {
        config_free(config);
        return NULL;
    }
    if (flags->jobs_count > 0) {
        clear_jobs(config);
    }
    for (size_t i = 0; i < flags->jobs_count; i++) {
        const char *path = flags->jobs[i];
        ARRAY_PUSH(&config->jobs,
                   flags->jobs_absolute ? absolute_path(path, NULL) : text_copy(path));
    }
    override_path(&config->state, flags->state);
    override_path(&config->socket, flags->socket);
    config->log = flags->log != NULL ? *flags->log : config->log;
    config->strict = config->strict || flags->strict;
    fill_in_defaults(config);
    return config;
}

bool config_reads_jobs_alike(const Config *a, const Config *b) {
    bool alike = a->strict == b->strict && a->defaults->values.count == b->defaults->values.count;
    for (size_t i = 0; alike && i < a->defaults->values.count; i++) {
        const DraftValue *ours = &a->defaults->values.items[i];
        const DraftValue *theirs = &b->defaults->values.items[i];
        alike = ours->key == theirs->key && text_equal(ours->text, theirs->text);
    }
    return alike;
}

void config_free(Config *config) {
    if (config == NULL) {
        return;
    }
    clear_jobs(config);
    draft_clear(config->defaults);
    buffer_free(&config->content);
    free(config->defaults);
    free(config->jobs.items);
    free(config->path);
    free(config->state);
    free(config->socket);
    free(config->sendmail);
    free(config);
}
