/* Finding zones, following their files, and refusing damaged ones. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include <cmocka.h>

#include "base/file.h"
#include "base/text.h"
#include "base/thread.h"
#include "calendar/time/tzif.h"
#include "scratch.h"

#define BERLIN "/usr/share/zoneinfo/Europe/Berlin"
#define TOKYO "/usr/share/zoneinfo/Asia/Tokyo"
#define JULY_2030 (INT64_C(1909094400) * USEC_PER_SEC)
#define AUTO_CACHE CLEANUP(zone_cache_free_p) ZoneCache

static const char *abbreviation_of(const Zone *zone) {
    assert_non_null(zone);
    return zone_period(zone, JULY_2030).abbreviation;
}

static ZoneCache *cache_in(const char *folder, const char *tz) {
    AUTO_FREE char *directory = scratch_path(folder, "zones");
    AUTO_FREE char *localtime = scratch_path(folder, "etc/localtime");
    scratch_copy(folder, "zones/Europe/Berlin", BERLIN);
    scratch_copy(folder, "zones/Asia/Tokyo", TOKYO);
    return zone_cache_new((ZoneSources){directory, tz, localtime});
}

static void test_a_name_in_any_case_is_one_zone(void **state) {
    AUTO_CACHE *cache = cache_in(*state, NULL);
    Error error;
    const Zone *zone = zone_cache_find(cache, "europe/BERLIN", &error);
    assert_string_equal(abbreviation_of(zone), "CEST");
    assert_string_equal(zone_name(zone), "Europe/Berlin");
    assert_ptr_equal(zone_cache_find_named(cache, "Europe/Berlin", &error), zone);
    assert_ptr_equal(zone_cache_find(cache, "utc", &error), zone_utc());
}

static void test_a_name_stays_in_the_directory(void **state) {
    AUTO_CACHE *cache = cache_in(*state, NULL);
    scratch_copy(*state, "Outside", TOKYO);
    static const char *const NAMES[] = {"../Outside", "Asia/../../Outside", TOKYO,   "",
                                        "Asia",       "Asia//Tokyo",        "Asia/", ":Asia/Tokyo"};
    for (size_t i = 0; i < COUNT_OF(NAMES); i++) {
        Error error;
        assert_null(zone_cache_find(cache, NAMES[i], &error));
        assert_true(text_starts_with(error.message, "unknown time zone"));
    }
}

static void test_refusals_say_why(void **state) {
    AUTO_CACHE *cache = cache_in(*state, NULL);
    scratch_write_text(*state, "zones/Broken", "not a zone");
    static const char *const CASES[][3] = {
        {"Europe/Berlim", "unknown time zone", "Europe/Berlin"},
        {"tokyo", "unknown time zone", "Asia/Tokyo"},
        {"Broken", "not a TZif file", ""},
        {"CET-1CEST,M13.5.0,M10.5.0", "from 1 to 12", ""},
        {"CET-1CEST,M3.5.0", "expected a comma", ""},
        {"CET-1CEST,J0,J9", "from 1 to 365", ""},
        {"<+25>-25", "from 0 to 24", ""},
        {"<+01-1", "expected \">\"", ""},
    };
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        Error error;
        assert_null(zone_cache_find(cache, CASES[i][0], &error));
        assert_non_null(strstr(error.message, CASES[i][1]));
        assert_non_null(strstr(error.hint, CASES[i][2]));
    }
}

static void test_posix_strings(void **state) {
    AUTO_CACHE *cache = cache_in(*state, NULL);
    Error error;
    assert_string_equal(abbreviation_of(zone_cache_find(cache, "XST5XDT", &error)), "XDT");
    assert_null(zone_cache_find_named(cache, "XST5XDT", &error));
    assert_non_null(zone_cache_find(cache, "XST13XDT-13,J60,J300", &error));
    assert_null(zone_cache_find(cache, "XST13XDT-13:01,J60,J300", &error));
    assert_non_null(strstr(error.message, "more than 26 hours apart"));

    /* RFC 8536's way to say that daylight-saving time lasts all year. */
    const Zone *always = zone_cache_find(cache, "EST5EDT,0/0,J365/25", &error);
    const ZonePeriod period = zone_period(always, INSTANT_MAX);
    assert_true(period.from == INSTANT_NONE && period.until == INSTANT_NEVER);
    assert_int_equal(period.offset, -4 * USEC_PER_HOUR);
}

