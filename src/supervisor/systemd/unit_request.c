#include "supervisor/systemd/unit_request.h"

#include <ctype.h>
#include <inttypes.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/text.h"
#include "jobs/keys/limits.h"
#include "jobs/lint/unit_support.h"

enum { LONGEST_JOB_IN_NAME = 64 };

#define PROPERTY(request, ...) arguments_add(&(request)->command, "--property=" __VA_ARGS__)

static bool has_property(const JobSettings *settings, const char *name) {
    AUTO_FREE char *value = limits_property(settings, name);
    return value != NULL;
}

/* Run ids repeat among daemons, so the process id is in both names. A dash in a slice's name makes
 * it a child of the slice before the dash. */
static void choose_names(UnitRequest *request, const JobSpec *spec, int64_t run) {
    AUTO_FREE char *job = text_copy_part(spec->name, strnlen(spec->name, LONGEST_JOB_IN_NAME));
    for (char *c = job; *c != '\0'; c++) {
        *c = isalnum((unsigned char)*c) || *c == '-' ? *c : '_';
    }
    request->unit = text_format("polycron-%s-%" PRId64 "-%d.service", job, run, getpid());

    AUTO_FREE char *given = limits_property(&spec->settings, "Slice");
    const char *parent = given != NULL && given[0] != '\0' ? given
                         : geteuid() == 0                  ? "system-polycron"
                                                           : "app-polycron";
    const size_t length =
        strlen(parent) - (text_ends_with(parent, ".slice") ? strlen(".slice") : 0);
    const bool is_root = parent[0] == '-';
    request->slice = text_format("%.*s%srun_%" PRId64 "_%d.slice", is_root ? 0 : (int)length,
                                 parent, is_root ? "" : "-", run, getpid());
}

static char *write_rlimit(rlim_t limit) {
    return limit == RLIM_INFINITY ? text_copy("infinity") : text_format("%ju", (uintmax_t)limit);
}

