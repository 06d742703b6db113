#include "helpers/fleet/gateway.h"

#include <curl/curl.h>
#include <inttypes.h>
#include <limits.h>
#include <string.h>
#include <unistd.h>

#include "base/base64.h"
#include "base/clock.h"
#include "base/file.h"
#include "base/host.h"
#include "base/sandbox.h"
#include "base/text.h"
#include "base/utf8.h"
#include "protocol/fields.h"

#define LARGEST_ANSWER (128 * MIB)
#define LARGEST_FILE (16 * MIB)

enum { LONGEST_REASON = 600, KEEPALIVE_SECONDS = 5 };

typedef struct Transfer {
    CURL *curl;
    struct curl_slist *headers;
    Buffer body;
    Instant date;
    bool is_done;
    CURLcode code;
    char detail[CURL_ERROR_SIZE];
} Transfer;

struct Gateway {
    const FleetConfig *config;
    CURLM *multi;
    Buffer ca;
    Buffer certificate;
    Buffer key;
    Buffer password;
    char *token;
    Transfer call;
    Transfer stream;
    StreamReader *read;
    void *context;
    Instant boot;
};

void daemon_send(Buffer *frames) {
    if (!fd_write_all(STDIN_FILENO, frames->data, frames->length)) {
        _exit(EXIT_FAILURE);
    }
    buffer_free(frames);
}

void session_fail(const char *format, ...) {
    Buffer reason = {0};
    va_list arguments;
    va_start(arguments, format);
    buffer_vprintf(&reason, format, arguments);
    va_end(arguments);
    buffer_set_length(&reason, reason.length > LONGEST_REASON
                                   ? utf8_boundary(reason.data, LONGEST_REASON)
                                   : reason.length);
    Buffer frames = {0};
    etcd_add_message(&frames, ETCD_DOWN, (EtcdMessage){.key = reason.data});
    daemon_send(&frames);
    _exit(EXIT_FAILURE);
}

json_t *etcd_bytes(const char *bytes, size_t length) {
    AUTO_BUFFER text = {0};
    base64_encode(&text, bytes, length);
    return json_string_nocheck(buffer_text(&text));
}

void etcd_read_bytes(const json_t *object, const char *name, Buffer *out) {
    if (!base64_decode(out, field_text(object, name))) {
        session_fail("etcd's answer has invalid base64");
    }
}

json_t *etcd_number(int64_t number) {
    return json_sprintf("%" PRId64, number);
}

int64_t etcd_read_number(const json_t *object, const char *name) {
    uint64_t number;
    return text_to_number(field_text(object, name), 10, INT64_MAX, &number) ? (int64_t)number : 0;
}

/* Errors. */

static const struct {
    const char *part;
    const char *advice;
} ADVICE[] = {
    {"database space exceeded", "compact and defragment etcd, run 'etcdctl alarm disarm', and "
                                "start it with --auto-compaction-retention"},
    {"CommonName of client sending a request against gateway",
     "with authentication on, use a client certificate without a CN, and set user and "
     "password-file"},
    {"user name is empty", "etcd requires a login; set user and password-file in [fleet]"},
    {"invalid user ID or password", "check user and password-file in [fleet]"},
    {"permission denied", "etcd's user needs readwrite on the prefix " ETCD_PREFIX "NAME/"},
    {"too many operations", "polycron needs etcd's default --max-txn-ops of 128"},
    {"no leader", "most of etcd's members must be up, and able to reach each other"},
    {"404", "this is not etcd 3.4 or later, or its JSON gateway is off; with --config-file, add "
            "'enable-grpc-gateway: true'"},
    {"certificate required",
     "etcd requires a client certificate; set cert-file and key-file in [fleet]"},
    {"bad certificate",
     "etcd requires a client certificate that it trusts; see cert-file and key-file in [fleet]"},
    {"SSL certificate problem", "check ca-file in [fleet]"},
};

static _Noreturn void fail_with_advice(const char *message) {
    for (size_t i = 0; i < COUNT_OF(ADVICE); i++) {
        if (strstr(message, ADVICE[i].part) != NULL) {
            session_fail("%.300s (%s)", message, ADVICE[i].advice);
        }
    }
    session_fail("%s", message);
}

