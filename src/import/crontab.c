/* Crontabs as Vixie cron reads them, with cronie's CRON_TZ, RANDOM_DELAY, "-" and "-n". */
#include <ctype.h>
#include <string.h>

#include "base/text.h"
#include "import/shell.h"

#define BLANKS " \t"

enum { TIME_FIELDS = 5, MOST_DELAY_MINUTES = 24 * 60 };

typedef struct Crontab {
    Writer writer;
    const CrontabOptions *options;
    Variables variables;
} Crontab;

static char *skip_blanks(char *text) {
    return text + strspn(text, BLANKS);
}

/* Cuts the next word off the text. Empty at the end. */
static char *take_word(char **rest) {
    char *word = skip_blanks(*rest);
    char *end = word + strcspn(word, BLANKS);
    *rest = skip_blanks(end);
    *end = '\0';
    return word;
}

static char *trim_and_unquote(char *text) {
    text = skip_blanks(text);
    size_t length = strlen(text);
    while (length > 0 && isblank((unsigned char)text[length - 1])) {
        length--;
    }
    const bool quoted = length > 1 && strchr("\"'", text[0]) != NULL && text[length - 1] == text[0];
    text[quoted ? length - 1 : length] = '\0';
    return quoted ? text + 1 : text;
}

static void remark_on_variable(Writer *writer, const char *name, const char *value) {
    static const char *const REMARKS[][2] = {
        {"CRON_TZ", "becomes timezone, which also sets the command's TZ; Debian's cron ignores it"},
        {"RANDOM_DELAY", "becomes jitter, which is drawn anew for each event"},
        {"TZ", "reaches the commands but, as in cron, does not move the schedules"},
        {"MAILFROM", "has no equivalent: the sender of mail cannot be set"},
        {"CONTENT_TYPE", "has no equivalent: the headers of mail cannot be set"},
        {"CONTENT_TRANSFER_ENCODING", "has no equivalent: the headers of mail cannot be set"},
    };
    for (size_t i = 0; value[0] != '\0' && i < COUNT_OF(REMARKS); i++) {
        if (text_equal(name, REMARKS[i][0])) {
            writer_warn(writer, "%s %s", name, REMARKS[i][1]);
        }
    }
}

/* False if the line is not NAME = value. */
static bool read_variable(Crontab *crontab, char *line) {
    char *equals = skip_blanks(line + strcspn(line, BLANKS "="));
    if (*equals != '=' || equals == line) {
        return false;
    }
    *equals = '\0';
    const char *name = trim_and_unquote(line);
    const char *value = trim_and_unquote(equals + 1);
    if (text_equal(name, "LOGNAME")) {
        writer_warn(&crontab->writer, "LOGNAME is left out, as cron does not let a crontab set it");
    } else {
        remark_on_variable(&crontab->writer, name, value);
        variables_set(&crontab->variables, &crontab->writer, name, value);
    }
    return true;
}

/* NULL if it is not set, or empty. */
static const char *setting(const Crontab *crontab, const char *name) {
    const char *value = variables_get(&crontab->variables, name);
    return value != NULL && value[0] != '\0' ? value : NULL;
}

static void write_settings(Crontab *crontab) {
    static const struct {
        const char *variable;
        KeyId key;
    } SETTINGS[] = {{"CRON_TZ", KEY_TIMEZONE}, {"SHELL", KEY_SHELL}, {"HOME", KEY_DIRECTORY}};
    Writer *writer = &crontab->writer;
    for (size_t i = 0; i < COUNT_OF(SETTINGS); i++) {
        const char *value = setting(crontab, SETTINGS[i].variable);
        if (value != NULL) {
            writer_set(writer, SETTINGS[i].key, value);
        }
    }
    const char *delay = setting(crontab, "RANDOM_DELAY");
    uint64_t minutes;
    if (delay != NULL && text_to_number(delay, 10, MOST_DELAY_MINUTES, &minutes)) {
        AUTO_FREE char *jitter = text_format("%dmin", (int)minutes);
        writer_set(writer, KEY_JITTER, jitter);
    } else if (delay != NULL) {
        writer_fail(writer, "RANDOM_DELAY must be 0 to %d minutes", MOST_DELAY_MINUTES);
    }
    writer_set(writer, KEY_OVERLAP, "allow");
    variables_write(&crontab->variables, writer);
}

static void write_mail(Crontab *crontab, const char *user, bool only_on_failure) {
    const char *address = variables_get(&crontab->variables, "MAILTO");
    address = address != NULL ? address : user != NULL ? user : crontab->options->owner;
    if (address != NULL) {
        writer_set(&crontab->writer, KEY_MAIL_TO, address);
    }
    if (!text_equal(address, "")) {
        writer_set(&crontab->writer, KEY_MAIL_ON, only_on_failure ? "failure" : "output");
    }
}

/* Takes the text up to the next bare %, or all of it, and then leaves NULL in `rest`. */
static char *take_until_percent(const char **rest) {
    Buffer part = {0};
    const char *at = *rest;
    for (; *at != '\0' && *at != '%'; at++) {
        if (at[0] == '\\' && at[1] != '\0' && *++at != '%') {
            buffer_add_char(&part, '\\');
        }
        buffer_add_char(&part, *at);
    }
    *rest = *at == '%' ? at + 1 : NULL;
    return buffer_take(&part);
}

