#include "jobs/keys/limits.h"

#include <ctype.h>
#include <string.h>

#include "base/text.h"

#define DIGITS "0123456789"
#define MOST_MEMORY 1e18

enum { MOST_PERCENT_OF_CPU = 1000000 };

/* Parses a number with at most two decimals, as systemd does. Returns the rest of the text, or NULL
 * if there is no such number. */
static const char *take_number(const char *text, double *number) {
    const size_t whole = strspn(text, DIGITS);
    const size_t decimals = text[whole] == '.' ? strspn(text + whole + 1, DIGITS) : 0;
    const size_t length = whole + (decimals > 0 ? 1 + decimals : 0);
    *number = 0;
    for (size_t i = 0; i < length; i++) {
        *number = text[i] == '.' ? *number : *number * 10 + (text[i] - '0');
    }
    *number /= decimals == 2 ? 100 : decimals == 1 ? 10 : 1;
    return whole > 0 && decimals <= 2 ? text + length : NULL;
}

static bool is_percentage(const char *text, double most) {
    double percent;
    return text_equal(take_number(text, &percent), "%") && percent > 0 && percent <= most;
}

static bool read_size(const char *text, double *bytes) {
    static const char PREFIXES[] = "KMGT";
    const char *unit = take_number(text, bytes);
    if (unit == NULL) {
        return false;
    }
    unit += strspn(unit, " ");
    const char *prefix = *unit != '\0' ? strchr(PREFIXES, toupper((unsigned char)*unit)) : NULL;
    if (prefix != NULL) {
        *bytes *= (double)(UINT64_C(1) << 10 * (prefix - PREFIXES + 1));
        unit += strcasecmp(unit + 1, "iB") == 0 ? 2 : 1;
    }
    return (*unit == '\0' || strcasecmp(unit, "B") == 0) && *bytes <= MOST_MEMORY;
}

static bool is_share_or_no_limit(const char *text) {
    return text[0] == '\0' || text_equal(text, "infinity") || is_percentage(text, 100);
}

bool limits_check_memory(const char *text, Error *error) {
    double bytes;
    if (is_share_or_no_limit(text)) {
        return true;
    }
    if (!read_size(text, &bytes)) {
        return error_set(error,
                         "expected a size such as 200M or 1.5G, or a percentage such as 25%%");
    }
    if (bytes < MIB) {
        error_set(error, "no command can start in %.64s of memory", text);
        return error_hint(error, "the minimum is 1M; a number with no unit means bytes");
    }
    return true;
}

char *limits_memory_for_systemd(const char *text) {
    double bytes;
    return read_size(text, &bytes) ? text_format("%.0f", bytes) : text_copy(text);
}

bool limits_check_cpu(const char *text, Error *error) {
    if (text[0] == '\0' || is_percentage(text, MOST_PERCENT_OF_CPU)) {
        return true;
    }
    error_set(error, "expected a percentage above 0, not '%.64s'", text);
    return error_hint(error, "50%% is half of one CPU, and 200%% is two");
}

bool limits_check_tasks(const char *text, Error *error) {
    uint64_t count;
    return is_share_or_no_limit(text) ||
           (text_to_number(text, 10, INT32_MAX, &count) && count > 0) ||
           error_set(error, "expected a number of processes and threads above 0, not '%.64s'",
                     text);
}

bool limits_check_property(const char *text, Error *error) {
    static const struct {
        const char *start;
        const char *why;
    } OURS[] = {
        {"ExecStart=", "use the key 'command' instead"},
        {"RemainAfterExit=", "a run ends with its command"},
        {"CollectMode=", "the unit must stay until its result has been read"},
    };
    size_t length = 0;
    while (isalnum((unsigned char)text[length])) {
        length++;
    }
    if (text[0] != '\0' && (!isupper((unsigned char)text[0]) || text[length] != '=')) {
        error_at(error, isupper((unsigned char)text[0]) ? length : 0, "expected Name=value");
        return error_hint(error, "as in systemd-run -p, such as ProtectSystem=strict");
    }
    for (size_t i = 0; i < COUNT_OF(OURS); i++) {
        if (text_starts_with(text, OURS[i].start)) {
            return error_set(error, "%.*s cannot be set: %s", (int)length, text, OURS[i].why);
        }
    }
    return true;
}

const char *limits_first_key(const JobSettings *settings) {
    const char *rest = settings->properties;
    if (rest != NULL && rest[strspn(rest, "\n")] != '\0') {
        return "property";
    }
    if (settings->memory_max != NULL) {
        return "memory-max";
    }
    if (settings->cpu_quota != NULL) {
        return "cpu-quota";
    }
    return settings->tasks_max != NULL ? "tasks-max" : NULL;
}

char *limits_next_property(const char **rest) {
    const char *line = *rest != NULL ? *rest + strspn(*rest, "\n") : "";
    const size_t length = strcspn(line, "\n");
    *rest = line + length;
    return length > 0 ? text_copy_part(line, length) : NULL;
}

char *limits_property(const JobSettings *settings, const char *name) {
    char *value = NULL;
    const char *rest = settings->properties;
    for (char *each; (each = limits_next_property(&rest)) != NULL; free(each)) {
        if (text_starts_with(each, name) && each[strlen(name)] == '=') {
            free(value);
            value = text_copy(each + strlen(name) + 1);
        }
    }
    return value;
}
