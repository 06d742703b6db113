#include "jobs/formats/user_keys.h"

#include <string.h>

#include "base/text.h"
#include "jobs/keys/destination.h"

/* A shutdown waits that long. */
#define LONGEST_KILL_AFTER (90 * USEC_PER_SEC)

typedef struct KeyUse {
    const RawValue *value;
    const char *user;
    const RawSection *inherited;
} KeyUse;

typedef struct KeyRule {
    bool is_inherited;
    /* NULL refuses the key, so that a new one is closed to users until it is thought through. */
    bool (*allows)(const KeyUse *use, Error *error);
    const char *why_not;
} KeyRule;

static const char *inherited_text(const KeyUse *use) {
    return raw_section_text(use->inherited, use->value->key, NULL);
}

/* A value that is bad in itself is the builder's to refuse, and counts as the default here. */
static JobSettings settings_with(KeyId key, const char *text) {
    JobSettings settings = settings_default();
    Error unused;
    return text != NULL && key_apply(key, text, &settings, NULL, &unused) ? settings
                                                                          : settings_default();
}

static bool any(UNUSED const KeyUse *use, UNUSED Error *error) {
    return true;
}

static bool own_user(const KeyUse *use, Error *error) {
    return text_equal(use->value->text, use->user) ||
           error_set(error, "the jobs of %.64s cannot run as another user", use->user);
}

static bool own_name(const KeyUse *use, Error *error) {
    AUTO_FREE char *name = user_keys_own_name(use->user, use->value->text);
    return strchr(name + strlen(use->user) + 1, '/') == NULL ||
           error_set(error, "'%s' can name only jobs and locks that belong to %.64s",
                     job_key_name(use->value->key), use->user);
}

static bool no_less_nice(const KeyUse *use, Error *error) {
    const int inherited = settings_with(KEY_NICE, inherited_text(use)).nice;
    return settings_with(KEY_NICE, use->value->text).nice >= inherited ||
           error_set(error, "a user's job cannot have a nice below %d", inherited);
}

static bool short_kill_after(const KeyUse *use, Error *error) {
    const RawValue *value = use->value;
    const Usec grace =
        value->is_compiled ? value->time : settings_with(KEY_KILL_AFTER, value->text).kill_after;
    return grace <= LONGEST_KILL_AFTER ||
           error_set(error, "a user's job can have a kill-after of at most %ds",
                     (int)(LONGEST_KILL_AFTER / USEC_PER_SEC));
}

static bool only_no(const KeyUse *use, Error *error) {
    const JobSettings settings = settings_with(use->value->key, use->value->text);
    return !(settings.inherit_env || settings.wake) ||
           error_set(error, "a user's job cannot have '%s'", job_key_name(use->value->key));
}

static bool no_variable(const KeyUse *use, Error *error) {
    if (destination_variable(use->value->text) == NULL) {
        return true;
    }
    error_set(error, "a user's job cannot read the daemon's environment");
    return error_hint(error, "keep the secret in a file of yours, and write file:PATH");
}

/* A user may lower a job's own resources, but not override a limit that the administrator set. */
static bool unless_admin_set_it(const KeyUse *use, Error *error) {
    const char *inherited = inherited_text(use);
    return inherited == NULL || inherited[0] == '\0' ||
           error_set(error, "the administrator has set '%s' to %.64s for all jobs",
                     job_key_name(use->value->key), inherited);
}

#define ALLOWED \
    { .allows = any }
#define INHERITED(rule) \
    { .is_inherited = true, .allows = (rule) }