/* A stream wraps its error in an object. NULL if the answer has none. */
static const char *error_in(const json_t *answer) {
    const json_t *error = json_object_get(answer, "error");
    const json_t *result = json_object_get(answer, "result");
    if (field_flag(result, "canceled")) {
        return etcd_read_number(result, "compact_revision") != 0
                   ? "etcd has compacted changes that this host had not read yet"
                   : field_text(result, "cancel_reason");
    }
    return json_string_value(json_object_get(json_is_object(error) ? error : answer, "message"));
}

/* Returns NULL if it succeeded. The caller frees the text. */
static char *failure_of(const Gateway *gateway, const Transfer *transfer, const json_t *answer) {
    long status = 0;
    curl_easy_getinfo(transfer->curl, CURLINFO_RESPONSE_CODE, &status);
    if (transfer->code == CURLE_OPERATION_TIMEDOUT) {
        return text_format("no answer within %" PRId64 "ms",
                           etcd_request_timeout(gateway->config) / USEC_PER_MSEC);
    }
    if (transfer->code != CURLE_OK) {
        return text_copy(transfer->detail[0] != '\0' ? transfer->detail
                                                     : curl_easy_strerror(transfer->code));
    }
    if (error_in(answer) != NULL && status != 404) {
        return text_copy(error_in(answer));
    }
    if (status != 200 && answer == NULL) {
        const char *body = buffer_text(&transfer->body);
        return text_format("HTTP %ld: %.*s", status, (int)MIN(strcspn(body, "\r\n"), (size_t)200),
                           body);
    }
    if (status != 200) {
        return text_format("etcd answered: %s",
                           error_in(answer) != NULL ? error_in(answer) : "an error");
    }
    const json_t *result = json_object_get(answer, "result");
    return json_object_get(result != NULL ? result : answer, "header") != NULL
               ? NULL
               : text_copy("the answer is not a valid etcd answer");
}

/* Transfers. */

static size_t on_body(char *bytes, size_t size, size_t count, void *context) {
    Transfer *transfer = context;
    buffer_append(&transfer->body, bytes, size * count);
    if (transfer->body.length > LARGEST_ANSWER) {
        session_fail("etcd's answer is too large");
    }
    return size * count;
}

static size_t on_header(char *bytes, size_t size, size_t count, void *context) {
    static const char NAME[] = "Date:";
    AUTO_FREE char *line = text_copy_part(bytes, size * count);
    if (strncasecmp(line, NAME, strlen(NAME)) == 0) {
        const time_t date = curl_getdate(line + strlen(NAME), NULL);
        ((Transfer *)context)->date =
            date > 0 && date < INSTANT_MAX / USEC_PER_SEC ? date * USEC_PER_SEC : 0;
    }
    return size * count;
}

static void set_certificates(const Gateway *gateway, CURL *curl) {
    const char *bundle = gateway->ca.length == 0 ? host_certificates() : NULL;
    if (bundle != NULL) {
        curl_easy_setopt(curl, CURLOPT_CAINFO, bundle);
    }
#if CURL_AT_LEAST_VERSION(7, 77, 0)
    const struct {
        CURLoption option;
        const Buffer *content;
    } files[] = {{CURLOPT_CAINFO_BLOB, &gateway->ca},
                 {CURLOPT_SSLCERT_BLOB, &gateway->certificate},
                 {CURLOPT_SSLKEY_BLOB, &gateway->key}};
    for (size_t i = 0; i < COUNT_OF(files); i++) {
        struct curl_blob blob = {files[i].content->data, files[i].content->length,
                                 CURL_BLOB_NOCOPY};
        if (blob.len > 0 && curl_easy_setopt(curl, files[i].option, &blob) != CURLE_OK) {
            session_fail("ca-file and cert-file need a libcurl that was built with OpenSSL");
        }
    }
    if (gateway->ca.length > 0) {
        curl_easy_setopt(curl, CURLOPT_CAPATH, NULL); /* trust only that file */
    }
#else
    (void)curl;
    if (gateway->ca.length + gateway->certificate.length > 0) {
        session_fail("ca-file and cert-file need libcurl 7.77 or later");
    }
#endif
}

