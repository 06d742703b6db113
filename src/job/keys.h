/* The table of job keys: how each is written, checked and stored. */
#pragma once

#include "formats/ini_reader.h"
#include "job/settings.h"

/* In the order in which they are applied: the dates need the zone. */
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
    KEY_COUNT,
} KeyId;

/* KEY_COUNT for an unknown name. */
KeyId key_find(const char *name);
const char *key_name(KeyId key);
ValueForm key_form_of(const char *name);
bool key_repeats(KeyId key);

/* Always false: fills in the error, with the nearest known key. */
bool key_refuse_unknown(const char *name, Error *error);

/* What can be told from the text alone: that it is there, and not too long. */
bool key_check_length(KeyId key, const char *text, Error *error);

/* The settings of a job that gives no key, but for the zone. */
JobSettings settings_default(void);

/* For the keys from KEY_FIRST_SETTING. The settings borrow the text. `env` is only checked. */
bool key_apply(KeyId key, const char *text, JobSettings *settings, ZoneCache *zones, Error *error);

/* Whether the text starts with NAME=, for a name that a shell would take. */
bool env_is_assignment(const char *text);
