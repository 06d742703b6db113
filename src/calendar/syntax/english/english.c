/* "weekdays at 9": a small grammar that accounts for every word. A refusal comes with the nearest
 * phrase that works, found by mending the text one place at a time. */
#include "calendar/syntax/english/english.h"

#include <stdio.h>
#include <string.h>

#include "base/text.h"
#include "calendar/syntax/english/compile.h"
#include "calendar/syntax/english/phrases.h"
#include "calendar/syntax/english/settle.h"
#include "calendar/syntax/english/wording.h"

enum { MOST_REPAIRS = 6, LONGEST_PROPOSAL = 200, LONGEST_WORD = 40, LONGEST_WORDING = 4000 };

typedef struct Advice {
    Choices words;
    const char *why;
    const char *instead; /* NULL if nothing in the text can stand for it */
} Advice;

#define NOT_A_ZONE "is not the name of a zone"

static const Advice ADVICE[] = {
    {"biweekly|bi weekly", "can mean every two weeks or twice a week", "every 2 weeks"},
    {"bimonthly|bi monthly", "can mean every two months or twice a month", "every 2 months"},
    {"biannually|bi annually|biannual", "can mean every two years or twice a year",
     "every 6 months"},
    {"semimonthly|semi monthly", "does not say on which days", "on the 1st and 15th"},
    {"during business hours|during office hours|during working hours|business hours|office hours",
     "does not say which hours", "from 9am to 5pm"},
    {"few|couple of|several", "does not say how many", "3"},
    {"lunchtime|lunch", "does not say at what time", "noon"},
    {"dawn|sunrise", "does not say at what time", "6am"},
    {"dusk|sunset", "does not say at what time", "6pm"},
    {"today|tomorrow|tonight|now", "would be another day each time it is read", "every day"},
    {"next|this", "would be another day each time it is read", "every"},
    {"holidays|holiday|public holidays|bank holidays",
     "differ from place to place: list them in a file, and name it with the key holidays", NULL},
    {"but", "takes weekdays after \"every day\" only", "except"},
    {"or", "leaves a choice", "and"},
    {"PST|PDT|PT|pacific time|pacific", NOT_A_ZONE, "America/Los_Angeles"},
    {"EDT|ET|eastern time|eastern|New York time|New York", NOT_A_ZONE, "America/New_York"},
    {"CST|CDT|CT|central time", NOT_A_ZONE, "America/Chicago"},
    {"CEST|Berlin time|Berlin", NOT_A_ZONE, "Europe/Berlin"},
    {"BST|London time|London", NOT_A_ZONE, "Europe/London"},
};

/* Where the word at `place` ends: a run of letters and digits, or one character of anything else.
 */
static const char *word_end(const char *place) {
    const char *end = place;
    while (is_letter(*end) || is_digit(*end) || (*end & 0x80) != 0) {
        end++;
    }
    return end > place || *end == '\0' ? end : end + 1;
}

/* Proposes the word that was looked for there, and that the one in the text is nearest to. */
static bool propose_spelling(Cursor *in, const char *word) {
    Nearest nearest = {.word = word};
    char candidates[2][LONGEST_WORD];
    for (size_t i = 0; i < in->expected_count; i++) {
        char *candidate = candidates[nearest.best == candidates[0]];
        snprintf(candidate, LONGEST_WORD, "%.*s", (int)letters_at(in->expected[i]),
                 in->expected[i]);
        const bool is_prefix = strncasecmp(word, candidate, strlen(candidate)) == 0;
        if (strlen(candidate) > 1 && !(is_prefix && strlen(word) > strlen(candidate) + 2) &&
            strcasecmp(word, candidate) != 0) {
            nearest_offer(&nearest, candidate);
        }
    }
    return nearest.best != NULL && !cursor_propose(in, "%s", nearest.best);
}

/* The start of the word before `place`. */
static const char *word_before(const char *text, const char *place) {
    place -= place > text && place[-1] == ' ';
    while (place > text && place[-1] != ' ') {
        place--;
    }
    return place;
}

static Likeness refuse_unknown_word(Cursor *in) {
    const char *text = in->parser->text;
    const char *place = in->furthest;
    const char *before = word_before(text, place);
    const char *starts[] = {before, place};
    Cursor probe;
    cursor_begin(&probe, in->parser);
    for (size_t i = 0; i < COUNT_OF(starts) * COUNT_OF(ADVICE); i++) {
        const Advice *advice = &ADVICE[i % COUNT_OF(ADVICE)];
        probe.at = starts[i / COUNT_OF(ADVICE)];
        if (cursor_take(&probe, advice->words) && probe.at > place) {
            in->at = probe.at;
            cursor_refuse_taken(in, starts[i / COUNT_OF(ADVICE)], advice->why);
            cursor_propose(in, "%s", advice->instead != NULL ? advice->instead : "");
            return LIKE_ENGLISH;
        }
    }
    if (*place == '\0') {
        const bool is_number = strspn(before, "0123456789") == strlen(before);
        cursor_refuse(in, before, place,
                      is_number ? "\"%.40s\" could be an hour or a day"
                                : "something must follow \"%.40s\"",
                      before);
        cursor_propose(in, "%s%.40s", is_number ? "at " : "", is_number ? before : "");
        return LIKE_NOTHING;
    }
    AUTO_FREE char *word =
        text_copy_part(place, (size_t)MIN(word_end(place) - place, LONGEST_WORD));
    cursor_refuse(in, place, word_end(place), "\"%s\" is not understood here", word);
    if (propose_spelling(in, word)) {
        return LIKE_A_SLIP;
    }
    cursor_propose(in, "%s", "");
    return LIKE_NOTHING;
}

