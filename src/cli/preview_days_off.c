#include "cli/preview_days_off.h"

#include "base/file.h"
#include "base/text.h"
#include "calendar/syntax/syntax.h"
#include "cli/options.h"
#include "jobs/catalog/holiday_reader.h"
#include "jobs/catalog/trusted_file.h"

const Option OPTION_EXCEPT = {"except", 0, "EXPR",
                              "take that schedule's days off; may be repeated"};
const Option OPTION_HOLIDAYS = {"holidays", 0, "FILE", "take the days of that list off; likewise"};
const Option OPTION_ON_EXCEPT = {"on-except", 0, "MOVE",
                                 "skip (the default) a day off, or run before or after it"};

static int add_exception(Cli *cli, PreviewDaysOff *days_off, const char *text,
                         OptionsFinder *find_options, json_t *warnings) {
    SyntaxOptions options;
    const int status = find_options(cli, text, &options);
    if (status != EXIT_DONE) {
        return status;
    }
    options.days_only = true;
    CLEANUP(reading_free) Reading reading = {0};
    Error error;
    if (!syntax_read(text, &options, &reading, &error)) {
        return cli_fail_in(cli, text, &error);
    }
    if (schedule_is_at_boot(reading.schedule)) {
        return cli_fail(cli, "@reboot names no day to leave out");
    }
    if (reading.ambiguity != NULL && cli_flag(cli, &OPTION_STRICT)) {
        return cli_fail(cli, "--except: %s", reading.ambiguity);
    }
    const char *const notes[] = {reading.ambiguity, reading.caution};
    for (size_t i = 0; i < COUNT_OF(notes); i++) {
        if (notes[i] != NULL) {
            AUTO_FREE char *warning = text_format("--except: %s", notes[i]);
            json_array_append_new(warnings, json_text(warning));
        }
    }
    ARRAY_PUSH(&days_off->exceptions, reading.schedule);
    reading.schedule = NULL;
    return EXIT_DONE;
}

static int add_list(Cli *cli, PreviewDaysOff *days_off, const char *path, json_t *warnings) {
    AUTO_BUFFER content = {0};
    Error error;
    if (!file_read(path, TRUSTED_FILE_LIMIT, &content)) {
        error_errno(&error, "cannot read %s", path);
        return cli_fail_in(cli, NULL, &error);
    }
    HolidayList *list = holiday_read(cli->zones, path, &content, cli->now, &error);
    if (list == NULL) {
        return cli_fail_in(cli, NULL, &error);
    }
    if (error.message[0] != '\0') {
        json_array_append_new(warnings, json_text(error.message));
    }
    ARRAY_PUSH(&days_off->files, memory_copy(&(ReferencedFile){.path = path, .content = list},
                                             sizeof(ReferencedFile)));
    for (size_t i = 0; i < holiday_list_count(list); i++) {
        ARRAY_PUSH(&days_off->holidays, holiday_list_schedule(list, i));
    }
    return EXIT_DONE;
}

static int read_policy(Cli *cli, OnExcept *on_except) {
    static const char *const NAMES[] = {
        [ON_EXCEPT_SKIP] = "skip", [ON_EXCEPT_BEFORE] = "before", [ON_EXCEPT_AFTER] = "after"};
    const char *name = cli_value(cli, &OPTION_ON_EXCEPT);
    for (size_t i = 0; name != NULL && i < COUNT_OF(NAMES); i++) {
        if (text_equal(name, NAMES[i])) {
            *on_except = (OnExcept)i;
            return EXIT_DONE;
        }
    }
    return name == NULL ? EXIT_DONE
                        : cli_fail_usage(
                              cli, "--on-except takes 'skip', 'before' or 'after', not '%s'", name);
}

int preview_days_off_read(Cli *cli, OptionsFinder *find_options, PreviewDaysOff *days_off,
                          Timetable *timetable, json_t *warnings) {
    int status = read_policy(cli, &timetable->on_except);
    for (size_t i = 0; status == EXIT_DONE && i < cli->options.count; i++) {
        const GivenOption *given = &cli->options.items[i];
        if (given->option == &OPTION_EXCEPT) {
            status = add_exception(cli, days_off, given->value, find_options, warnings);
        } else if (given->option == &OPTION_HOLIDAYS) {
            status = add_list(cli, days_off, given->value, warnings);
        }
    }
    timetable->exceptions = days_off->exceptions.items;
    timetable->exception_count = days_off->exceptions.count;
    timetable->holidays = days_off->holidays.items;
    timetable->holiday_count = days_off->holidays.count;
    return status;
}

void preview_days_off_free(PreviewDaysOff *days_off) {
    for (size_t i = 0; i < days_off->exceptions.count; i++) {
        schedule_free((Schedule *)days_off->exceptions.items[i]);
    }
    for (size_t i = 0; i < days_off->files.count; i++) {
        holiday_list_free(days_off->files.items[i]->content);
        free(days_off->files.items[i]);
    }
    free(days_off->exceptions.items);
    free(days_off->holidays.items);
    free(days_off->files.items);
}