static void transfer_make(const Gateway *gateway, Transfer *transfer) {
    CURL *curl = transfer->curl = memory_checked(curl_easy_init());
    curl_easy_setopt(curl, CURLOPT_HTTP_VERSION, (long)CURL_HTTP_VERSION_1_1);
    curl_easy_setopt(curl, CURLOPT_ERRORBUFFER, transfer->detail);
    curl_easy_setopt(curl, CURLOPT_WRITEFUNCTION, on_body);
    curl_easy_setopt(curl, CURLOPT_WRITEDATA, transfer);
    curl_easy_setopt(curl, CURLOPT_HEADERFUNCTION, on_header);
    curl_easy_setopt(curl, CURLOPT_HEADERDATA, transfer);
    curl_easy_setopt(curl, CURLOPT_TCP_KEEPALIVE, 1L);
    curl_easy_setopt(curl, CURLOPT_TCP_KEEPIDLE, (long)KEEPALIVE_SECONDS);
    curl_easy_setopt(curl, CURLOPT_TCP_KEEPINTVL, (long)KEEPALIVE_SECONDS);
    set_certificates(gateway, curl);
}

static void transfer_begin(const Gateway *gateway, Transfer *transfer, const char *path,
                           const json_t *request) {
    const char *base = gateway->config->etcd;
    AUTO_FREE char *url =
        text_format("%s%sv3/%s", base, text_ends_with(base, "/") ? "" : "/", path);
    AUTO_FREE char *login =
        gateway->token != NULL ? text_format("Authorization: %s", gateway->token) : NULL;
    /* Without `hasleader`, a member that is cut off keeps a request waiting. */
    const char *const headers[] = {"Content-Type: application/json",
                                   "Expect:", "Grpc-Metadata-hasleader: true", login};
    curl_slist_free_all(transfer->headers);
    transfer->headers = NULL;
    for (size_t i = 0; i < COUNT_OF(headers) && headers[i] != NULL; i++) {
        transfer->headers = memory_checked(curl_slist_append(transfer->headers, headers[i]));
    }
    AUTO_BUFFER body = {0};
    json_append(&body, request);
    buffer_free(&transfer->body);
    transfer->is_done = false;
    transfer->date = 0;
    curl_easy_setopt(transfer->curl, CURLOPT_URL, url);
    curl_easy_setopt(transfer->curl, CURLOPT_HTTPHEADER, transfer->headers);
    curl_easy_setopt(transfer->curl, CURLOPT_COPYPOSTFIELDS, body.data);
    curl_multi_add_handle(gateway->multi, transfer->curl);
}

static void read_stream(Gateway *gateway) {
    Transfer *stream = &gateway->stream;
    const char *line = buffer_text(&stream->body);
    for (const char *end; (end = strchr(line, '\n')) != NULL; line = end + 1) {
        AUTO_JSON *answer = json_loadb(line, (size_t)(end - line), 0, NULL);
        const CURLcode code = stream->code;
        stream->code = CURLE_OK;
        AUTO_FREE char *failure = failure_of(gateway, stream, answer);
        if (failure != NULL) {
            fail_with_advice(failure);
        }
        stream->code = code;
        gateway->read(gateway->context, json_object_get(answer, "result"));
    }
    buffer_drop_front(&stream->body, (size_t)(line - buffer_text(&stream->body)));
    if (stream->is_done) {
        fail_with_advice(stream->code != CURLE_OK ? failure_of(gateway, stream, NULL)
                                                  : "etcd ended the watch");
    }
}

static void perform(Gateway *gateway) {
    int count;
    curl_multi_perform(gateway->multi, &count);
    for (const CURLMsg *message;
         (message = curl_multi_info_read(gateway->multi, &count)) != NULL;) {
        Transfer *transfer =
            message->easy_handle == gateway->call.curl ? &gateway->call : &gateway->stream;
        transfer->code = message->data.result;
        transfer->is_done = true;
        curl_multi_remove_handle(gateway->multi, transfer->curl);
    }
    read_stream(gateway);
}

void gateway_wait(Gateway *gateway, Usec most) {
    struct curl_waitfd daemon = {STDIN_FILENO, CURL_WAIT_POLLIN, 0};
    curl_multi_poll(gateway->multi, &daemon, 1, (int)(MIN(most, USEC_PER_HOUR) / USEC_PER_MSEC) + 1,
                    NULL);
    perform(gateway);
}

