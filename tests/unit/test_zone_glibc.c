/* The zone reader against glibc's. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include <cmocka.h>

#include <spawn.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "base/text.h"
#include "calendar/time/civil.h"
#include "calendar/time/zone.h"
#include "calendar/time/zone_names.h"
#include "scratch.h"

#define SYSTEM_ZONES "/usr/share/zoneinfo"

static Instant new_year(int year) {
    return civil_days((Date){year, 1, 1}) * USEC_PER_DAY;
}

static void compare_at(const Zone *zone, Instant instant) {
    const time_t seconds = (time_t)(instant / USEC_PER_SEC);
    struct tm theirs;
    assert_non_null(localtime_r(&seconds, &theirs));
    const ZonePeriod ours = zone_period(zone, instant);
    if (ours.offset != theirs.tm_gmtoff * USEC_PER_SEC ||
        strcmp(ours.abbreviation, theirs.tm_zone) != 0) {
        fail_msg("%s at %lld is %s, and for glibc %s", zone_name(zone), (long long)seconds,
                 ours.abbreviation, theirs.tm_zone);
    }
    assert_true(ours.from <= instant && instant < ours.until);
}

/* Both ends of each of our periods, and samples between them for a change that we might lack. */
static void compare_years(const Zone *zone, int first, int last) {
    const Instant end = new_year(last + 1);
    for (Instant at = new_year(first); at < end;) {
        const ZonePeriod period = zone_period(zone, at);
        for (; at < MIN(period.until, end); at += 47 * USEC_PER_DAY) {
            compare_at(zone, at);
        }
        at = period.until;
        if (at < end) {
            compare_at(zone, at - 1);
            const ZonePeriod next = zone_period(zone, at);
            assert_int_equal(next.from, at);
            assert_true(next.offset != period.offset ||
                        strcmp(next.abbreviation, period.abbreviation) != 0);
        }
    }
}

static void compare_zone(const char *tz) {
    assert_int_equal(setenv("TZ", tz, 1), 0);
    tzset();
    CLEANUP(zone_cache_free_p) ZoneCache *cache = zone_cache_new((ZoneSources){.tz = tz});
    Error error;
    const Zone *zone = zone_cache_local(cache, &error);
    if (zone == NULL) {
        fail_msg("%s", error.message);
    }
    compare_years(zone, 1970, 2100);
    /* Around the ends of the table's first cycle, and the last years of all. */
    compare_years(zone, 2370, 2374);
    compare_years(zone, 2407, 2412);
    compare_years(zone, 2437, 2442);
    compare_years(zone, 9997, 9999);
}

static void compare_directory(const char *directory) {
    CLEANUP(zone_names_forget) ZoneNames names = {.directory = directory};
    assert_non_null(zone_names_match(&names, "Europe/Berlin"));
    assert_true(names.names.count > 400);
    for (size_t i = 0; i < names.names.count; i++) {
        AUTO_FREE char *tz = text_format(":%s/%s", directory, names.names.items[i]);
        compare_zone(tz);
    }
}

static void compare_compiled(char *folder, char *bloat) {
    char source[] = SYSTEM_ZONES "/tzdata.zi";
    char *const arguments[] = {"/usr/sbin/zic", "-b", bloat, "-d", folder, source, NULL};
    if (access(arguments[0], X_OK) != 0 || access(source, R_OK) != 0) {
        skip();
    }
    pid_t child;
    int status;
    assert_int_equal(posix_spawn(&child, arguments[0], NULL, NULL, arguments, environ), 0);
    assert_int_equal(waitpid(child, &status, 0), child);
    assert_int_equal(status, 0);
    compare_directory(folder);
}

static void test_system_zones(UNUSED void **state) {
    compare_directory(SYSTEM_ZONES);
}

static void test_fat_files(void **state) {
    compare_compiled(*state, "fat");
}

static void test_slim_files(void **state) {
    compare_compiled(*state, "slim");
}

static void test_posix_strings(UNUSED void **state) {
    static const char *const STRINGS[] = {
        "UTC0",
        "JST-9",
        "<+0545>-5:45",
        "LMT+0:25:21",
        "CET-1CEST,M3.5.0,M10.5.0/3",
        "AEST-10AEDT,M10.1.0,M4.1.0/3",
        "IST-1GMT0,M10.5.0,M3.5.0/1",
        "<+1030>-10:30<+11>-11,M10.1.0,M4.1.0",
        "<-02>2<-01>,M3.5.0/-1,M10.5.0/0",
        "IST-2IDT,M3.4.4/26,M10.5.0",
        "AAA3BBB,M2.5.3/167,M9.1.6/-167",
        "AAA-3:30BBB,J59/24,J264/1:02:03",
        "AAA-3BBB-5,J60,J300",
        "AAA8BBB,59,300",
    };
    for (size_t i = 0; i < COUNT_OF(STRINGS); i++) {
        compare_zone(STRINGS[i]);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_system_zones),
        IN_SCRATCH(test_fat_files),
        IN_SCRATCH(test_slim_files),
        cmocka_unit_test(test_posix_strings),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
