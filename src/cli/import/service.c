#include "cli/import/service.h"

#include <string.h>
#include <sys/stat.h>

#include "base/text.h"
#include "jobs/keys/value.h"

/* Settings that only systemd can apply. They become `property` keys and the keys for limits. */

/* These only restrict, so they mean the same under any service manager. */
static const char CONFINING[] =
    "Protect* Private* Restrict* SystemCall* NoNewPrivileges LockPersonality ProcSubset "
    "CapabilityBoundingSet ReadOnly* ReadWrite* Inaccessible* ExecPaths NoExecPaths "
    "DevicePolicy DeviceAllow IPAddress* SocketBind* Memory* CPUQuota* CPUWeight CPUShares "
    "CPUAffinity Allowed* TasksMax *Accounting IOWeight IODevice* IO*Max BlockIO* Startup* "
    "ManagedOOM* OOMPolicy Personality CoredumpFilter TimerSlackNSec NUMA* KillMode KillSignal "
    "FinalKillSignal SendSIG* IgnoreSIGPIPE SuccessExitStatus Restart* UnsetEnvironment "
    "Timeout*FailureMode TimeoutAbortSec RuntimeRandomizedExtraSec ExitType";

/* These can grant a permission, or name a location that depends on the service manager. */
static const char MANAGER_DEPENDENT[] =
    "RuntimeDirectory* StateDirectory* CacheDirectory* LogsDirectory* ConfigurationDirectory* "
    "Root* Bind*Paths TemporaryFileSystem Mount* Extension* *NamespacePath DynamicUser RemoveIPC "
    "SupplementaryGroups AmbientCapabilities SecureBits PAMName KeyringMode Limit* OOMScoreAdjust "
    "CPUScheduling* IOScheduling* *Credential* SELinuxContext AppArmorProfile SmackProcessLabel "
    "Standard* TTY* Utmp* PassEnvironment ExecSearchPath ExecStop* PermissionsStartOnly Slice "
    "Delegate PIDFile GuessMainPID NotifyAccess WatchdogS* IP*FilterPath BPFProgram LogNamespace";

static const char RELATIONS[] =
    "After Before Wants Requires Requisite BindsTo PartOf Upholds Conflicts *MountsFor "
    "OnFailure* OnSuccess* JoinsNamespaceOf DefaultDependencies IgnoreOnIsolate Job*Timeout* "
    "FailureAction* SuccessAction*";

static const struct {
    const char *name;
    KeyId key;
} LIMITS[] = {
    {"MemoryMax", KEY_MEMORY_MAX}, {"CPUQuota", KEY_CPU_QUOTA}, {"TasksMax", KEY_TASKS_MAX}};

/* What `io-class` can say. The idle class has no priorities, and 4 is the other's default. */
static const char *io_class_of(const Unit *service) {
    const char *class = unit_peek(service, "Service", "IOSchedulingClass");
    const char *priority = unit_peek(service, "Service", "IOSchedulingPriority");
    if (text_equal(class, "idle") || text_equal(class, "3")) {
        return "idle";
    }
    const bool is_best_effort = text_equal(class, "best-effort") || text_equal(class, "2");
    return is_best_effort && (priority == NULL || text_equal(priority, "4")) ? "best-effort" : NULL;
}

/* The codes of SuccessExitStatus with `separator` between them, to free. NULL if there are none, or
 * if it names a signal or a code, which is left to systemd. */
static char *success_codes(const Unit *service, const char *separator) {
    AUTO_BUFFER codes = {0};
    for (size_t i = 0; i < service->settings.count; i++) {
        const UnitSetting *setting = &service->settings.items[i];
        if (!unit_setting_is(setting, "Service", "SuccessExitStatus")) {
            continue;
        }
        buffer_set_length(&codes, setting->value[0] != '\0' ? codes.length : 0);
        AUTO_FREE char *words = text_copy(setting->value);
        for (char *rest = words; rest != NULL;) {
            const char *word = strsep(&rest, " \t");
            uint64_t code;
            if (text_to_number(word, 10, UINT8_MAX, &code)) {
                buffer_printf(&codes, "%s%d", codes.length > 0 ? separator : "", (int)code);
            } else if (word[0] != '\0') {
                return NULL;
            }
        }
    }
    return codes.length > 0 ? buffer_take(&codes) : NULL;
}

