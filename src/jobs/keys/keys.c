#include "jobs/keys/keys.h"

#include <ctype.h>
#include <string.h>

#include "base/text.h"
#include "calendar/time/timespan.h"
#include "calendar/time/timestamp.h"
#include "jobs/keys/addresses.h"
#include "jobs/keys/destination.h"
#include "jobs/keys/limits.h"
#include "jobs/keys/pam_support.h"
#include "jobs/keys/pattern.h"
#include "jobs/keys/url.h"
#include "jobs/keys/value.h"

#define COMMAND_LIMIT (64 * KIB)
#define PLAIN_LIMIT (4 * KIB)
#define LONGEST_SPAN (36525 * USEC_PER_DAY)

enum { MOST_RETRIES = 1000, MOST_ALERTED = 32, LONGEST_LOCK_NAME = 255 };

typedef struct Key Key;

typedef struct Input {
    const Key *key;
    const char *text;
    JobSettings *settings;
    void *field;
    ZoneCache *zones;
} Input;

struct Key {
    const char *name;
    bool (*parse)(const Input *input, Error *error);
    size_t offset;
    bool is_text;
    bool may_be_empty; /* an empty value clears an inherited default */
    bool repeats;
    ValueForm form; /* VALUE_PLAIN if omitted */
    size_t most_lines;
    const char *const *choices;
    bool (*check)(const char *text, Error *error); /* for parse_checked */
    int least;
    int most;
};

static bool parse_text(const Input *input, UNUSED Error *error) {
    *(const char **)input->field = input->text[0] != '\0' ? input->text : NULL;
    return true;
}

static bool parse_path(const Input *input, Error *error) {
    if (input->text[0] != '/' && input->text[0] != '\0') {
        error_set(error, "'%.64s' is not an absolute path", input->text);
        return error_hint(error, "it must start with /");
    }
    return parse_text(input, error);
}

static bool parse_shell(const Input *input, Error *error) {
    return text_equal(input->text, NO_SHELL)
               ? parse_text(input, error)
               : parse_path(input, error) ||
                     error_hint(error, "it must start with /, or be " NO_SHELL);
}

/* The path is relative to the job's home directory, and may start with ~. */
static bool parse_home_path(const Input *input, Error *error) {
    if (input->text[0] == '~' && input->text[1] != '/' && input->text[1] != '\0') {
        return error_set(error, "~ can be used only for the home directory of the job's user");
    }
    return parse_text(input, error);
}

static bool parse_account(const Input *input, Error *error) {
    const size_t length = strcspn(input->text, ":/,");
    if (input->text[length] != '\0') {
        error_at(error, length, "a %s name cannot contain '%c'", input->key->name,
                 input->text[length]);
        return error_hint(error, "user and group are separate keys, with one name each");
    }
    return parse_text(input, error);
}

static bool parse_env_file(const Input *input, Error *error) {
    Input file = *input;
    file.text += input->text[0] == '-';
    if (file.text[0] == ' ' || (file.text[0] == '\0' && file.text != input->text)) {
        return error_at(error, 1, "expected a path directly after the -");
    }
    return parse_home_path(&file, error);
}

static bool parse_addresses(const Input *input, Error *error) {
    CLEANUP(addresses_free) Addresses addresses = {0};
    if (!addresses_parse(input->text, &addresses, error)) {
        return false;
    }
    if (addresses.count == 0 && input->text[0] != '\0') {
        return error_set(error, "expected an address");
    }
    if (input->key->most > 0 && addresses.count > (size_t)input->key->most) {
        if (input->key->most > 1) {
            return error_set(error, "%s takes up to %d addresses", input->key->name,
                             input->key->most);
        }
        error_set(error, "%s takes one address", input->key->name);
        return error_hint(error, "write a name as \"Doe, J\" <j@example.org>");
    }
    return parse_text(input, error);
}

