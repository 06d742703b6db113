/* Parses a user's crontab or `at` file, and writes the jobs as polycron-reader's answer. */
#pragma once

#include "jobs/formats/reader_message.h"

/* Uses up the request's content. */
void reader_compile(ReaderRequest *request, Buffer *answer);
