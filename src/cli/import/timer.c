/* A systemd timer: when it elapses, and which service it starts. */
#include <string.h>

#include "base/text.h"
#include "calendar/time/timespan.h"
#include "cli/import/service.h"

#define PLACEHOLDER "INSTANCE"

/* Several settings map to one key, which takes the shortest of their spans. Returns this one's. */
static Usec set_shortest(Writer *writer, KeyId key, const UnitSetting *setting, Usec *shortest) {
    Usec span;
    Error error;
    if (!timespan_parse(setting->value, &span, &error)) {
        writer_fail(writer, "bad %s: %s", setting->key, error.message);
        return USEC_INFINITY;
    }
    /* Of two intervals the longer never elapses, but every delay after the boot does. */
    if (key == KEY_AFTER_BOOT && *shortest != USEC_INFINITY && span != *shortest) {
        writer_warn(writer, "no equivalent for a second run after the boot: the first is kept");
    }
    if (span < *shortest) {
        *shortest = span;
        writer_set(writer, key, setting->value);
    }
    return span;
}

static void take_triggers(const UnitScope *scope) {
    static const char TRIGGERS[] =
        "OnCalendar OnActiveSec OnBootSec OnStartupSec OnUnitActiveSec OnUnitInactiveSec";
    Writer *writer = scope->writer;
    bool has_any = false;
    bool has_calendar = false;
    Usec after_last = USEC_INFINITY;
    Usec after_start = USEC_INFINITY;
    Usec after_boot = USEC_INFINITY;
    for (const UnitSetting *each = NULL;
         (each = unit_take_next(scope->unit, writer, "Timer", TRIGGERS, each)) != NULL;) {
        has_any = true;
        if (text_equal(each->key, "OnCalendar")) {
            has_calendar = true;
            AUTO_FREE char *expanded = unit_expand(scope, each->value);
            AUTO_FREE char *schedule = text_format("systemd: %s", expanded);
            writer_set(writer, KEY_SCHEDULE, schedule);
        } else if (text_starts_with(each->key, "OnUnit")) {
            const Usec span = set_shortest(writer, KEY_AFTER_LAST, each, &after_last);
            after_start =
                text_equal(each->key, "OnUnitActiveSec") ? MIN(after_start, span) : after_start;
        } else {
            set_shortest(writer, KEY_AFTER_BOOT, each, &after_boot);
        }
    }
    if (after_start != USEC_INFINITY && after_start == after_last) {
        writer_warn(writer, "no equivalent for OnUnitActiveSec: after-last counts from the end of "
                            "the last run, not its start, so runs drift by their duration; for a "
                            "fixed rate use schedule = every SPAN");
    }
    if (!has_any) {
        writer_fail(writer, "%s has no OnCalendar or other trigger", scope->unit->name);
    }
    /* Even without Persistent, a timer that elapsed during a suspend fires at the resume. */
    const bool persistent = unit_take_boolean(scope, "Timer", "Persistent");
    if (has_calendar) {
        writer_set(writer, KEY_CATCH_UP, persistent ? "once" : "resume");
    }
}

static void take_timing(const UnitScope *scope) {
    Writer *writer = scope->writer;
    const char *delay = unit_take(scope->unit, writer, "Timer", "RandomizedDelaySec");
    if (delay != NULL) {
        writer_set(writer, KEY_JITTER, delay);
    }
    if (unit_take_boolean(scope, "Timer", "FixedRandomDelay") && delay != NULL) {
        writer_warn(
            writer,
            "no equivalent for FixedRandomDelay: jitter picks a new random delay for each event");
    }
    if (unit_take_boolean(scope, "Timer", "WakeSystem")) {
        writer_set(writer, KEY_WAKE, "yes");
    }
    /* A timer that elapses while its service runs starts it again as soon as it ends. */
    const bool defers = unit_take_boolean(scope, "Timer", "DeferReactivation");
    writer_set(writer, KEY_OVERLAP, defers ? "skip" : "queue");
    unit_skip_settings(scope->unit, writer, "Timer", "AccuracySec", "jobs start on time");
    unit_skip_settings(scope->unit, writer, "Timer", "RemainAfterElapse", "jobs stay listed");
    unit_skip_settings(scope->unit, writer, "Unit", "After Before DefaultDependencies",
                       "it applies to the start of the timer, not to its runs");
}

