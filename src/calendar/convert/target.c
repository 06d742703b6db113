#include "calendar/convert/target.h"

#define OWN_RULE(program) program " follows its own rule"

static const Target TARGETS[SYNTAX_COUNT] = {
    [SYNTAX_SYSTEMD] = {systemd_write, RESOLUTION_MILLISECOND, ZONE_BY_NAME, .has_years = true,
                        .merges = true,
                        .days = "weekdays, and days counted from the start or the end of the month",
                        .in_gap = "systemd skips it",
                        .second_pass = "systemd runs it only the first time"},
    [SYNTAX_CRON] = {cron_write, RESOLUTION_MINUTE,
                     .days = "weekdays, or days counted from the start of the month",
                     .in_gap =
                         "some crons skip it, and all do if the minute or the hour starts with *",
                     .in_repeat = "some crons run it twice, and all do if the minute or the hour "
                                  "starts with *"},
    [SYNTAX_QUARTZ] = {quartz_write, RESOLUTION_SECOND, .has_years = true,
                       .days = "weekdays or days of the month, but not both",
                       .in_gap = "Quartz skips it", .in_repeat = OWN_RULE("Quartz"),
                       .second_pass = "Quartz runs it only once"},
    [SYNTAX_AWS] = {aws_write, RESOLUTION_MINUTE, .has_years = true,
                    .days = "weekdays or days of the month, but not both",
                    .in_gap = "EventBridge skips it",
                    .second_pass = "EventBridge runs it only once"},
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
