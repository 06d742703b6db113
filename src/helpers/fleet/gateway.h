/* etcd's JSON gateway: one request at a time, and beside it one stream of events. A failure ends
 * the session, so no function here returns one. */
#pragma once

#include "base/json.h"
#include "protocol/etcd.h"

typedef struct Gateway Gateway;

/* Called with the `result` of each line of the stream. */
typedef void StreamReader(void *context, const json_t *result);

/* Reads the config's files, drops all privileges and logs in. It borrows the config. */
Gateway *gateway_open(const FleetConfig *config);

/* Both take the request. The caller owns the answer. The second returns NULL if etcd refuses. */
json_t *gateway_call(Gateway *gateway, const char *path, json_t *request);
json_t *gateway_try(Gateway *gateway, const char *path, json_t *request);
/* When this machine booted, by the date of the latest answer; or 0. */
Instant gateway_date(const Gateway *gateway);

/* Takes the request. The stream is read during every call and wait. */
void gateway_stream(Gateway *gateway, const char *path, json_t *request, StreamReader *read,
                    void *context);
/* Returns early if the stream has news, or the daemon has written. */
void gateway_wait(Gateway *gateway, Usec most);

/* Bytes go as base64, and 64-bit numbers as strings. A field that is absent reads as empty or 0. */
json_t *etcd_bytes(const char *bytes, size_t length);
json_t *etcd_number(int64_t number);
void etcd_read_bytes(const json_t *object, const char *name, Buffer *out);
int64_t etcd_read_number(const json_t *object, const char *name);

/* Sends the frames to the daemon, and empties the buffer. */
void daemon_send(Buffer *frames);
/* Tells the daemon why the session ends, and exits. */
PRINTF_LIKE(1, 2) _Noreturn void session_fail(const char *format, ...);
