/* Creates the control socket's file, and makes sure that only one daemon uses it. */
#pragma once

#include "base/error.h"

typedef struct SocketFile SocketFile;

/* Replaces a stale socket, but not a live one. NULL on failure. */
SocketFile *socket_file_open(const char *path, Error *error);
void socket_file_close(SocketFile *file);

bool socket_file_is_in_place(const SocketFile *file);
/* Makes it again, with another descriptor. On failure the old one stays. */
bool socket_file_listen(SocketFile *file, Error *error);

const char *socket_file_path(const SocketFile *file);

/* It listens, and does not block. */
int socket_file_descriptor(const SocketFile *file);

/* Some sandboxes give the daemon's own identity for every peer. There only its user can connect. */
bool socket_file_is_private(const SocketFile *file);
