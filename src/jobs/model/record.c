#include "jobs/model/record.h"

#include "base/text.h"

const RecordNumber RECORD_NUMBERS[RECORD_NUMBER_COUNT] = {
    {"id", offsetof(Record, id), false},
    {"attempt", offsetof(Record, attempt), false},
    {"events", offsetof(Record, events), false},
    {"scheduled", offsetof(Record, scheduled), true},
    {"scheduled_last", offsetof(Record, scheduled_last), true},
    {"started", offsetof(Record, started), true},
    {"finished", offsetof(Record, finished), true},
    {"exit_code", offsetof(Record, exit_code), false},
    {"signal", offsetof(Record, signal), false},
    {"duration_usec", offsetof(Record, duration), false},
    {"lateness_usec", offsetof(Record, lateness), false},
    {"cpu_usec", offsetof(Record, cpu), false},
    {"peak_memory_bytes", offsetof(Record, peak_memory), false},
    {"output_bytes", offsetof(Record, output_bytes), false},
};

static const char *const RESULTS[RESULT_COUNT] = {"ok",      "failed", "timeout", "killed",
                                                  "skipped", "missed", "lost"};
static const char *const TRIGGERS[TRIGGER_COUNT] = {"schedule", "catch-up",   "boot",  "manual",
                                                    "after",    "after-last", "rerun", "anacron"};

int64_t record_number(const Record *record, size_t index) {
    return *(const int64_t *)((const char *)record + RECORD_NUMBERS[index].offset);
}

void record_set_number(Record *record, size_t index, int64_t value) {
    *(int64_t *)((char *)record + RECORD_NUMBERS[index].offset) = value;
}

Record record_blank(const char *job) {
    Record record = {.job = job, .result = RESULT_NONE};
    for (size_t i = 0; i < RECORD_NUMBER_COUNT; i++) {
        record_set_number(&record, i, RECORD_UNKNOWN);
    }
    return record;
}

Record *record_copy(const Record *record) {
    Record *copy = memory_new(1, sizeof *copy + text_size(record->job) + text_size(record->user) +
                                     text_size(record->reason) + text_size(record->locks) +
                                     text_size(record->command) + text_size(record->requested_by) +
                                     text_size(record->host));
    *copy = *record;
    char *space = (char *)(copy + 1);
    copy->job = text_place(&space, record->job);
    copy->user = text_place(&space, record->user);
    copy->reason = text_place(&space, record->reason);
    copy->locks = text_place(&space, record->locks);
    copy->command = text_place(&space, record->command);
    copy->requested_by = text_place(&space, record->requested_by);
    copy->host = text_place(&space, record->host);
    return copy;
}

const char *result_name(RunResult result) {
    return result < RESULT_COUNT ? RESULTS[result] : NULL;
}

RunResult result_from_name(const char *name) {
    RunResult result = 0;
    while (result < RESULT_COUNT && !text_equal(RESULTS[result], name)) {
        result++;
    }
    return result;
}

const char *trigger_name(Trigger trigger) {
    return TRIGGERS[trigger];
}

Trigger trigger_from_name(const char *name) {
    Trigger trigger = TRIGGER_COUNT - 1;
    while (trigger > TRIGGER_SCHEDULE && !text_equal(TRIGGERS[trigger], name)) {
        trigger--;
    }
    return trigger;
}
