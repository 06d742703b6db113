#include "calendar/convert/target.h"

#define OWN_RULE(program) program " has a rule of its own"

static const Target TARGETS[SYNTAX_COUNT] = {
    [SYNTAX_SYSTEMD] = {systemd_write, RESOLUTION_MILLISECOND, ZONE_BY_NAME, .has_years = true,
                        .merges = true, .days = "weekdays and days of the month, from either end",
                        .in_gap = "systemd leaves it out",
                        .second_pass = "systemd only in the first"},
    [SYNTAX_CRON] = {cron_write, RESOLUTION_MINUTE,
                     .days = "weekdays, or days counted from the start of the month",
                     .in_gap = "some crons leave it out, and all do if the minute or the hour "
                               "starts with *",
                     .in_repeat = "some crons run it twice, and all do if the minute or the hour "
                                  "starts with *"},
    [SYNTAX_QUARTZ] = {quartz_write, RESOLUTION_SECOND, .has_years = true,
                       .days = "weekdays or days of the month, but not both",
                       .in_gap = "Quartz leaves it out", .in_repeat = OWN_RULE("Quartz"),
                       .second_pass = "Quartz only in one"},
    [SYNTAX_AWS] = {aws_write, RESOLUTION_MINUTE, .has_years = true,
                    .days = "weekdays or days of the month, but not both",
                    .in_gap = "EventBridge leaves it out",
                    .second_pass = "EventBridge only in one"},
    [SYNTAX_SNAP] = {snap_write, RESOLUTION_MINUTE, .lists_times = true, .merges = true,
                     .days = "weekdays and their weeks in the month, with no dates or months",
                     .in_gap = OWN_RULE("snapd"), .in_repeat = OWN_RULE("snapd"),
                     .second_pass = OWN_RULE("snapd")},
    [SYNTAX_KRONTAB] = {krontab_write, RESOLUTION_MILLISECOND, ZONE_BY_OFFSET, .has_years = true,
                        .days = "weekdays, days from the start of the month, and its last day",
                        .in_gap = OWN_RULE("krontab's library"),
                        .in_repeat = OWN_RULE("krontab's library"),
                        .second_pass = OWN_RULE("krontab's library")},
    [SYNTAX_RETIME] = {retime_write, RESOLUTION_SECOND, .has_years = true,
                       .days = "weekdays and days of the month", .in_gap = OWN_RULE("isnow"),
                       .in_repeat = OWN_RULE("isnow"), .second_pass = OWN_RULE("isnow")},
};

const Target *target_of(Syntax syntax) {
    return &TARGETS[syntax];
}