/* What follows the first bare % is the command's input, and each further % ends a line of it. */
static void write_command(Crontab *crontab, const char *command, const char *input) {
    Writer *writer = &crontab->writer;
    if (strstr(command, "\\\\") != NULL) {
        writer_warn(writer, "\\\\ reaches the shell as it is; some crons make one backslash of it");
    }
    AUTO_BUFFER whole = {0};
    const bool has_input = input != NULL && input[0] != '\0';
    if (has_input) {
        writer_warn(writer,
                    "as in cron, the command ends at the first %% and the rest is its input");
        buffer_add(&whole, "printf '%s\\n'");
        while (input != NULL && input[0] != '\0') {
            AUTO_FREE char *line = take_until_percent(&input);
            shell_add_word(&whole, line);
        }
        buffer_add(&whole, " |");
    }
    const char *shell = setting(crontab, "SHELL");
    /* A job file would lose anything but a printable character at the start, or a return at the
     * end. */
    const bool is_fragile = command[0] != '\0' &&
                            (!isgraph((unsigned char)command[0]) || strchr(command, '\r') != NULL);
    variables_wrap(&crontab->variables, shell != NULL ? shell : "/bin/sh", command,
                   has_input || is_fragile, &whole);
    writer_set(writer, KEY_COMMAND, buffer_text(&whole));
}

static bool is_among(const char *word, const char *const *words) {
    while (*words != NULL && !text_equal(*words, word)) {
        words++;
    }
    return *words != NULL;
}

/* The program that does the command's work, as well as that can be guessed; or NULL. */
static const char *main_program(char *command) {
    static const char *const PRELUDES[] = {"cd", "test", "[",     "command", "sleep", "export",
                                           ".",  "if",   "umask", "source",  NULL};
    static const char *const WRAPPERS[] = {"exec", "env",  "nice", "ionice", "nohup",   "timeout",
                                           "then", "sudo", "sh",   "bash",   "chronic", "python3",
                                           "perl", "php",  "!",    NULL};
    for (char *rest; (rest = strsep(&command, ";&|(){}")) != NULL;) {
        for (const char *word; *(word = take_word(&rest)) != '\0';) {
            const char *program = basename(word);
            if (is_among(program, PRELUDES)) {
                break;
            }
            if (isalpha((unsigned char)program[0]) && strpbrk(word, "=<>'\"") == NULL &&
                !is_among(program, WRAPPERS)) {
                return program;
            }
        }
    }
    return NULL;
}

/* Names must be unique on the machine, so they start with that of the file or its user. */
static char *name_job(const Crontab *crontab, const char *command) {
    const char *path = crontab->writer.source->path;
    const char *stem =
        text_equal(path, "-") || text_starts_with(path, "/dev/") ? "crontab" : basename(path);
    stem = crontab->options->user != NULL ? crontab->options->user : stem;
    AUTO_FREE char *words = text_copy(command);
    const char *program = main_program(words);
    if (program == NULL || text_starts_with(program, stem)) {
        return text_copy(program != NULL ? program : stem);
    }
    return text_format("%s-%s", stem, program);
}

static void read_job(Crontab *crontab, char *line) {
    Writer *writer = &crontab->writer;
    if (line[0] == '-') {
        writer_warn(writer, "the leading - has no equivalent: every run is logged");
        line++;
    }
    AUTO_BUFFER schedule = {0};
    buffer_add(&schedule, "cron:");
    for (int fields = line[0] == '@' ? 1 : TIME_FIELDS; fields > 0 && line[0] != '\0'; fields--) {
        buffer_printf(&schedule, " %s", take_word(&line));
    }
    writer_set(writer, KEY_SCHEDULE, schedule.data);

    const char *user = crontab->options->system ? take_word(&line) : crontab->options->user;
    if (user != NULL) {
        writer_set(writer, KEY_USER, user);
    }
    if (!crontab->options->system && text_starts_with(line, "root") &&
        isblank((unsigned char)line[strlen("root")])) {
        writer_warn(writer, "the command starts with 'root': if that is its user, give --system");
    }
    const bool only_on_failure = text_starts_with(line, "-n") && isblank((unsigned char)line[2]);
    const char *input = only_on_failure ? skip_blanks(line + 2) : line;
    AUTO_FREE char *command = take_until_percent(&input);
    write_command(crontab, command, input);
    write_mail(crontab, user, only_on_failure);
    write_settings(crontab);

    AUTO_FREE char *name = name_job(crontab, command);
    writer_end_job(writer, name);
}

ImportResult import_crontab(const ImportSource *source, const CrontabOptions *options) {
    Crontab crontab = {.writer = writer_open(source), .options = options};
    Writer *writer = &crontab.writer;
    writer_comment(writer, "As in cron, runs may overlap and output is mailed. Unless the crontab");
    writer_comment(writer, "sets PATH, the jobs get polycron's, which has more folders in it.");
    if (!options->system && options->user == NULL) {
        writer_comment(writer, "No user is named, so the jobs run as the daemon's: root, in /etc.");
    }
    buffer_add_char(&writer->result.text, '\n');

    char *rest = writer_prepare_input(writer, source->content) ? source->content->data : NULL;
    for (char *line; !writer->full && (line = input_take_line(&rest)) != NULL;) {
        writer->place.line++;
        line = skip_blanks(line);
        if (line[0] == '#') {
            writer_comment(writer, "%s", line + (line[1] == ' ' ? 2 : 1));
        } else if (line[0] != '\0' && !read_variable(&crontab, line)) {
            read_job(&crontab, line);
        }
    }
    variables_free(&crontab.variables);
    return writer_close(writer);
}