static bool parse_lock(const Input *input, Error *error) {
    const char *name = input->text;
    if (strlen(name) > LONGEST_LOCK_NAME) {
        return error_set(error, "a lock's name can have at most %d bytes", LONGEST_LOCK_NAME);
    }
    for (size_t i = 0; name[i] != '\0'; i++) {
        if (name[i] == ' ' || name[i] == ',' || iscntrl((unsigned char)name[i])) {
            error_at(error, i, "a lock's name is one word");
            return error_hint(error, "for several locks, give each a line of its own");
        }
    }
    return true;
}

static bool parse_pam(const Input *input, Error *error) {
    const size_t length = strcspn(input->text, "/ ");
    if (input->text[length] != '\0') {
        return error_at(error, length, "expected the name of a service in /etc/pam.d");
    }
    if (length > 0 && !pam_is_available()) {
        return error_set(error, PAM_IS_MISSING);
    }
    return parse_text(input, error);
}

static bool parse_destination(const Input *input, Error *error) {
    const bool is_ping = input->field == &input->settings->ping_url;
    return (input->text[0] == '\0' || destination_check(input->text, is_ping, error)) &&
           parse_text(input, error);
}

static bool parse_header(const Input *input, Error *error) {
    return input->text[0] == '\0' || destination_check_header(input->text, error);
}

static bool parse_env(const Input *input, Error *error) {
    if (!text_is_assignment(input->text)) {
        error_set(error, "expected NAME=value");
        return error_hint(error, "do not quote the whole assignment, or put a space before the =");
    }
    return true;
}

static bool parse_checked(const Input *input, Error *error) {
    return input->key->check(input->text, error) && parse_text(input, error);
}

static bool parse_boolean(const Input *input, Error *error) {
    return value_parse_boolean(input->text, input->field, error);
}

static bool parse_integer(const Input *input, Error *error) {
    return value_parse_integer(input->text, input->key->least, input->key->most, input->field,
                               error);
}

static bool parse_choice(const Input *input, Error *error) {
    _Static_assert(sizeof(CatchUp) == sizeof(int), "a choice is stored through an int");
    return value_parse_choice(input->text, input->key->choices, input->field, error);
}

static bool parse_io_class(const Input *input, Error *error) {
    const bool valid = parse_choice(input, error);
    input->settings->io_class += IO_CLASS_BEST_EFFORT;
    return valid;
}

static bool parse_umask(const Input *input, Error *error) {
    uint64_t mask;
    if (!text_to_number(input->text, 8, 0777, &mask)) {
        return error_set(error, "expected an octal mask up to 777, not '%.64s'", input->text);
    }
    input->settings->umask = (int)mask;
    return true;
}

static bool parse_exit_codes(const Input *input, Error *error) {
    static const char SEPARATORS[] = ", \t";
    ExitCodes *codes = input->field;
    *codes = (ExitCodes){0};
    for (size_t at = 0; input->text[at] != '\0'; at += strspn(input->text + at, SEPARATORS)) {
        AUTO_FREE char *word =
            text_copy_part(input->text + at, strcspn(input->text + at, SEPARATORS));
        uint64_t code;
        if (!text_to_number(word, 10, UINT8_MAX, &code)) {
            error_at(error, at, "expected an exit code up to 255, not '%.64s'", word);
            return error_hint(error, "list them as in 'ok-exit = 1, 24'");
        }
        exit_codes_add(codes, (uint8_t)code);
        at += strlen(word);
    }
    return true;
}

static bool parse_span(const Input *input, Error *error) {
    Usec *span = input->field;
    return timespan_parse(input->text, span, error) &&
           (*span <= LONGEST_SPAN ||
            error_set(error, "%s can be at most 100 years", input->key->name));
}

static bool parse_timeout(const Input *input, Error *error) {
    Usec *timeout = input->field;
    if (strcasecmp(input->text, "none") == 0 || strcasecmp(input->text, "infinity") == 0) {
        *timeout = 0;
    } else if (!parse_span(input, error)) {
        return false;
    }
    *timeout = *timeout == 0 ? USEC_INFINITY : *timeout;
    return true;
}

