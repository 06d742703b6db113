#include "jobs/formats/crontab_names.h"

#include <ctype.h>
#include <string.h>

#include "base/hash.h"
#include "base/text.h"
#include "base/utf8.h"
#include "jobs/formats/crontab_words.h"

enum { LONGEST_PART = 28, HASH_LENGTH = 4, MOST_TIME_WORDS = 9 };

/* A line of the crontab, or of its earlier version. */
typedef struct NameEntry {
    TableNode node;
    char *name;     /* without a duplicate's number, until make_unique */
    uint64_t times; /* their hash */
    size_t order;
    size_t line;
    size_t conflict;
    uint32_t number; /* from 1; 0 until a line is numbered */
    bool is_given;   /* by a comment */
    bool is_taken;   /* of an earlier entry: a line has reused its number */
} NameEntry;

typedef ARRAY(NameEntry) NameEntries;

struct CrontabNames {
    NameEntries lines;
    Table table; /* of the lines, by their final names */
};

static bool is_among(const char *word, const char *const *words) {
    while (*words != NULL && !text_equal(*words, word)) {
        words++;
    }
    return *words != NULL;
}

static bool is_interpreter(const char *program) {
    static const char *const NAMES[] = {"sh",   "bash", "dash", "python", "perl",
                                        "ruby", "php",  "node", NULL};
    AUTO_FREE char *bare = text_copy_part(program, strcspn(program, "0123456789"));
    return is_among(bare, NAMES);
}

static bool is_assignment(const char *word) {
    return word[strcspn(word, "=/")] == '=';
}

/* What may stand before a program: "A=1", or the "-n 5", "10m" or "/run/x.lock" of a wrapper. */
static bool precedes_program(const char *word) {
    static const char *const WRAPPERS[] = {"exec", "env",  "nice",    "ionice", "nohup",
                                           "then", "sudo", "timeout", "flock",  "run-parts",
                                           "!",    "time", "chronic", NULL};
    const char *program = basename(word);
    return program[0] == '\0' || word[0] == '-' ||
           (isdigit((unsigned char)word[0]) && word[strspn(word, "0123456789.smhd")] == '\0') ||
           is_assignment(word) || text_ends_with(word, ".lock") || is_among(program, WRAPPERS) ||
           is_interpreter(program);
}

/* Whether a quote or a backslash carries the text on past its end. */
static bool is_unfinished(const char *text) {
    char quote = '\0';
    for (; *text != '\0'; text++) {
        if (*text == '\\' && quote != '\'') {
            if (*++text == '\0') {
                return true;
            }
        } else if (*text == quote) {
            quote = '\0';
        } else if (quote == '\0' && strchr("'\"`", *text) != NULL) {
            quote = *text;
        }
    }
    return quote != '\0';
}

/* NULL if it is not clear. Names are public, so an argument must never be taken for it. */
static const char *main_program(char *command) {
    static const char *const PRELUDES[] = {"cd",     "test",   "[",   "[[",    "command",
                                           "sleep",  ".",      "if",  "umask", "which",
                                           "source", "export", "set", NULL};
    command[strcspn(command, "%")] = '\0';
    for (char *rest; (rest = strsep(&command, ";&|(){}")) != NULL;) {
        for (char *word; (word = strsep(&rest, " \t")) != NULL;) {
            if ((is_assignment(word) || word[0] == '-') && is_unfinished(word)) {
                return NULL; /* the value goes on in the next word */
            }
            if (word[0] == '"' || word[0] == '\'') {
                word = strsep(&(char *){word + 1}, "'\"");
            }
            const char *program = basename(word);
            if (is_among(program, PRELUDES)) {
                if (rest != NULL && is_unfinished(rest)) {
                    return NULL; /* what looked like its end lies within an argument */
                }
                break;
            }
            if (!precedes_program(word)) {
                const bool is_clear =
                    isalnum((unsigned char)program[0]) && strpbrk(word, "=<>'\":") == NULL;
                return is_clear ? program : NULL;
            }
        }
    }
    return NULL;
}

/* Fit to be typed in a shell without quotes. */
static void add_part(Buffer *out, const char *text) {
    const size_t length = strlen(text);
    for (size_t at = 0, size; at < MIN(length, (size_t)LONGEST_PART); at += size) {
        uint32_t character;
        size = utf8_decode(text + at, length - at, &character);
        const bool is_plain = character < 0x80
                                  ? isalnum((int)character) || strchr("._-+@", (int)character)
                                  : character != 0xA0 && utf8_is_printable(character);
        buffer_append(out, is_plain ? text + at : "_", is_plain ? size : 1);
    }
}

