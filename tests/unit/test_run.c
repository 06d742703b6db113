/* The parts of a run that need no process: kept output, frames and mail. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <string.h>

#include <cmocka.h>

#include "base/text.h"
#include "protocol/capture.h"
#include "supervisor/mail/run_mail.h"

static void capture_keeps_head_and_tail_however_it_is_fed(UNUSED void **state) {
    AUTO_BUFFER output = {0};
    for (int i = 0; i < 2000; i++) {
        buffer_printf(&output, "%04d\n", i);
    }
    for (size_t piece = 1; piece <= output.length; piece *= 10) {
        CLEANUP(capture_free) Capture capture = {.limit = 1000};
        for (size_t at = 0; at < output.length; at += piece) {
            capture_add(&capture, output.data + at, piece);
        }
        AUTO_BUFFER kept = {0};
        capture_render(&capture, &kept);
        AUTO_FREE char *expected = text_format("%.500s[... 9064 bytes left out ...]\n%s",
                                               output.data, output.data + output.length - 436);
        assert_string_equal(kept.data, expected);
    }
}

static void output_within_the_limit_is_kept_whole(UNUSED void **state) {
    CLEANUP(capture_free) Capture capture = {.limit = 5};
    capture_add(&capture,
                "a\0c\xff"
                "e",
                5);
    AUTO_BUFFER kept = {0};
    capture_render(&capture, &kept);
    assert_int_equal(kept.length, 5);
    assert_memory_equal(kept.data,
                        "a\0c\xff"
                        "e",
                        5);
}

static void a_flood_is_rationed_and_the_gap_is_named(UNUSED void **state) {
    AUTO_FREE char *flood = memset(memory_new(3 * MIB, 1), 'x', 3 * MIB);
    TokenBucket bucket = {0};
    AUTO_BUFFER passed = {0};
    token_bucket_pass(&bucket, flood, 3 * MIB, false, (Elapsed){0}, &passed);
    assert_int_equal(passed.length, 2 * MIB);
    buffer_set_length(&passed, 0);
    token_bucket_pass(&bucket, "later\n", 6, false, (Elapsed){USEC_PER_SEC}, &passed);
    assert_string_equal(passed.data, "\n[... 1048576 bytes left out ...]\nlater\n");
}

static Record ended_record(const char *job) {
    Record record = record_blank(job);
    record.id = record.attempt = record.events = 1;
    record.scheduled = 0;
    record.result = RESULT_FAILED;
    record.exit_code = 2;
    return record;
}

static void a_record_crosses_in_a_frame(UNUSED void **state) {
    const Record record = ended_record("caf\xC3\xA9 \"1\"");
    AUTO_BUFFER bytes = {0};
    frame_add_record(&bytes, FRAME_RESULT, &record);
    Frame frame;
    for (Buffer part = {bytes.data, 0, 0}; part.length < bytes.length; part.length++) {
        assert_false(frame_at(&part, 0, &frame));
    }
    assert_true(frame_at(&bytes, 0, &frame));
    AUTO_FREE Record *copy = frame_record(&frame);
    assert_string_equal(copy->job, record.job);
    assert_int_equal(copy->result, RESULT_FAILED);
    for (size_t i = 0; i < RECORD_NUMBER_COUNT; i++) {
        assert_int_equal(record_number(copy, i), record_number(&record, i));
    }
}

static void mail_keeps_names_and_output_out_of_its_headers(UNUSED void **state) {
    const Record record =
        ended_record("s\xC3\xA4ubern =?x?= and a name that goes on for a good while");
    AUTO_BUFFER output = {0};
    buffer_printf(&output, "\rBcc: x\n\xff%c%03000d", 0, 0);
    AUTO_BUFFER mail = {0};
    run_mail_compose(&mail, &(JobSettings){.mail_to = "root"}, &record, &output);
    assert_int_equal(strlen(mail.data), mail.length);
    assert_true(
        text_starts_with(mail.data, "To: root\nSubject: =?UTF-8?Q?polycron=3A=20s=C3=A4ubern"));
    assert_true(strstr(mail.data, "\nBcc: x\n\xEF\xBF\xBD?000") > strstr(mail.data, "\n\n"));
    assert_non_null(strstr(mail.data, "failed: exit code 2"));
    size_t limit = 76;
    for (char *rest = mail.data; rest != NULL;) {
        const size_t length = strlen(strsep(&rest, "\n"));
        assert_true(length <= limit);
        limit = length == 0 ? 998 : limit;
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(capture_keeps_head_and_tail_however_it_is_fed),
        cmocka_unit_test(output_within_the_limit_is_kept_whole),
        cmocka_unit_test(a_flood_is_rationed_and_the_gap_is_named),
        cmocka_unit_test(a_record_crosses_in_a_frame),
        cmocka_unit_test(mail_keeps_names_and_output_out_of_its_headers),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