static const KeyRule RULES[KEY_COUNT] = {
    [KEY_SCHEDULE] = ALLOWED,
    [KEY_EXCEPT] = ALLOWED,
    [KEY_COMMAND] = ALLOWED,
    [KEY_DESCRIPTION] = ALLOWED,
    [KEY_TIMEZONE] = INHERITED(any),
    [KEY_SYNTAX] = ALLOWED,
    [KEY_DST_GAP] = INHERITED(any),
    [KEY_NOT_BEFORE] = ALLOWED,
    [KEY_NOT_AFTER] = ALLOWED,
    [KEY_JITTER] = ALLOWED,
    [KEY_CATCH_UP] = ALLOWED,
    [KEY_OVERLAP] = ALLOWED,
    [KEY_TIMEOUT] = INHERITED(any),
    [KEY_KILL_AFTER] = INHERITED(short_kill_after),
    [KEY_RETRIES] = ALLOWED,
    [KEY_RETRY_DELAY] = ALLOWED,
    [KEY_CONDITION] = ALLOWED,
    [KEY_OK_EXIT] = ALLOWED,
    [KEY_MIN_DURATION] = ALLOWED,
    [KEY_EXPECT_OUTPUT] = ALLOWED,
    [KEY_FAIL_OUTPUT] = ALLOWED,
    [KEY_EXPECT_FILE] = ALLOWED,
    [KEY_ALLOW] = INHERITED(any),
    [KEY_ON_FAILURE] = ALLOWED,
    [KEY_ON_SUCCESS] = ALLOWED,
    [KEY_MAIL_TO] = ALLOWED,
    [KEY_MAIL_ON] = ALLOWED,
    [KEY_MAIL_FROM] = ALLOWED,
    [KEY_USER] = {.allows = own_user},
    [KEY_GROUP] =
        {.why_not = "the job has all of its user's groups; use sg(1) to change the primary group"},
    [KEY_DIRECTORY] = ALLOWED,
    [KEY_UMASK] = ALLOWED,
    [KEY_NICE] = INHERITED(no_less_nice),
    [KEY_SHELL] = ALLOWED,
    [KEY_ENV] = ALLOWED,
    [KEY_ENV_FILE] = ALLOWED,
    [KEY_INHERIT_ENV] = {.allows = only_no},
    [KEY_INPUT] = ALLOWED,
    [KEY_LIKE_CRON] = ALLOWED,
    [KEY_ENABLED] = ALLOWED,
    [KEY_HOLIDAYS] =
        {.why_not =
             "the daemon does not read holiday files for users; list the days with 'except'"},
    [KEY_HOLIDAYS_MATCH] = {.why_not = "this key needs 'holidays', which users cannot set"},
    [KEY_HOLIDAYS_IGNORE] = {.why_not = "this key needs 'holidays', which users cannot set"},
    [KEY_ON_EXCEPT] = ALLOWED,
    [KEY_AFTER] = {.allows = own_name},
    [KEY_AFTER_LAST] = ALLOWED,
    [KEY_AFTER_BOOT] = ALLOWED,
    [KEY_LOCK] = {.allows = own_name},
    [KEY_OPERATORS] = {.why_not = "only the job's user and root may see or start it"},
    [KEY_WAKE] = {.allows = only_no},
    [KEY_STUCK_AFTER] = INHERITED(any),
    [KEY_OVERDUE_AFTER] = ALLOWED,
    [KEY_ALERT_AFTER] = INHERITED(any),
    [KEY_ALERT_REPEAT] = INHERITED(any),
    [KEY_ON_ALERT] = ALLOWED,
    [KEY_ALERT_TO] = ALLOWED,
    [KEY_ALERT_URL] = {.allows = no_variable},
    [KEY_ALERT_HEADER] = {.allows = no_variable},
    [KEY_ALERT_OUTPUT] = ALLOWED,
    [KEY_PING_URL] = {.allows = no_variable},
    [KEY_PAM] = {.is_inherited = true, .why_not = "the administrator chooses the PAM service"},
    [KEY_MEMORY_MAX] = INHERITED(unless_admin_set_it),
    [KEY_CPU_QUOTA] = INHERITED(unless_admin_set_it),
    [KEY_TASKS_MAX] = INHERITED(unless_admin_set_it),
    [KEY_RUN_ON] = {.why_not = "only the administrator can share a job with other hosts"},
    [KEY_PROPERTY] = {.why_not = "systemd would apply the property as root"},
    [KEY_IO_CLASS] = INHERITED(unless_admin_set_it),
};

void user_keys_inherit(RawSection *inherited, const RawSection *defaults) {
    for (size_t i = 0; defaults != NULL && i < defaults->values.count; i++) {
        const RawValue *value = &defaults->values.items[i];
        if (RULES[value->key].is_inherited &&
            (value->key != KEY_NICE || settings_with(KEY_NICE, value->text).nice > 0)) {
            raw_section_put(inherited, value->key, value->text,
                            &(Place){.path = USER_DEFAULTS_PATH});
        }
    }
}

bool user_keys_check_owner(const char *user, Error *error) {
    uint64_t number;
    return !text_to_number(user, 10, UINT64_MAX, &number) ||
           error_set(
               error,
               "the user `%.64s' cannot have jobs: the name would be read as a numeric user ID",
               user);
}

bool user_keys_check(const RawSection *keys, const char *user, const RawSection *inherited,
                     Place *place, Error *error) {
    for (size_t i = 0; i < keys->values.count; i++) {
        const KeyUse use = {&keys->values.items[i], user, inherited};
        const KeyRule *rule = &RULES[use.value->key];
        *place = use.value->place;
        if (rule->allows == NULL) {
            error_set(error, "a user's job cannot have '%s'", job_key_name(use.value->key));
            return rule->why_not != NULL && error_hint(error, "%s", rule->why_not);
        }
        if (!rule->allows(&use, error)) {
            return false;
        }
    }
    return true;
}

char *user_keys_own_name(const char *user, const char *name) {
    const bool has_prefix = text_starts_with(name, user) && name[strlen(user)] == '/';
    return text_format("%s/%s", user, has_prefix ? name + strlen(user) + 1 : name);
}