void crontab_name_after_program(Buffer *out, const char *stem, const char *command) {
    AUTO_FREE char *words = text_copy(command);
    const char *program = main_program(words);
    if (program == NULL) {
        add_part(out, stem[0] != '\0' ? stem : "job");
        return;
    }
    if (!text_starts_with(program, stem)) {
        add_part(out, stem);
        buffer_add_char(out, '-');
    }
    add_part(out, program);
}

static uint64_t hash_words(uint64_t hash, const char *text) {
    AUTO_BUFFER words = {0};
    for (; *text != '\0'; text = crontab_next_word(text)) {
        buffer_append(&words, text, (size_t)(crontab_word_end(text) - text));
        buffer_add_char(&words, ' ');
    }
    return hash_add_text(hash, buffer_text(&words));
}

/* Histories are stored under these names, so they must not change between releases. The hash starts
 * with a letter, unlike a duplicate's number, and has no vowel, so that it forms no word. */
static char *name_for_tail(const CrontabNaming *naming, const char *tail) {
    static const char SIGNS[] = "bcdfghjkmnpqrstvwxz23456789";
    Buffer name = {0};
    buffer_add(&name, naming->prefix);
    crontab_name_after_program(&name, naming->stem,
                               naming->form == CRONTAB_SYSTEM ? crontab_next_word(tail) : tail);
    buffer_add_char(&name, '-');
    uint64_t hash = hash_words(hash_add_text(0, naming->salt), tail);
    for (size_t i = 0; i < HASH_LENGTH; i++) {
        const size_t choices = i == 0 ? strcspn(SIGNS, "2") : strlen(SIGNS);
        buffer_add_char(&name, SIGNS[hash % choices]);
        hash /= choices;
    }
    return buffer_take(&name);
}

void crontab_names_note(Buffer *out, const Job *job) {
    const bool has_times = job_is_usable(job) && job->schedule_count > 0;
    buffer_printf(out, "%s\t%s\n", job->name, has_times ? job_schedule(job, 0).text : "");
}

static NameEntries parse_earlier(const char *earlier) {
    NameEntries entries = {0};
    AUTO_FREE char *copy = text_copy(earlier);
    for (char *rest = copy, *times; (times = strsep(&rest, "\n")) != NULL;) {
        char *name = strsep(&times, "\t");
        char *dash = strrchr(name, '-');
        uint64_t number = 0;
        if (dash != NULL && text_to_number(dash + 1, 10, JOB_COUNT_LIMIT, &number) && number > 1) {
            *dash = '\0';
        } else {
            number = 1;
        }
        if (times != NULL) {
            ARRAY_PUSH(&entries, (NameEntry){.name = text_copy(name),
                                             .times = hash_words(0, times),
                                             .order = entries.count,
                                             .number = (uint32_t)number});
        }
    }
    return entries;
}

static int by_name(const void *a, const void *b) {
    return strcmp(((const NameEntry *)a)->name, ((const NameEntry *)b)->name);
}

static int by_order(const void *a, const void *b) {
    const NameEntry *left = a;
    const NameEntry *right = b;
    return (left->order > right->order) - (left->order < right->order);
}

static int by_name_and_times(const void *a, const void *b) {
    const NameEntry *left = a;
    const NameEntry *right = b;
    const int order = by_name(a, b);
    return order != 0 ? order : (left->times > right->times) - (left->times < right->times);
}

typedef int Comparison(const void *a, const void *b);

static int by_comparison_and_order(const void *a, const void *b, void *compare) {
    const int order = (*(Comparison **)compare)(a, b);
    return order != 0 ? order : by_order(a, b);
}

static void sort(NameEntries *entries, Comparison *compare) {
    if (entries->count > 1) {
        qsort_r(entries->items, entries->count, sizeof(NameEntry), by_comparison_and_order,
                &compare);
    }
}

/* Each line without a number takes that of the first unused earlier entry that compares equal. */
static void reuse_numbers(NameEntries *lines, NameEntries *earlier, Comparison *compare) {
    sort(lines, compare);
    sort(earlier, compare);
    for (size_t i = 0, k = 0; i < lines->count && k < earlier->count;) {
        NameEntry *line = &lines->items[i];
        NameEntry *old = &earlier->items[k];
        const int order = line->number > 0 ? -1 : old->is_taken ? 1 : compare(line, old);
        if (order == 0) {
            line->number = old->number;
            old->is_taken = true;
        }
        i += order <= 0;
        k += order >= 0;
    }
}

