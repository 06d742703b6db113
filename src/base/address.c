#include "base/address.h"

#include <arpa/inet.h>
#include <string.h>

#include "base/file.h"
#include "base/text.h"

enum { BACKLOG = 128 };

static bool parse_host(const char *host, uint16_t port, Address *address) {
    const size_t length = strlen(host);
    if (host[0] == '[' && host[length - 1] == ']') {
        AUTO_FREE char *inner = text_copy_part(host + 1, length - 2);
        *address = (Address){.v6 = {.sin6_family = AF_INET6, .sin6_port = htons(port)},
                             .size = sizeof address->v6};
        return inet_pton(AF_INET6, inner, &address->v6.sin6_addr) == 1;
    }
    *address = (Address){.v4 = {.sin_family = AF_INET, .sin_port = htons(port)},
                         .size = sizeof address->v4};
    return length == 0 ||
           inet_pton(AF_INET, strcasecmp(host, "localhost") == 0 ? "127.0.0.1" : host,
                     &address->v4.sin_addr) == 1;
}

bool address_parse(const char *text, Address *address, Error *error) {
    const char *colon = strrchr(text, ':');
    uint64_t port;
    if (colon == NULL || !text_to_number(colon + 1, 10, UINT16_MAX, &port)) {
        error_at(error, colon != NULL ? (size_t)(colon + 1 - text) : 0,
                 "expected ADDRESS:PORT, with a port up to 65535");
    } else {
        AUTO_FREE char *host = text_copy_part(text, (size_t)(colon - text));
        if (parse_host(host, (uint16_t)port, address)) {
            return true;
        }
        error_set(error, "'%.64s' is not an IP address", host);
    }
    return error_hint(error,
                      "127.0.0.1:9810 listens on this machine only, and :9810 on all addresses");
}

static int listen_on(Address *address) {
    static const int ON = 1;
    static const int OFF = 0;
    const int family = address->any.sa_family;
    AUTO_CLOSE int fd = socket(family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    const bool listens =
        fd >= 0 && setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &ON, sizeof ON) == 0 &&
        setsockopt(fd, SOL_SOCKET, SO_KEEPALIVE, &ON, sizeof ON) == 0 &&
        (family != AF_INET6 || setsockopt(fd, IPPROTO_IPV6, IPV6_V6ONLY, &OFF, sizeof OFF) == 0) &&
        bind(fd, &address->any, address->size) == 0 && listen(fd, BACKLOG) == 0 &&
        getsockname(fd, &address->any, &address->size) == 0;
    return listens ? fd_take(&fd) : -1;
}

int address_listen(const char *text, Address *bound, Error *error) {
    if (!address_parse(text, bound, error)) {
        return -1;
    }
    Address both = {.v6 = {.sin6_family = AF_INET6, .sin6_port = bound->v4.sin_port},
                    .size = sizeof both.v6};
    int fd = text[0] == ':' ? listen_on(&both) : -1;
    if (fd >= 0) {
        *bound = both;
    } else if (text[0] != ':' || errno != EADDRINUSE) { /* the system may have no IPv6 */
        fd = listen_on(bound);
    }
    if (fd < 0) {
        error_errno(error, "cannot serve HTTP on %s", text);
    }
    return fd;
}

void address_format(Buffer *out, const Address *address) {
    char host[INET6_ADDRSTRLEN];
    if (address->any.sa_family == AF_INET6) {
        inet_ntop(AF_INET6, &address->v6.sin6_addr, host, sizeof host);
        buffer_printf(out, "[%s]:%u", host, ntohs(address->v6.sin6_port));
    } else {
        inet_ntop(AF_INET, &address->v4.sin_addr, host, sizeof host);
        buffer_printf(out, "%s:%u", host, ntohs(address->v4.sin_port));
    }
}

bool address_is_loopback(const Address *address) {
    const struct in6_addr *v6 = &address->v6.sin6_addr;
    return address->any.sa_family == AF_INET6
               ? IN6_IS_ADDR_LOOPBACK(v6) ||
                     (IN6_IS_ADDR_V4MAPPED(v6) && v6->s6_addr[12] == IN_LOOPBACKNET)
               : ntohl(address->v4.sin_addr.s_addr) >> 24 == IN_LOOPBACKNET;
}

bool address_of_path(const char *path, Address *address) {
    const size_t length = strlen(path);
    *address = (Address){.local = {.sun_family = AF_UNIX}, .size = sizeof address->local};
    if (length == 0 || length >= sizeof address->local.sun_path) {
        return false;
    }
    memcpy(address->local.sun_path, path, length + 1);
    if (path[0] == '@') {
        address->local.sun_path[0] = '\0';
        address->size = (socklen_t)(offsetof(struct sockaddr_un, sun_path) + length);
    }
    return true;
}
