#include "jobs/formats/crontab_keys.h"

#include <ctype.h>
#include <string.h>

#include "base/text.h"

enum { MOST_DELAY_MINUTES = 24 * 60, LONGEST_ADDRESSES = 8192 };

typedef struct Variable {
    TableNode node;
    const char *value;
    Place place;
    bool was_warned_of;
    char name[];
} Variable;

typedef struct Adder {
    const CrontabLine *line;
    CrontabVariables *variables;
    const CrontabKeyOptions *options;
    Place *place;
    Error *error;
} Adder;

static const char *variable_key(const TableNode *node) {
    return CONTAINER_OF(node, Variable, node)->name;
}

static void variable_free(TableNode *node) {
    free(CONTAINER_OF(node, Variable, node));
}

static Variable *find(const CrontabVariables *variables, const char *name) {
    TableNode *node = table_find(&variables->table, name);
    return node != NULL ? CONTAINER_OF(node, Variable, node) : NULL;
}

CrontabVariables crontab_variables_make(void) {
    return (CrontabVariables){.table.key_of = variable_key};
}

void crontab_variables_set(CrontabVariables *variables, const CrontabLine *line) {
    Variable *variable = find(variables, line->name);
    if (variable != NULL) {
        table_remove(&variables->table, &variable->node);
        free(variable);
    }
    variable = memory_new(1, sizeof *variable + text_size(line->name) + text_size(line->text));
    char *space = variable->name;
    text_place(&space, line->name);
    variable->value = text_place(&space, line->text);
    variable->place = line->place;
    variable->place.offset = line->text_place.offset;
    table_add(&variables->table, &variable->node);
}

const char *crontab_variables_get(const CrontabVariables *variables, const char *name) {
    const Variable *variable = find(variables, name);
    return variable != NULL && variable->value[0] != '\0' ? variable->value : NULL;
}

void crontab_variables_free(CrontabVariables *variables) {
    table_clear(&variables->table, variable_free);
}

static bool add(const Adder *adder, KeyId key, const char *text, const Place *place) {
    return raw_section_has(adder->line->keys, key) ||
           raw_section_add(adder->line->keys, &(KeyEntry){job_key_name(key), text, *place, *place},
                           adder->place, adder->error);
}

static bool add_from(const Adder *adder, KeyId key, const char *name) {
    const Variable *variable = find(adder->variables, name);
    RawSection *keys = adder->line->keys;
    if (variable == NULL || variable->value[0] == '\0' || raw_section_has(keys, key)) {
        return true;
    }
    const bool added = add(adder, key, variable->value, &variable->place);
    if (added) {
        keys->values.items[keys->values.count - 1].is_from_variable = true;
    }
    return added;
}

static const char *look_up(const Adder *adder, const char *name) {
    const CrontabKeyOptions *options = adder->options;
    const Variable *variable = find(adder->variables, name);
    if (variable != NULL) {
        return variable->value;
    }
    if (options->form == CRONTAB_CONTAINER) {
        return getenv(name);
    }
    const bool is_user = text_equal(name, "USER") || text_equal(name, "LOGNAME");
    return !is_user ? NULL : options->user != NULL ? options->user : options->recipient;
}

/* $NAME and ${NAME}, as cronie. The error is about the first that is not set. */
static bool expand(const Adder *adder, const char *text, Buffer *out, Error *error) {
    bool whole = true;
    const char *end = text + strnlen(text, LONGEST_ADDRESSES);
    while (text < end && out->length < LONGEST_ADDRESSES) {
        const bool braced = text[0] == '$' && text[1] == '{';
        const char *start = text + 1 + braced;
        size_t length = 0;
        while (*text == '$' && (isalnum((unsigned char)start[length]) || start[length] == '_')) {
            length++;
        }
        if (length == 0 || (braced && start[length] != '}')) {
            buffer_add_char(out, *text++);
            continue;
        }
        AUTO_FREE char *name = text_copy_part(start, length);
        const char *value = look_up(adder, name);
        buffer_add(out, value != NULL ? value : "");
        whole = whole && (value != NULL || error_set(error, "$%.64s is not set", name));
        text = start + length + braced;
    }
    return whole;
}

/* As under cron, a bad address costs the mail and not the job. */
static void take_addresses(const Adder *adder, Variable *variable, KeyId key, Buffer *out) {
    Error error;
    bool is_good = expand(adder, variable->value, out, &error);
    JobSettings unused;
    if (!key_check_length(key, buffer_text(out), &error) ||
        !key_apply(key, buffer_text(out), &unused, NULL, &error)) {
        error_hint(&error, "%s is treated as empty", variable->name);
        buffer_set_length(out, 0);
        is_good = false;
    }
    if (!is_good && !variable->was_warned_of) {
        variable->was_warned_of = true;
        problem_report(adder->options->warnings, SEVERITY_WARNING, &variable->place, &error);
    }
}

static bool add_mail(const Adder *adder) {
    const Place *place = &adder->line->place;
    AUTO_BUFFER to = {0};
    AUTO_BUFFER from = {0};
    Variable *recipients = find(adder->variables, "MAILTO");
    Variable *sender = find(adder->variables, "MAILFROM");
    if (recipients != NULL) {
        take_addresses(adder, recipients, KEY_MAIL_TO, &to);
    } else if (adder->options->recipient != NULL) {
        buffer_add(&to, adder->options->recipient);
    }
    if (sender != NULL) {
        take_addresses(adder, sender, KEY_MAIL_FROM, &from);
    }
    const char *occasion = adder->line->mails_failure ? "failure" : "output";
    return ((recipients == NULL && to.length == 0) ||
            add(adder, KEY_MAIL_TO, buffer_text(&to), place)) &&
           (to.length == 0 || add(adder, KEY_MAIL_ON, occasion, place)) &&
           (from.length == 0 || add(adder, KEY_MAIL_FROM, from.data, place));
}

static bool add_delay(const Adder *adder) {
    const Variable *delay = find(adder->variables, "RANDOM_DELAY");
    uint64_t minutes;
    if (delay == NULL || delay->value[0] == '\0') {
        return true;
    }
    if (!text_to_number(delay->value, 10, MOST_DELAY_MINUTES, &minutes)) {
        *adder->place = delay->place;
        return error_set(adder->error, "RANDOM_DELAY must be 0 to %d minutes", MOST_DELAY_MINUTES);
    }
    AUTO_FREE char *jitter = text_format("%dmin", (int)minutes);
    return add(adder, KEY_JITTER, jitter, &delay->place);
}

bool crontab_keys_add(const CrontabLine *line, CrontabVariables *variables,
                      const CrontabKeyOptions *options, Place *place, Error *error) {
    const Adder adder = {line, variables, options, place, error};
    const bool is_crons = options->form == CRONTAB_USER || options->form == CRONTAB_SYSTEM;
    Place user_place = line->place;
    user_place.offset = (size_t)(line->tail - line->place.source);
    return (options->user == NULL || add(&adder, KEY_USER, options->user, &user_place)) &&
           add_from(&adder, KEY_TIMEZONE, "CRON_TZ") && add_from(&adder, KEY_SHELL, "SHELL") &&
           (options->form == CRONTAB_CONTAINER || add_from(&adder, KEY_DIRECTORY, "HOME")) &&
           (!is_crons || add(&adder, KEY_OVERLAP, "allow", &line->place)) && add_mail(&adder) &&
           add_delay(&adder);
}