/* The service's description replaces the timer's. */
static void take_description(const UnitScope *scope) {
    AUTO_FREE char *description = unit_take_expanded(scope, "Unit", "Description");
    if (description != NULL) {
        /* With only single quotes in it, the value can always be put in double quotes. */
        for (char *quote = description; (quote = strchr(quote, '"')) != NULL;) {
            *quote = '\'';
        }
        writer_set(scope->writer, KEY_DESCRIPTION, description);
    }
    for (const UnitSetting *each = NULL; (each = unit_take_next(scope->unit, scope->writer, "Unit",
                                                                "Documentation", each)) != NULL;) {
        writer_comment(scope->writer, "Documentation: %s", each->value);
    }
}

static char *stem_of(const char *name) {
    const char *dot = strrchr(name, '.');
    return text_copy_part(name, dot != NULL ? (size_t)(dot - name) : strlen(name));
}

/* A template stands for any of its instances, so its job starts out disabled. */
static char *name_timer(Writer *writer) {
    AUTO_FREE char *stem = stem_of(basename(writer->source->path));
    if (!text_ends_with(stem, "@")) {
        return text_format("%s.timer", stem);
    }
    writer_warn(writer,
                "this is a template, so the job is disabled and says " PLACEHOLDER
                " for %%i; import %sNAME.timer for one instance",
                stem);
    writer_set(writer, KEY_ENABLED, "no");
    return text_format("%s" PLACEHOLDER ".timer", stem);
}

static char *name_service(const UnitScope *timer, const char *stem) {
    char *name = unit_take_expanded(timer, "Timer", "Unit");
    if (name == NULL) {
        return text_format("%s.service", stem);
    }
    if (!text_ends_with(name, ".service") || strchr(name, '/') != NULL) {
        writer_fail(timer->writer, "the timer starts %.200s, which is not a service", name);
        free(name);
        return NULL;
    }
    return name;
}

ImportResult import_timer(const ImportSource *source, const UnitOwner *owner) {
    Writer writer = writer_open(source);
    CLEANUP(texts_free) Variables variables = {0};
    CLEANUP(script_free) Script condition = {0};
    CLEANUP(unit_free) Unit timer = {.name = name_timer(&writer)};
    AUTO_FREE char *stem = stem_of(timer.name);
    unit_parse(&timer, &writer, source->path, source->content);
    unit_load_drop_ins(&timer, &writer, source->path);

    UnitScope scope = {.writer = &writer,
                       .unit = &timer,
                       .owner = owner,
                       .timer = timer.name,
                       .variables = &variables};
    writer.place = (Place){.path = source->path};
    CLEANUP(unit_free) Unit service = {.name = name_service(&scope, stem)};
    const bool has_service = service.name != NULL && unit_load(&service, &writer, source->path);
    writer.place = (Place){.path = source->path};
    take_description(&scope);
    take_triggers(&scope);
    take_timing(&scope);
    scope.is_transient = has_service && service_needs_systemd(&service, owner);
    conditions_take(&scope, &condition);
    if (has_service && text_equal(unit_peek(&timer, "Unit", "Requires"), service.name)) {
        unit_skip_settings(&timer, &writer, "Unit", "Requires", "the job replaces the service");
    }
    unit_warn_of_untaken(&timer, &writer);
    if (has_service) {
        scope.unit = &service;
        scope.has_environment_file = unit_peek(&service, "Service", "EnvironmentFile") != NULL;
        take_description(&scope);
        service_take(&scope, &variables, &condition);
        unit_warn_of_untaken(&service, &writer);
    }
    writer_end_job(&writer, stem);
    return writer_close(&writer);
}
