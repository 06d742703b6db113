/* polycron-http makes one request, so that libcurl and a server's bytes stay out of the daemon.
 *
 * It reads {"url", "type", "body"} from standard input, where no `ps` shows it; without a body the
 * request is a GET. It prints {"answer", "retry_after"}, and exits with 0 if the status was 2xx. */
#include <curl/curl.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "base/file.h"
#include "base/json.h"
#include "base/sandbox.h"
#include "base/text.h"
#include "jobs/keys/url.h"

#define CERTIFICATES_LIMIT (16 * MIB)
#define TIME_LIMIT_SECONDS 10L

typedef struct Request {
    const char *url;
    const char *type;
    const char *body;
    const char *certificates_path; /* or NULL for the system's */
    Buffer certificates;
} Request;

typedef struct Reply {
    Error answer;
    curl_off_t retry_after;
} Reply;

static const char *variable(const char *name) {
    const char *value = getenv(name);
    return value != NULL && value[0] != '\0' ? value : NULL;
}

/* Called before privileges are dropped, since the file may be private. */
static bool read_certificates(Request *request, Error *error) {
    const char *path = variable("CURL_CA_BUNDLE");
    path = request->certificates_path = path != NULL ? path : variable("SSL_CERT_FILE");
    return path == NULL || strncasecmp(request->url, "https", strlen("https")) != 0 ||
           file_read(path, CERTIFICATES_LIMIT, &request->certificates) ||
           error_errno(error, "cannot read the certificates in %s", path);
}

/* libcurl leaves these variables to the program. */
static void trust_certificates(CURL *curl, const Request *request) {
    if (variable("SSL_CERT_DIR") != NULL) {
        curl_easy_setopt(curl, CURLOPT_CAPATH, variable("SSL_CERT_DIR"));
    }
    if (request->certificates.length == 0) {
        return;
    }
#if CURL_AT_LEAST_VERSION(7, 77, 0)
    struct curl_blob blob = {request->certificates.data, request->certificates.length,
                             CURL_BLOB_COPY};
    if (curl_easy_setopt(curl, CURLOPT_CAINFO_BLOB, &blob) == CURLE_OK) {
        return;
    }
#endif
    curl_easy_setopt(curl, CURLOPT_CAINFO, request->certificates_path);
}

/* Only the status matters. A body may echo the URL, or never end, so the transfer is cut off there.
 */
static size_t refuse_body(UNUSED const char *bytes, UNUSED size_t size, UNUSED size_t count,
                          UNUSED void *context) {
    return 0;
}

/* libcurl's detailed messages may quote a URL or a proxy's password; those of TLS do not. */
static bool explain(CURL *curl, CURLcode code, const char *detail, Error *answer) {
    long cause = 0;
    long proxy_status = 0;
    curl_easy_getinfo(curl, CURLINFO_OS_ERRNO, &cause);
    curl_easy_getinfo(curl, CURLINFO_HTTP_CONNECTCODE, &proxy_status);
    if (code == CURLE_OPERATION_TIMEDOUT) {
        return error_set(answer, "no answer within %lds", TIME_LIMIT_SECONDS);
    }
    if (proxy_status >= 300) {
        return error_set(answer, "the proxy answered HTTP %ld", proxy_status);
    }
    if ((code == CURLE_PEER_FAILED_VERIFICATION || code == CURLE_SSL_CONNECT_ERROR) &&
        detail[0] != '\0') {
        return error_set(answer, "%s", detail);
    }
    return error_set(answer, "%s%s%s", curl_easy_strerror(code), cause != 0 ? ": " : "",
                     cause != 0 ? strerror((int)cause) : "");
}

static bool transfer(CURL *curl, Reply *reply) {
    static char detail[CURL_ERROR_SIZE];
    curl_easy_setopt(curl, CURLOPT_ERRORBUFFER, detail);
    const CURLcode code = curl_easy_perform(curl);
    long status = 0;
    curl_easy_getinfo(curl, CURLINFO_RESPONSE_CODE, &status);
    if (status < 200) {
        return explain(curl, code, detail, &reply->answer);
    }
    curl_easy_getinfo(curl, CURLINFO_RETRY_AFTER, &reply->retry_after);
    error_set(&reply->answer, "HTTP %ld%s", status,
              status / 100 == 3 ? ", a redirect, which is not followed" : "");
    return status / 100 == 2;
}

static bool send_request(const Request *request, Reply *reply) {
    CURL *curl = curl_global_init(CURL_GLOBAL_DEFAULT) == CURLE_OK ? curl_easy_init() : NULL;
    if (curl == NULL) {
        return error_set(&reply->answer, "cannot set up libcurl");
    }
    struct curl_slist *headers = NULL;
    if (request->body != NULL) {
        AUTO_FREE char *type = text_format("Content-Type: %s", request->type);
        headers = memory_checked(curl_slist_append(headers, type));
        headers = memory_checked(curl_slist_append(headers, "Expect:"));
        curl_easy_setopt(curl, CURLOPT_HTTPHEADER, headers);
        curl_easy_setopt(curl, CURLOPT_POSTFIELDS, request->body);
    }
    curl_easy_setopt(curl, CURLOPT_URL, request->url);
    curl_easy_setopt(curl, CURLOPT_USERAGENT, "polycron/" POLYCRON_VERSION);
    curl_easy_setopt(curl, CURLOPT_TIMEOUT, TIME_LIMIT_SECONDS);
    curl_easy_setopt(curl, CURLOPT_WRITEFUNCTION, refuse_body);
    trust_certificates(curl, request);
    const bool delivered = transfer(curl, reply);
    curl_easy_cleanup(curl);
    curl_slist_free_all(headers);
    curl_global_cleanup();
    return delivered;
}

static bool unpack(json_t *input, Request *request, Error *error) {
    if (json_unpack(input, "{ss s?s s?s}", "url", &request->url, "type", &request->type, "body",
                    &request->body) < 0) {
        return error_set(error, "polycron-http is for polycrond; try `polycron alert-test`");
    }
    return url_check(request->url, error);
}

int main(void) {
    signal(SIGPIPE, SIG_IGN);
    AUTO_JSON *input = isatty(STDIN_FILENO) ? NULL : json_loadf(stdin, 0, NULL);
    Request request = {.type = "text/plain; charset=utf-8"};
    Reply reply = {0};
    const bool delivered = unpack(input, &request, &reply.answer) &&
                           read_certificates(&request, &reply.answer) &&
                           sandbox_drop_privileges(&reply.answer) && send_request(&request, &reply);
    buffer_free(&request.certificates);

    AUTO_JSON *output = json_pack("{so sI}", "answer", json_text(reply.answer.message),
                                  "retry_after", (json_int_t)reply.retry_after);
    AUTO_BUFFER line = {0};
    json_append(&line, output);
    puts(line.data);
    return delivered ? EXIT_SUCCESS : EXIT_FAILURE;
}
