/* The time to find a schedule's next event, beside systemd's own function where that is installed;
 * the slowest schedules known in each syntax; and the time to read a schedule and to count events.
 */
#include <dlfcn.h>
#include <glob.h>
#include <malloc.h>
#include <math.h>
#include <stdio.h>
#include <time.h>

#include "base/text.h"
#include "calendar/schedule/timetable.h"
#include "calendar/syntax/syntax.h"

#define ZONE "Europe/Berlin"
#define YEAR (365 * USEC_PER_DAY)
#define START (INT64_C(1800000000) * USEC_PER_SEC)

enum { ROUNDS = 7, ROUND_NANOSECONDS = 4000000, START_POINTS = 1024, TEXT_COLUMNS = 52 };

static const char *const COMPARED[] = {
    "*:*:*",         "minutely",           "*:0/15",      "hourly",           "daily",
    "Mon..Fri 9:00", "Mon..Fri 9..17:0/5", "weekly",      "Sat *-*-1..7 4:0", "*-*~1 23:00",
    "monthly",       "quarterly",          "12-25 06:30", "Fri *-*-13",       "*-02-29",
};

static const char *const SLOWEST[] = {
    "snap: fri5-thu,mon-sun1,sat3,23:00~22:00/1380",
    "systemd: *-02-30",
    "systemd: Mon 1972/28-02-29",
    "systemd: 1971/4,1973/4,1974/4-02-29",
    "systemd: Sun *-03-25..31 02:30",
    "krontab: 0 0 0 28 1 1/2",
    "cron: 0 0 31 2,4,6,9,11 *",
    "retime: 2/30 12 >=6",
    "retime: 12 >=13",
    "retime: ::* ! ::*",
    "retime: ::* ! ::0+[2] ! ::1+[2]",
    "retime: M 12 >=Tu <=F",
    "retime: /15 12 >=Th-[1] <=/5",
    "retime: ::30 >=::40 <=::20",
    "retime: /+[7] M 12 >=2027/1/1",
    "retime: ::+[2] >=2027 ! ::0+[2]",
    "retime: ::+[59] >=2027 ! ::0-29 ! ::30-59",
    "retime: 2/29 M 12:0:+[100003] >=2027",

    "retime: :1+[11]:+[660] >=2027",
    "retime: 13+[5]:58-59 +[63mn] >=2024/10/24",
    "retime: +[25h] ! 0-6",
    "retime: noon ! 1970+[2]// ! 1971+[2]//",
};

/* A schedule, then an exception or NULL. */
static const char *const EXCEPTED[][2] = {{"*:*:*", "daily"},
                                          {"Mon 09:00", "Mon"},
                                          {"every 11s", "every 1h"},
                                          {"hourly", "* >=2020"},
                                          {"daily", "1970..9000-*-*"},
                                          {"every 25h", "daily"},
                                          {"daily", "daily UTC"},
                                          {"retime: 12 >=6 <=18", "retime: * >=6 <=18"},
                                          {"retime: 12 >=6", "retime: * >=6 <=9999"},
                                          {"daily", "::+[11] >=2020"},
                                          {"every 3d", "every 3d"},
                                          {"every 100003s", "every 100003s"}};
static const char *const COUNTED[][2] = {
    {"*:*:*", NULL}, {"*:*:*", "Sat,Sun"}, {"every 7s", "12-25"}, {"::+[9] >=6 <=18", NULL}};

static const char *const READ[] = {
    "mon-fri,23:00~01:00", "12:00",         "Mon..Fri *-*-* 09:30:15", "*:15",       "0 5 * * *",
    "7 35 14 3 *",         "M-F 9 ! 12/25", "cron: 0 9 * * 1-5",       "every 90min"};

/* Counted by standing in for the allocator, which a sanitizer does itself. */
static size_t allocations;

#if defined(__has_feature)
#if __has_feature(address_sanitizer)
#define SANITIZED
#endif
#endif
#if !defined(SANITIZED) && !defined(__SANITIZE_ADDRESS__)
void *glibc_malloc(size_t size) __asm__("__libc_malloc");
void *glibc_calloc(size_t nmemb, size_t size) __asm__("__libc_calloc");
void *glibc_realloc(void *ptr, size_t size) __asm__("__libc_realloc");

void *malloc(size_t size) {
    allocations++;
    return glibc_malloc(size);
}

void *calloc(size_t nmemb, size_t size) {
    allocations++;
    return glibc_calloc(nmemb, size);
}