static bool parse_syntax(const Input *input, Error *error) {
    return syntax_from_name(input->text, input->field, error);
}

static bool parse_zone(const Input *input, Error *error) {
    const Zone *zone = zone_cache_find(input->zones, input->text, error);
    if (zone != NULL) {
        input->settings->zone = zone;
    }
    return zone != NULL && parse_text(input, error);
}

static bool parse_instant(const Input *input, Error *error) {
    const JobSettings *settings = input->settings;
    const TimestampContext context = {INSTANT_NONE, settings->zone, input->zones};
    return timestamp_parse(input->text, &context, input->field, error) &&
           (settings->not_before <= settings->not_after ||
            error_set(error, "not-after is earlier than not-before"));
}

static bool parse_anacron(const Input *input, Error *error) {
    return anacron_parse(input->text, input->field, error);
}

#define FIELD(name) \
    .offset = offsetof(JobSettings, name), .is_text = _Generic((JobSettings){0}.name, const char *: true, default: false)
#define CHOICES(...) .choices = ((const char *const[]){__VA_ARGS__, NULL})
#define OPTIONAL .may_be_empty = true

static const Key KEYS[KEY_COUNT] = {
    [KEY_SCHEDULE] = {"schedule", .repeats = true},
    [KEY_EXCEPT] = {"except", .repeats = true},
    [KEY_COMMAND] = {"command", .form = VALUE_COMMAND},
    [KEY_DESCRIPTION] = {"description", OPTIONAL},
    [KEY_TIMEZONE] = {"timezone", parse_zone, FIELD(timezone)},
    [KEY_SYNTAX] = {"syntax", parse_syntax, FIELD(syntax)},
    [KEY_DST_GAP] = {"dst-gap", parse_choice, FIELD(dst_gap), CHOICES("run", "skip")},
    [KEY_NOT_BEFORE] = {"not-before", parse_instant, FIELD(not_before)},
    [KEY_NOT_AFTER] = {"not-after", parse_instant, FIELD(not_after)},
    [KEY_JITTER] = {"jitter", parse_span, FIELD(jitter)},
    [KEY_CATCH_UP] = {"catch-up", parse_choice, FIELD(catch_up),
                      CHOICES("no", "once", "all", "resume")},
    [KEY_OVERLAP] = {"overlap", parse_choice, FIELD(overlap),
                     CHOICES("skip", "queue", "replace", "allow")},
    [KEY_TIMEOUT] = {"timeout", parse_timeout, FIELD(timeout)},
    [KEY_KILL_AFTER] = {"kill-after", parse_span, FIELD(kill_after)},
    [KEY_RETRIES] = {"retries", parse_integer, FIELD(retries), .most = MOST_RETRIES},
    [KEY_RETRY_DELAY] = {"retry-delay", parse_span, FIELD(retry_delay)},
    [KEY_CONDITION] = {"condition", parse_text, FIELD(condition), .form = VALUE_COMMAND, OPTIONAL},
    [KEY_ON_FAILURE] = {"on-failure", parse_text, FIELD(on_failure), .form = VALUE_COMMAND,
                        OPTIONAL},
    [KEY_ON_SUCCESS] = {"on-success", parse_text, FIELD(on_success), .form = VALUE_COMMAND,
                        OPTIONAL},
    [KEY_MAIL_TO] = {"mail-to", parse_addresses, FIELD(mail_to), OPTIONAL},
    [KEY_MAIL_ON] = {"mail-on", parse_choice, FIELD(mail_on),
                     CHOICES("failure", "output", "always")},
    [KEY_USER] = {"user", parse_account, FIELD(user)},
    [KEY_GROUP] = {"group", parse_account, FIELD(group)},
    [KEY_DIRECTORY] = {"directory", parse_home_path, FIELD(directory)},
    [KEY_UMASK] = {"umask", .parse = parse_umask},
    [KEY_NICE] = {"nice", parse_integer, FIELD(nice), .least = -20, .most = 19},
    [KEY_SHELL] = {"shell", parse_shell, FIELD(shell)},
    [KEY_ENV] = {"env", parse_env, FIELD(env), .form = VALUE_VERBATIM, .repeats = true},
    [KEY_ENV_FILE] = {"env-file", parse_env_file, FIELD(env_files), .repeats = true, OPTIONAL},
    [KEY_INHERIT_ENV] = {"inherit-env", parse_boolean, FIELD(inherit_env)},
    [KEY_ENABLED] = {"enabled", parse_boolean, FIELD(enabled)},
    [KEY_HOLIDAYS] = {"holidays", parse_text, FIELD(holidays), .repeats = true, .most_lines = 16},
    [KEY_HOLIDAYS_MATCH] = {"holidays-match", parse_checked, FIELD(holiday_filter.match),
                            .repeats = true, .most_lines = 16, OPTIONAL, .check = pattern_check},
    [KEY_HOLIDAYS_IGNORE] = {"holidays-ignore", parse_checked, FIELD(holiday_filter.ignore),
                             .repeats = true, .most_lines = 16, OPTIONAL, .check = pattern_check},
    [KEY_ON_EXCEPT] = {"on-except", parse_choice, FIELD(on_except),
                       CHOICES("skip", "before", "after")},
    [KEY_AFTER] = {"after", parse_text, FIELD(after), .repeats = true, .most_lines = 256, OPTIONAL},
    [KEY_AFTER_LAST] = {"after-last", parse_span, FIELD(after_last)},
    [KEY_AFTER_BOOT] = {"after-boot", parse_span, FIELD(after_boot)},
    [KEY_LOCK] = {"lock", parse_lock, FIELD(locks), .repeats = true, .most_lines = 64, OPTIONAL},
    [KEY_OPERATORS] = {"operators", parse_text, FIELD(operators), OPTIONAL},
    [KEY_WAKE] = {"wake", parse_boolean, FIELD(wake)},
    [KEY_STUCK_AFTER] = {"stuck-after", parse_span, FIELD(stuck_after)},
    [KEY_OVERDUE_AFTER] = {"overdue-after", parse_span, FIELD(overdue_after)},
    [KEY_ALERT_AFTER] = {"alert-after", parse_integer, FIELD(alert_after), .least = 1,
                         .most = MOST_RETRIES},
    [KEY_ALERT_REPEAT] = {"alert-repeat", parse_timeout, FIELD(alert_repeat)},
    [KEY_ON_ALERT] = {"on-alert", parse_text, FIELD(on_alert), .form = VALUE_COMMAND, OPTIONAL},
    [KEY_ALERT_TO] = {"alert-to", parse_addresses, FIELD(alert_to), OPTIONAL, .most = MOST_ALERTED},
    [KEY_ALERT_URL] = {"alert-url", parse_destination, FIELD(alert_urls), .repeats = true,
                       .most_lines = 16, OPTIONAL},
    [KEY_ALERT_HEADER] = {"alert-header", parse_header, FIELD(alert_headers), .repeats = true,
                          .most_lines = 16, OPTIONAL},
    [KEY_ALERT_OUTPUT] = {"alert-output", parse_boolean, FIELD(alert_output)},
    [KEY_PING_URL] = {"ping-url", parse_destination, FIELD(ping_url), OPTIONAL},
    [KEY_MAIL_FROM] = {"mail-from", parse_addresses, FIELD(mail_from), OPTIONAL, .most = 1},
    [KEY_PAM] = {"pam", parse_pam, FIELD(pam), OPTIONAL},
    [KEY_INPUT] = {"input", parse_text, FIELD(input), .form = VALUE_COMMAND, OPTIONAL},
    [KEY_LIKE_CRON] = {"like-cron", parse_boolean, FIELD(like_cron)},
    [KEY_MEMORY_MAX] = {"memory-max", parse_checked, FIELD(memory_max), OPTIONAL,
                        .check = limits_check_memory},
    [KEY_CPU_QUOTA] = {"cpu-quota", parse_checked, FIELD(cpu_quota), OPTIONAL,
                       .check = limits_check_cpu},
    [KEY_TASKS_MAX] = {"tasks-max", parse_checked, FIELD(tasks_max), OPTIONAL,
                       .check = limits_check_tasks},
    [KEY_PROPERTY] = {"property", parse_checked, FIELD(properties), .form = VALUE_VERBATIM,
                      .repeats = true, OPTIONAL, .check = limits_check_property},
    [KEY_IO_CLASS] = {"io-class", parse_io_class, FIELD(io_class), CHOICES("best-effort", "idle")},
    [KEY_OK_EXIT] = {"ok-exit", parse_exit_codes, FIELD(ok_exit), OPTIONAL},
    [KEY_MIN_DURATION] = {"min-duration", parse_span, FIELD(min_duration)},
    [KEY_EXPECT_OUTPUT] = {"expect-output", parse_checked, FIELD(expect_output), OPTIONAL,
                           .check = pattern_check},
    [KEY_FAIL_OUTPUT] = {"fail-output", parse_checked, FIELD(fail_output), OPTIONAL,
                         .check = pattern_check},
    [KEY_EXPECT_FILE] = {"expect-file", parse_home_path, FIELD(expect_file), OPTIONAL},
    [KEY_ALLOW] = {"allow", parse_text, FIELD(allow), .repeats = true, OPTIONAL},
    [KEY_RUN_ON] = {"run-on", parse_choice, FIELD(run_on), CHOICES("each", "one")},
    [KEY_ON_CUT_OFF] = {"on-cut-off", parse_choice, FIELD(on_cut_off), CHOICES("continue", "stop")},
    [KEY_RUN_PARTS] = {"run-parts", parse_text, FIELD(run_parts)},
    [KEY_PART_OF] = {"part-of", parse_text, FIELD(part_of)},
    [KEY_ANACRON] = {"anacron", parse_anacron, FIELD(anacron)},
};

