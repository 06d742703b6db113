/* Parses, formats and listens on socket addresses. It never does a DNS lookup. */
#pragma once

#include <netinet/in.h>
#include <sys/socket.h>
#include <sys/un.h>

#include "base/error.h"

typedef struct Address {
    union {
        struct sockaddr any;
        struct sockaddr_in v4;
        struct sockaddr_in6 v6;
        struct sockaddr_un local;
    };
    socklen_t size;
} Address;

/* "127.0.0.1:9810", "[::1]:9810", "localhost:9810", or ":9810" for every address. */
bool address_parse(const char *text, Address *address, Error *error);
/* Returns a non-blocking TCP socket that listens on such an address, or -1. ":9810" takes both
 * IPv4 and IPv6. `bound` has the port that the kernel chose for 0. */
int address_listen(const char *text, Address *bound, Error *error);
void address_format(Buffer *out, const Address *address);
bool address_is_loopback(const Address *address);

/* A Unix socket address. A leading @ makes it abstract. False if the path is empty or too long. */
bool address_of_path(const char *path, Address *address);