/* Whether it asks for what every job has anyway, or has without a property. */
static bool is_default_setting(const Unit *service, const UnitSetting *setting) {
    static const char *const USUAL[][2] = {
        {"Restart", "no"},
        {"StandardInput", "null"},
        {"StandardOutput StandardError", "journal"},
        {"StandardOutput StandardError", "syslog"},
        {"StandardError", "inherit"},
    };
    const char *last = unit_peek(service, setting->section, setting->key);
    for (size_t i = 0; i < COUNT_OF(USUAL); i++) {
        if (unit_setting_is(setting, "Service", USUAL[i][0]) && text_equal(last, USUAL[i][1])) {
            return true;
        }
    }
    if (unit_setting_is(setting, "Service", "SuccessExitStatus")) {
        AUTO_FREE char *codes = success_codes(service, " ");
        return codes != NULL;
    }
    return unit_setting_is(setting, "Service", "IOScheduling*") && io_class_of(service) != NULL;
}

static bool is_manager_dependent(const UnitSetting *setting) {
    return unit_setting_is(setting, "Service", MANAGER_DEPENDENT) ||
           unit_setting_is(setting, "Unit", RELATIONS);
}

static bool is_property(const UnitSetting *setting) {
    return unit_setting_is(setting, "Service", CONFINING) || is_manager_dependent(setting);
}

static bool properties_are_needed(const Unit *service) {
    for (size_t i = 0; i < service->settings.count; i++) {
        const UnitSetting *setting = &service->settings.items[i];
        if (is_property(setting) && !is_default_setting(service, setting)) {
            return true;
        }
    }
    return false;
}

/* The value has its specifiers filled in already. */
static void property_add(const UnitScope *scope, const char *name, const char *value) {
    AUTO_FREE char *assignment = text_format("%s=%s", name, value);
    writer_set(scope->writer, KEY_PROPERTY, assignment);
}

/* A dependency on the timer would start it again, and the service would then run as well as the
 * job. */
static char *without_timer(const UnitScope *scope, char *units) {
    Buffer others = {0};
    while (units != NULL) {
        const char *unit = strsep(&units, " \t");
        if (unit[0] != '\0' && !text_equal(unit, scope->timer)) {
            buffer_printf(&others, "%s%s", others.length > 0 ? " " : "", unit);
        }
    }
    return buffer_take(&others);
}

static void carry_over(const UnitScope *scope, const UnitSetting *setting) {
    AUTO_FREE char *value = unit_expand(scope, setting->value);
    AUTO_FREE char *units =
        text_equal(setting->section, "Unit") ? without_timer(scope, value) : NULL;
    if (!text_equal(units, "")) {
        property_add(scope, setting->key, units != NULL ? units : value);
    }
}

/* Takes a list of the [Service] section, as it stands. */
static void properties_take_list(const UnitScope *scope, const char *key) {
    for (const UnitSetting *each = NULL;
         (each = unit_take_next(scope->unit, scope->writer, "Service", key, each)) != NULL;) {
        carry_over(scope, each);
    }
}

static void take_limits(const UnitScope *scope) {
    for (size_t i = 0; i < COUNT_OF(LIMITS); i++) {
        const char *value = unit_take(scope->unit, scope->writer, "Service", LIMITS[i].name);
        if (value != NULL) {
            writer_set(scope->writer, LIMITS[i].key, value);
        }
    }
    /* memory-max keeps a job out of swap, which MemoryMax alone does not. */
    if (unit_peek(scope->unit, "Service", "MemoryMax") != NULL &&
        unit_peek(scope->unit, "Service", "MemorySwapMax") == NULL) {
        property_add(scope, "MemorySwapMax", "infinity");
    }
}

/* An empty value resets the earlier ones. Dependencies cannot be reset. */
static bool is_reset_later(const Unit *service, size_t index) {
    const UnitSetting *setting = &service->settings.items[index];
    for (size_t i = index + 1; !text_equal(setting->section, "Unit") && i < service->settings.count;
         i++) {
        const UnitSetting *later = &service->settings.items[i];
        if (later->value[0] == '\0' && text_equal(later->key, setting->key)) {
            return true;
        }
    }
    return false;
}