static void test_fixed_offsets(void **state) {
    AUTO_CACHE *cache = cache_in(*state, NULL);
    const Zone *zone = zone_cache_fixed(cache, -90 * USEC_PER_MINUTE);
    assert_int_equal(zone_period(zone, 0).offset, -90 * USEC_PER_MINUTE);
    assert_string_equal(zone_name(zone), "UTC-01:30");
    assert_ptr_equal(zone_cache_fixed(cache, -90 * USEC_PER_MINUTE), zone);
}

static void test_every_instant_has_a_period(void **state) {
    AUTO_CACHE *cache = cache_in(*state, NULL);
    Error error;
    const Zone *zone = zone_cache_find(cache, "Europe/Berlin", &error);
    assert_true(zone_period(zone, INSTANT_NONE).from == INSTANT_NONE);
    assert_true(zone_period(zone, INSTANT_NEVER).until == INSTANT_NEVER);
    size_t changes = 0;
    for (Instant at = JULY_2030; (at = zone_period(zone, at).until) <= INSTANT_MAX; changes++) {
        assert_int_equal(zone_period(zone, at).from, at);
    }
    assert_int_equal(changes, 2 * (9999 - 2030) + 1);
}

static void expect_local(const char *folder, const char *tz, const char *name,
                         const char *abbreviation) {
    AUTO_CACHE *cache = cache_in(folder, tz);
    Error error;
    const Zone *zone = zone_cache_local(cache, &error);
    assert_string_equal(abbreviation_of(zone), abbreviation);
    assert_true(text_ends_with(zone_name(zone), name));
}

static void test_the_local_zone(void **state) {
    expect_local(*state, NULL, "UTC", "UTC");
    scratch_link(*state, "etc/localtime", "../zones/Asia/Tokyo");
    expect_local(*state, NULL, "Asia/Tokyo", "JST");
    expect_local(*state, "", "UTC", "UTC");
    expect_local(*state, "Europe/Berlin", "Europe/Berlin", "CEST");
    expect_local(*state, ":Europe/Berlin", "Europe/Berlin", "CEST");
    expect_local(*state, ":" BERLIN, "Europe/Berlin", "CEST");
    expect_local(*state, "ABC-3", "ABC-3", "ABC");

    scratch_copy(*state, "etc/localtime", BERLIN);
    scratch_write_text(*state, "etc/timezone", "Asia/Tokyo\n");
    expect_local(*state, NULL, "etc/localtime", "CEST");
    scratch_write_text(*state, "etc/timezone", "Europe/Berlin\n");
    expect_local(*state, NULL, "Europe/Berlin", "CEST");
}

static void test_a_bad_local_zone_is_not_taken_for_utc(void **state) {
    Error error;
    AUTO_CACHE *mistyped = cache_in(*state, "Mars/Olympus");
    assert_null(zone_cache_local(mistyped, &error));
    AUTO_CACHE *cache = cache_in(*state, NULL);
    scratch_write_text(*state, "etc/localtime", "");
    assert_null(zone_cache_local(cache, &error));
    scratch_link(*state, "etc/localtime", "/nowhere/zoneinfo/Asia/Seoul");
    assert_null(zone_cache_local(cache, &error));
    assert_non_null(strstr(error.hint, "install tzdata"));
}

