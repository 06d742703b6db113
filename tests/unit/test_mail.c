/* Lists of addresses, and the headers that they become. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <string.h>

#include <cmocka.h>

#include "base/text.h"
#include "jobs/keys/addresses.h"
#include "protocol/mail.h"

static void each_list_gives_its_mailboxes_or_the_place_of_its_error(UNUSED void **state) {
    static const char *const CASES[][2] = {
        {"a@example.org, b c,,d", "[a@example.org][b][c][d]"},
        {"\"Doe, J\" <j@example.org>, k", "Doe, J[j@example.org][k]"},
        {"Ops - night < ops@example.org >,<b>", "Ops - night[ops@example.org][b]"},
        {"\"a \\\" <b>, c\" <d>", "a \" <b>, c[d]"},
        {"j@example.org (Doe, J (ops)), k", "Doe, J (ops)[j@example.org][k]"},
        {"\"j, doe\"@example.org", "[\"j, doe\"@example.org]"},
        {"O'Neil <o'neil@example.org>", "O'Neil[o'neil@example.org]"},
        {"a -oQ/tmp", "2: an address cannot start with -"},
        {"A <-oQ/tmp>", "3: an address cannot start with -"},
        {"(x)-t", "3: an address cannot start with -"},
        {"a\nBcc: b", "1: an address cannot contain a control character"},
        {"a, \"Doe <j>", "3: this quote is never closed"},
        {"a (b", "2: this ( is never closed"},
        {"A <a", "2: expected one address between < and >"},
        {"A <a, b>", "2: expected one address between < and >"},
        {"<>", "0: expected one address between < and >"},
        {"a>", "1: this > has no <"},
        {"A <a> B <b>", "6: expected a comma before the next address"},
    };
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        CLEANUP(addresses_free) Addresses list = {0};
        AUTO_BUFFER seen = {0};
        Error error;
        const bool valid = addresses_parse(CASES[i][0], &list, &error);
        if (!valid) {
            buffer_printf(&seen, "%zu: %s", error.offset, error.message);
        }
        for (size_t each = 0; valid && each < list.count; each++) {
            const char *name = list.items[each].name;
            buffer_printf(&seen, "%s[%s]", name != NULL ? name : "", list.items[each].mailbox);
        }
        assert_string_equal(buffer_text(&seen), CASES[i][1]);
    }
}

static void assert_head_starts(const MailHead *head, const char *expected) {
    AUTO_BUFFER out = {0};
    mail_add_head(&out, head);
    buffer_set_length(&out, MIN(out.length, strlen(expected)));
    assert_string_equal(out.data, expected);
}

static void names_are_quoted_or_encoded_as_they_need(UNUSED void **state) {
    assert_head_starts(&(MailHead){.to = "a b, \"Doe, J\" <j>", .subject = "s"},
                       "To: a, b, \"Doe, J\" <j>\nSubject: s\n");
    assert_head_starts(&(MailHead){.to = "J\xC3\xB6rg <j>", .subject = "a\nBcc: b"},
                       "To: =?UTF-8?Q?J=C3=B6rg?= <j>\nSubject: =?UTF-8?Q?a=20Bcc=3A=20b?=\n");
}

static void a_mail_has_a_sender_a_date_and_an_id(UNUSED void **state) {
    AUTO_BUFFER out = {0};
    mail_add_origin(&out, "root (Cron Daemon)", INT64_C(1800000007) * USEC_PER_SEC);
    assert_true(text_starts_with(
        out.data,
        "From: root (Cron Daemon)\nDate: Fri, 15 Jan 2027 08:00:07 +0000\nMessage-ID: <"));
    AUTO_FREE char *sender = mail_default_sender("-a\\n n>");
    assert_true(text_starts_with(sender, "polycron <ann@"));
}

static void no_header_line_is_too_long(UNUSED void **state) {
    AUTO_BUFFER to = {0};
    AUTO_BUFFER subject = {0};
    for (int i = 0; i < 150; i++) {
        buffer_printf(&to, "person%d@example.org,", i);
    }
    buffer_printf(&to, "%01200d <last>", 0);
    buffer_printf(&subject, "%02000d", 0);
    AUTO_BUFFER out = {0};
    mail_add_head(&out,
                  &(MailHead){.to = to.data, .subject = subject.data, .content_type = to.data});
    assert_non_null(strstr(out.data, " person149@example.org,\n"));
    for (char *rest = out.data; rest != NULL;) {
        assert_true(strlen(strsep(&rest, "\n")) <= 78);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_list_gives_its_mailboxes_or_the_place_of_its_error),
        cmocka_unit_test(names_are_quoted_or_encoded_as_they_need),
        cmocka_unit_test(a_mail_has_a_sender_a_date_and_an_id),
        cmocka_unit_test(no_header_line_is_too_long),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
