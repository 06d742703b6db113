#include "jobs/formats/crontab_names.h"

#include <ctype.h>
#include <string.h>

#include "base/hash.h"
#include "base/text.h"
#include "base/utf8.h"
#include "jobs/formats/container_command.h"
#include "jobs/formats/crontab_note.h"
#include "jobs/formats/crontab_words.h"

enum { LONGEST_PART = 28, HASH_LENGTH = 4, MOST_TIME_WORDS = 9 };

/* A generated name ends in a hash that is written with these. It starts with a letter, unlike a
 * duplicate's number, and has no vowel, so that it forms no word. */
#define HASH_LETTERS "bcdfghjkmnpqrstvwxz"
#define HASH_SIGNS HASH_LETTERS "23456789"

/* Version 0.1.0 named a line after `docker`, and not after what that runs. Its notes have only
 * those names, so a line is looked up in the outer style, and keeps the name that is found. */
typedef enum NameStyle { STYLE_OUTER, STYLE_INNER } NameStyle;

/* What two versions of a line may have in common. */
typedef enum Trait {
    TRAIT_FULL_NAME, /* of a line, only if a comment gives it */
    TRAIT_COMMAND,
    TRAIT_NAME,    /* as it is generated; of an earlier line, only if its command is not known */
    TRAIT_PROGRAM, /* the generated name without its hash */
    TRAIT_TIMES,
    TRAIT_COUNT,
} Trait;

/* A line of the crontab, or of its earlier version. */
typedef struct NameEntry {
    TableNode node;
    uint32_t number;              /* from 1; 0 until a line is numbered */
    char *name;                   /* without a duplicate's number, until make_unique */
    uint64_t traits[TRAIT_COUNT]; /* their hashes; 0 for one that it lacks */
    size_t line;
    size_t conflict;
    bool is_given;  /* by a comment */
    bool is_shared; /* every host must find the same name, whatever its earlier lines were */
    bool is_gone;   /* of an earlier entry: see NotedJob */
    bool is_paired; /* with its other version */
} NameEntry;

typedef ARRAY(NameEntry) NameEntries;

struct CrontabNames {
    NameEntries lines;
    Table table; /* of the lines, by their final names */
};

