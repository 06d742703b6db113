/* supercronic's flags, so that an image can run polycrond in its place. As in any Go program, each
 * has one dash or two, and a switch may be followed by =true or =false. */
#pragma once

#include "jobs/catalog/config.h"

typedef enum SupercronicSwitch {
    SUPERCRONIC_JSON,
    SUPERCRONIC_TEST,
    SUPERCRONIC_QUIET,
    SUPERCRONIC_DEBUG,
    SUPERCRONIC_OVERLAPPING,
    SUPERCRONIC_INOTIFY,
    SUPERCRONIC_NO_REAP,
    SUPERCRONIC_SPLIT_LOGS,
    SUPERCRONIC_PASSTHROUGH_LOGS,
    SUPERCRONIC_SWITCH_COUNT
} SupercronicSwitch;

/* Start with zero. */
typedef struct SupercronicFlags {
    bool is_on[SUPERCRONIC_SWITCH_COUNT];
    char http[64];
} SupercronicFlags;

/* `words` ends with NULL. Returns how many of them the flag takes: 0 if the first is not a flag of
 * supercronic, and -1 after an error. */
int supercronic_take_flag(SupercronicFlags *flags, char *const *words, Error *error);

/* The config's flags then borrow from these. */
void supercronic_apply(const SupercronicFlags *flags, ConfigFlags *config);

/* For -test: replaces this process with `polycron check`. Returns only on failure. */
void supercronic_test(const ConfigFlags *config, Error *error);

void supercronic_show_help(void);