JobSettings settings_default(void) {
    return (JobSettings){.not_before = INSTANT_NONE,
                         .not_after = INSTANT_NEVER,
                         .timeout = USEC_INFINITY,
                         .kill_after = 10 * USEC_PER_SEC,
                         .retry_delay = 10 * USEC_PER_SEC,
                         .after_last = USEC_INFINITY,
                         .after_boot = USEC_INFINITY,
                         .stuck_after = USEC_INFINITY,
                         .overdue_after = USEC_INFINITY,
                         .alert_repeat = USEC_PER_DAY,
                         .alert_after = 1,
                         .shell = DEFAULT_SHELL,
                         .umask = DEFAULT_UMASK,
                         .enabled = true};
}

KeyId key_find(const char *name) {
    KeyId key = 0;
    while (key < KEY_COUNT && (KEYS[key].name[0] != name[0] || strcmp(KEYS[key].name, name) != 0)) {
        key++;
    }
    return key < KEY_FIRST_DERIVED ? key : KEY_COUNT;
}

const char *job_key_name(KeyId key) {
    return KEYS[key].name;
}

static ValueForm form_of(KeyId key) {
    return KEYS[key].form == VALUE_UNKNOWN_KEY ? VALUE_PLAIN : KEYS[key].form;
}

ValueForm key_form_of(const char *name) {
    const KeyId key = key_find(name);
    return key < KEY_COUNT ? form_of(key) : VALUE_UNKNOWN_KEY;
}

