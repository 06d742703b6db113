#include "jobs/catalog/anacron_stamp.h"

#include <string.h>
#include <unistd.h>

#include "base/text.h"
#include "calendar/time/civil.h"

enum { DIGITS = 8, MONTHS = 12 };

int anacron_stamp_read(int fd) {
    char text[DIGITS + 1] = {0};
    uint64_t number;
    if (pread(fd, text, DIGITS, 0) != DIGITS || !text_to_number(text, 10, UINT32_MAX, &number)) {
        return 0;
    }
    const Date date = {(int)(number / 10000), (int)(number / 100 % 100), (int)(number % 100)};
    const bool is_valid = date.year >= YEAR_MIN && date.month >= 1 && date.month <= MONTHS &&
                          date.day >= 1 && date.day <= civil_month_length(date.year, date.month);
    return is_valid ? civil_days(date) : 0;
}

bool anacron_stamp_write(int fd, int day) {
    const Date date = civil_date(day);
    AUTO_FREE char *text = text_format("%04d%02d%02d\n", date.year, date.month, date.day);
    const size_t length = strlen(text);
    return pwrite(fd, text, length, 0) == (ssize_t)length && ftruncate(fd, (off_t)length) == 0 &&
           fdatasync(fd) == 0;
}
