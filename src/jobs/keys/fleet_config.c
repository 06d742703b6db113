#include "jobs/keys/fleet_config.h"

#include <ctype.h>
#include <string.h>
#include <sys/utsname.h>

#include "base/text.h"
#include "calendar/time/timespan.h"
#include "jobs/keys/url.h"

#define DEFAULT_HOST_TIMEOUT (30 * USEC_PER_SEC)
/* etcd grants no shorter lease. */
#define SHORTEST_HOST_TIMEOUT (2 * USEC_PER_SEC)

bool fleet_name_check(const char *name, Error *error) {
    size_t length = 0;
    while (
        isascii(name[length]) &&
        (isalnum(name[length]) || (name[length] != '\0' && strchr("-_.", name[length]) != NULL))) {
        length++;
    }
    return (name[length] == '\0' && length > 0 && length <= LONGEST_HOST_NAME) ||
           error_at(error, length, "a name can have 1 to %d letters, digits, dots, - and _",
                    LONGEST_HOST_NAME);
}

static bool check_endpoints(const char *text, Error *error) {
    size_t count = 0;
    for (size_t at = 0; text[at += strspn(text + at, ENDPOINT_SEPARATORS)] != '\0'; count++) {
        AUTO_FREE char *url = text_copy_part(text + at, strcspn(text + at, ENDPOINT_SEPARATORS));
        if (!url_check(url, URL_HTTP, error)) {
            error->offset += at;
            return false;
        }
        if (strpbrk(url, "@?#") != NULL) {
            error_at(error, at, "an etcd URL has only a scheme, a host and a port");
            return error_hint(error, "for a login, use the keys user and password-file");
        }
        at += strlen(url);
    }
    return (count > 0 && count <= MOST_ENDPOINTS) ||
           error_set(error, "expected 1 to %d URLs", MOST_ENDPOINTS);
}

static const struct {
    const char *name;
    size_t offset;
    bool (*check)(const char *text, Error *error);
} KEYS[] = {
    {"etcd", offsetof(FleetConfig, etcd), check_endpoints},
    {"name", offsetof(FleetConfig, name), fleet_name_check},
    {"host", offsetof(FleetConfig, host), fleet_name_check},
    {"ca-file", offsetof(FleetConfig, ca_file), NULL},
    {"cert-file", offsetof(FleetConfig, cert_file), NULL},
    {"key-file", offsetof(FleetConfig, key_file), NULL},
    {"user", offsetof(FleetConfig, user), NULL},
    {"password-file", offsetof(FleetConfig, password_file), NULL},
};

static char **text_at(const FleetConfig *fleet, size_t index) {
    return (char **)((char *)fleet + KEYS[index].offset);
}

static bool set_host_timeout(FleetConfig *fleet, const char *text, Error *error) {
    const Usec *span = &fleet->host_timeout;
    return timespan_parse(text, &fleet->host_timeout, error) &&
           ((*span >= SHORTEST_HOST_TIMEOUT && *span <= USEC_PER_DAY &&
             *span % USEC_PER_SEC == 0) ||
            error_set(error, "host-timeout must be whole seconds, from 2s to 1 day"));
}

bool fleet_config_set(FleetConfig *fleet, const char *key, const char *text, const char *directory,
                      Error *error) {
    if (text_equal(key, "host-timeout")) {
        return set_host_timeout(fleet, text, error);
    }
    Nearest nearest = {.word = key};
    nearest_offer(&nearest, "host-timeout");
    for (size_t i = 0; i < COUNT_OF(KEYS); i++) {
        nearest_offer(&nearest, KEYS[i].name);
        if (text_equal(key, KEYS[i].name)) {
            const bool is_relative = text_ends_with(key, "-file") && text[0] != '/';
            free(*text_at(fleet, i));
            *text_at(fleet, i) =
                is_relative ? text_format("%s/%s", directory, text) : text_copy(text);
            return KEYS[i].check == NULL || KEYS[i].check(text, error);
        }
    }
    error_set(error, "unknown key '%.64s'", key);
    return nearest.best != NULL && error_hint(error, "did you mean '%s'?", nearest.best);
}

bool fleet_config_finish(FleetConfig *fleet, Error *error) {
    if (fleet->etcd == NULL) {
        return fleet_config_equal(fleet, &(FleetConfig){0}) ||
               error_set(error, "[fleet] needs the key etcd");
    }
    struct utsname system = {0};
    uname(&system);
    fleet->name = fleet->name != NULL ? fleet->name : text_copy("polycron");
    fleet->host = fleet->host != NULL ? fleet->host : text_copy(system.nodename);
    fleet->host_timeout = fleet->host_timeout != 0 ? fleet->host_timeout : DEFAULT_HOST_TIMEOUT;
    if (!fleet_name_check(fleet->host, error)) {
        return error_set(error,
                         "[fleet] needs the key host, because this machine's name cannot be used");
    }
    if ((fleet->cert_file == NULL) != (fleet->key_file == NULL)) {
        return error_set(error, "[fleet] needs both cert-file and key-file, or neither");
    }
    return (fleet->user == NULL) == (fleet->password_file == NULL) ||
           error_set(error, "[fleet] needs both user and password-file, or neither");
}

bool fleet_config_equal(const FleetConfig *a, const FleetConfig *b) {
    for (size_t i = 0; i < COUNT_OF(KEYS); i++) {
        if (!text_equal(*text_at(a, i), *text_at(b, i))) {
            return false;
        }
    }
    return a->host_timeout == b->host_timeout;
}

FleetConfig fleet_config_copy(const FleetConfig *fleet) {
    FleetConfig copy = *fleet;
    for (size_t i = 0; i < COUNT_OF(KEYS); i++) {
        *text_at(&copy, i) = text_copy(*text_at(fleet, i));
    }
    return copy;
}

void fleet_config_free(FleetConfig *fleet) {
    for (size_t i = 0; i < COUNT_OF(KEYS); i++) {
        free(*text_at(fleet, i));
    }
}
