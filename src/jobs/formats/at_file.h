/* A command that is to run once, as `polycron at` leaves it in the state directory: a line for
 * each key, as key=value, with the value escaped. Only the daemon writes these. */
#pragma once

#include "jobs/formats/job_file.h"

/* It borrows its texts. */
typedef struct AtRequest {
    const char *name;
    const char *user; /* NULL for the daemon's own */
    const char *pam;  /* the service, unless the defaults name one; may be NULL */
    Instant at;
    const char *command;
    const char *directory; /* these three may be NULL */
    const char *umask;
    const char *env; /* NAME=value lines */
} AtRequest;

void at_file_write(Buffer *out, const AtRequest *request);

/* The lines at the top of the file that the daemon chose, and the user did not. Each may be NULL.
 */
typedef struct AtHeader {
    char *user;
    char *pam;
} AtHeader;

/* Looks at no other line. */
AtHeader at_file_header(const Buffer *content);
void at_header_free(AtHeader *header);

/* Adds all that the job inherits. */
void at_file_inherit(RawSection *inherited, const JobFileOptions *options);

/* Gives one job. Uses up the content. */
JobFile at_file_parse(Buffer *content, const JobFileOptions *options);

/* A file is named after its job's owner, and a number that sets it apart. The caller frees it. */
ALLOCATES char *at_file_name(uid_t owner, int64_t number);
bool at_file_owner(const char *name, uid_t *owner);
