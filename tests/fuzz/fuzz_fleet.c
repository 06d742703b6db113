/* Any bytes as what etcd or polycron-fleet gives the daemon. A job's value that decodes is also
 * planned, since the planner must survive any state that gets that far. */
#include <assert.h>

#include "daemon/fleet/hosts.h"
#include "daemon/planner/shared_step.h"
#include "jobs/formats/job_file.h"

#define NOW ((Now){INT64_C(1893456000) * USEC_PER_SEC, {USEC_PER_DAY}})

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static Record *find_run(UNUSED void *context, UNUSED const char *job, UNUSED int64_t id,
                        UNUSED Buffer *output) {
    return NULL;
}

static bool has_channels(UNUSED void *context, UNUSED const Job *job) {
    return true;
}

static bool is_sending(UNUSED void *context, UNUSED const char *name) {
    return false;
}

static void ignore_problem(UNUSED void *context, UNUSED const Problem *problem) {
}

static const Job *the_job(void) {
    static const Job *job;
    static Pool pool;
    if (job == NULL) {
        pool = pool_make(zone_cache_new((ZoneSources){.tz = "UTC"}));
        AUTO_BUFFER text = {0};
        buffer_add(
            &text,
            "[j]\nrun-on = one\nschedule = hourly\njitter = 1min\ncatch-up = all\noverlap = queue\nretries = 2\nlock = db\ncommand = true\n");
        const JobFileOptions options = {.origin =
                                            origin_new(SOURCE_JOB_FILE, OWNER_DAEMON, "j.ini"),
                                        .pool = &pool,
                                        .now = NOW.wall,
                                        .room = SIZE_MAX,
                                        .problems = {.report = ignore_problem}};
        job = job_file_parse(&text, &options).jobs;
    }
    return job;
}

static void try_step(const Buffer *bytes, Members *members, const char *name, const Job *job) {
    CLEANUP(replicas_free) Replicas replicas = replicas_make();
    Replica *replica = replicas_add(&replicas, name, &(Buffer){0});
    Entry entry = {.job = job, .state = job_state_blank()};
    replica->entry = job != NULL ? &entry : NULL;
    replica->own.host = members->name;
    replica->progress.since = NOW.wall - USEC_PER_HOUR;
    replicas_take(&replicas, replica, bytes, 1);
    replicas_take_lock(&replicas, "db", bytes, 1);
    Planner *planner = planner_new(&(PlannerHooks){0}, (HashKey){0}, 0);
    const StepInput input = {.replica = replica,
                             .replicas = &replicas,
                             .planner = planner,
                             .members = members,
                             .queries = &(StepQueries){find_run, has_channels, is_sending, NULL},
                             .is_settled = true,
                             .has_left = job == NULL,
                             .free_slots = 2,
                             .busy_lock = replicas_held_lock(&replicas, the_job()),
                             .now = NOW};
    CLEANUP(step_free) Step step = {0};
    shared_step(&input, &step);
    assert(step.starts <= input.free_slots && step.shared.runs.count <= MOST_SHARED_RUNS);
    assert(shared_step_delay(&step.shared, name, members) < 2 * USEC_PER_SEC);
    AUTO_BUFFER next = {0};
    shared_job_encode(&next, &step.shared);
    planner_free(planner);
}

static void try_value(const Buffer *bytes) {
    CLEANUP(members_free) Members members = members_make((HostId){"a", 1});
    CLEANUP(etcd_write_free) EtcdWrite write = {0};
    members_prepare_write(&members, &write);
    members_take(&members, write.items.items[1].key, &write.items.items[1].value, 1);
    assert(members_has_joined(&members));
    members_take(&members, ALIVE_KEYS "z", bytes, 1);
    try_step(bytes, &members, "j", the_job());
    try_step(bytes, &members, "j", NULL);
    try_step(bytes, &members, HOST_PREFIX "b", NULL);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    AUTO_BUFFER bytes = {0};
    buffer_append(&bytes, data, size);
    try_value(&bytes);
    json_decref(summary_json(&bytes, NOW.wall, zone_utc()));

    Wire wire = wire_reader(&bytes);
    SharedEntry entry = {.record = record_blank("j")};
    if (shared_entry_transfer(&wire, &entry)) {
        free(record_copy(&entry.record));
    }
    buffer_free(&entry.output);
    wire_release(&wire);

    wire = wire_reader(&bytes);
    EtcdMessage message = {0};
    etcd_message_transfer(&wire, &message);
    assert(message.key != NULL && message.bytes.length <= LARGEST_ETCD_VALUE);
    buffer_free(&message.bytes);
    wire_release(&wire);
    return 0;
}
