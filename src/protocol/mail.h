/* The form of a mail. Nothing in a name, a subject or a body can become a header, and no line is
 * longer than mail allows. */
#pragma once

#include "base/buffer.h"
#include "base/usec.h"

typedef struct MailHead {
    const char *to; /* a list that addresses_parse accepts */
    const char *subject;
    const char *content_type;      /* NULL for plain text in UTF-8 */
    const char *transfer_encoding; /* NULL for 8bit */
} MailHead;

/* "polycron <USER@HOST>". The caller frees it. */
char *mail_default_sender(const char *user);

/* Call these in this order. The first adds From, Date and Message-ID; whoever sends the mail puts
 * that in front. A header's value is any text. */
void mail_add_origin(Buffer *out, const char *from, Instant now);
void mail_add_head(Buffer *out, const MailHead *head);
void mail_add_header(Buffer *out, const char *name, const char *value);
/* Ends the head, and makes the body valid UTF-8. */
void mail_add_body(Buffer *out, const Buffer *body);