/* The lines are in order of their names. */
static void number_the_rest(NameEntries *lines) {
    for (size_t first = 0, end = 0; first < lines->count; first = end) {
        uint32_t highest = 0;
        for (; end < lines->count && by_name(&lines->items[first], &lines->items[end]) == 0;
             end++) {
            highest = MAX(highest, lines->items[end].number);
        }
        for (NameEntry *line = &lines->items[first]; line < lines->items + end; line++) {
            line->number = line->number > 0 ? line->number : ++highest;
        }
    }
}

/* It is not known where a bad line's command starts. If some start gives an earlier job's name, the
 * line is taken for that job, whose last good version then keeps running. */
static char *name_for_bad_line(const CrontabNaming *naming, const CrontabLine *line,
                               const NameEntries *earlier) {
    const char *tail = line->place.source + line->place.offset;
    for (int words = 0; earlier->count > 0 && words <= MOST_TIME_WORDS; words++) {
        const NameEntry guess = {.name = name_for_tail(naming, tail)};
        if (bsearch(&guess, earlier->items, earlier->count, sizeof(NameEntry), by_name) != NULL) {
            return guess.name;
        }
        free(guess.name);
        tail = crontab_next_word(tail);
    }
    return name_for_tail(naming, line->tail[0] != '\0' ? line->tail : line->place.source);
}

static const char *entry_key(const TableNode *node) {
    return CONTAINER_OF(node, NameEntry, node)->name;
}

static void collect(NameEntries *lines, const Buffer *content, const CrontabNaming *naming,
                    const NameEntries *earlier, size_t most) {
    AUTO_BUFFER copy = {0};
    buffer_append(&copy, content->data, content->length);
    CLEANUP(crontab_reader_free_p)
    CrontabReader *reader = crontab_reader_new(&copy, "", naming->form, (ProblemSink){0});
    for (const CrontabLine *line;
         lines->count <= most && (line = crontab_reader_next(reader)) != NULL;) {
        if (line->kind != CRONTAB_JOB) {
            continue;
        }
        ARRAY_PUSH(lines, (NameEntry){.name = line->name != NULL
                                                  ? text_format("%s%s", naming->prefix, line->name)
                                              : line->error != NULL
                                                  ? name_for_bad_line(naming, line, earlier)
                                                  : name_for_tail(naming, line->tail),
                                      .times = hash_words(0, line->times),
                                      .order = lines->count,
                                      .line = line->place.line,
                                      .number = line->name != NULL,
                                      .is_given = line->name != NULL});
    }
}

static void make_unique(CrontabNames *names, NameEntry *line) {
    AUTO_FREE char *bare = text_copy(line->name);
    for (uint32_t number = line->number;; number = (uint32_t)line->line + number) {
        if (number > 1) {
            free(line->name);
            line->name = text_format("%s-%u", bare, number);
        }
        const TableNode *other = table_find(&names->table, line->name);
        if (other == NULL) {
            table_add(&names->table, &line->node);
            return;
        }
        if (line->is_given && line->conflict == 0) {
            line->conflict = CONTAINER_OF(other, NameEntry, node)->line;
        }
    }
}

static void entries_free(NameEntries *entries) {
    for (size_t i = 0; i < entries->count; i++) {
        free(entries->items[i].name);
    }
    free(entries->items);
}

CrontabNames *crontab_names_new(const Buffer *content, const CrontabNaming *naming, size_t most) {
    CrontabNames *names = NEW(CrontabNames);
    names->table.key_of = entry_key;
    CLEANUP(entries_free) NameEntries earlier = parse_earlier(naming->earlier);
    sort(&earlier, by_name);
    collect(&names->lines, content, naming, &earlier, most);
    if (earlier.count > 0) {
        reuse_numbers(&names->lines, &earlier, by_name_and_times);
    }
    reuse_numbers(&names->lines, &earlier, by_name);
    number_the_rest(&names->lines);
    sort(&names->lines, by_order);
    for (size_t i = 0; i < names->lines.count; i++) {
        make_unique(names, &names->lines.items[i]);
    }
    return names;
}

void crontab_names_free(CrontabNames *names) {
    if (names != NULL) {
        table_clear(&names->table, NULL);
        entries_free(&names->lines);
        free(names);
    }
}

size_t crontab_names_count(const CrontabNames *names) {
    return names->lines.count;
}

const char *crontab_names_get(const CrontabNames *names, size_t index) {
    return names->lines.items[index].name;
}

size_t crontab_names_conflict(const CrontabNames *names, size_t index) {
    return names->lines.items[index].conflict;
}

bool crontab_names_include(const CrontabNames *names, const char *name) {
    return table_find(&names->table, name) != NULL;
}
