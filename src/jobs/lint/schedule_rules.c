/* Time fields and zones that almost nobody means. */
#include <ctype.h>
#include <string.h>

#include "base/text.h"
#include "jobs/lint/rules.h"

#define BLANKS " \t"

enum { MINUTE, HOUR, DAY, MONTH, WEEKDAY, FIELD_COUNT };

typedef struct Field {
    size_t start;
    size_t end;
    char text[32];
} Field;

/* False unless the text is five fields, perhaps after "cron:". */
static bool split_fields(const char *text, Field fields[FIELD_COUNT]) {
    size_t at = text_starts_with(text, "cron:") ? strlen("cron:") : 0;
    for (Field *field = fields; field < fields + FIELD_COUNT; field++) {
        field->start = at + strspn(text + at, BLANKS);
        const size_t length = strcspn(text + field->start, BLANKS);
        if (length == 0 || length >= sizeof field->text) {
            return false;
        }
        *(char *)mempcpy(field->text, text + field->start, length) = '\0';
        at = field->end = field->start + length;
    }
    return text[at + strspn(text + at, BLANKS)] == '\0';
}

/* The N of a field that is a star with a step of N; else 0. */
static int step_of(const Field *field) {
    uint64_t step;
    return text_starts_with(field->text, "*/") && text_to_number(field->text + 2, 10, 100000, &step)
               ? (int)step
               : 0;
}

/* Whether @every would lose nothing that the other fields say. */
static bool is_only_an_interval(const Field fields[FIELD_COUNT], size_t stepped) {
    for (size_t i = 0; i < FIELD_COUNT; i++) {
        if (i != stepped && !text_equal(fields[i].text, i < stepped ? "0" : "*")) {
            return false;
        }
    }
    return true;
}

bool lint_large_step(const LintSubject *subject, UNUSED const ShellText *shell, Finding *finding) {
    static const struct {
        int first;
        int count;
        const char *name;
        const char *within;
        const char *unit; /* for @every */
        int factor;
    } UNITS[] = {[MINUTE] = {0, 60, "minute", "hour", "m", 1},
                 [HOUR] = {0, 24, "hour", "day", "h", 1},
                 [DAY] = {1, 31, "day", "month", "h", 24},
                 [MONTH] = {1, 12, "month", "year", NULL, 0}};
    Field fields[FIELD_COUNT];
    for (size_t i = 0; i < COUNT_OF(UNITS) && (i > 0 || split_fields(subject->text, fields)); i++) {
        const int step = step_of(&fields[i]);
        if (step * 2 <= UNITS[i].count || step == UNITS[i].count) {
            continue;
        }
        AUTO_FREE char *second =
            step < UNITS[i].count ? text_format(" and %d", UNITS[i].first + step) : text_copy("");
        error_at(&finding->error, fields[i].start,
                 "*/%d is not every %d %ss: the count starts again each %s, so it means %s %d%s",
                 step, step, UNITS[i].name, UNITS[i].within, UNITS[i].name, UNITS[i].first, second);
        if (UNITS[i].unit == NULL || !is_only_an_interval(fields, i)) {
            error_hint(&finding->error, "list the %ss", UNITS[i].name);
            return true;
        }
        error_hint(&finding->error, "list the %ss (cron has no @every)", UNITS[i].name);
        return finding_replace(finding, subject, fields[MINUTE].start,
                               fields[WEEKDAY].end - fields[MINUTE].start, "@every %d%s",
                               step * UNITS[i].factor, UNITS[i].unit);
    }
    return false;
}

static bool is_one_value(const Field *field) {
    return strpbrk(field->text, "*?,-/") == NULL;
}

/* A range of hours, as in "* 9-17", is usually meant. */
bool lint_every_minute(const LintSubject *subject, UNUSED const ShellText *shell,
                       Finding *finding) {
    Field fields[FIELD_COUNT];
    if (!split_fields(subject->text, fields) || !text_equal(fields[MINUTE].text, "*")) {
        return false;
    }
    const char *hours = fields[HOUR].text;
    const bool is_all_day =
        text_equal(hours, "*") && (is_one_value(&fields[DAY]) || is_one_value(&fields[WEEKDAY]));
    if (is_all_day) {
        error_at(&finding->error, fields[MINUTE].start,
                 "the minute and the hour are *, so the job runs 1,440 times on each of its days");
        return finding_replace(finding, subject, fields[MINUTE].start,
                               fields[HOUR].end - fields[MINUTE].start, "0 0");
    }
    if (step_of(&fields[HOUR]) < 2 && hours[strspn(hours, "0123456789,")] != '\0') {
        return false;
    }
    error_at(&finding->error, fields[MINUTE].start,
             "the minute is *, so the job runs 60 times in each of its hours");
    return finding_replace(finding, subject, fields[MINUTE].start, 1, "0");
}

/* 1 for Monday to 7 for Sunday, as `date +%u` has it; 0 unless the field is one weekday. */
static int single_weekday(const char *field) {
    static const char *const NAMES[] = {"sun", "mon", "tue", "wed", "thu", "fri", "sat", "sun"};
    for (int day = 0; day < (int)COUNT_OF(NAMES); day++) {
        if (strcasecmp(field, NAMES[day]) == 0 || (field[0] == '0' + day && field[1] == '\0')) {
            return day == 0 ? 7 : day;
        }
    }
    return 0;
}

