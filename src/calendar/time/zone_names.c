#include "calendar/time/zone_names.h"

#include <ctype.h>
#include <dirent.h>
#include <limits.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/text.h"

#define BUNDLED_ZONES BUNDLED_DATA "/zoneinfo"

/* The length also ends the walk through a loop of links. */
enum { LONGEST_NAME = 64, MOST_NAMES = 10000 };

bool zone_name_is_plausible(const char *name) {
    size_t length = 0;
    for (bool starts_part = true; length <= LONGEST_NAME; length++) {
        const char c = name[length];
        if (starts_part ? !isalpha((unsigned char)c)
                        : !isalnum((unsigned char)c) && strchr("_+-/", c) == NULL) {
            return false;
        }
        if (c == '\0') {
            return true;
        }
        starts_part = c == '/';
    }
    return false;
}

/* Appends the folder's entries; that of a folder ends in a slash. */
static void list_folder(ZoneNames *names, const char *directory, const char *prefix) {
    AUTO_FREE char *path = text_format("%s/%s", directory, prefix);
    DIR *folder = opendir(path);
    if (folder == NULL) {
        return;
    }
    for (const struct dirent *entry; (entry = readdir(folder)) != NULL;) {
        AUTO_FREE char *name = text_format("%s%s", prefix, entry->d_name);
        struct stat status;
        /* Lower-case names are not zones: "posix", "right", "leapseconds". */
        if (isupper((unsigned char)entry->d_name[0]) && zone_name_is_plausible(name) &&
            fstatat(dirfd(folder), entry->d_name, &status, 0) == 0) {
            ARRAY_PUSH(&names->names,
                       text_format("%s%s", name, S_ISDIR(status.st_mode) ? "/" : ""));
        }
    }
    closedir(folder);
}

static void fetch_list(ZoneNames *names) {
    AUTO_BUFFER lines = {0};
    char *rest = names->fetch("", &lines) ? lines.data : NULL;
    for (const char *name; (name = strsep(&rest, "\n")) != NULL && rest != NULL;) {
        ARRAY_PUSH(&names->names, text_copy(name));
    }
}

static void list_directory(ZoneNames *names, const char *directory) {
    size_t kept = names->names.count;
    list_folder(names, directory, "");
    for (size_t i = kept; i < names->names.count; i++) {
        char *name = names->names.items[i];
        if (!text_ends_with(name, "/")) {
            names->names.items[kept++] = name;
            continue;
        }
        if (names->names.count < MOST_NAMES) {
            list_folder(names, directory, name);
        }
        free(name);
    }
    names->names.count = kept;
}

void zone_names_list(ZoneNames *names) {
    if (names->listed) {
        return;
    }
    names->listed = true;
    if (names->fetch != NULL) {
        fetch_list(names);
    } else {
        list_directory(names, names->directory);
        list_directory(names, BUNDLED_ZONES);
    }
}

char *zone_names_file(const ZoneNames *names, const char *name) {
    AUTO_FREE char *usual = text_format("%s/%s", names->directory, name);
    AUTO_FREE char *bundled = text_format(BUNDLED_ZONES "/%s", name);
    return text_copy(access(usual, F_OK) < 0 && access(bundled, F_OK) == 0 ? bundled : usual);
}

const char *zone_names_match(ZoneNames *names, const char *name_in_any_case) {
    zone_names_list(names);
    for (size_t i = 0; i < names->names.count; i++) {
        if (strcasecmp(names->names.items[i], name_in_any_case) == 0) {
            return names->names.items[i];
        }
    }
    return NULL;
}

static const char *last_part(const char *name) {
    const char *slash = strrchr(name, '/');
    return slash != NULL ? slash + 1 : name;
}

const char *zone_names_nearest(ZoneNames *names, const char *mistyped) {
    zone_names_list(names);
    Nearest nearest = {.word = mistyped};
    for (size_t i = 0; i < names->names.count; i++) {
        const char *name = names->names.items[i];
        if (strcasecmp(last_part(name), last_part(mistyped)) == 0) {
            return name;
        }
        nearest_offer(&nearest, name);
    }
    return nearest.best;
}

static char *name_within(const ZoneNames *names, const char *path) {
    static const char USUAL_FOLDER[] = "/zoneinfo/";
    static const char POSIX_FOLDER[] = "posix/";
    const size_t length = strlen(names->directory);
    const char *name = strstr(path, USUAL_FOLDER);
    if (text_starts_with(path, names->directory) && path[length] == '/') {
        name = path + length + 1;
    } else if (name != NULL) {
        name += strlen(USUAL_FOLDER);
    } else {
        return NULL;
    }
    name += text_starts_with(name, POSIX_FOLDER) ? strlen(POSIX_FOLDER) : 0;
    return zone_name_is_plausible(name) ? text_copy(name) : NULL;
}

char *zone_names_of_path(const ZoneNames *names, const char *path) {
    /* Use the first link's target, which the administrator chose. tzdata's own links lead on to
     * other cities. */
    char *name = name_within(names, path);
    char target[PATH_MAX] = "";
    if (name == NULL && readlink(path, target, sizeof target - 1) > 0) {
        name = name_within(names, target);
    }
    if (name == NULL && realpath(path, target) != NULL) {
        name = name_within(names, target);
    }
    return name;
}

void zone_names_forget(ZoneNames *names) {
    for (size_t i = 0; i < names->names.count; i++) {
        free(names->names.items[i]);
    }
    free(names->names.items);
    /* Other threads may be reading the directory. */
    memset(&names->names, 0, sizeof names->names);
    names->listed = false;
}

const char *zone_name_of_utc(const char *name_in_any_case) {
    static const char *const NAMES[] = {"Etc/UTC",   "Etc/UCT",   "Etc/Universal",
                                        "Etc/Zulu",  "Etc/GMT",   "Etc/GMT0",
                                        "Etc/GMT+0", "Etc/GMT-0", "Etc/Greenwich"};
    for (size_t i = 0; i < COUNT_OF(NAMES); i++) {
        if (strcasecmp(name_in_any_case, NAMES[i]) == 0) {
            return NAMES[i];
        }
        if (strcasecmp(name_in_any_case, last_part(NAMES[i])) == 0) {
            return last_part(NAMES[i]);
        }
    }
    return NULL;
}
