#include <string.h>

#include "calendar/syntax/detect.h"

enum { LONGEST_REPEATED = 80, USUAL_LENGTH = 400 };

typedef struct Rival {
    Parser parser;
    Syntax syntax;
    size_t leader; /* the first rival with the same firings */
} Rival;

static const char *spoken_name(Syntax syntax) {
    return syntax == SYNTAX_CRON ? "crontab" : syntax_name(syntax);
}

static void add_meaning(Buffer *out, const Schedule *schedule) {
    buffer_add(out, " \"");
    schedule_describe(schedule, out);
    buffer_add_char(out, '"');
}

static void add_pinned(Buffer *out, Syntax syntax, const char *text) {
    buffer_add_char(out, '"');
    buffer_add(out, syntax_name(syntax));
    buffer_add_char(out, ':');
    if (strlen(text) <= LONGEST_REPEATED) {
        buffer_add_char(out, ' ');
        buffer_add(out, text);
    } else {
        buffer_add(out, " ...");
    }
    buffer_add_char(out, '"');
}

static char *warning(const char *text, Syntax chosen, const Schedule *schedule, const Rival *rivals,
                     size_t count) {
    Buffer out = {0};
    buffer_reserve(&out, USUAL_LENGTH);
    buffer_add(&out, "ambiguous schedule: read as ");
    buffer_add(&out, spoken_name(chosen));
    buffer_add(&out, ", it means");
    add_meaning(&out, schedule);
    for (size_t i = 0; i < count; i++) {
        if (rivals[i].leader != i) {
            continue;
        }
        buffer_add(&out, i == 0 ? ", but as " : ", and as ");
        for (size_t j = i; j < count; j++) {
            if (rivals[j].leader == i) {
                buffer_add(&out, j > i ? " or " : "");
                buffer_add(&out, spoken_name(rivals[j].syntax));
            }
        }
        add_meaning(&out, &rivals[i].parser.draft);
    }
    buffer_add(&out, "; to say which, write ");
    add_pinned(&out, chosen, text);
    for (size_t i = 0; i < count; i++) {
        buffer_add(&out, i + 1 < count ? ", " : " or ");
        add_pinned(&out, rivals[i].syntax, text);
    }
    return buffer_take(&out);
}

char *ambiguity_find(const char *text, Syntax chosen, const Schedule *schedule,
                     const SyntaxOptions *options) {
    Rival rivals[LAST_COMPARED];
    size_t count = 0;
    for (Syntax syntax = chosen + 1; syntax <= LAST_COMPARED; syntax++) {
        Rival *rival = &rivals[count];
        parser_begin(&rival->parser, text, options, NULL, NULL);
        if (!syntax_parse(syntax, &rival->parser) ||
            schedule_agrees(schedule, &rival->parser.draft, options->days_only)) {
            parser_end(&rival->parser);
            continue;
        }
        rival->syntax = syntax;
        rival->leader = 0;
        while (rival->leader < count &&
               !schedule_agrees(&rivals[rival->leader].parser.draft, &rival->parser.draft,
                                options->days_only)) {
            rival->leader++;
        }
        count++;
    }
    char *message = count > 0 ? warning(text, chosen, schedule, rivals, count) : NULL;
    for (size_t i = 0; i < count; i++) {
        parser_end(&rivals[i].parser);
    }
    return message;
}

bool ambiguity_refuse(const char *text, const Schedule *as_krontab, const Schedule *as_cron,
                      Error *error) {
    AUTO_BUFFER krontab = {0};
    AUTO_BUFFER cron = {0};
    schedule_describe(as_krontab, &krontab);
    schedule_describe(as_cron, &cron);
    error_set(error,
              "ambiguous schedule: as crontab it means \"%.220s\", but as krontab \"%.220s\"",
              cron.data, krontab.data);
    AUTO_BUFFER choices = {0};
    add_pinned(&choices, SYNTAX_CRON, text);
    buffer_add(&choices, " or ");
    add_pinned(&choices, SYNTAX_KRONTAB, text);
    return error_hint(error, "write %s, or set five-fields in the config", choices.data);
}