bool key_repeats(KeyId key) {
    return KEYS[key].repeats;
}

size_t key_most_lines(KeyId key) {
    return KEYS[key].most_lines;
}

bool key_is_channel_secret(const char *name) {
    return text_ends_with(name, "-url") || text_equal(name, KEYS[KEY_ON_ALERT].name) ||
           text_equal(name, KEYS[KEY_ALERT_HEADER].name);
}

bool key_refuse_unknown(const char *name, Error *error) {
    /* Key names from other schedulers, with our equivalents. */
    static const struct {
        const char *theirs;
        KeyId ours;
    } FOREIGN[] = {{"oncalendar", KEY_SCHEDULE},
                   {"cron", KEY_SCHEDULE},
                   {"timer", KEY_SCHEDULE},
                   {"execstart", KEY_COMMAND},
                   {"exec", KEY_COMMAND},
                   {"cmd", KEY_COMMAND},
                   {"persistent", KEY_CATCH_UP},
                   {"randomizeddelaysec", KEY_JITTER},
                   {"tz", KEY_TIMEZONE},
                   {"cron-tz", KEY_TIMEZONE},
                   {"cwd", KEY_DIRECTORY},
                   {"workingdirectory", KEY_DIRECTORY},
                   {"environmentfile", KEY_ENV_FILE},
                   {"path", KEY_ENV},
                   {"environment", KEY_ENV},
                   {"retry", KEY_RETRIES},
                   {"attempts", KEY_RETRIES},
                   {"max-retries", KEY_RETRIES},
                   {"depends", KEY_AFTER},
                   {"depends-on", KEY_AFTER},
                   {"requires", KEY_AFTER}};
    Nearest nearest = {.word = name};
    for (KeyId key = 0; key < KEY_FIRST_DERIVED; key++) {
        nearest_offer(&nearest, KEYS[key].name);
    }
    for (size_t i = 0; i < COUNT_OF(FOREIGN); i++) {
        if (strcmp(name, FOREIGN[i].theirs) == 0) {
            nearest.best = job_key_name(FOREIGN[i].ours);
        }
    }
    /* If a line lacks its "=", the "key" can run up to an = inside a URL or a token. Hide those. */
    AUTO_BUFFER shown = {0};
    url_add_hidden(&shown, name);
    if (text_starts_with(name, "alert-header ")) {
        buffer_set_length(&shown, strlen("alert-header "));
        buffer_add(&shown, "...");
    }
    error_set(error, "unknown key '%s'", buffer_text(&shown));
    return nearest.best != NULL && error_hint(error, "did you mean '%s'?", nearest.best);
}

