/* What HTTP and SMTP share: a libcurl handle that verifies TLS, and its errors in safe words. */
#pragma once

#include <curl/curl.h>

#include "base/error.h"

typedef struct Transfer {
    CURL *curl;
    long seconds;
    const char *certificates_path; /* or NULL for the system's */
    Buffer certificates;
    char detail[CURL_ERROR_SIZE];
} Transfer;

/* Call it before privileges are dropped, since the file may be private. */
bool transfer_read_certificates(Transfer *transfer, Error *error);

/* Each request then has that many seconds. */
bool transfer_open(Transfer *transfer, long seconds, Error *error);
void transfer_free(Transfer *transfer);

void transfer_explain(const Transfer *transfer, CURLcode code, Error *error);
