/* Address lists and headers: no mailbox is an option, a header names the mailboxes of its list, and
 * no text makes a line too long or a header of its own. */
#include <assert.h>
#include <string.h>

#include "base/text.h"
#include "jobs/keys/addresses.h"
#include "protocol/mail.h"

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length);

enum { HEADERS = 6, LONGEST_LINE = 998 };

static void check_lines(const char *head) {
    size_t headers = 0;
    for (const char *line = head; *line != '\0'; line = strchr(line, '\n') + 1) {
        const size_t length = strcspn(line, "\r\n");
        assert(length > 0 && length <= LONGEST_LINE && line[length] == '\n');
        headers += line[0] != ' ';
    }
    assert(headers == HEADERS);
}

static void check_recipients(const char *head, const Addresses *wanted) {
    AUTO_BUFFER unfolded = {0};
    for (const char *c = head + strlen("To:"); c[0] != '\n' || c[1] == ' '; c++) {
        buffer_append(&unfolded, c, *c != '\n');
    }
    CLEANUP(addresses_free) Addresses found = {0};
    Error error;
    const bool valid = addresses_parse(buffer_text(&unfolded), &found, &error);
    assert(valid && found.count == wanted->count);
    for (size_t i = 0; i < found.count; i++) {
        const char *mailbox = wanted->items[i].mailbox;
        assert(mailbox[0] != '-' && mailbox[0] != '\0');
        assert(text_equal(found.items[i].mailbox, mailbox));
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length) {
    AUTO_FREE char *text = text_copy_part((const char *)bytes, length);
    CLEANUP(addresses_free) Addresses addresses = {0};
    Error error;
    const bool valid = addresses_parse(text, &addresses, &error);
    assert(valid || error.offset < strlen(text));
    AUTO_BUFFER head = {0};
    mail_add_head(&head,
                  &(MailHead){.to = valid ? text : "a", .subject = text, .content_type = text});
    check_lines(head.data);
    if (valid) {
        check_recipients(head.data, &addresses);
    }
    return 0;
}
