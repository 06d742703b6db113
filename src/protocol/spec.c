/* A spec is sent member by member, as its table lists them: a value as its bytes, and a text as one
 * byte that says whether it is there, then its characters and a NUL. */
#include "protocol/spec.h"

#include <string.h>

#include "base/text.h"

typedef struct Member {
    size_t offset;
    size_t size; /* 0 for a text */
} Member;

#define VALUE(type, member) \
    { offsetof(type, member), sizeof(((type *)NULL)->member) }
#define TEXT(type, member) \
    { offsetof(type, member), 0 }

/* The other settings, alert URLs among them, never reach a supervisor or a job's process. */
static const Member JOB[] = {
    TEXT(JobSpec, name),
    TEXT(JobSpec, zone_name),
    TEXT(JobSpec, command),
    VALUE(JobSpec, guard.length),
    VALUE(JobSpec, guard.skips_if_true),
    TEXT(JobSpec, mailer.sendmail),
    TEXT(JobSpec, mailer.smtp_url),
    TEXT(JobSpec, mailer.from),
    TEXT(JobSpec, mailer.env),
    VALUE(JobSpec, output_limit),
    VALUE(JobSpec, passthrough),
    VALUE(JobSpec, cut_off_lead),
    VALUE(JobSpec, owner),
    TEXT(JobSpec, settings.user),
    TEXT(JobSpec, settings.group),
    TEXT(JobSpec, settings.pam),
    TEXT(JobSpec, settings.directory),
    TEXT(JobSpec, settings.shell),
    TEXT(JobSpec, settings.input),
    TEXT(JobSpec, settings.timezone),
    TEXT(JobSpec, settings.env),
    TEXT(JobSpec, settings.env_files),
    VALUE(JobSpec, settings.inherit_env),
    VALUE(JobSpec, settings.like_cron),
    VALUE(JobSpec, settings.umask),
    VALUE(JobSpec, settings.nice),
    VALUE(JobSpec, settings.io_class),
    VALUE(JobSpec, settings.timeout),
    VALUE(JobSpec, settings.kill_after),
    TEXT(JobSpec, settings.memory_max),
    TEXT(JobSpec, settings.cpu_quota),
    TEXT(JobSpec, settings.tasks_max),
    TEXT(JobSpec, settings.properties),
    TEXT(JobSpec, settings.condition),
    VALUE(JobSpec, settings.ok_exit),
    VALUE(JobSpec, settings.min_duration),
    TEXT(JobSpec, settings.expect_output),
    TEXT(JobSpec, settings.fail_output),
    TEXT(JobSpec, settings.expect_file),
    TEXT(JobSpec, settings.run_parts),
    VALUE(JobSpec, settings.anacron.days),
    VALUE(JobSpec, settings.anacron.months),
    TEXT(JobSpec, settings.anacron.stamp),
    TEXT(JobSpec, settings.on_success),
    TEXT(JobSpec, settings.on_failure),
    TEXT(JobSpec, settings.mail_from),
    TEXT(JobSpec, settings.mail_to),
    VALUE(JobSpec, settings.mail_on),
};

static const Member RUN[] = {
    TEXT(RunSpec, record.job),
    TEXT(RunSpec, record.user),
    TEXT(RunSpec, record.reason),
    VALUE(RunSpec, record.trigger),
    VALUE(RunSpec, record.result),
    {offsetof(RunSpec, record.id), RECORD_NUMBER_COUNT * sizeof(int64_t)}, /* all its numbers */
    TEXT(RunSpec, sync_path),
    TEXT(RunSpec, ticket_path),
    TEXT(RunSpec, result_path),
    VALUE(RunSpec, record.fleet_id),
    VALUE(RunSpec, due),
    VALUE(RunSpec, lease_ends),
    VALUE(RunSpec, day),
    VALUE(RunSpec, last_attempt),
};

_Static_assert(offsetof(Record, id) + RECORD_NUMBER_COUNT * sizeof(int64_t) == sizeof(Record),
               "a record's numbers are its last members");

static const Member DELIVERY[] = {
    VALUE(DeliverySpec, kind),
    TEXT(DeliverySpec, address),
    TEXT(DeliverySpec, variables),
    TEXT(DeliverySpec, receipt_path),
    VALUE(DeliverySpec, last_alert),
    VALUE(DeliverySpec, as_job),
    VALUE(DeliverySpec, may_run_as_nobody),
};

static void write_members(Buffer *out, FrameType type, const void *spec, const Member *members,
                          size_t count) {
    AUTO_BUFFER payload = {0};
    for (size_t i = 0; i < count; i++) {
        const void *member = (const char *)spec + members[i].offset;
        if (members[i].size > 0) {
            buffer_append(&payload, member, members[i].size);
        } else {
            const char *text = *(const char *const *)member;
            buffer_add_char(&payload, (char)(text != NULL));
            buffer_append(&payload, text, text_size(text));
        }
    }
    frame_add(out, type, payload.data, payload.length);
}

/* Returns how many of the bytes it took; or 0 if they are too few. */
static size_t read_member(const char *bytes, size_t length, size_t size, void *member) {
    if (length < MAX(size, 1)) {
        return 0;
    }
    if (size > 0) {
        memcpy(member, bytes, size);
        return size;
    }
    if (bytes[0] == 0) {
        return 1;
    }
    const char *end = memchr(bytes + 1, '\0', length - 1);
    *(const char **)member = bytes + 1;
    return end != NULL ? (size_t)(end - bytes) + 1 : 0;
}

/* Into a spec that is zero. */
static bool read_members(const Frame *frame, void *spec, const Member *members, size_t count) {
    size_t at = 0;
    for (size_t i = 0; i < count; i++) {
        const size_t taken = read_member(frame->payload + at, frame->length - at, members[i].size,
                                         (char *)spec + members[i].offset);
        if (taken == 0) {
            return false;
        }
        at += taken;
    }
    return at == frame->length;
}

void job_spec_write(Buffer *out, FrameType type, const JobSpec *spec) {
    AUTO_BUFFER env = {0};
    settings_add_env(&spec->settings, &env);
    JobSpec whole = *spec;
    whole.zone_name = zone_name(spec->settings.zone);
    whole.settings.env = env.length > 0 ? env.data : NULL;
    write_members(out, type, &whole, JOB, COUNT_OF(JOB));
}

void run_spec_write(Buffer *out, FrameType type, const RunSpec *spec) {
    write_members(out, type, spec, RUN, COUNT_OF(RUN));
}

void delivery_spec_write(Buffer *out, const DeliverySpec *spec) {
    write_members(out, FRAME_DELIVERY, spec, DELIVERY, COUNT_OF(DELIVERY));
}

bool job_spec_read(const Frame *frame, JobSpec *spec) {
    *spec = (JobSpec){0};
    return read_members(frame, spec, JOB, COUNT_OF(JOB));
}

bool run_spec_read(const Frame *frame, RunSpec *spec) {
    *spec = (RunSpec){0};
    return read_members(frame, spec, RUN, COUNT_OF(RUN));
}

bool delivery_spec_read(const Frame *frame, DeliverySpec *spec) {
    *spec = (DeliverySpec){0};
    return read_members(frame, spec, DELIVERY, COUNT_OF(DELIVERY));
}
