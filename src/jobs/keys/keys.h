/* The table of job keys: how each is written, checked and stored. */
#pragma once

#include "jobs/keys/problem.h"
#include "jobs/keys/settings.h"

typedef enum ValueForm {
    VALUE_UNKNOWN_KEY,
    VALUE_PLAIN,    /* may be quoted, and followed by a comment */
    VALUE_VERBATIM, /* the rest of the line */
    VALUE_COMMAND,  /* the rest of the line, and the lines indented under it */
} ValueForm;

/* A key and value as written in a file. The strings are valid only during the callback. The places
 * are valid as long as the file's content. */
typedef struct KeyEntry {
    const char *key; /* in lower case, with - for _ */
    const char *value;
    Place key_place;
    Place value_place;
} KeyEntry;

/* Keys are applied in this order, because parsing the dates needs the time zone. */
typedef enum KeyId {
    KEY_SCHEDULE,
    KEY_EXCEPT,
    KEY_COMMAND,
    KEY_DESCRIPTION,
    KEY_FIRST_SETTING,
    KEY_TIMEZONE = KEY_FIRST_SETTING,
    KEY_SYNTAX,
    KEY_DST_GAP,
    KEY_NOT_BEFORE,
    KEY_NOT_AFTER,
    KEY_JITTER,
    KEY_CATCH_UP,
    KEY_OVERLAP,
    KEY_TIMEOUT,
    KEY_KILL_AFTER,
    KEY_RETRIES,
    KEY_RETRY_DELAY,
    KEY_CONDITION,
    KEY_ON_FAILURE,
    KEY_ON_SUCCESS,
    KEY_MAIL_TO,
    KEY_MAIL_ON,
    KEY_USER,
    KEY_GROUP,
    KEY_DIRECTORY,
    KEY_UMASK,
    KEY_NICE,
    KEY_SHELL,
    KEY_ENV,
    KEY_ENV_FILE,
    KEY_INHERIT_ENV,
    KEY_ENABLED,
    KEY_HOLIDAYS,
    KEY_HOLIDAYS_MATCH,
    KEY_HOLIDAYS_IGNORE,
    KEY_ON_EXCEPT,
    KEY_AFTER,
    KEY_AFTER_LAST,
    KEY_AFTER_BOOT,
    KEY_LOCK,
    KEY_OPERATORS,
    KEY_WAKE,
    KEY_STUCK_AFTER,
    KEY_OVERDUE_AFTER,
    KEY_ALERT_AFTER,
    KEY_ALERT_REPEAT,
    KEY_ON_ALERT,
    KEY_ALERT_TO,
    KEY_ALERT_URL,
    KEY_ALERT_HEADER,
    KEY_ALERT_OUTPUT,
    KEY_PING_URL,
    KEY_MAIL_FROM,
    KEY_PAM,
    KEY_INPUT,
    KEY_LIKE_CRON,
    KEY_MEMORY_MAX,
    KEY_CPU_QUOTA,
    KEY_TASKS_MAX,
    KEY_PROPERTY,
    KEY_IO_CLASS,
    KEY_OK_EXIT,
    KEY_MIN_DURATION,
    KEY_EXPECT_OUTPUT,
    KEY_FAIL_OUTPUT,
    KEY_EXPECT_FILE,
    KEY_ALLOW,
    KEY_RUN_ON,
    KEY_ON_CUT_OFF,
    /* A crontab's parser derives the rest from its lines. No file can name them. */
    KEY_FIRST_DERIVED,
    KEY_RUN_PARTS = KEY_FIRST_DERIVED,
    KEY_PART_OF,
    KEY_ANACRON,
    KEY_COUNT,
} KeyId;

/* Zero is empty. */
typedef struct KeySet {
    uint64_t words[(KEY_COUNT + 63) / 64];
} KeySet;

static inline void key_set_add(KeySet *keys, KeyId key) {
    keys->words[key / 64] |= UINT64_C(1) << key % 64;
}

static inline bool key_set_has(const KeySet *keys, KeyId key) {
    return (keys->words[key / 64] >> key % 64 & 1) != 0;
}

/* The lowest key in the set from `first` on; or KEY_COUNT. */
static inline KeyId key_set_next(const KeySet *keys, KeyId first) {
    for (unsigned key = first; key < KEY_COUNT; key += 64 - key % 64) {
        const uint64_t rest = keys->words[key / 64] >> key % 64;
        if (rest != 0) {
            return (KeyId)(key + (unsigned)__builtin_ctzll(rest));
        }
    }
    return KEY_COUNT;
}

/* Whether the key's values are added to the inherited ones. Any other key replaces them. */
static inline bool key_adds(KeyId key) {
    return key == KEY_ENV || key == KEY_EXCEPT || key == KEY_HOLIDAYS;
}

/* Whether the set has a key that changes what `not-before` and `not-after` mean. */
static inline bool key_set_affects_dates(const KeySet *keys) {
    return key_set_has(keys, KEY_TIMEZONE) || key_set_has(keys, KEY_NOT_BEFORE) ||
           key_set_has(keys, KEY_NOT_AFTER);
}

/* A key's value in a RawSection, not yet validated. */
typedef struct RawValue {
    KeyId key;
    char *text;
    Place place;
    bool is_from_variable; /* of a crontab */
    /* True if polycron-reader already parsed the text. It is then kept only for display, and the
     * members below hold the value. */
    bool is_compiled;
    int64_t time;             /* if key_is_time(key) */
    const Schedule *schedule; /* for `schedule` and `except`; borrowed from a pool */
} RawValue;

typedef ARRAY(const RawValue *) RawValues;

/* KEY_COUNT for an unknown name, and for a derived key. */
KeyId key_find(const char *name);
const char *job_key_name(KeyId key);
ValueForm key_form_of(const char *name);
bool key_repeats(KeyId key);
/* The most times that a repeatable key may appear in a section; 0 if it has no specific limit. */
size_t key_most_lines(KeyId key);

/* Whether the key with that name is a URL, a header, or `on-alert`, which may well hold one. */
bool key_is_channel_secret(const char *name);

/* Sets the error for an unknown key, and suggests the nearest known one. Returns false. */
bool key_refuse_unknown(const char *name, Error *error);

/* Checks that the value is not too long, and not empty unless the key allows that. */
bool key_check_length(KeyId key, const char *text, Error *error);

/* The built-in defaults. The caller must still set the zone. */
JobSettings settings_default(void);

/* The member that stores the key's text, or a repeatable key's lines. NULL if the key is not stored
 * as text. */
const char **key_text_in(JobSettings *settings, KeyId key);

/* Parses a value into the settings, which borrow the text. Only for keys from KEY_FIRST_SETTING on.
 * The value of a repeatable key is validated but not stored. */
bool key_apply(KeyId key, const char *text, JobSettings *settings, ZoneCache *zones, Error *error);

/* Whether the key's value is a time span or an instant. The next two are for such keys. */
bool key_is_time(KeyId key);
int64_t key_get_time(KeyId key, const JobSettings *settings);
/* Rejects any value that parsing a text could not have produced. */
bool key_set_time(KeyId key, int64_t time, JobSettings *settings, Error *error);
