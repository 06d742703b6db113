#include "calendar/convert/convert.h"

#include <string.h>

#include "base/text.h"
#include "cli/commands.h"
#include "cli/options.h"
#include "cli/preview.h"
#include "protocol/fields.h"

static const Option OPTION_TO = {
    "to", 0, "TARGET", "systemd, cron, quartz, aws, snap, krontab or retime (default: all)"};

static int read_target(Cli *cli, const char *name, Syntax *target) {
    Error error;
    const bool known = syntax_from_name(name, target, &error);
    for (size_t i = 0; known && i < CONVERT_TARGET_COUNT; i++) {
        if (CONVERT_TARGETS[i] == *target) {
            return EXIT_DONE;
        }
    }
    cli_fail(cli, "--to takes systemd, cron, quartz, aws, snap, krontab or retime, not '%s'", name);
    cli_hint(cli, !known && text_starts_with(error.hint, "did") ? error.hint : "");
    return EXIT_USAGE;
}

static json_t *texts_json(const Texts *texts) {
    json_t *array = json_array();
    for (size_t i = 0; i < texts->count; i++) {
        json_array_append_new(array, json_text(texts->items[i]));
    }
    return array;
}

/* {"syntax", "schedules", "warnings"}; NULL if the target cannot express it. */
static json_t *convert_json(Cli *cli, const Preview *preview, Syntax target, Error *error) {
    CLEANUP(conversion_free) Conversion conversion;
    if (!convert(cli_operand(cli, 0), &preview->reading, target, &preview->options, &conversion,
                 error)) {
        return NULL;
    }
    return json_pack("{ss so so}", "syntax", syntax_name(target), "schedules",
                     texts_json(&conversion.schedules), "warnings",
                     texts_json(&conversion.warnings));
}

static int convert_to_one(Cli *cli, Preview *preview, Syntax target) {
    Error error;
    json_t *answer = convert_json(cli, preview, target, &error);
    if (answer == NULL) {
        cli->json = false;
        preview_finish(cli, preview);
        return cli_fail_in(cli, NULL, &error);
    }
    json_t *warnings = json_object_get(preview->answer, "warnings");
    json_array_extend(warnings, json_object_get(answer, "warnings"));
    json_object_set(answer, "warnings", warnings);
    json_decref(preview->answer);
    preview->answer = answer;
    for (size_t i = 0; !cli->json && i < field_size(answer, "schedules"); i++) {
        terminal_line(&cli->out, STYLE_PLAIN, "%s", value_text(field_item(answer, "schedules", i)));
    }
    preview_finish(cli, preview);
    return EXIT_DONE;
}

static void show_conversion(Terminal *out, const json_t *conversion) {
    const char *syntax = field_text(conversion, "syntax");
    if (json_object_get(conversion, "error") != NULL) {
        terminal_field_line(out, syntax, STYLE_DIM, "(%s)",
                            field_text(conversion, "error") + strlen(syntax) + 1);
    }
    for (size_t i = 0; i < field_size(conversion, "schedules"); i++) {
        terminal_field_line(out, i == 0 ? syntax : "", STYLE_BOLD, "%s",
                            value_text(field_item(conversion, "schedules", i)));
    }
}

static int convert_to_all(Cli *cli, Preview *preview) {
    json_t *conversions = json_array();
    json_object_set_new(preview->answer, "conversions", conversions);
    if (!cli->json) {
        terminal_field_line(&cli->out, "Meaning", STYLE_PLAIN, "%s",
                            field_text(preview->answer, "description"));
    }
    bool any = false;
    for (size_t i = 0; i < CONVERT_TARGET_COUNT; i++) {
        Error error;
        json_t *conversion = convert_json(cli, preview, CONVERT_TARGETS[i], &error);
        any = any || conversion != NULL;
        if (conversion == NULL) {
            conversion = json_pack("{ss s[] s[] so}", "syntax", syntax_name(CONVERT_TARGETS[i]),
                                   "schedules", "warnings", "error", json_text(error.message));
        }
        json_array_append_new(conversions, conversion);
        if (!cli->json) {
            show_conversion(&cli->out, conversion);
        }
    }
    preview_finish(cli, preview);
    for (size_t i = 0; !cli->json && i < json_array_size(conversions); i++) {
        const json_t *conversion = json_array_get(conversions, i);
        for (size_t j = 0; j < field_size(conversion, "warnings"); j++) {
            cli_warn(cli, "%s: %s", field_text(conversion, "syntax"),
                     value_text(field_item(conversion, "warnings", j)));
        }
    }
    return any ? EXIT_DONE : cli_fail(cli, "none of these syntaxes can express the schedule");
}

static int run(Cli *cli) {
    const char *name = cli_value(cli, &OPTION_TO);
    Syntax target = SYNTAX_AUTO;
    AUTO_PREVIEW preview = {0};
    int status = name != NULL ? read_target(cli, name, &target) : EXIT_DONE;
    if (status == EXIT_DONE) {
        status = preview_read(cli, &preview);
    }
    if (status != EXIT_DONE) {
        return status;
    }
    return name != NULL ? convert_to_one(cli, &preview, target) : convert_to_all(cli, &preview);
}

const Command COMMAND_CONVERT = {
    .name = "convert",
    .operands = "EXPR",
    .fewest_operands = 1,
    .most_operands = 1,
    .summary = "write a schedule in another syntax",
    .details = "Writes the schedule in the syntax given with --to, or in every syntax. It may need "
               "several expressions, one on each line; together they have exactly the same events. "
               "If a syntax cannot express the schedule, the output says why.",
    .example = "--to systemd 'weekdays at 9'",
    .options = {&OPTION_TO, &OPTION_TZ, &OPTION_FROM, &OPTION_SYNTAX, &OPTION_STRICT, &OPTION_NAME,
                &OPTION_FIVE_FIELDS, &OPTION_CONFIG},
    .run = run,
};