static void add_own_rlimits(UnitRequest *request) {
#define LIMIT(name) \
    { #name, RLIMIT_##name }
    static const struct {
        const char *name;
        uint8_t resource;
    } LIMITS[] = {LIMIT(AS),     LIMIT(CORE),   LIMIT(CPU),        LIMIT(DATA),
                  LIMIT(FSIZE),  LIMIT(LOCKS),  LIMIT(MEMLOCK),    LIMIT(MSGQUEUE),
                  LIMIT(NICE),   LIMIT(NOFILE), LIMIT(NPROC),      LIMIT(RSS),
                  LIMIT(RTPRIO), LIMIT(RTTIME), LIMIT(SIGPENDING), LIMIT(STACK)};
    for (size_t i = 0; i < COUNT_OF(LIMITS); i++) {
        struct rlimit limit = {0};
        getrlimit(LIMITS[i].resource, &limit);
        AUTO_FREE char *soft = write_rlimit(limit.rlim_cur);
        AUTO_FREE char *hard = write_rlimit(limit.rlim_max);
        PROPERTY(request, "Limit%s=%s:%s", LIMITS[i].name, soft, hard);
    }
}

DirectoryChecker unit_request_directory_checker(const Setup *setup) {
    const JobSettings *settings = &setup->plan->job->settings;
    if (setup->directory == NULL || settings->like_cron) {
        return DIRECTORY_BY_NOBODY;
    }
    return settings->properties != NULL ? DIRECTORY_BY_SYSTEMD : DIRECTORY_BY_SESSION_PARENT;
}

/* What the job's ordinary keys would have done to a process of our own. */
static void add_priorities(UnitRequest *request, const Setup *setup) {
    const ChildPlan *plan = setup->plan;
    const JobSettings *settings = &plan->job->settings;
    const bool is_root = geteuid() == 0;
    if (is_root && settings->user != NULL) {
        PROPERTY(request, "User=%s", settings->user);
    }
    if (is_root && settings->group != NULL) {
        PROPERTY(request, "Group=%s", settings->group);
    }
    if (settings->pam != NULL) {
        add_own_rlimits(request);
    }
    const bool must_enter = unit_request_directory_checker(setup) == DIRECTORY_BY_SYSTEMD;
    const char *directory = setup->directory != NULL ? setup->directory : environment_home(plan);
    PROPERTY(request, "WorkingDirectory=%s%s", must_enter ? "" : "-",
             directory[0] == '/' ? directory : "/");
    PROPERTY(request, "UMask=%04o", (unsigned)umask(022));
    PROPERTY(request, "Nice=%d", getpriority(PRIO_PROCESS, 0));
    if (settings->io_class != IO_CLASS_UNCHANGED) {
        PROPERTY(request, "IOSchedulingClass=%s",
                 settings->io_class == IO_CLASS_IDLE ? "idle" : "best-effort");
    }
    PROPERTY(request, "IgnoreSIGPIPE=no");
    /* To systemd, 0 means for ever. */
    PROPERTY(request, "TimeoutStopSec=%" PRId64 "us", MAX(settings->kill_after, 1));
}

static void add_limits(UnitRequest *request, const JobSettings *settings) {
    if (settings->memory_max != NULL) {
        AUTO_FREE char *size = limits_memory_for_systemd(settings->memory_max);
        PROPERTY(request, "MemoryMax=%s", size);
        PROPERTY(request, "OOMPolicy=kill");
        /* Otherwise a job at its limit goes on to fill the swap. */
        PROPERTY(request, "MemorySwapMax=%s", text_equal(size, "infinity") ? size : "0");
    }
    if (settings->cpu_quota != NULL) {
        PROPERTY(request, "CPUQuota=%s", settings->cpu_quota);
    }
    if (settings->tasks_max != NULL) {
        PROPERTY(request, "TasksMax=%s", settings->tasks_max);
    }
    /* Without it, a user's manager leaves the sandbox out. */
    if (geteuid() != 0 && unit_needs_namespace(settings)) {
        PROPERTY(request, "PrivateUsers=yes");
    }
}

/* systemd would accept the code from the commands before the job's too. That is allowed only where
 * it would otherwise leave out those after it. */
bool unit_request_accepts(const ChildPlan *plan, uint8_t code) {
    const JobSettings *settings = &plan->job->settings;
    return plan->role == CHILD_COMMAND && exit_codes_have(&settings->ok_exit, code) &&
           (code < FIRST_SETUP_FAILURE || code > LAST_SETUP_FAILURE) &&
           (has_property(settings, "ExecStartPost") ||
            (!has_property(settings, "ExecStartPre") && !has_property(settings, "ExecCondition")));
}

/* So that ExecStartPost, OnFailure and Restart see a success too. */
static void add_ok_exit(UnitRequest *request, const ChildPlan *plan) {
    for (uint8_t code = UINT8_MAX; code > 0; code--) {
        if (unit_request_accepts(plan, code)) {
            PROPERTY(request, "SuccessExitStatus=%d", code);
        }
    }
}

static void add_own_properties(UnitRequest *request, const ChildPlan *plan) {
    const char *rest = plan->job->settings.properties;
    for (char *each; (each = limits_next_property(&rest)) != NULL; free(each)) {
        /* Commands that go before and after the job's are not run for its condition too. */
        const bool is_command = text_starts_with(each, "ExecSt");
        if (!text_starts_with(each, "Slice=") && (!is_command || plan->role == CHILD_COMMAND)) {
            PROPERTY(request, "%s", each);
        }
    }
}

/* systemd would replace $NAME in it. */
static void add_literal(Arguments *command, const char *text) {
    AUTO_BUFFER doubled = {0};
    for (; *text != '\0'; text++) {
        buffer_append(&doubled, *text == '$' ? "$$" : text, *text == '$' ? 2 : 1);
    }
    arguments_add(command, "%s", buffer_text(&doubled));
}

static bool means_the_same_without_a_shell(const char *command) {
    for (const char *c = command; *c != '\0'; c++) {
        if (!isalnum((unsigned char)*c) && strchr(" _-+=/.,:@%", *c) == NULL) {
            return false;
        }
    }
    return command[0] == '/';
}

static void add_command(UnitRequest *request, const Setup *setup) {
    const JobSettings *settings = &setup->plan->job->settings;
    arguments_add(&request->command, "--");
    if (setup->words.count > 0) {
        arguments_add(&request->command, "%s", setup->words.items[0]);
        for (char *const *word = setup->words.items + 1; *word != NULL; word++) {
            add_literal(&request->command, *word);
        }
        return;
    }
    const bool is_plain = means_the_same_without_a_shell(setup->command);
    /* Another root may well hold no shell. */
    if (is_plain &&
        (has_property(settings, "RootDirectory") || has_property(settings, "RootImage"))) {
        for (const char *word = setup->command; *word != '\0'; word += strspn(word, " ")) {
            const size_t length = strcspn(word, " ");
            arguments_add(&request->command, "%.*s", (int)length, word);
            word += length;
        }
        return;
    }
    arguments_add(&request->command, "%s", settings->shell);
    arguments_add(&request->command, "-c");
    /* So that the program is the unit's main process, which KillMode and its kin speak of. */
    AUTO_FREE char *command = text_format("%s%s", is_plain ? "exec " : "", setup->command);
    add_literal(&request->command, command);
}

UnitRequest unit_request_make(const Setup *setup, int variables) {
    const JobSpec *job = setup->plan->job;
    UnitRequest request = {0};
    choose_names(&request, job, setup->record.id);
    /* Not quiet: only its words prove that the command has run. */
    const char *const start[] = {"systemd-run", tool_manager_flag(), "--wait", "--no-ask-password"};
    for (size_t i = 0; i < COUNT_OF(start); i++) {
        arguments_add(&request.command, "%s", start[i]);
    }
    arguments_add(&request.command, "--unit=%s", request.unit);
    arguments_add(&request.command, "--slice=%s", request.slice);
    arguments_add(&request.command, "--description=polycron job %s", job->name);
    /* Any other type takes a death by SIGTERM for a success; but this one has no RuntimeMaxSec. */
    PROPERTY(&request, "Type=%s",
             has_property(&job->settings, "RuntimeMaxSec") ? "exec" : "oneshot");
    PROPERTY(&request, "MemoryAccounting=yes");
    PROPERTY(&request, "EnvironmentFile=/proc/%d/fd/%d", getpid(), variables);
    PROPERTY(&request, "StandardOutput=file:/proc/%d/fd/%d", getpid(), STDOUT_FILENO);
    PROPERTY(&request, "StandardError=inherit");
    if (setup->plan->input != NULL) {
        PROPERTY(&request, "StandardInput=file:/proc/%d/fd/%d", getpid(), STDIN_FILENO);
    }
    /* Of two values for one property, the later wins. */
    add_priorities(&request, setup);
    add_limits(&request, &job->settings);
    add_ok_exit(&request, setup->plan);
    add_own_properties(&request, setup->plan);
    add_command(&request, setup);
    return request;
}

/* systemd writes some values into the unit's file as they are, and reads that again at a reload. */
bool unit_request_check(const UnitRequest *request, Error *error) {
    for (size_t i = 0; !text_equal(request->command.items[i], "--"); i++) {
        const char *option = request->command.items[i];
        bool is_one_line = !text_ends_with(option, "\\");
        for (const char *c = option; *c != '\0'; c++) {
            is_one_line = is_one_line && (*c == '\t' || !iscntrl((unsigned char)*c));
        }
        if (!is_one_line) {
            const char *name =
                option + strlen(text_starts_with(option, "--property=") ? "--property=" : "--");
            return error_set(error, "a unit's %.*s cannot contain a control character or end in \\",
                             (int)strcspn(name, "="), name);
        }
    }
    return true;
}

void unit_request_free(UnitRequest *request) {
    free(request->unit);
    free(request->slice);
    arguments_free(&request->command);
}

/* A file of variables wins over all else that systemd sets, so it must leave room. */
static bool is_left_to_systemd(const JobSettings *settings, const char *assignment) {
    AUTO_FREE char *name = text_copy_part(assignment, strcspn(assignment, "=") + 1);
    AUTO_FREE char *word = text_format(" %s", name);
    const bool is_of_the_user = strstr(" HOME= USER= LOGNAME=", word) != NULL;
    bool left = false;
    const char *rest = settings->properties;
    for (char *each; !left && (each = limits_next_property(&rest)) != NULL; free(each)) {
        left = is_of_the_user &&
               (text_starts_with(each, "User=") || text_starts_with(each, "DynamicUser="));
        for (const char *at = text_starts_with(each, "Environment=") ? strchr(each, '=') : NULL;
             !left && at != NULL; at = strpbrk(at + 1, " \t\"'")) {
            left = text_starts_with(at + 1, name);
        }
    }
    return left;
}

void unit_request_add_variables(Buffer *out, const Setup *setup) {
    for (size_t i = 0; i < setup->environment.count; i++) {
        const char *assignment = setup->environment.items[i];
        const char *equals = assignment != NULL ? strchr(assignment, '=') : NULL;
        if (equals == NULL || is_left_to_systemd(&setup->plan->job->settings, assignment)) {
            continue;
        }
        buffer_printf(out, "%.*s=\"", (int)(equals - assignment), assignment);
        for (const char *c = equals + 1; *c != '\0'; c++) {
            buffer_add(out, *c == '"' || *c == '\\' ? "\\" : "");
            buffer_add_char(out, *c);
        }
        buffer_add(out, "\"\n");
    }
}
