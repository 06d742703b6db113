/* Parses and formats socket addresses. It never does a DNS lookup. */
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

/* "127.0.0.1:9810", "[::1]:9810", "localhost:9810", or ":9810" for every IPv4 address. */
bool address_parse(const char *text, Address *address, Error *error);
void address_format(Buffer *out, const Address *address);
bool address_is_loopback(const Address *address);

/* A Unix socket address. A leading @ makes it abstract. False if the path is empty or too long. */
bool address_of_path(const char *path, Address *address);