static void test_no_name_of_utc_needs_a_file(void **state) {
    expect_local(*state, "Etc/UTC", "Etc/UTC", "UTC");
    expect_local(*state, ":etc/uct", "Etc/UCT", "UTC");
    expect_local(*state, "Zulu", "Zulu", "UTC");
    expect_local(*state, "Universal", "Universal", "UTC");
    expect_local(*state, "GMT", "GMT", "GMT");
    expect_local(*state, "Etc/GMT+0", "Etc/GMT+0", "GMT");
    expect_local(*state, ":/nowhere/zoneinfo/Etc/UTC", "UTC", "UTC");
    scratch_link(*state, "etc/localtime", "/nowhere/zoneinfo/Etc/Zulu");
    expect_local(*state, NULL, "UTC", "UTC");
}

static const Zone *find_numbered(ZoneCache *cache, int number, Error *error) {
    AUTO_FREE char *name = text_format("<Z%05d>-1", number);
    return zone_cache_find(cache, name, error);
}

static void test_posix_zones_end_with_their_last_user(UNUSED void **state) {
    AUTO_CACHE *cache = zone_cache_new((ZoneSources){.directory = "/nowhere", .tz = "ABC-3"});
    Error error;
    const Zone *local = zone_cache_local(cache, &error);
    zone_cache_release(cache, zone_cache_find(cache, "ABC-3", &error));
    const Zone *first = find_numbered(cache, 0, &error);
    assert_ptr_equal(find_numbered(cache, 0, &error), first);
    int count = 1;
    while (find_numbered(cache, count, &error) != NULL) {
        count++;
    }
    assert_non_null(strstr(error.message, "more than 4096"));
    zone_cache_release(cache, first);
    assert_null(find_numbered(cache, count, &error));
    zone_cache_release(cache, first);
    assert_non_null(find_numbered(cache, count, &error));
    assert_string_equal(abbreviation_of(local), "ABC");
}

/* Returns NULL if it ever sees what neither of the zone's files says. */
static void *use_zones(void *cache) {
    for (int i = 0; i < 2000; i++) {
        Error error;
        const Usec offset = zone_period(zone_cache_find(cache, "europe/berlin", &error), 0).offset;
        if (offset != USEC_PER_HOUR && offset != 9 * USEC_PER_HOUR) {
            return NULL;
        }
        zone_cache_release(cache, find_numbered(cache, i % 3, &error));
    }
    return cache;
}

static void test_threads_share_a_cache_while_it_is_refreshed(void **state) {
    AUTO_CACHE *cache = cache_in(*state, NULL);
    Error error;
    assert_non_null(zone_cache_find(cache, "Europe/Berlin", &error));
    pthread_t threads[2];
    for (size_t i = 0; i < COUNT_OF(threads); i++) {
        assert_true(thread_start(&threads[i], use_zones, cache));
    }
    for (int i = 0; i < 20; i++) {
        scratch_copy(*state, "zones/Europe/Berlin", i % 2 == 0 ? TOKYO : BERLIN);
        assert_true(zone_cache_refresh(cache, &error));
    }
    for (size_t i = 0; i < COUNT_OF(threads); i++) {
        void *result = NULL;
        pthread_join(threads[i], &result);
        assert_non_null(result);
    }
}

static void list_file(void *list, const char *path) {
    buffer_printf(list, "%s\n", path);
}

static void test_refresh_follows_the_files(void **state) {
    AUTO_CACHE *cache = cache_in(*state, NULL);
    Error error;
    const Zone *local = zone_cache_local(cache, &error);
    const Zone *named = zone_cache_find(cache, "Europe/Berlin", &error);
    assert_false(zone_cache_refresh(cache, &error));
    assert_string_equal(error.message, "");

    scratch_link(*state, "etc/localtime", "../zones/Asia/Tokyo");
    assert_true(zone_cache_refresh(cache, &error));
    assert_string_equal(abbreviation_of(local), "JST");
    assert_string_equal(zone_name(local), "Asia/Tokyo");

    AUTO_BUFFER files = {0};
    zone_cache_each_file(cache, list_file, &files);
    assert_non_null(strstr(files.data, "etc/localtime\n"));
    assert_non_null(strstr(files.data, "zones/Asia/Tokyo\n"));
    assert_non_null(strstr(files.data, "zones/Europe/Berlin\n"));

    scratch_write_text(*state, "zones/Europe/Berlin", "TZif");
    assert_false(zone_cache_refresh(cache, &error));
    assert_non_null(strstr(error.message, "Europe/Berlin"));
    assert_string_equal(abbreviation_of(named), "CEST");

    scratch_copy(*state, "zones/Europe/Berlin", TOKYO);
    assert_true(zone_cache_refresh(cache, &error));
    assert_string_equal(abbreviation_of(named), "JST");
}

