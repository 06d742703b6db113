#include "jobs/formats/user_keys.h"

#include <string.h>

#include "base/text.h"

/* A shutdown waits that long. */
#define LONGEST_KILL_AFTER (90 * USEC_PER_SEC)

typedef struct Asked {
    const RawValue *value;
    const char *user;
    const RawSection *inherited;
} Asked;

typedef struct Right {
    bool is_inherited;
    /* NULL refuses the key, so that a new one is closed to users until it is thought through. */
    bool (*allows)(const Asked *asked, Error *error);
    const char *why_not;
} Right;

static const char *inherited_text(const Asked *asked) {
    for (size_t i = 0; i < asked->inherited->values.count; i++) {
        if (asked->inherited->values.items[i].key == asked->value->key) {
            return asked->inherited->values.items[i].text;
        }
    }
    return NULL;
}

/* A value that is bad in itself is the builder's to refuse, and counts as the default here. */
static JobSettings settings_with(KeyId key, const char *text) {
    JobSettings settings = settings_default();
    Error unused;
    return text != NULL && key_apply(key, text, &settings, NULL, &unused) ? settings
                                                                          : settings_default();
}

static bool any(UNUSED const Asked *asked, UNUSED Error *error) {
    return true;
}

static bool own_user(const Asked *asked, Error *error) {
    return text_equal(asked->value->text, asked->user) ||
           error_set(error, "the jobs of %.64s cannot run as another user", asked->user);
}

static bool own_name(const Asked *asked, Error *error) {
    AUTO_FREE char *name = user_keys_own_name(asked->user, asked->value->text);
    return strchr(name + strlen(asked->user) + 1, '/') == NULL ||
           error_set(error, "'%s' can name only what is %.64s's own", key_name(asked->value->key),
                     asked->user);
}

static bool no_less_nice(const Asked *asked, Error *error) {
    const int inherited = settings_with(KEY_NICE, inherited_text(asked)).nice;
    return settings_with(KEY_NICE, asked->value->text).nice >= inherited ||
           error_set(error, "a user's job cannot have a nice below %d", inherited);
}

static bool short_grace(const Asked *asked, Error *error) {
    const RawValue *value = asked->value;
    const Usec grace =
        value->is_compiled ? value->time : settings_with(KEY_KILL_AFTER, value->text).kill_after;
    return grace <= LONGEST_KILL_AFTER ||
           error_set(error, "a user's job can have a kill-after of at most %ds",
                     (int)(LONGEST_KILL_AFTER / USEC_PER_SEC));
}

static bool only_no(const Asked *asked, Error *error) {
    const JobSettings settings = settings_with(asked->value->key, asked->value->text);
    return !(settings.inherit_env || settings.wake) ||
           error_set(error, "a user's job cannot have '%s'", key_name(asked->value->key));
}

/* It only takes away, unless it lifts the administrator's. */
static bool bound(const Asked *asked, Error *error) {
    const char *inherited = inherited_text(asked);
    return inherited == NULL || inherited[0] == '\0' ||
           error_set(error, "the administrator has set '%s' to %.64s for all jobs",
                     key_name(asked->value->key), inherited);
}

#define FREE \
    { .allows = any }
#define INHERITED(rule) \
    { .is_inherited = true, .allows = (rule) }