static bool check_limits(Cursor *in, const Sentence *sentence) {
    if (sentence->first_day > DAY_MAX) {
        return cursor_refuse_said(in, sentence->start_said, "leaves no day");
    }
    return !was_said(sentence->end_said) || sentence->last_day >= sentence->first_day ||
           cursor_refuse_said(in, sentence->end_said, "is before the start");
}

static bool settle(Cursor *in, Sentence *sentence) {
    bool settled = check_limits(in, sentence);
    for (size_t i = 0; settled && i < sentence->clause_count; i++) {
        Clause *clause = &sentence->clauses[i];
        settled = english_settle_times(in, sentence, clause) &&
                  (sentence->period != 0 || english_settle_days(in, sentence, clause));
    }
    english_merge_terms(&sentence->excepted_days);
    return settled;
}

static bool write_draft(Cursor *in, const Sentence *sentence) {
    Parser *parser = in->parser;
    AUTO_BUFFER wording = {0};
    if (sentence->period != 0) {
        every_compile(parser, sentence->period);
        schedule_describe(&parser->draft, &wording);
        wording.data[0] = to_lower(wording.data[0]);
    } else if (english_compile(in, sentence)) {
        english_write(&wording, sentence);
        parser->draft.wording = memcpy(parser_allocate(parser, wording.length + 1, 1), wording.data,
                                       wording.length + 1);
    } else {
        return false;
    }
    parser_write(parser, wording.data);
    return wording.length <= LONGEST_WORDING ||
           cursor_refuse(in, parser->text, parser->text,
                         "the phrase is too long: give the job several schedules");
}

typedef struct Verdict {
    bool accepted;
    Likeness likeness;
    Repair repair;
} Verdict;

static Verdict judge(Parser *parser) {
    AUTO_FREE Sentence *sentence = NEW(Sentence);
    Cursor in;
    cursor_begin(&in, parser);
    const bool understood = english_read_phrases(&in, sentence) && !in.refused;
    Verdict verdict = {.accepted =
                           understood && settle(&in, sentence) && write_draft(&in, sentence),
                       .likeness = understood ? LIKE_ENGLISH : LIKE_A_SLIP};
    if (!verdict.accepted && !in.refused) {
        verdict.likeness = refuse_unknown_word(&in);
    }
    verdict.repair = in.repair;
    parser->at = MAX(in.furthest, in.at);
    return verdict;
}

static Verdict judge_text(const char *text, const SyntaxOptions *options) {
    Parser parser;
    parser_begin(&parser, text, options, NULL, NULL);
    const Verdict verdict = judge(&parser);
    parser_end(&parser);
    return verdict;
}

/* With single blanks, and none at the ends. */
static char *repaired(const char *text, const Repair *repair) {
    AUTO_FREE char *joined =
        text_format("%.*s%s%s", (int)(repair->from - text), text, repair->text, repair->to);
    Buffer out = {0};
    for (const char *c = joined; *c != '\0'; c++) {
        if (*c != ' ' || (out.length > 0 && c[1] != ' ' && c[1] != ',' && c[1] != '\0')) {
            buffer_add_char(&out, *c);
        }
    }
    return buffer_take(&out);
}

/* NULL if a few repairs do not make the text work. */
static char *nearest_phrase(const char *text, const SyntaxOptions *options, Repair repair) {
    char *phrase = NULL;
    for (int i = 0; i < MOST_REPAIRS && repair.proposed && strlen(text) <= LONGEST_PROPOSAL; i++) {
        char *next = repaired(text, &repair);
        free(phrase);
        text = phrase = next;
        const Verdict verdict = judge_text(text, options);
        if (verdict.accepted && strlen(text) <= LONGEST_PROPOSAL) {
            return phrase;
        }
        repair = verdict.repair;
    }
    free(phrase);
    return NULL;
}

bool english_parse(Parser *parser) {
    const Verdict verdict = judge(parser);
    if (verdict.accepted || parser->error == NULL) {
        return verdict.accepted;
    }
    AUTO_FREE char *phrase = nearest_phrase(parser->text, parser->options, verdict.repair);
    return phrase != NULL ? parser_hint(parser, "the nearest phrase that works is \"%s\"", phrase)
                          : parser_hint(parser, "phrases look like \"weekdays at 9\" or \"every 15 "
                                                "minutes from 9am to 5pm\"");
}

Likeness english_likeness(const char *text, const SyntaxOptions *options) {
    if (strpbrk(text, "*?~#[<>!") != NULL) {
        return LIKE_NOTHING;
    }
    Parser parser;
    parser_begin(&parser, text, options, NULL, NULL);
    Cursor in;
    cursor_begin(&in, &parser);
    bool marked = false;
    for (const char *word = text; !marked && *word != '\0'; word = word_end(word)) {
        in.at = word + strspn(word, "0123456789");
        marked = cursor_take(&in, "at|on|of|the|in|from|to|between|and|except|starting|until|each|"
                                  "am|pm|st|nd|rd|th|other|weekdays|weekends|twice|once");
    }
    parser_end(&parser);
    return marked ? LIKE_ENGLISH : judge_text(text, options).likeness;
}
