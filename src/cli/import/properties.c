#include "cli/import/properties.h"

#include <string.h>

#include "base/text.h"

/* These only take away, so they mean the same to whichever manager runs the unit. */
static const char CONFINING[] =
    "Protect* Private* Restrict* SystemCall* NoNewPrivileges LockPersonality ProcSubset "
    "CapabilityBoundingSet ReadOnly* ReadWrite* Inaccessible* ExecPaths NoExecPaths "
    "DevicePolicy DeviceAllow IPAddress* SocketBind* Memory* CPUQuota* CPUWeight CPUShares "
    "CPUAffinity Allowed* TasksMax *Accounting IOWeight IODevice* IO*Max BlockIO* Startup* "
    "ManagedOOM* OOMPolicy Personality CoredumpFilter TimerSlackNSec NUMA* KillMode KillSignal "
    "FinalKillSignal SendSIG* IgnoreSIGPIPE SuccessExitStatus Restart* UnsetEnvironment "
    "Timeout*FailureMode TimeoutAbortSec RuntimeRandomizedExtraSec ExitType";

/* These can grant a right, or name a place that depends on the manager. */
static const char OF_THE_MANAGER[] =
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

/* Whether it asks for what every job has anyway. */
static bool goes_without_saying(const Unit *service, const UnitSetting *setting) {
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
    return unit_setting_is(setting, "Service", "IOScheduling*") && io_class_of(service) != NULL;
}

static bool is_for_the_manager(const UnitSetting *setting) {
    return unit_setting_is(setting, "Service", OF_THE_MANAGER) ||
           unit_setting_is(setting, "Unit", RELATIONS);
}

static bool is_property(const UnitSetting *setting) {
    return unit_setting_is(setting, "Service", CONFINING) || is_for_the_manager(setting);
}

bool properties_are_needed(const Unit *service) {
    for (size_t i = 0; i < service->settings.count; i++) {
        const UnitSetting *setting = &service->settings.items[i];
        if (is_property(setting) && !goes_without_saying(service, setting)) {
            return true;
        }
    }
    return false;
}

void property_add(const UnitScope *scope, const char *name, const char *value) {
    AUTO_FREE char *assignment = text_format("%s=%s", name, value);
    writer_set(scope->writer, KEY_PROPERTY, assignment);
}

/* A relation to the timer would start it again, and with it the service beside the job. */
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

void properties_take_list(const UnitScope *scope, const char *key) {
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

/* An empty value takes back those before it. Relations cannot be taken back. */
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

void properties_take(const UnitScope *scope) {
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
        if (says_nothing || is_reset_later(service, i) || goes_without_saying(service, setting)) {
            continue;
        }
        carry_over(scope, setting);
        if (!scope->owner->system && is_for_the_manager(setting)) {
            writer_warn(scope->writer,
                        "%.80s means something else to root's polycrond than to the user's own, so "
                        "the job is disabled",
                        setting->key);
            writer_set(scope->writer, KEY_ENABLED, "no");
        }
    }
}