static const Right RIGHTS[KEY_COUNT] = {
    [KEY_SCHEDULE] = FREE,
    [KEY_EXCEPT] = FREE,
    [KEY_COMMAND] = FREE,
    [KEY_DESCRIPTION] = FREE,
    [KEY_TIMEZONE] = INHERITED(any),
    [KEY_SYNTAX] = FREE,
    [KEY_DST_GAP] = INHERITED(any),
    [KEY_NOT_BEFORE] = FREE,
    [KEY_NOT_AFTER] = FREE,
    [KEY_JITTER] = FREE,
    [KEY_CATCH_UP] = FREE,
    [KEY_OVERLAP] = FREE,
    [KEY_TIMEOUT] = INHERITED(any),
    [KEY_KILL_AFTER] = INHERITED(short_grace),
    [KEY_RETRIES] = FREE,
    [KEY_RETRY_DELAY] = FREE,
    [KEY_CONDITION] = FREE,
    [KEY_ON_FAILURE] = FREE,
    [KEY_ON_SUCCESS] = FREE,
    [KEY_MAIL_TO] = FREE,
    [KEY_MAIL_ON] = FREE,
    [KEY_MAIL_FROM] = FREE,
    [KEY_USER] = {.allows = own_user},
    [KEY_GROUP] = {.why_not = "it has all of its user's groups; see sg(1)"},
    [KEY_DIRECTORY] = FREE,
    [KEY_UMASK] = FREE,
    [KEY_NICE] = INHERITED(no_less_nice),
    [KEY_SHELL] = FREE,
    [KEY_ENV] = FREE,
    [KEY_ENV_FILE] = FREE,
    [KEY_INHERIT_ENV] = {.allows = only_no},
    [KEY_INPUT] = FREE,
    [KEY_LIKE_CRON] = FREE,
    [KEY_ENABLED] = FREE,
    [KEY_HOLIDAYS] = {.why_not = "the daemon would read the file; name the days with 'except'"},
    [KEY_ON_EXCEPT] = FREE,
    [KEY_AFTER] = {.allows = own_name},
    [KEY_AFTER_LAST] = FREE,
    [KEY_AFTER_BOOT] = FREE,
    [KEY_LOCK] = {.allows = own_name},
    [KEY_OPERATORS] = {.why_not = "only its user and root may see or start it"},
    [KEY_WAKE] = {.allows = only_no},
    [KEY_STUCK_AFTER] = INHERITED(any),
    [KEY_OVERDUE_AFTER] = FREE,
    [KEY_ALERT_AFTER] = INHERITED(any),
    [KEY_ALERT_REPEAT] = INHERITED(any),
    [KEY_ON_ALERT] = FREE,
    [KEY_ALERT_TO] = FREE,
    [KEY_ALERT_URL] = FREE,
    [KEY_ALERT_OUTPUT] = FREE,
    [KEY_PING_URL] = FREE,
    [KEY_PAM] = {.is_inherited = true, .why_not = "the administrator chooses the PAM service"},
    [KEY_MEMORY_MAX] = INHERITED(bound),
    [KEY_CPU_QUOTA] = INHERITED(bound),
    [KEY_TASKS_MAX] = INHERITED(bound),
    [KEY_PROPERTY] = {.why_not = "systemd would carry it out as root"},
    [KEY_IO_CLASS] = INHERITED(bound),
};

void user_keys_inherit(RawSection *inherited, const RawSection *defaults) {
    for (size_t i = 0; defaults != NULL && i < defaults->values.count; i++) {
        const RawValue *value = &defaults->values.items[i];
        if (RIGHTS[value->key].is_inherited &&
            (value->key != KEY_NICE || settings_with(KEY_NICE, value->text).nice > 0)) {
            raw_section_put(inherited, value->key, value->text,
                            &(Place){.path = USER_DEFAULTS_PATH});
        }
    }
}

bool user_keys_check_owner(const char *user, Error *error) {
    uint64_t number;
    return !text_to_number(user, 10, UINT64_MAX, &number) ||
           error_set(error, "the user `%.64s' cannot have jobs: the name would be read as an id",
                     user);
}

bool user_keys_check(const RawSection *keys, const char *user, const RawSection *inherited,
                     Place *place, Error *error) {
    for (size_t i = 0; i < keys->values.count; i++) {
        const Asked asked = {&keys->values.items[i], user, inherited};
        const Right *right = &RIGHTS[asked.value->key];
        *place = asked.value->place;
        if (right->allows == NULL) {
            error_set(error, "a user's job cannot have '%s'", key_name(asked.value->key));
            return right->why_not != NULL && error_hint(error, "%s", right->why_not);
        }
        if (!right->allows(&asked, error)) {
            return false;
        }
    }
    return true;
}

char *user_keys_own_name(const char *user, const char *name) {
    const bool has_prefix = text_starts_with(name, user) && name[strlen(user)] == '/';
    return text_format("%s/%s", user, has_prefix ? name + strlen(user) + 1 : name);
}