static void properties_take(const UnitScope *scope) {
    Unit *service = scope->unit;
    take_limits(scope);
    if (io_class_of(service) != NULL) {
        writer_set(scope->writer, KEY_IO_CLASS, io_class_of(service));
    }
    for (size_t i = 0; i < service->settings.count; i++) {
        UnitSetting *setting = &service->settings.items[i];
        if (setting->taken || !is_property(setting)) {
            continue;
        }
        setting->taken = true;
        scope->writer->place = setting->place;
        /* An empty value only resets a list, but an empty set of capabilities is a limit. */
        const bool says_nothing =
            setting->value[0] == '\0' && !text_equal(setting->key, "CapabilityBoundingSet");
        if (says_nothing || is_reset_later(service, i) || is_default_setting(service, setting)) {
            continue;
        }
        carry_over(scope, setting);
        if (!scope->owner->system && is_manager_dependent(setting)) {
            writer_warn(scope->writer,
                        "%.80s has a different meaning in the system's polycrond than in a user's "
                        "own, so the job is disabled",
                        setting->key);
            writer_set(scope->writer, KEY_ENABLED, "no");
        }
    }
}

/* Condition and Assert settings. */

/* False if test(1) cannot tell. `kind` is the key without "Condition" or "Assert". */
static bool add_path_test(Script *script, const char *kind, const char *value, bool is_assert) {
    static const char *const TESTS[][2] = {{"PathExists", "-e"},
                                           {"PathIsDirectory", "-d"},
                                           {"PathIsSymbolicLink", "-L"},
                                           {"FileNotEmpty", "-s"},
                                           {"FileIsExecutable", "-x"}};
    const bool negated = value[0] == '!';
    for (size_t i = 0; value[negated] == '/' && i < COUNT_OF(TESTS); i++) {
        if (text_equal(kind, TESTS[i][0])) {
            Buffer *out = script_next(script);
            buffer_printf(out, "%s%stest %s%s", out->length > 0 ? " " : "", is_assert ? "{ " : "",
                          negated ? "! " : "", TESTS[i][1]);
            shell_add_word(out, value + negated);
            buffer_add(out, is_assert ? " || exit 2; }" : "");
            return true;
        }
    }
    return false;
}

/* A condition that does not hold skips the run, and an assertion fails it. */
static void take_checks(const UnitScope *scope, Script *script, bool is_assert) {
    const char *pattern = is_assert ? "Assert*" : "Condition*";
    /* In one call, since those marked with | count together. */
    AUTO_BUFFER for_systemd = {0};
    for (const UnitSetting *each = NULL;
         (each = unit_take_next(scope->unit, scope->writer, "Unit", pattern, each)) != NULL;) {
        AUTO_FREE char *value = unit_expand(scope, each->value);
        if (scope->is_transient) {
            property_add(scope, each->key, value);
        } else if (!add_path_test(script, each->key + strlen(pattern) - 1, value, is_assert)) {
            AUTO_FREE char *check = text_format("%s=%s", each->key, value);
            shell_add_word(&for_systemd, check);
        }
    }
    if (for_systemd.length > 0) {
        Buffer *out = script_next(script);
        buffer_printf(out, "%s%ssystemd-analyze -q condition %s%s", out->length > 0 ? " " : "",
                      is_assert ? "{ " : "", for_systemd.data, is_assert ? " || exit 2; }" : "");
    }
}

void conditions_take(const UnitScope *scope, Script *condition) {
    take_checks(scope, condition, false);
    take_checks(scope, condition, true);
}

/* The user, environment and commands. */

#define LONGEST_USER_NAME ((size_t)31)

static const UnitSetting *take_next(const UnitScope *scope, const char *section,
                                    const char *pattern, const UnitSetting *previous) {
    return unit_take_next(scope->unit, scope->writer, section, pattern, previous);
}

static bool changes_user(const Unit *service, const UnitOwner *owner) {
    const char *user = unit_peek(service, "Service", "User");
    return user != NULL && !text_equal(user, owner->name);
}

static bool never_restarts(const Unit *service) {
    const char *restart = unit_peek(service, "Service", "Restart");
    return restart == NULL || text_equal(restart, "no");
}

/* The prefix + or ! exempts a command from the user and the sandbox. */
static bool is_privileged(const char *command_line) {
    return strcspn(command_line, "+!") < strspn(command_line, "-:@+!");
}

static bool is_readable_only_by_root(const char *path) {
    struct stat status;
    return stat(path + (path[0] == '-'), &status) == 0 && (status.st_mode & S_IROTH) == 0;
}

