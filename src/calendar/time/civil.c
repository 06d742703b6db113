#include "calendar/time/civil.h"

#include <assert.h>

const char *civil_weekday_name(int weekday) {
    static const char *const NAMES[] = {"Sunday",   "Monday", "Tuesday", "Wednesday",
                                        "Thursday", "Friday", "Saturday"};
    assert(weekday >= 0 && weekday < 7);
    return NAMES[weekday];
}

const char *civil_month_name(int month) {
    static const char *const NAMES[] = {"January",   "February", "March",    "April",
                                        "May",       "June",     "July",     "August",
                                        "September", "October",  "November", "December"};
    assert(month >= 1 && month <= 12);
    return NAMES[month - 1];
}