void *realloc(void *ptr, size_t size) {
    allocations++;
    return glibc_realloc(ptr, size);
}
#endif

typedef struct Systemd {
    int (*parse)(const char *text, void **spec);
    int (*next)(const void *spec, uint64_t after, uint64_t *next);
    void *(*release)(void *spec);
} Systemd;

typedef struct Subject {
    SyntaxOptions options;
    Systemd systemd;
    const char *text;
    const Schedule *schedules[2];
    Timetable timetable;
    ScheduleContext context;
    void *spec;
    Usec range;
} Subject;

typedef void Work(const Subject *subject, Instant after);

typedef struct Cost {
    double nanoseconds;
    double allocations;
} Cost;

static double nanoseconds_now(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec * 1e9 + (double)now.tv_nsec;
}

/* Of one call, in the quickest round. The calls start from instants scattered over eight years. */
static Cost measure(Work *work, const Subject *subject) {
    Cost cost = {.nanoseconds = INFINITY};
    int64_t calls = 1;
    for (int round = 0; round < ROUNDS;) {
        const size_t allocations_before = allocations;
        const double began = nanoseconds_now();
        for (int64_t i = 0; i < calls; i++) {
            work(subject, START + i * 389 % START_POINTS * (8 * YEAR / START_POINTS + 7654321));
        }
        const double taken = nanoseconds_now() - began;
        if (taken < ROUND_NANOSECONDS && round == 0) {
            calls *= 2;
            continue;
        }
        cost.nanoseconds = fmin(cost.nanoseconds, taken / (double)calls);
        cost.allocations = (double)(allocations - allocations_before) / (double)calls;
        round++;
    }
    return cost;
}

static void our_next(const Subject *subject, Instant after) {
    Event event;
    schedule_next(subject->schedules[0], &subject->context, after, &event);
}

static void systemd_next(const Subject *subject, Instant after) {
    uint64_t next;
    subject->systemd.next(subject->spec, (uint64_t)after, &next);
}

static void our_job_next(const Subject *subject, Instant after) {
    Event event;
    timetable_next(&subject->timetable, after, &event);
}

static void our_count(const Subject *subject, Instant after) {
    timetable_count(&subject->timetable, after, after + subject->range);
}

static Reading read_or_exit(const Subject *subject, const char *text) {
    Reading reading;
    Error error;
    if (!syntax_read(text, &subject->options, &reading, &error)) {
        fprintf(stderr, "%s: %s\n", text, error.message);
        exit(EXIT_FAILURE);
    }
    return reading;
}

static void our_read(const Subject *subject, UNUSED Instant after) {
    Reading reading = read_or_exit(subject, subject->text);
    reading_free(&reading);
}

static Cost measure_schedule(Work *work, Subject *subject, const char *text, const char *except) {
    Reading readings[] = {read_or_exit(subject, text),
                          except != NULL ? read_or_exit(subject, except) : (Reading){0}};
    subject->schedules[0] = readings[0].schedule;
    subject->schedules[1] = readings[1].schedule;
    subject->timetable = (Timetable){.schedules = subject->schedules,
                                     .schedule_count = 1,
                                     .exceptions = subject->schedules + 1,
                                     .exception_count = except != NULL,
                                     .zone = subject->context.zone,
                                     .not_before = INSTANT_NONE,
                                     .not_after = INSTANT_NEVER};
    const Cost cost = measure(work, subject);
    reading_free(&readings[0]);
    reading_free(&readings[1]);
    return cost;
}

/* Its members stay NULL if the library is not there. */
static Systemd load_systemd(void) {
    Systemd systemd = {0};
    glob_t found;
    if (glob("/usr/lib{/*,64,}/systemd/libsystemd-shared*.so", GLOB_BRACE, NULL, &found) != 0) {
        return systemd;
    }
    void *library = dlopen(found.gl_pathv[0], RTLD_NOW);
    if (library != NULL) {
        printf("systemd: %s\n", found.gl_pathv[0]);
        *(void **)&systemd.parse = dlsym(library, "calendar_spec_from_string");
        *(void **)&systemd.next = dlsym(library, "calendar_spec_next_usec");
        *(void **)&systemd.release = dlsym(library, "calendar_spec_free");
    }
    globfree(&found);
    return systemd;
}