static bool is_interpreter(const char *program) {
    static const char *const NAMES[] = {"sh",   "bash", "dash", "python", "perl",
                                        "ruby", "php",  "node", NULL};
    AUTO_FREE char *bare = text_copy_part(program, strcspn(program, "0123456789"));
    return text_is_among(bare, NAMES);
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
           is_assignment(word) || text_ends_with(word, ".lock") ||
           text_is_among(program, WRAPPERS) || is_interpreter(program);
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

static bool is_clear_name(const char *word) {
    return isalnum((unsigned char)basename(word)[0]) && strpbrk(word, "=<>'\":") == NULL;
}

/* NULL if it is not clear. Names are public, so an argument must never be taken for it. The text is
 * cut up, and `arguments` gets what follows the program, or NULL. */
static const char *main_program(char *command, char **arguments) {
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
            if (text_is_among(program, PRELUDES)) {
                if (rest != NULL && is_unfinished(rest)) {
                    return NULL; /* what looked like its end lies within an argument */
                }
                break;
            }
            if (!precedes_program(word)) {
                *arguments = rest;
                return is_clear_name(word) ? program : NULL;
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

/* For `docker` and the like, what they run. Otherwise the program itself. */
static const char *inner_program(const char *program, char *arguments) {
    const ContainerCommand found = container_command_read(program, arguments);
    const char *inner = found.command != NULL ? main_program(found.command, &arguments)
                        : found.name != NULL && is_clear_name(found.name) ? found.name
                                                                          : NULL;
    return inner != NULL ? inner : program;
}

static void add_program(Buffer *out, const char *stem, const char *command, NameStyle style) {
    AUTO_FREE char *words = text_copy(command);
    char *arguments = NULL;
    const char *program = main_program(words, &arguments);
    if (program == NULL) {
        add_part(out, stem[0] != '\0' ? stem : "job");
        return;
    }
    program = style == STYLE_INNER ? inner_program(program, arguments) : program;
    if (!text_starts_with(program, stem)) {
        add_part(out, stem);
        buffer_add_char(out, '-');
    }
    add_part(out, program);
}

void crontab_name_after_program(Buffer *out, const char *stem, const char *command) {
    add_program(out, stem, command, STYLE_INNER);
}

/* Histories are stored under these names, so they must not change between releases. */
static char *name_for_tail(const CrontabNaming *naming, const char *tail, NameStyle style) {
    Buffer name = {0};
    buffer_add(&name, naming->prefix);
    add_program(&name, naming->stem,
                naming->form == CRONTAB_SYSTEM ? crontab_next_word(tail) : tail, style);
    buffer_add_char(&name, '-');
    uint64_t hash = crontab_hash_words(hash_add_text(0, naming->salt), tail);
    for (size_t i = 0; i < HASH_LENGTH; i++) {
        const size_t choices = strlen(i == 0 ? HASH_LETTERS : HASH_SIGNS);
        buffer_add_char(&name, HASH_SIGNS[hash % choices]);
        hash /= choices;
    }
    return buffer_take(&name);
}

/* A note does not say which names were given by comments, so this goes by their form. */
static bool is_generated(const CrontabNaming *naming, const char *name) {
    const char *dash = strrchr(name, '-');
    Error unused;
    return dash != NULL && strlen(dash + 1) == HASH_LENGTH && strspn(dash + 1, HASH_LETTERS) > 0 &&
           strspn(dash + 1, HASH_SIGNS) == HASH_LENGTH && text_starts_with(name, naming->prefix) &&
           job_name_check(name + strlen(naming->prefix), &unused);
}

static void set_name_traits(NameEntry *entry) {
    const size_t length = strlen(entry->name);
    entry->traits[TRAIT_NAME] = hash_add_text(0, entry->name);
    entry->traits[TRAIT_PROGRAM] = hash_keyed((HashKey){0}, entry->name, length - HASH_LENGTH);
}

static NameEntry earlier_entry(const CrontabNaming *naming, const NotedJob *job) {
    NameEntry entry = {.name = text_copy(job->name),
                       .number = 1,
                       .traits = {[TRAIT_FULL_NAME] = hash_add_text(0, job->name),
                                  [TRAIT_COMMAND] = job->command,
                                  [TRAIT_TIMES] = job->times},
                       .is_gone = job->is_gone};
    char *dash = strrchr(entry.name, '-');
    uint64_t number;
    if (dash != NULL && text_to_number(dash + 1, 10, UINT32_MAX / 2, &number) && number > 1) {
        *dash = '\0';
        entry.number = (uint32_t)number;
    }
    entry.is_given = !is_generated(naming, entry.name);
    if (!entry.is_given) {
        set_name_traits(&entry);
    }
    if (job->command != 0) {
        entry.traits[TRAIT_NAME] = 0; /* it may come from a command of long ago */
    }
    return entry;
}

static NameEntries parse_earlier(const CrontabNaming *naming) {
    CLEANUP(crontab_note_free) CrontabNote note = crontab_note_parse(naming->earlier);
    NameEntries entries = {0};
    for (size_t i = 0; i < note.jobs.count; i++) {
        ARRAY_PUSH(&entries, earlier_entry(naming, &note.jobs.items[i]));
    }
    return entries;
}

/* A way to pair lines with their earlier versions: they agree in one trait, and perhaps in their
 * times. */
typedef struct Pairing {
    Trait trait;
    bool with_times;
    bool of_gone;        /* it takes the lines that are gone, and no others */
    bool must_be_unique; /* otherwise, lines that agree are paired from the top */
} Pairing;

/* The surest come first, so that no edited line can take the name of an unchanged one. */
static const Pairing PAIRINGS[] = {
    {.trait = TRAIT_FULL_NAME},
    {.trait = TRAIT_FULL_NAME, .of_gone = true},
    {.trait = TRAIT_COMMAND, .with_times = true},
    {.trait = TRAIT_NAME, .with_times = true},
    {.trait = TRAIT_COMMAND},
    {.trait = TRAIT_NAME},
    {.trait = TRAIT_COMMAND, .with_times = true, .of_gone = true},
    {.trait = TRAIT_PROGRAM, .with_times = true, .must_be_unique = true},
    {.trait = TRAIT_TIMES, .must_be_unique = true},
    {.trait = TRAIT_COMMAND, .of_gone = true},
};

typedef struct Candidate {
    uint64_t key;
    NameEntry *entry;
} Candidate;

typedef ARRAY(Candidate) Candidates;

static int by_key(const void *a, const void *b) {
    const Candidate *left = a;
    const Candidate *right = b;
    return (left->key > right->key) - (left->key < right->key);
}

/* A line that a comment names has no use for an earlier name, so it comes last. */
static int by_key_and_place(const void *a, const void *b) {
    const NameEntry *left = ((const Candidate *)a)->entry;
    const NameEntry *right = ((const Candidate *)b)->entry;
    int order = by_key(a, b);
    order = order != 0 ? order : left->is_given - right->is_given;
    return order != 0 ? order : (left > right) - (left < right);
}

static void sort(Candidates *candidates) {
    if (candidates->count > 1) {
        qsort(candidates->items, candidates->count, sizeof(Candidate), by_key_and_place);
    }
}

/* How many have the same key as the one at `first`, from there on. */
static size_t group_size(const Candidates *candidates, size_t first) {
    size_t end = first;
    while (end < candidates->count && candidates->items[end].key == candidates->items[first].key) {
        end++;
    }
    return end - first;
}

static Candidates unpaired(const NameEntries *entries, const Pairing *pairing, bool gone) {
    Candidates found = {0};
    for (size_t i = 0; i < entries->count; i++) {
        NameEntry *entry = &entries->items[i];
        const uint64_t trait = entry->traits[pairing->trait];
        if (!entry->is_paired && entry->is_gone == gone && trait != 0) {
            const uint64_t times = pairing->with_times ? entry->traits[TRAIT_TIMES] : 0;
            ARRAY_PUSH(&found, (Candidate){trait ^ times, entry});
        }
    }
    return found;
}

static void pair(NameEntry *line, NameEntry *old) {
    line->is_paired = old->is_paired = true;
    if (!line->is_given && !line->is_shared && !old->is_given) {
        free(line->name);
        line->name = text_copy(old->name);
        line->number = old->number;
    }
}

static void pair_by(const Pairing *pairing, const NameEntries *lines, const NameEntries *earlier) {
    Candidates new = unpaired(lines, pairing, false);
    Candidates old = new.count > 0 ? unpaired(earlier, pairing, pairing->of_gone) : (Candidates){0};
    if (old.count > 0) {
        sort(&new);
        sort(&old);
    }
    for (size_t i = 0, k = 0; i < new.count &&k < old.count;) {
        const int order = by_key(&new.items[i], &old.items[k]);
        const size_t new_size = order <= 0 ? group_size(&new, i) : 0;
        const size_t old_size = order >= 0 ? group_size(&old, k) : 0;
        const bool is_clear = !pairing->must_be_unique || (new_size == 1 && old_size == 1);
        for (size_t n = 0; is_clear && n < MIN(new_size, old_size); n++) {
            pair(new.items[i + n].entry, old.items[k + n].entry);
        }
        i += new_size;
        k += old_size;
    }
    free(new.items);
    free(old.items);
}

/* A line without a number gets the one after the highest that its name has. */
static void number_the_rest(const NameEntries *lines) {
    Candidates all = {0};
    for (size_t i = 0; i < lines->count; i++) {
        ARRAY_PUSH(&all, (Candidate){hash_add_text(0, lines->items[i].name), &lines->items[i]});
    }
    sort(&all);
    for (size_t first = 0, end; first < all.count; first = end) {
        end = first + group_size(&all, first);
        uint32_t highest = 0;
        for (size_t i = first; i < end; i++) {
            highest = MAX(highest, all.items[i].entry->number);
        }
        for (size_t i = first; i < end; i++) {
            NameEntry *line = all.items[i].entry;
            line->number = line->number > 0 ? line->number : ++highest;
        }
    }
    free(all.items);
}

/* As the note will have it for the line's job. */
static uint64_t hash_command(const CrontabLine *line) {
    return crontab_note_hash(line->user != NULL ? raw_section_text(line->keys, KEY_USER, line->user)
                                                : NULL,
                             line->text, raw_section_text(line->keys, KEY_INPUT, line->input));
}

/* The same, if the times ended just before `tail`. */
static uint64_t hash_command_at(CrontabForm form, CrontabLine line, const char *tail) {
    AUTO_FREE char *user = text_copy_part(tail, (size_t)(crontab_word_end(tail) - tail));
    AUTO_BUFFER command = {0};
    AUTO_BUFFER input = {0};
    if (form == CRONTAB_CONTAINER) {
        crontab_unescape(tail, &command);
    } else {
        crontab_split_input(form == CRONTAB_SYSTEM ? crontab_next_word(tail) : tail, &command,
                            &input);
    }
    line.user = form == CRONTAB_SYSTEM ? user : NULL;
    line.text = buffer_text(&command);
    line.input = input.data;
    return hash_command(&line);
}

/* The names and commands of the earlier entries, sorted. */
static Candidates known_traits(const NameEntries *earlier) {
    Candidates known = {0};
    for (size_t i = 0; i < earlier->count; i++) {
        NameEntry *entry = &earlier->items[i];
        ARRAY_PUSH(&known, (Candidate){entry->traits[TRAIT_NAME], entry});
        ARRAY_PUSH(&known, (Candidate){entry->traits[TRAIT_COMMAND], entry});
    }
    sort(&known);
    return known;
}

static bool is_known(const Candidates *known, uint64_t trait) {
    return bsearch(&(Candidate){.key = trait}, known->items, known->count, sizeof(Candidate),
                   by_key) != NULL;
}

/* It is not known where a bad line's command starts. If some start gives an earlier job's name or
 * command, the line is taken for that job, whose last good version then keeps running. */
static void name_bad_line(NameEntry *entry, const CrontabNaming *naming, const CrontabLine *line,
                          const Candidates *known) {
    const char *tail = line->place.source + line->place.offset;
    for (int words = 0; known->count > 0 && words <= MOST_TIME_WORDS; words++) {
        char *name = name_for_tail(naming, tail, STYLE_OUTER);
        const uint64_t command = hash_command_at(naming->form, *line, tail);
        if (is_known(known, hash_add_text(0, name)) || is_known(known, command)) {
            entry->name = name;
            entry->traits[TRAIT_COMMAND] = command;
            return;
        }
        free(name);
        tail = crontab_next_word(tail);
    }
    entry->name =
        name_for_tail(naming, line->tail[0] != '\0' ? line->tail : line->place.source, STYLE_OUTER);
}

static NameEntry line_entry(const CrontabNaming *naming, const CrontabLine *line,
                            const Candidates *known, size_t conflict) {
    const bool is_given = line->name != NULL && conflict == 0;
    NameEntry entry = {.traits = {[TRAIT_COMMAND] = hash_command(line),
                                  [TRAIT_TIMES] = crontab_hash_words(0, line->times)},
                       .line = line->place.line,
                       .conflict = conflict,
                       .number = is_given,
                       .is_given = is_given};
    if (entry.is_given) {
        entry.name = text_format("%s%s", naming->prefix, line->name);
        entry.traits[TRAIT_FULL_NAME] = hash_add_text(0, entry.name);
        return entry;
    }
    if (line->error != NULL) {
        name_bad_line(&entry, naming, line, known);
        set_name_traits(&entry);
        return entry;
    }
    const char *run_on = raw_section_text(line->keys, KEY_RUN_ON, naming->run_on);
    entry.is_shared = run_on != NULL && strcasecmp(run_on, "one") == 0;
    entry.name = name_for_tail(naming, line->tail, STYLE_INNER);
    set_name_traits(&entry);
    if (naming->earlier != NULL) {
        AUTO_FREE char *outer = name_for_tail(naming, line->tail, STYLE_OUTER);
        entry.traits[TRAIT_NAME] = hash_add_text(0, outer);
    }
    return entry;
}

static const char *entry_key(const TableNode *node) {
    return CONTAINER_OF(node, NameEntry, node)->name;
}

/* A name that a comment gives. */
typedef struct GivenName {
    TableNode node;
    size_t line;
    char name[];
} GivenName;

static const char *given_key(const TableNode *node) {
    return CONTAINER_OF(node, GivenName, node)->name;
}

static void given_free(TableNode *node) {
    free(CONTAINER_OF(node, GivenName, node));
}

/* Returns the line that has the name already; else 0. */
static size_t claim_name(Table *given, const CrontabLine *line) {
    const TableNode *other = table_find(given, line->name);
    if (other != NULL) {
        return CONTAINER_OF(other, GivenName, node)->line;
    }
    GivenName *claim = memory_new(1, sizeof *claim + text_size(line->name));
    claim->line = line->place.line;
    memcpy(claim->name, line->name, text_size(line->name));
    table_add(given, &claim->node);
    return 0;
}

static void collect(NameEntries *lines, const Buffer *content, const CrontabNaming *naming,
                    const NameEntries *earlier, size_t most) {
    AUTO_BUFFER copy = {0};
    buffer_append(&copy, content->data, content->length);
    CLEANUP(crontab_reader_free_p)
    CrontabReader *reader = crontab_reader_new(&copy, "", naming->form, (ProblemSink){0});
    Candidates known = {0}; /* made for the first bad line */
    Table given = {.key_of = given_key};
    for (const CrontabLine *line;
         lines->count <= most && (line = crontab_reader_next(reader)) != NULL;) {
        if (line->kind != CRONTAB_JOB) {
            continue;
        }
        if (line->error != NULL && known.count == 0) {
            known = known_traits(earlier);
        }
        const size_t conflict = line->name != NULL ? claim_name(&given, line) : 0;
        ARRAY_PUSH(lines, line_entry(naming, line, &known, conflict));
    }
    table_clear(&given, given_free);
    free(known.items);
}

static void make_unique(CrontabNames *names, NameEntry *line) {
    AUTO_FREE char *bare = text_copy(line->name);
    for (uint32_t number = line->number;; number = (uint32_t)line->line + number) {
        if (number > 1) {
            free(line->name);
            line->name = text_format("%s-%u", bare, number);
        }
        if (table_find(&names->table, line->name) == NULL) {
            table_add(&names->table, &line->node);
            return;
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
    CLEANUP(entries_free) NameEntries earlier = parse_earlier(naming);
    collect(&names->lines, content, naming, &earlier, most);
    for (size_t i = 0; earlier.count > 0 && i < COUNT_OF(PAIRINGS); i++) {
        pair_by(&PAIRINGS[i], &names->lines, &earlier);
    }
    number_the_rest(&names->lines);
    /* The names that comments give come first, and differ from each other. */
    for (int pass = 0; pass < 2; pass++) {
        for (size_t i = 0; i < names->lines.count; i++) {
            if (names->lines.items[i].is_given == (pass == 0)) {
                make_unique(names, &names->lines.items[i]);
            }
        }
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
