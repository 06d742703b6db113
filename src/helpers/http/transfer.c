#include "helpers/http/transfer.h"

#include <stdlib.h>
#include <string.h>

#include "base/file.h"
#include "base/host.h"
#include "base/utf8.h"

#define CERTIFICATES_LIMIT (16 * MIB)

static const char *variable(const char *name) {
    const char *value = getenv(name);
    return value != NULL && value[0] != '\0' ? value : NULL;
}

bool transfer_read_certificates(Transfer *transfer, Error *error) {
    const char *path = variable("CURL_CA_BUNDLE");
    path = transfer->certificates_path = path != NULL ? path : variable("SSL_CERT_FILE");
    return path == NULL || file_read(path, CERTIFICATES_LIMIT, &transfer->certificates) ||
           error_errno(error, "cannot read the certificates in %s", path);
}

/* libcurl leaves these variables to the program. */
static void trust_certificates(const Transfer *transfer) {
    if (variable("SSL_CERT_DIR") != NULL) {
        curl_easy_setopt(transfer->curl, CURLOPT_CAPATH, variable("SSL_CERT_DIR"));
    }
    if (transfer->certificates.length == 0) {
        const char *bundle = host_certificates();
        if (bundle != NULL) {
            curl_easy_setopt(transfer->curl, CURLOPT_CAINFO, bundle);
        }
        return;
    }
#if CURL_AT_LEAST_VERSION(7, 77, 0)
    struct curl_blob blob = {transfer->certificates.data, transfer->certificates.length,
                             CURL_BLOB_COPY};
    if (curl_easy_setopt(transfer->curl, CURLOPT_CAINFO_BLOB, &blob) == CURLE_OK) {
        return;
    }
#endif
    curl_easy_setopt(transfer->curl, CURLOPT_CAINFO, transfer->certificates_path);
}

bool transfer_open(Transfer *transfer, long seconds, Error *error) {
    /* libcurl reads an international host name in the locale's encoding. */
    utf8_set_locale();
    transfer->curl = curl_global_init(CURL_GLOBAL_DEFAULT) == CURLE_OK ? curl_easy_init() : NULL;
    if (transfer->curl == NULL) {
        return error_set(error, "cannot set up libcurl");
    }
    transfer->seconds = seconds;
    curl_easy_setopt(transfer->curl, CURLOPT_ERRORBUFFER, transfer->detail);
    curl_easy_setopt(transfer->curl, CURLOPT_TIMEOUT, seconds);
    trust_certificates(transfer);
    return true;
}

void transfer_free(Transfer *transfer) {
    if (transfer->curl != NULL) {
        curl_easy_cleanup(transfer->curl);
        curl_global_cleanup();
    }
    buffer_free(&transfer->certificates);
}

/* libcurl's detailed messages may quote a URL or a proxy's password; those of TLS do not. */
void transfer_explain(const Transfer *transfer, CURLcode code, Error *error) {
    long cause = 0;
    long proxy_status = 0;
    curl_easy_getinfo(transfer->curl, CURLINFO_OS_ERRNO, &cause);
    curl_easy_getinfo(transfer->curl, CURLINFO_HTTP_CONNECTCODE, &proxy_status);
    if (code == CURLE_OPERATION_TIMEDOUT) {
        error_set(error, "no answer within %lds", transfer->seconds);
    } else if (proxy_status >= 300) {
        error_set(error, "the proxy answered HTTP %ld", proxy_status);
    } else if (code == CURLE_USE_SSL_FAILED) {
        error_set(error, "the server does not offer STARTTLS, so the password was not sent");
    } else if ((code == CURLE_PEER_FAILED_VERIFICATION || code == CURLE_SSL_CONNECT_ERROR) &&
               transfer->detail[0] != '\0') {
        error_set(error, "%s%s", transfer->detail,
                  code == CURLE_PEER_FAILED_VERIFICATION
                      ? "; to trust a private certificate, set SSL_CERT_FILE"
                      : "");
    } else {
        error_set(error, "%s%s%s", curl_easy_strerror(code), cause != 0 ? ": " : "",
                  cause != 0 ? strerror((int)cause) : "");
    }
}