static double measure_systemd(Subject *subject, const char *text) {
    const Systemd *systemd = &subject->systemd;
    if (systemd->parse == NULL || systemd->next == NULL || systemd->release == NULL ||
        systemd->parse(text, &subject->spec) < 0) {
        return NAN;
    }
    const double nanoseconds = measure(systemd_next, subject).nanoseconds;
    systemd->release(subject->spec);
    return nanoseconds;
}

static void compare(Subject *subject, const char *suffix) {
    printf("\n%-*s %10s %12s %9s %7s\n", TEXT_COLUMNS,
           *suffix != '\0' ? "next event, zone named" : "next event, local zone " ZONE, "ours ns",
           "systemd ns", "ratio", "allocs");
    const size_t count = COUNT_OF(COMPARED);
    double ours_mean = 1;
    double theirs_mean = 1;
    for (size_t i = 0; i < count; i++) {
        AUTO_FREE char *text = text_format("%s%s", COMPARED[i], suffix);
        const Cost ours = measure_schedule(our_next, subject, text, NULL);
        const double theirs = measure_systemd(subject, text);
        printf("%-*s %10.1f %12.0f %9.1f %7.0f\n", TEXT_COLUMNS, text, ours.nanoseconds, theirs,
               theirs / ours.nanoseconds, ours.allocations);
        ours_mean *= pow(ours.nanoseconds, 1 / (double)count);
        theirs_mean *= pow(theirs, 1 / (double)count);
    }
    printf("%-*s %10.1f %12.0f %9.1f\n", TEXT_COLUMNS, "geometric mean", ours_mean, theirs_mean,
           theirs_mean / ours_mean);
}

static void print_heading(const char *heading) {
    printf("\n%-*s %10s %7s\n", TEXT_COLUMNS, heading, "us", "allocs");
}

static void print_cost(const char *text, const char *except, Cost cost) {
    AUTO_FREE char *label =
        except != NULL ? text_format("%s except %s", text, except) : text_copy(text);
    printf("%-*s %10.2f %7.0f\n", TEXT_COLUMNS, label, cost.nanoseconds / 1000, cost.allocations);
}

static void show_slowest(Subject *subject) {
    print_heading("slowest cases, most of them \"never\"");
    subject->context.dst_gap = DST_GAP_SKIP;
    for (size_t i = 0; i < COUNT_OF(SLOWEST); i++) {
        print_cost(SLOWEST[i], NULL, measure_schedule(our_next, subject, SLOWEST[i], NULL));
    }
    for (size_t i = 0; i < COUNT_OF(EXCEPTED); i++) {
        print_cost(EXCEPTED[i][0], EXCEPTED[i][1],
                   measure_schedule(our_job_next, subject, EXCEPTED[i][0], EXCEPTED[i][1]));
    }
}

static void show_counting(Subject *subject, const char *heading, Usec range) {
    print_heading(heading);
    subject->range = range;
    for (size_t i = 0; i < COUNT_OF(COUNTED); i++) {
        print_cost(COUNTED[i][0], COUNTED[i][1],
                   measure_schedule(our_count, subject, COUNTED[i][0], COUNTED[i][1]));
    }
}

static void show_reading(Subject *subject) {
    printf("\n%-*s %10s %7s\n", TEXT_COLUMNS, "reading a schedule", "us", "bytes");
    for (size_t i = 0; i < COUNT_OF(READ); i++) {
        subject->text = READ[i];
        Reading reading = read_or_exit(subject, READ[i]);
        printf("%-*s %10.2f %7zu\n", TEXT_COLUMNS, READ[i],
               measure(our_read, subject).nanoseconds / 1000, malloc_usable_size(reading.schedule));
        reading_free(&reading);
    }
}

int main(void) {
    setenv("TZ", ZONE, 1);
    tzset();
    CLEANUP(zone_cache_free_p) ZoneCache *zones = zone_cache_new((ZoneSources){.tz = ZONE});
    Error error;
    Subject subject = {.options.zones = zones,
                       .systemd = load_systemd(),
                       .context.zone = zone_cache_local(zones, &error)};
    if (subject.context.zone == NULL) {
        fprintf(stderr, "%s\n", error.message);
        return EXIT_FAILURE;
    }
    compare(&subject, "");
    compare(&subject, " " ZONE);
    show_slowest(&subject);
    show_counting(&subject, "counting 5 seconds' events", 5 * USEC_PER_SEC);
    show_counting(&subject, "counting a year's events", YEAR);
    show_counting(&subject, "counting 70 years' events", 70 * YEAR);
    show_reading(&subject);
    return EXIT_SUCCESS;
}