/* The crontab's line with a test for the weekday, which works under cron too. */
static void test_weekday(Buffer *line, const LintSubject *subject, const Field *fields, int day) {
    const char *source = subject->place.source;
    const char *times = source + strnlen(source, subject->place.offset);
    if (!text_starts_with(times, subject->text)) {
        return;
    }
    const char *rest = times + fields[WEEKDAY].end;
    const char *command = rest + strspn(rest, BLANKS);
    if (subject->has_user_column) {
        command += strcspn(command, BLANKS);
        command += strspn(command, BLANKS);
    }
    while (command[0] == '-' && command[1] != '\0' && strchr(BLANKS, command[2]) != NULL) {
        command += 2 + strspn(command + 2, BLANKS); /* an option of the line, such as -n */
    }
    buffer_printf(line, "%.*s*%.*s[ \"$(date +\\%%u)\" = %d ] || exit 0; %s",
                  (int)(times + fields[WEEKDAY].start - source), source, (int)(command - rest),
                  rest, day, command);
}

bool lint_day_or_weekday(const LintSubject *subject, UNUSED const ShellText *shell,
                         Finding *finding) {
    Field fields[FIELD_COUNT];
    if (!split_fields(subject->text, fields) || !isdigit((unsigned char)fields[DAY].text[0]) ||
        !isalnum((unsigned char)fields[WEEKDAY].text[0])) {
        return false;
    }
    error_at(&finding->error, fields[DAY].start,
             "the job runs when either field matches: on day %s of the month, and on weekday %s",
             fields[DAY].text, fields[WEEKDAY].text);
    static const char *const WEEKS[] = {"1-7", "8-14", "15-21", "22-28"};
    const int day = single_weekday(fields[WEEKDAY].text);
    if (day > 0 && subject->in_crontab && subject->place.source != NULL) {
        test_weekday(&finding->line, subject, fields, day);
        return true;
    }
    for (size_t week = 0; day > 0 && week < COUNT_OF(WEEKS); week++) {
        if (text_equal(fields[DAY].text, WEEKS[week])) {
            return finding_replace(finding, subject, fields[DAY].start,
                                   fields[WEEKDAY].end - fields[DAY].start, "* %s %s#%zu",
                                   fields[MONTH].text, fields[WEEKDAY].text, week + 1);
        }
    }
    error_hint(&finding->error, "to require both, make the weekday * and test it in the command");
    return true;
}

static bool names_zone(const LintSubject *subject) {
    return subject->target == LINT_ZONE || text_equal(subject->name, "TZ") ||
           (subject->in_crontab && text_equal(subject->name, "CRON_TZ"));
}

bool lint_zone_sign(const LintSubject *subject, UNUSED const ShellText *shell, Finding *finding) {
    const size_t at = strspn(subject->text, "\"'");
    const char *zone = subject->text + at;
    if (!names_zone(subject) ||
        (strncasecmp(zone, "UTC", 3) != 0 && strncasecmp(zone, "GMT", 3) != 0) ||
        (zone[3] != '+' && zone[3] != '-')) {
        return false;
    }
    const char *hours = zone + 4;
    const int length = (int)strspn(hours, "0123456789:");
    if (strspn(hours, "0:") >= (size_t)length || length > 8) {
        return false;
    }
    const bool is_west = zone[3] == '+';
    error_at(&finding->error, at + 3, "%.*s means %.*s hours %s of Greenwich, not %s", 4 + length,
             zone, length, hours, is_west ? "west" : "east", is_west ? "east" : "west");
    error_hint(&finding->error, "name a city, such as %s",
               is_west ? "Asia/Tokyo" : "America/Chicago");
    /* That name has the same odd sign, but is known for it. */
    char *end;
    const long whole = strtol(hours, &end, 10);
    return (*end == ':' && strspn(end, "0:") < (size_t)(hours + length - end)) ||
           finding_replace(finding, subject, at, 4 + (size_t)length, "Etc/GMT%c%ld",
                           is_west ? '-' : '+', whole);
}

bool lint_fixed_zone(const LintSubject *subject, UNUSED const ShellText *shell, Finding *finding) {
    static const char *const ZONES[][2] = {{"EST", "America/New_York"}, {"MST", "America/Denver"}};
    const char *text = subject->text;
    for (size_t i = 0;
         i < COUNT_OF(ZONES) && (subject->target != LINT_VARIABLE || names_zone(subject)); i++) {
        for (const char *at = text; (at = strcasestr(at, ZONES[i][0])) != NULL; at++) {
            if ((at == text || strchr(" \t=(\"'", at[-1]) != NULL) &&
                strchr(" \t)\"'", at[3]) != NULL) {
                error_at(&finding->error, (size_t)(at - text),
                         "%s has no daylight saving, so in summer it is an hour behind the clocks",
                         ZONES[i][0]);
                return finding_replace(finding, subject, (size_t)(at - text), 3, "%s", ZONES[i][1]);
            }
        }
    }
    return false;
}