static void test_every_truncation_is_refused(UNUSED void **state) {
    AUTO_BUFFER file = {0};
    assert_true(file_read(BERLIN, MIB, &file));
    for (size_t length = 0; length < file.length; length++) {
        AUTO_FREE void *part = memory_copy(file.data, length);
        ZoneRules rules;
        Error error;
        assert_false(tzif_parse(part, length, &rules, &error));
    }
}

/* A version 1 file that changes from AAA to BBB, an hour ahead, at 256 s and back at 512 s. */
static const char SMALL_FILE[] = "TZif\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0" /* version */
                                 "\0\0\0\0\0\0\0\0\0\0\0\0"   /* no flags or leap seconds */
                                 "\0\0\0\2\0\0\0\2\0\0\0\10"  /* counts */
                                 "\0\0\1\0\0\0\2\0\1\0"       /* transitions */
                                 "\0\0\0\0\0\0\0\0\16\20\1\4" /* types */
                                 "AAA\0BBB\0"                 /* abbreviations */
                                 "\0\0\0\0\0\0\0";            /* room for a leap second */

static void test_version_one(UNUSED void **state) {
    ZoneGeneration generation = {0};
    const Zone zone = {&generation};
    Error error;
    assert_true(tzif_parse(SMALL_FILE, sizeof SMALL_FILE, &generation.rules, &error));
    const ZonePeriod period = zone_period(&zone, 300 * USEC_PER_SEC);
    assert_true(period.from == 256 * USEC_PER_SEC && period.until == 512 * USEC_PER_SEC);
    assert_int_equal(period.offset, USEC_PER_HOUR);
    assert_string_equal(abbreviation_of(&zone), "AAA");
    zone_rules_free(&generation.rules);
}

static void test_damage_is_named(UNUSED void **state) {
    static const struct {
        size_t at;
        uint8_t byte;
        const char *message;
    } CASES[] = {
        {31, 1, "leap seconds"},    {32, 0xff, "truncated"},   {50, 1, "out of order"},
        {52, 2, "does not define"}, {60, 1, "out of range"},   {65, 8, "abbreviation"},
        {66, 27, "abbreviation"},   {73, 'B', "abbreviation"},
    };
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        AUTO_FREE uint8_t *bytes = memory_copy(SMALL_FILE, sizeof SMALL_FILE);
        bytes[CASES[i].at] = CASES[i].byte;
        ZoneRules rules;
        Error error;
        assert_false(tzif_parse(bytes, sizeof SMALL_FILE, &rules, &error));
        assert_non_null(strstr(error.message, CASES[i].message));
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        IN_SCRATCH(test_a_name_in_any_case_is_one_zone),
        IN_SCRATCH(test_a_name_stays_in_the_directory),
        IN_SCRATCH(test_refusals_say_why),
        IN_SCRATCH(test_posix_strings),
        IN_SCRATCH(test_fixed_offsets),
        IN_SCRATCH(test_every_instant_has_a_period),
        IN_SCRATCH(test_the_local_zone),
        IN_SCRATCH(test_a_bad_local_zone_is_not_taken_for_utc),
        IN_SCRATCH(test_no_name_of_utc_needs_a_file),
        cmocka_unit_test(test_posix_zones_end_with_their_last_user),
        IN_SCRATCH(test_threads_share_a_cache_while_it_is_refreshed),
        IN_SCRATCH(test_refresh_follows_the_files),
        cmocka_unit_test(test_every_truncation_is_refused),
        cmocka_unit_test(test_version_one),
        cmocka_unit_test(test_damage_is_named),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