bool service_needs_systemd(const Unit *service, const UnitOwner *owner) {
    for (size_t i = 0; owner->system && changes_user(service, owner) && i < service->settings.count;
         i++) {
        const UnitSetting *each = &service->settings.items[i];
        if ((unit_setting_is(each, "Service", "Exec*") && is_privileged(each->value)) ||
            (unit_setting_is(each, "Service", "EnvironmentFile") &&
             is_readable_only_by_root(each->value))) {
            return true;
        }
    }
    return properties_are_needed(service);
}

static void take_environment(const UnitScope *scope, Variables *variables) {
    AUTO_BUFFER word = {0};
    for (const UnitSetting *each = NULL;
         (each = take_next(scope, "Service", "Environment", each)) != NULL;) {
        for (const char *rest = each->value; unit_take_word(scope, &rest, &word);) {
            AUTO_FREE char *name = unit_expand(scope, buffer_text(&word));
            if (!text_is_assignment(name)) {
                writer_warn(scope->writer,
                            "'%.80s' is not in the form NAME=value; systemd ignores it", name);
                continue;
            }
            char *equals = strchr(name, '=');
            *equals = '\0';
            variables_set(variables, scope->writer, name, equals + 1);
        }
    }
}

/* In systemd an environment file overrides Environment=, but in a job `env` overrides `env-file`.
 * So if there is a file, the command sets the variables only as defaults. */
static void make_variables_defaults(const UnitScope *scope, Variables *variables,
                                    Buffer *preamble) {
    static const char ALWAYS_SET[] = " PATH HOME LANG USER LOGNAME SHELL ";
    Variables kept = {0};
    for (size_t i = 0; i < variables->count; i++) {
        char *value = variables->items[i];
        const char *name = strsep(&value, "=");
        AUTO_FREE char *word = text_format(" %s ", name);
        if (strstr(ALWAYS_SET, word) != NULL) {
            writer_warn(scope->writer, "env now sets %s even if the env-file does", name);
            variables_set(&kept, scope->writer, name, value);
        } else {
            buffer_printf(preamble, "[ \"${%s+set}\" ] || export %s=", name, name);
            shell_quote(preamble, value, strlen(value));
            buffer_add(preamble, "; ");
        }
    }
    texts_free(variables);
    *variables = kept;
}

static void take_environment_files(const UnitScope *scope, Variables *variables, Buffer *preamble) {
    /* systemd then reads them, as root and last. A user's timer must not get that. */
    if (scope->is_transient && scope->owner->system) {
        properties_take_list(scope, "EnvironmentFile");
        return;
    }
    for (const UnitSetting *each = NULL;
         (each = take_next(scope, "Service", "EnvironmentFile", each)) != NULL;) {
        AUTO_FREE char *path = unit_expand(scope, each->value);
        writer_set(scope->writer, KEY_ENV_FILE, path);
        if (changes_user(scope->unit, scope->owner)) {
            writer_comment(scope->writer, "%.200s is read as the job's user, not as root.", path);
        }
    }
    if (scope->has_environment_file) {
        make_variables_defaults(scope, variables, preamble);
    }
}

static void take_user(const UnitScope *scope) {
    AUTO_FREE char *user = unit_take_expanded(scope, "Service", "User");
    AUTO_FREE char *group = unit_take_expanded(scope, "Service", "Group");
    const char *dynamic = unit_peek(scope->unit, "Service", "DynamicUser");
    bool is_dynamic = false;
    is_dynamic =
        dynamic != NULL && value_parse_boolean(dynamic, &is_dynamic, &(Error){0}) && is_dynamic;
    if (!scope->owner->system &&
        (is_dynamic || group != NULL || (user != NULL && !text_equal(user, scope->owner->name)))) {
        writer_fail(scope->writer, "a user's timer cannot choose its user or group");
        return;
    }
    if (is_dynamic) {
        /* There is no such account between runs. By default it is named after the service. */
        const char *name = scope->unit->name;
        AUTO_FREE char *stem = text_copy_part(name, MIN(strcspn(name, "@."), LONGEST_USER_NAME));
        property_add(scope, "User", user != NULL ? user : stem);
        if (group != NULL) {
            property_add(scope, "Group", group);
        }
        return;
    }
    if (user != NULL || !scope->owner->system) {
        writer_set(scope->writer, KEY_USER, user != NULL ? user : scope->owner->name);
    }
    if (group != NULL) {
        writer_set(scope->writer, KEY_GROUP, group);
    }
}

