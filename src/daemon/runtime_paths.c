#include "daemon/runtime_paths.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "base/file.h"
#include "base/text.h"

static bool may_skip_folder(const Config *config, const char *flag, const char *folder,
                            mode_t mode) {
    return config->sources[SOURCE_CRONTAB].count > 0 && flag == NULL &&
           !(directory_make(folder, mode) && access(folder, W_OK | X_OK) == 0);
}

const char *runtime_paths_state(const ConfigFlags *flags, const Config *config, Bus *bus) {
    AUTO_FREE char *database = text_format("%s/polycron.db", config->state);
    if (access(database, R_OK) == 0 ||
        !may_skip_folder(config, flags->state, config->state, 0711)) {
        return config->state;
    }
    bus_printf(bus, NOTICE(NOTIFICATION_STATE, LEVEL_WARNING),
               "the state cannot be stored in %s (%s): history and pauses will be lost when the "
               "daemon stops",
               config->state, strerror(errno));
    return NULL;
}

bool runtime_paths_socket(const ConfigFlags *flags, const Config *config, Bus *bus,
                          SocketFile **socket, Error *error) {
    const char *path = config->socket;
    AUTO_FREE char *folder = text_copy_part(path, (size_t)(strrchr(path, '/') + 1 - path));
    if (!may_skip_folder(config, flags->socket, folder, 0755)) {
        *socket = socket_file_open(path, error);
        return *socket != NULL;
    }
    AUTO_FREE char *name = config_folderless_socket();
    *socket = socket_file_open(name, error);
    if (*socket == NULL) {
        bus_printf(bus, NOTICE(NOTIFICATION_DAEMON, LEVEL_WARNING),
                   "there is no control socket, because %s is not writable: %s", folder,
                   error->message);
    }
    return true;
}

char *runtime_paths_lock_copy(const Config *config) {
    AUTO_FREE char *state = text_format("%s/", config->state);
    return text_starts_with(config->socket, state) ? NULL
                                                   : text_format("%s.last-run", config->socket);
}
