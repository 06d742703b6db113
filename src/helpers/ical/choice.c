#include "helpers/ical/choice.h"

#include <string.h>

#include "base/text.h"

bool patterns_add(Patterns *patterns, const char *lines, Error *error) {
    while (*lines != '\0') {
        AUTO_FREE char *text = text_copy_part(lines, strcspn(lines, "\n"));
        lines += strlen(text);
        lines += *lines == '\n';
        const bool has_capital = strpbrk(text, "ABCDEFGHIJKLMNOPQRSTUVWXYZ") != NULL;
        regex_t *pattern = NEW(regex_t);
        const int failure = regcomp(
            pattern, text, REG_EXTENDED | REG_NOSUB | REG_NEWLINE | (has_capital ? 0 : REG_ICASE));
        if (failure != 0) {
            char why[128];
            regerror(failure, pattern, why, sizeof why);
            free(pattern);
            return error_set(error, "the pattern \"%.100s\" cannot be used: %s", text, why);
        }
        ARRAY_PUSH(patterns, pattern);
    }
    return true;
}

static void patterns_free(Patterns *patterns) {
    for (size_t i = 0; i < patterns->count; i++) {
        regfree(patterns->items[i]);
        free(patterns->items[i]);
    }
    free(patterns->items);
}

void choice_free(Choice *choice) {
    patterns_free(&choice->match);
    patterns_free(&choice->ignore);
}

typedef bool TextTest(const char *text, const void *context);

/* Tests the summary, the description and each category. */
static bool any_text(icalcomponent *event, TextTest *test, const void *context) {
    const char *const texts[] = {icalcomponent_get_summary(event),
                                 icalcomponent_get_description(event)};
    for (size_t i = 0; i < COUNT_OF(texts); i++) {
        if (texts[i] != NULL && test(texts[i], context)) {
            return true;
        }
    }
    for (icalproperty *each = icalcomponent_get_first_property(event, ICAL_CATEGORIES_PROPERTY);
         each != NULL; each = icalcomponent_get_next_property(event, ICAL_CATEGORIES_PROPERTY)) {
        const char *category = icalproperty_get_categories(each);
        if (category != NULL && test(category, context)) {
            return true;
        }
    }
    return false;
}

static bool matches(const char *text, const void *context) {
    const Patterns *patterns = context;
    for (size_t i = 0; i < patterns->count; i++) {
        if (regexec(patterns->items[i], text, 0, NULL, 0) == 0) {
            return true;
        }
    }
    return false;
}

bool choice_takes(const Choice *choice, icalcomponent *event) {
    return (choice->match.count == 0 || any_text(event, matches, &choice->match)) &&
           !any_text(event, matches, &choice->ignore);
}

/* Feeds put an event's kind first. Further on, the word may be part of a holiday's history. */
static bool starts_as_observance(const char *text, UNUSED const void *context) {
    const char *word = strcasestr(text, "observance");
    const char *dash = strstr(text, " - ");
    return word != NULL && word < text + strcspn(text, ".\n") && (dash == NULL || word < dash);
}

bool event_is_observance(icalcomponent *event) {
    return any_text(event, starts_as_observance, NULL);
}