/* Returns the failure, as failure_of does. */
static char *exchange(Gateway *gateway, const char *path, const json_t *request, json_t **answer) {
    Transfer *call = &gateway->call;
    const Elapsed began = clock_elapsed();
    transfer_begin(gateway, call, path, request);
    for (perform(gateway); !call->is_done; perform(gateway)) {
        curl_multi_poll(gateway->multi, NULL, 0, INT_MAX, NULL);
    }
    /* The date is in whole seconds, and says little if the answer was slow. */
    const Usec now = clock_elapsed().since_boot;
    const bool is_dated = call->date > now && now - began.since_boot < USEC_PER_SEC;
    gateway->boot = is_dated ? call->date + USEC_PER_SEC / 2 - now : 0;
    json_decref(*answer);
    *answer = json_loadb(buffer_text(&call->body), call->body.length, JSON_DISABLE_EOF_CHECK, NULL);
    return failure_of(gateway, call, *answer);
}

static void log_in(Gateway *gateway) {
    free(gateway->token);
    gateway->token = NULL;
    AUTO_JSON *request = json_pack("{so so}", "name", json_text(gateway->config->user), "password",
                                   json_text(buffer_text(&gateway->password)));
    AUTO_JSON *answer = NULL;
    AUTO_FREE char *failure = exchange(gateway, "auth/authenticate", request, &answer);
    const char *token = field_text(answer, "token");
    if (failure == NULL) {
        gateway->token = text_copy_part(token, strcspn(token, "\r\n"));
    } else if (strstr(failure, "authentication is not enabled") == NULL) {
        fail_with_advice(failure);
    }
}

/* etcd checks the token before it does anything, so a request can be repeated with a new one. */
static json_t *call(Gateway *gateway, const char *path, json_t *request, bool may_refuse) {
    json_t *answer = NULL;
    AUTO_FREE char *failure = exchange(gateway, path, request, &answer);
    if (failure != NULL && gateway->token != NULL &&
        (strstr(failure, "invalid auth token") != NULL ||
         strstr(failure, "revision of auth store is old") != NULL)) {
        log_in(gateway);
        free(failure);
        failure = exchange(gateway, path, request, &answer);
    }
    json_decref(request);
    if (failure != NULL && (!may_refuse || gateway->call.code != CURLE_OK)) {
        fail_with_advice(failure);
    }
    if (failure != NULL) {
        json_decref(answer);
    }
    return failure == NULL ? answer : NULL;
}

json_t *gateway_call(Gateway *gateway, const char *path, json_t *request) {
    return call(gateway, path, request, false);
}

json_t *gateway_try(Gateway *gateway, const char *path, json_t *request) {
    return call(gateway, path, request, true);
}

Instant gateway_date(const Gateway *gateway) {
    return gateway->boot;
}

void gateway_stream(Gateway *gateway, const char *path, json_t *request, StreamReader *read,
                    void *context) {
    gateway->read = read;
    gateway->context = context;
    transfer_begin(gateway, &gateway->stream, path, request);
    json_decref(request);
}

static void read_file(const char *key, const char *path, Buffer *content) {
    if (path != NULL && !file_read(path, LARGEST_FILE, content)) {
        session_fail("cannot read the %s %s: %s", key, path, strerror(errno));
    }
    if (path != NULL && content->length == 0) {
        session_fail("the %s %s is empty", key, path);
    }
}

Gateway *gateway_open(const FleetConfig *config) {
    Gateway *gateway = NEW(Gateway);
    gateway->config = config;
    read_file("ca-file", config->ca_file, &gateway->ca);
    read_file("cert-file", config->cert_file, &gateway->certificate);
    read_file("key-file", config->key_file, &gateway->key);
    read_file("password-file", config->password_file, &gateway->password);
    buffer_set_length(&gateway->password, strcspn(buffer_text(&gateway->password), "\r\n"));
    Error error;
    if (!sandbox_drop_privileges(&error)) {
        session_fail("%s", error.message);
    }
    if (curl_global_init(CURL_GLOBAL_DEFAULT) != CURLE_OK) {
        session_fail("cannot set up libcurl");
    }
    gateway->multi = memory_checked(curl_multi_init());
    transfer_make(gateway, &gateway->call);
    transfer_make(gateway, &gateway->stream);
    curl_easy_setopt(gateway->call.curl, CURLOPT_TIMEOUT_MS,
                     (long)(etcd_request_timeout(config) / USEC_PER_MSEC));
    if (config->user != NULL) {
        log_in(gateway);
    }
    return gateway;
}