/* A directory with the prefix "-" may be missing, but a job's `directory` must exist. */
static void take_directory(const UnitScope *scope, Buffer *preamble) {
    AUTO_FREE char *path = unit_take_expanded(scope, "Service", "WorkingDirectory");
    if (path != NULL && path[0] == '-' && path[1] != '~') {
        buffer_add(preamble, "cd ");
        shell_quote(preamble, path + 1, strlen(path + 1));
        buffer_add(preamble, " 2>/dev/null; ");
    }
    if (path != NULL && path[0] != '-') {
        writer_set(scope->writer, KEY_DIRECTORY, path);
    } else if (scope->owner->system && !text_equal(path, "-~")) {
        writer_set(scope->writer, KEY_DIRECTORY, "/");
    }
}

/* systemd has two ways to write "none". */
static bool is_endless(const char *span) {
    return text_equal(span, "infinity") || text_equal(span, "0");
}

static void take_plain_settings(const UnitScope *scope, bool is_oneshot) {
    Writer *writer = scope->writer;
    const struct {
        const char *patterns;
        KeyId key;
    } settings[] = {
        {"UMask", KEY_UMASK},
        {"Nice", KEY_NICE},
        /* All of a oneshot's work counts as its start. */
        {is_oneshot ? "TimeoutSec TimeoutStartSec" : "RuntimeMaxSec", KEY_TIMEOUT},
    };
    for (size_t i = 0; i < COUNT_OF(settings); i++) {
        AUTO_FREE char *value = unit_take_expanded(scope, "Service", settings[i].patterns);
        if (value != NULL) {
            writer_set(writer, settings[i].key, value);
        }
    }
    const char *grace = unit_take(scope->unit, writer, "Service", "TimeoutSec TimeoutStopSec");
    writer_set(writer, KEY_KILL_AFTER, grace == NULL ? "90s" : is_endless(grace) ? "100y" : grace);

    unit_skip_settings(scope->unit, writer, "Service",
                       is_oneshot ? "RuntimeMaxSec" : "TimeoutStartSec",
                       "it has no effect on this type of service");
    unit_skip_settings(scope->unit, writer, "Service",
                       "Syslog* Log*Max LogRateLimit* LogExtraFields",
                       "output is kept and logged under the job's name");
    unit_skip_settings(scope->unit, writer, "Service", "ExecReload", "a run is never reloaded");
    unit_skip_settings(scope->unit, writer, "Unit", "RefuseManual* StopWhenUnneeded CollectMode",
                       "there is no unit between runs");
    if (never_restarts(scope->unit)) {
        unit_skip_settings(scope->unit, writer, "Unit", "StartLimit*", "a run is never restarted");
        unit_skip_settings(scope->unit, writer, "Service", "StartLimit*",
                           "a run is never restarted");
    }
}

/* Returns whether it is a oneshot. */
static bool take_type(const UnitScope *scope) {
    const char *type = unit_take(scope->unit, scope->writer, "Service", "Type");
    if (type != NULL && !text_equal(type, "oneshot") && !text_equal(type, "simple") &&
        !text_equal(type, "exec") && !text_equal(type, "idle")) {
        writer_warn(scope->writer, "no equivalent for Type=%.80s: a run ends with its command",
                    type);
    }
    if (!text_equal(type, "oneshot") && !never_restarts(scope->unit)) {
        property_add(scope, "Type", "exec"); /* a oneshot takes only some kinds of Restart */
    }
    if (unit_take_boolean(scope, "Service", "RemainAfterExit")) {
        writer_warn(scope->writer, "no equivalent for RemainAfterExit: the job runs each time");
    }
    return text_equal(type, "oneshot");
}

typedef ARRAY(const UnitSetting *) Commands;

static size_t list_commands(const UnitScope *scope, const char *key, Commands *commands) {
    const size_t before = commands->count;
    for (const UnitSetting *each = NULL; (each = take_next(scope, "Service", key, each)) != NULL;) {
        ARRAY_PUSH(commands, each);
    }
    return commands->count - before;
}

