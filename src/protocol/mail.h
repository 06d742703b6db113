/* The form of a mail. Nothing in a name, a subject or a body can become a header, and no line is
 * longer than mail allows. */
#pragma once

#include "base/buffer.h"

/* `from`, which may be NULL, and `to` are lists that addresses_parse accepts. */
typedef struct MailHead {
    const char *from;
    const char *to;
    const char *subject;
    const char *content_type;      /* NULL for plain text in UTF-8 */
    const char *transfer_encoding; /* NULL for 8bit */
} MailHead;

/* In this order. A header's value is any text. */
void mail_add_head(Buffer *out, const MailHead *head);
void mail_add_header(Buffer *out, const char *name, const char *value);
/* Ends the head, and makes the body valid UTF-8. */
void mail_add_body(Buffer *out, const Buffer *body);
