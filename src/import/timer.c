/* A systemd timer: when it elapses, and which service it starts. */
#include <string.h>

#include "base/text.h"
#include "import/service.h"
#include "time/timespan.h"

#define PLACEHOLDER "INSTANCE"

typedef struct Triggers {
    size_t calendars;
    size_t intervals;
    const UnitSetting *boot; /* the first one-off trigger */
} Triggers;

static void add_schedule(const UnitScope *scope, const char *syntax, const char *value) {
    AUTO_FREE char *expanded = unit_expand(scope, value);
    AUTO_FREE char *schedule = text_format("%s %s", syntax, expanded);
    writer_set(scope->writer, KEY_SCHEDULE, schedule);
}

/* The delay can be kept only where every run should have it. */
static void add_boot_trigger(const UnitScope *scope, const Triggers *triggers, Script *command) {
    Writer *writer = scope->writer;
    const UnitSetting *boot = triggers->boot;
    writer->place = boot->place;
    writer_set(writer, KEY_SCHEDULE, "cron: @reboot");
    Usec delay = 0;
    Error error;
    if (!timespan_parse(boot->value, &delay, &error)) {
        writer_fail(writer, "bad %s: %s", boot->key, error.message);
        return;
    }
    const bool sleeps = triggers->calendars + triggers->intervals == 0 && delay >= USEC_PER_SEC;
    if (sleeps) {
        buffer_printf(script_next(command), "sleep %lld", (long long)(delay / USEC_PER_SEC));
    }
    writer_warn(writer, "%s=%.80s becomes @reboot, %s", boot->key, boot->value,
                sleeps ? "and a sleep before the command" : "with no delay");
}

static void take_triggers(const UnitScope *scope, Script *command) {
    static const char PATTERN[] = "On@(Calendar|@(Active|Boot|Startup|UnitActive|UnitInactive)Sec)";
    Writer *writer = scope->writer;
    Triggers triggers = {0};
    for (const UnitSetting *each = NULL;
         (each = unit_take_next(scope->unit, writer, "Timer", PATTERN, each)) != NULL;) {
        if (text_equal(each->key, "OnCalendar")) {
            triggers.calendars++;
            add_schedule(scope, "systemd:", each->value);
        } else if (text_starts_with(each->key, "OnUnit")) {
            triggers.intervals++;
            add_schedule(scope, "every", each->value);
            writer_warn(writer,
                        "%s becomes every, which counts from 1970 or not-before, "
                        "and not from the last run",
                        each->key);
        } else if (triggers.boot == NULL) {
            triggers.boot = each;
        } else {
            writer_warn(writer, "no equivalent for a second run after boot, %s=%.80s", each->key,
                        each->value);
        }
    }
    if (triggers.boot != NULL) {
        add_boot_trigger(scope, &triggers, command);
    } else if (triggers.calendars + triggers.intervals == 0) {
        writer_fail(writer, "%s has no OnCalendar or other time", scope->unit->name);
    }
    if (unit_take_boolean(scope, "Timer", "Persistent") && triggers.calendars > 0) {
        writer_set(writer, KEY_CATCH_UP, "once");
    }
}

static void take_timing(const UnitScope *scope) {
    Writer *writer = scope->writer;
    const char *delay = unit_take(scope->unit, writer, "Timer", "RandomizedDelaySec");
    if (delay != NULL) {
        writer_set(writer, KEY_JITTER, delay);
    }
    if (unit_take_boolean(scope, "Timer", "FixedRandomDelay")) {
        writer_warn(writer, "no equivalent for FixedRandomDelay: each event draws its own jitter");
    }
    const char *accuracy = unit_take(scope->unit, writer, "Timer", "AccuracySec");
    if (accuracy != NULL) {
        writer_warn(writer, "AccuracySec=%.80s is not needed: jobs start on time", accuracy);
    }
    /* A timer that elapses while its service runs starts it again as soon as it ends. */
    const bool defers = unit_take_boolean(scope, "Timer", "DeferReactivation");
    writer_set(writer, KEY_OVERLAP, defers ? "skip" : "queue");
}

/* The service's description replaces the timer's. */
static void take_description(const UnitScope *scope) {
    AUTO_FREE char *description = unit_take_expanded(scope, "Unit", "Description");
    if (description != NULL) {
        /* With one kind of quote in it, the other kind can always go round it. */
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
    CLEANUP(variables_free) Variables variables = {0};
    CLEANUP(script_free) Script condition = {0};
    CLEANUP(script_free) Script command = {0};
    CLEANUP(unit_free) Unit timer = {.name = name_timer(&writer)};
    AUTO_FREE char *stem = stem_of(timer.name);
    unit_parse(&timer, &writer, source->path, source->content);
    unit_load_drop_ins(&timer, &writer, source->path);

    UnitScope scope = {&writer, &timer, owner, &variables};
    writer.place = (Place){.path = source->path};
    CLEANUP(unit_free) Unit service = {.name = name_service(&scope, stem)};
    const bool has_service = service.name != NULL && unit_load(&service, &writer, source->path);
    writer.place = (Place){.path = source->path};
    take_description(&scope);
    take_triggers(&scope, &command);
    take_timing(&scope);
    unit_take_conditions(&scope, &condition);
    unit_name_the_rest(&timer, &writer);
    if (has_service) {
        scope.unit = &service;
        take_description(&scope);
        service_take(&scope, &variables, &condition, &command);
        script_write(&condition, &scope, KEY_CONDITION);
        script_write(&command, &scope, KEY_COMMAND);
        unit_name_the_rest(&service, &writer);
    }
    writer_end_job(&writer, stem);
    return writer_close(&writer);
}