/* Only systemd can let a command out of the unit's user and sandbox. */
static bool is_left_to_systemd(const UnitScope *scope, const UnitSetting *command) {
    const bool all_but_main = !text_equal(command->key, "ExecStart") &&
                              unit_peek(scope->unit, "Service", "*StartOnly") != NULL;
    return scope->is_transient && scope->owner->system &&
           (is_privileged(command->value) || all_but_main);
}

static void add_as_property(const UnitScope *scope, const char *name, const UnitSetting *command) {
    AUTO_FREE char *line = unit_expand(scope, command->value);
    property_add(scope, name, line);
}

/* ok-exit suits a lone command. One of several that exits so would keep the others from running, so
 * the script must then test each. Returns that test, to free; or NULL. */
static char *take_success_codes(const UnitScope *scope, bool is_lone_command) {
    AUTO_FREE char *codes = success_codes(scope->unit, is_lone_command ? ", " : "|");
    if (codes != NULL && is_lone_command) {
        writer_set(scope->writer, KEY_OK_EXIT, codes);
    }
    return codes != NULL && !is_lone_command
               ? text_format("{ set -- $?; case $1 in %s) ;; *) exit $1 ;; esac; }", codes)
               : NULL;
}

/* The job's command is the last ExecStart, with as many of its neighbours as need no privilege. */
static void take_commands(const UnitScope *scope, Script *script, bool is_oneshot) {
    Commands commands = {0};
    list_commands(scope, "ExecStartPre", &commands);
    if (list_commands(scope, "ExecStart", &commands) == 0) {
        writer_fail(scope->writer, "%s has no ExecStart", scope->unit->name);
    }
    size_t end = commands.count;
    if (list_commands(scope, "ExecStartPost", &commands) > 0 && !is_oneshot) {
        writer_warn(scope->writer,
                    "ExecStartPost now runs after ExecStart has ended, not at the same time");
    }
    size_t first = end;
    while (first > 0 && !is_left_to_systemd(scope, commands.items[first - 1])) {
        first--;
    }
    while (end < commands.count && !is_left_to_systemd(scope, commands.items[end])) {
        end++;
    }
    AUTO_FREE char *code_test = take_success_codes(
        scope, end - first == 1 && strchr(commands.items[first]->value, ';') == NULL);
    for (size_t i = 0; i < commands.count; i++) {
        scope->writer->place = commands.items[i]->place;
        if (i < first || i >= end) {
            add_as_property(scope, i < first ? "ExecStartPre" : "ExecStartPost", commands.items[i]);
        } else {
            /* These settings apply to the main process, so that must not be the shell. */
            script->execs_next = i + 1 == end && code_test == NULL &&
                                 strchr(commands.items[i]->value, ';') == NULL &&
                                 unit_peek(scope->unit, "Service", "KillMode KillSignal") != NULL;
            script_add_line(script, scope, commands.items[i]->value, code_test);
        }
    }
    if (first == end && commands.count > 0) {
        buffer_add(script_next(script), "/bin/true");
    }
    free(commands.items);
}

static void take_exec_conditions(const UnitScope *scope, Script *condition) {
    if (scope->is_transient && scope->owner->system) {
        properties_take_list(scope, "ExecCondition");
        return;
    }
    for (const UnitSetting *each = NULL;
         (each = take_next(scope, "Service", "ExecCondition", each)) != NULL;) {
        script_add_line(condition, scope, each->value, "exit 1");
    }
}

void service_take(const UnitScope *scope, Variables *variables, Script *condition) {
    CLEANUP(script_free) Script command = {0};
    AUTO_BUFFER preamble = {0};
    take_user(scope);
    const bool is_oneshot = take_type(scope);
    take_plain_settings(scope, is_oneshot);
    take_directory(scope, &preamble);
    take_environment(scope, variables);
    take_environment_files(scope, variables, &preamble);
    variables_write(variables, scope->writer);
    conditions_take(scope, condition);
    take_exec_conditions(scope, condition);
    take_commands(scope, &command, is_oneshot);
    properties_take(scope);
    if ((command.wants_root || condition->wants_root) &&
        (scope->is_transient || changes_user(scope->unit, scope->owner))) {
        writer_warn(scope->writer,
                    "no equivalent for the prefix + or ! here, so the job is disabled");
        writer_set(scope->writer, KEY_ENABLED, "no");
    }
    script_write(condition, scope, buffer_text(&preamble), KEY_CONDITION);
    script_write(&command, scope, buffer_text(&preamble), KEY_COMMAND);
}
