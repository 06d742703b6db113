#include "jobs/catalog/config.h"

#include <ctype.h>
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <pwd.h>
#include <string.h>
#include <unistd.h>

#include "base/address.h"
#include "base/file.h"
#include "base/text.h"
#include "jobs/catalog/file_names.h"
#include "jobs/catalog/source_kinds.h"
#include "jobs/formats/builder.h"
#include "jobs/formats/encoding.h"
#include "jobs/formats/ini_reader.h"
#include "jobs/keys/destination.h"
#include "jobs/keys/url.h"
#include "jobs/keys/value.h"

#define LARGEST_OUTPUT_LIMIT (16 * MIB)

enum { DEFAULT_HISTORY = 100, LARGEST_COUNT = 1000000 };

static const UserLimits DEFAULT_USER_LIMITS = {
    .jobs = 1000, .bytes = 256 * KIB, .running = 32, .output = 16 * MIB};

typedef enum Section {
    SECTION_NONE,
    SECTION_DAEMON,
    SECTION_DEFAULTS,
    SECTION_FLEET,
    SECTION_UNKNOWN
} Section;

/* For one file. */
typedef struct Loader {
    Config *config;
    SectionErrors errors;
    Section section;
    uint64_t given;    /* a bit for each of the DAEMON_KEYS */
    Buffer fleet_keys; /* those given, each between newlines */
    RawSection defaults;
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

/* A relative path starts from the main config file's directory. */
static char *configured_path(const Config *config, const char *text) {
    AUTO_FREE char *directory =
        text_copy_part(config->path, (size_t)(strrchr(config->path, '/') - config->path));
    return absolute_path(text, directory);
}

static bool set_path(const Config *config, char **setting, const char *text) {
    free(*setting);
    *setting = configured_path(config, text);
    return true;
}

static bool set_state(Config *config, const char *text, UNUSED Error *error) {
    return set_path(config, &config->state, text);
}

static bool set_socket(Config *config, const char *text, UNUSED Error *error) {
    return set_path(config, &config->socket, text);
}

static bool set_sendmail(Config *config, const char *text, UNUSED Error *error) {
    return set_path(config, &config->sendmail, text);
}

static bool set_smtp_url(Config *config, const char *text, Error *error) {
    free(config->smtp_url);
    config->smtp_url = text_copy(text);
    return destination_check_smtp(text, error);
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

static bool set_http(Config *config, const char *text, Error *error) {
    free(config->http);
    config->http = text_copy(text);
    Address address;
    return address_parse(text, &address, error);
}

static bool set_http_hosts(Config *config, const char *text, Error *error) {
    free(config->http_hosts);
    config->http_hosts = text_copy(text);
    for (const char *c = text; *c != '\0'; c++) {
        if (!isalnum((unsigned char)*c) && strchr("-_., \t", *c) == NULL) {
            error_at(error, (size_t)(c - text), "expected host names, with no scheme, port or *");
            return error_hint(error, "for example, http-hosts = jobs.example.org, web1");
        }
    }
    return true;
}

static bool set_on_stop(Config *config, const char *text, Error *error) {
    static const char *const CHOICES[] = {"auto", "leave", "end", NULL};
    int index = 0;
    const bool known = value_parse_choice(text, CHOICES, &index, error);
    config->on_stop = (OnStop)index;
    return known;
}

static bool set_five_fields(Config *config, const char *text, Error *error) {
    return five_fields_from_name(text, &config->five_fields, error);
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

static bool set_history_max_size(Config *config, const char *text, Error *error) {
    return value_parse_size(text, (size_t)MIN((uint64_t)SIZE_MAX, (uint64_t)MIB * MIB),
                            &config->history_max_size, error) &&
           (config->history_max_size > 0 || error_set(error, "the size must be above 0"));
}

static bool set_output_limit(Config *config, const char *text, Error *error) {
    return value_parse_size(text, LARGEST_OUTPUT_LIMIT, &config->output_limit, error);
}

static bool set_user_jobs(Config *config, const char *text, Error *error) {
    return parse_count(text, &config->user_limits.jobs, error);
}

static bool set_user_bytes(Config *config, const char *text, Error *error) {
    return value_parse_size(text, 16 * MIB, &config->user_limits.bytes, error);
}

static bool set_user_running(Config *config, const char *text, Error *error) {
    return parse_count(text, &config->user_limits.running, error);
}

static bool set_user_output(Config *config, const char *text, Error *error) {
    return value_parse_size(text, 2048 * MIB, &config->user_limits.output, error);
}

static bool set_cron_allow(Config *config, const char *text, UNUSED Error *error) {
    return set_path(config, &config->cron_allow, text);
}

static bool set_cron_deny(Config *config, const char *text, UNUSED Error *error) {
    return set_path(config, &config->cron_deny, text);
}

static bool set_anacron_spool(Config *config, const char *text, UNUSED Error *error) {
    return set_path(config, &config->anacron_spool, text);
}

/* Besides these, each kind of source has its key. A later file may set a key again. */
static const struct {
    const char *name;
    bool (*set)(Config *config, const char *text, Error *error);
} DAEMON_KEYS[] = {
    {.name = "state", .set = set_state},
    {.name = "socket", .set = set_socket},
    {.name = "log", .set = set_log},
    {.name = "http", .set = set_http},
    {.name = "http-hosts", .set = set_http_hosts},
    {.name = "on-stop", .set = set_on_stop},
    {.name = "five-fields", .set = set_five_fields},
    {.name = "strict", .set = set_strict},
    {.name = "max-running", .set = set_max_running},
    {.name = "history", .set = set_history},
    {.name = "history-max-size", .set = set_history_max_size},
    {.name = "output-limit", .set = set_output_limit},
    {.name = "sendmail", .set = set_sendmail},
    {.name = "smtp-url", .set = set_smtp_url},
    {.name = "user-max-jobs", .set = set_user_jobs},
    {.name = "user-max-bytes", .set = set_user_bytes},
    {.name = "user-max-running", .set = set_user_running},
    {.name = "user-output-limit", .set = set_user_output},
    {.name = "cron-allow", .set = set_cron_allow},
    {.name = "cron-deny", .set = set_cron_deny},
    {.name = "anacron-spool", .set = set_anacron_spool},
};

static bool has_value(const KeyEntry *entry, Place *place, Error *error) {
    *place = entry->value_place;
    return entry->value[0] != '\0' || error_set(error, "'%s' needs a value", entry->key);
}

static bool set_daemon_key(Loader *loader, const KeyEntry *entry, Place *place, Error *error) {
    Config *config = loader->config;
    Nearest nearest = {.word = entry->key};
    for (SourceKind kind = 0; kind < SOURCE_KIND_COUNT; kind++) {
        const char *key = source_rules(kind)->key;
        if (text_equal(entry->key, key)) {
            ARRAY_PUSH(&config->sources[kind], configured_path(config, entry->value));
            return has_value(entry, place, error);
        }
        if (key != NULL) {
            nearest_offer(&nearest, key);
        }
    }
    for (size_t i = 0; i < COUNT_OF(DAEMON_KEYS); i++) {
        nearest_offer(&nearest, DAEMON_KEYS[i].name);
        if (strcmp(entry->key, DAEMON_KEYS[i].name) != 0) {
            continue;
        }
        if ((loader->given & UINT64_C(1) << i) != 0) {
            return error_set(error, "'%s' is repeated", entry->key);
        }
        loader->given |= UINT64_C(1) << i;
        return has_value(entry, place, error) && DAEMON_KEYS[i].set(config, entry->value, error);
    }
    AUTO_BUFFER shown = {0};
    url_add_hidden(&shown, entry->key);
    error_set(error, "unknown key '%s'", buffer_text(&shown));
    if (key_find(entry->key) != KEY_COUNT) {
        return error_hint(error, "job keys belong under [defaults]");
    }
    return nearest.best != NULL && error_hint(error, "did you mean '%s'?", nearest.best);
}

static bool set_fleet_key(Loader *loader, const KeyEntry *entry, Place *place, Error *error) {
    AUTO_FREE char *line = text_format("\n%s\n", entry->key);
    if (strstr(buffer_text(&loader->fleet_keys), line) != NULL) {
        return error_set(error, "'%s' is repeated", entry->key);
    }
    buffer_add(&loader->fleet_keys, line);
    AUTO_FREE char *directory = configured_path(loader->config, "");
    return has_value(entry, place, error) &&
           fleet_config_set(&loader->config->fleet, entry->key, entry->value, directory, error);
}

static void on_syntax_error(void *context, const Place *place, const Error *error) {
    section_errors_add_error(&((Loader *)context)->errors, place, error);
}

static void on_section(void *context, const char *name, const Place *place) {
    Loader *loader = context;
    loader->section = name == NULL                        ? SECTION_UNKNOWN
                      : strcasecmp(name, "daemon") == 0   ? SECTION_DAEMON
                      : strcasecmp(name, "defaults") == 0 ? SECTION_DEFAULTS
                      : strcasecmp(name, "fleet") == 0    ? SECTION_FLEET
                                                          : SECTION_UNKNOWN;
    if (name != NULL && loader->section == SECTION_UNKNOWN) {
        Error error;
        error_set(&error, "unknown section '%.64s'", name);
        error_hint(&error,
                   "this file has [daemon], [defaults] and [fleet]; jobs go in a job directory");
        on_syntax_error(loader, place, &error);
    }
}

static void on_entry(void *context, const KeyEntry *entry) {
    Loader *loader = context;
    Place place = entry->key_place;
    Error error;
    bool valid = true;
    if (loader->section == SECTION_NONE) {
        valid = error_set(&error, "'%s' must be under [daemon], [defaults] or [fleet]", entry->key);
    } else if (loader->section == SECTION_DAEMON) {
        valid = set_daemon_key(loader, entry, &place, &error);
    } else if (loader->section == SECTION_FLEET) {
        valid = set_fleet_key(loader, entry, &place, &error);
    } else if (loader->section == SECTION_DEFAULTS) {
        valid = raw_section_add(&loader->defaults, entry, &place, &error);
    }
    if (!valid) {
        on_syntax_error(loader, &place, &error);
    }
}

static bool refuse_path(ProblemSink sink, const char *path, const Error *error) {
    problem_report(sink, SEVERITY_ERROR, &(Place){.path = path}, error);
    return false;
}

/* The path must last as long as the config. */
static bool read_file(Config *config, const char *path, int directory, ProblemSink sink) {
    Error error;
    AUTO_BUFFER content = {0};
    const FileRequest request = {.path = path, .directory = directory};
    if (trusted_file_read(&request, &content, &error) != FILE_READ ||
        !encoding_normalize(&content, &error)) {
        return refuse_path(sink, path, &error);
    }
    Loader loader = {.config = config, .errors = {.sink = sink}};
    ini_read(&content, path,
             &(IniHandler){key_form_of, on_section, on_entry, on_syntax_error, &loader});
    raw_section_absorb(config->defaults, &loader.defaults);
    buffer_free(&loader.fleet_keys);
    ARRAY_PUSH(&config->texts, content.data); /* unmoved, as the defaults point into it */
    content = (Buffer){0};
    AUTO_FREE char *first_error = loader.errors.first_error;
    return first_error == NULL;
}

static bool is_absent(const char *path) {
    return access(path, F_OK) < 0 && (errno == ENOENT || errno == ENOTDIR || errno == EACCES);
}

static int is_not_temporary(const struct dirent *entry) {
    return !name_is_temporary(entry->d_name);
}

static int compare_names(const struct dirent **a, const struct dirent **b) {
    return strcmp((*a)->d_name, (*b)->d_name);
}

static bool read_drop_in(Config *config, const char *path, int directory, ProblemSink sink) {
    Error error;
    if (!text_ends_with(path, ".conf")) {
        error_set(&error, "ignored: its name does not end in .conf");
        problem_report(sink, SEVERITY_WARNING, &(Place){.path = path}, &error);
        return true;
    }
    return trusted_descriptor(directory, "its directory", &error)
               ? read_file(config, path, directory, sink)
               : refuse_path(sink, path, &error);
}

static bool read_drop_ins(Config *config, ProblemSink sink) {
    AUTO_FREE char *path = configured_path(config, "polycron.conf.d");
    if (is_absent(path)) {
        return true;
    }
    AUTO_CLOSE int directory = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    AUTO_FREE struct dirent **entries = NULL;
    const int count =
        directory >= 0 ? scandir(path, &entries, is_not_temporary, compare_names) : -1;
    if (count < 0) {
        Error error;
        error_errno(&error, "cannot read the directory");
        return refuse_path(sink, path, &error);
    }
    bool valid = true;
    for (int i = 0; i < count; i++) {
        char *file = text_format("%s/%s", path, entries[i]->d_name);
        ARRAY_PUSH(&config->texts, file);
        valid &= read_drop_in(config, file, directory, sink);
        free(entries[i]);
    }
    return valid;
}

static bool check_defaults(Config *config, ProblemSink sink) {
    Builder builder = {.pool = &config->pool};
    SectionErrors errors = {.sink = sink};
    builder_check_defaults(&builder, config->defaults, &errors);
    builder_free(&builder);
    AUTO_FREE char *first_error = errors.first_error;
    return first_error == NULL;
}

static bool read_files(Config *config, const ConfigFlags *flags, ProblemSink sink) {
    bool valid = (flags->config == NULL && is_absent(config->path)) ||
                 read_file(config, config->path, AT_FDCWD, sink);
    valid &= read_drop_ins(config, sink);
    if (flags->overlapping) {
        RawSection flag = {0};
        raw_section_put(&flag, KEY_OVERLAP, "allow", &(Place){.path = config->path});
        raw_section_absorb(config->defaults, &flag);
    }
    Error error;
    valid = valid && (fleet_config_finish(&config->fleet, &error) ||
                      refuse_path(sink, config->path, &error));
    return check_defaults(config, sink) && valid;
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

char *config_folderless_socket(void) {
    return text_format("@polycron/%u", geteuid());
}

char *config_default_socket(void) {
    AUTO_FREE char *state = default_state();
    return default_socket(state);
}

static void override_sources(Paths *paths, const GivenPaths *given, bool absolute) {
    if (given->count > 0) {
        texts_free(paths);
    }
    for (size_t i = 0; i < given->count; i++) {
        const char *path = given->items[i];
        ARRAY_PUSH(paths, absolute ? absolute_path(path, NULL) : text_copy(path));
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
    Paths *jobs = &config->sources[SOURCE_JOB_FILE];
    if (jobs->count == 0 && geteuid() != 0) {
        ARRAY_PUSH(jobs, xdg_path("XDG_CONFIG_HOME", ".config", "/jobs.d"));
        /* In a container, HOME is often another user's. */
        if (config->sources[SOURCE_CRONTAB].count > 0 && access(jobs->items[0], F_OK) < 0 &&
            errno == EACCES) {
            texts_free(jobs);
        }
    } else if (jobs->count == 0) {
        for (size_t i = 0; i < COUNT_OF(SYSTEM_JOBS); i++) {
            ARRAY_PUSH(jobs, text_copy(SYSTEM_JOBS[i]));
        }
    }
    config->state = config->state != NULL ? config->state : default_state();
    config->socket = config->socket != NULL ? config->socket : default_socket(config->state);
    if (config->anacron_spool == NULL) {
        config->anacron_spool = geteuid() == 0 ? text_copy("/var/spool/anacron")
                                               : text_format("%s/anacron", config->state);
    }
}

static void keep_only_given(Config *config, const ConfigFlags *flags) {
    size_t given = 0;
    for (SourceKind kind = 0; kind < SOURCE_KIND_COUNT; kind++) {
        given += flags->sources[kind].count;
    }
    for (SourceKind kind = 0; given > 0 && kind < SOURCE_KIND_COUNT; kind++) {
        if (flags->sources[kind].count == 0) {
            texts_free(&config->sources[kind]);
        }
    }
}

Config *config_load(const ConfigFlags *flags, ZoneCache *zones, ProblemSink sink) {
    Config *config = NEW(Config);
    *config = (Config){.max_running = DEFAULT_MAX_RUNNING,
                       .history = DEFAULT_HISTORY,
                       .output_limit = 64 * KIB,
                       .user_limits = DEFAULT_USER_LIMITS,
                       .cron_allow = text_copy("/etc/cron.allow"),
                       .cron_deny = text_copy("/etc/cron.deny"),
                       .defaults = NEW(RawSection),
                       .pool = pool_make(zones)};
    config->path = flags->config != NULL ? absolute_path(flags->config, NULL)
                   : geteuid() == 0      ? text_copy("/etc/polycron/polycron.conf")
                                         : xdg_path("XDG_CONFIG_HOME", ".config", "/polycron.conf");
    if (!read_files(config, flags, sink)) {
        config_free(config);
        return NULL;
    }
    for (SourceKind kind = 0; kind < SOURCE_KIND_COUNT; kind++) {
        /* The names of a crontab's jobs are made from its whole path. */
        override_sources(&config->sources[kind], &flags->sources[kind],
                         flags->sources_absolute || kind != SOURCE_JOB_FILE);
    }
    override_path(&config->state, flags->state);
    override_path(&config->socket, flags->socket);
    if (flags->http != NULL) {
        free(config->http);
        config->http = text_copy(flags->http);
    }
    config->log = flags->log != NULL ? *flags->log : config->log;
    config->log_options = flags->log_options;
    config->five_fields = flags->five_fields != NULL ? *flags->five_fields : config->five_fields;
    config->strict = config->strict || flags->strict;
    fill_in_defaults(config);
    if (flags->sources_alone) {
        keep_only_given(config, flags);
    }
    return config;
}

const JobSettings *config_default_settings(const Config *config) {
    return defaults_settings(config->defaults->prepared);
}

Mailer config_mailer(const Config *config) {
    const JobSettings *defaults = config_default_settings(config);
    return config->smtp_url == NULL ? (Mailer){.sendmail = config->sendmail}
                                    : (Mailer){.smtp_url = config->smtp_url,
                                               .from = defaults->mail_from,
                                               .env = defaults->env};
}

bool config_reads_jobs_alike(const Config *a, const Config *b) {
    bool alike = a->strict == b->strict && a->five_fields == b->five_fields &&
                 a->defaults->values.count == b->defaults->values.count;
    alike = alike && (a->fleet.etcd == NULL) == (b->fleet.etcd == NULL);
    alike = alike && a->user_limits.jobs == b->user_limits.jobs &&
            a->user_limits.bytes == b->user_limits.bytes;
    const Paths *anacrontabs = &a->sources[SOURCE_ANACRONTAB];
    alike = alike && text_equal(a->anacron_spool, b->anacron_spool) &&
            anacrontabs->count == b->sources[SOURCE_ANACRONTAB].count;
    for (size_t i = 0; alike && i < anacrontabs->count; i++) {
        alike = text_equal(anacrontabs->items[i], b->sources[SOURCE_ANACRONTAB].items[i]);
    }
    for (size_t i = 0; alike && i < a->defaults->values.count; i++) {
        const RawValue *ours = &a->defaults->values.items[i];
        const RawValue *theirs = &b->defaults->values.items[i];
        alike = ours->key == theirs->key && text_equal(ours->text, theirs->text);
    }
    return alike;
}

void config_free(Config *config) {
    if (config == NULL) {
        return;
    }
    for (SourceKind kind = 0; kind < SOURCE_KIND_COUNT; kind++) {
        texts_free(&config->sources[kind]);
    }
    raw_section_clear(config->defaults);
    pool_free(&config->pool);
    texts_free(&config->texts);
    fleet_config_free(&config->fleet);
    free(config->defaults);
    free(config->path);
    free(config->state);
    free(config->socket);
    free(config->sendmail);
    free(config->smtp_url);
    free(config->http);
    free(config->http_hosts);
    free(config->cron_allow);
    free(config->cron_deny);
    free(config->anacron_spool);
    free(config);
}