bool key_check_length(KeyId key, const char *text, Error *error) {
    const size_t limit = form_of(key) == VALUE_PLAIN ? PLAIN_LIMIT : COMMAND_LIMIT;
    const size_t length = strlen(text);
    if (length > limit) {
        return error_set(error, "the %s has %zu bytes; the limit is %zu KiB", KEYS[key].name,
                         length, limit / KIB);
    }
    return length > 0 || KEYS[key].may_be_empty ||
           error_set(error, "'%s' needs a value", KEYS[key].name);
}

const char **key_text_in(JobSettings *settings, KeyId key) {
    return KEYS[key].is_text ? (const char **)((char *)settings + KEYS[key].offset) : NULL;
}

bool key_apply(KeyId key, const char *text, JobSettings *settings, ZoneCache *zones, Error *error) {
    const char *unused;
    void *field = KEYS[key].repeats ? (void *)&unused : (char *)settings + KEYS[key].offset;
    const Input input = {&KEYS[key], text, settings, field, zones};
    return KEYS[key].parse(&input, error);
}

bool key_is_time(KeyId key) {
    return KEYS[key].parse == parse_span || KEYS[key].parse == parse_timeout ||
           KEYS[key].parse == parse_instant;
}

int64_t key_get_time(KeyId key, const JobSettings *settings) {
    return *(const int64_t *)((const char *)settings + KEYS[key].offset);
}

bool key_set_time(KeyId key, int64_t time, JobSettings *settings, Error *error) {
    const bool is_timeout = KEYS[key].parse == parse_timeout;
    const int64_t most = KEYS[key].parse == parse_instant ? INSTANT_MAX : LONGEST_SPAN;
    const bool in_range =
        (time >= (is_timeout ? 1 : 0) && time <= most) || (is_timeout && time == USEC_INFINITY);
    *(int64_t *)((char *)settings + KEYS[key].offset) = time;
    return (in_range && settings->not_before <= settings->not_after) ||
           error_set(error, "'%s' is out of range", KEYS[key].name);
}
