#include <inttypes.h>

#include "base/text.h"
#include "cli/client.h"
#include "cli/commands.h"
#include "cli/render/problems.h"
#include "protocol/fields.h"

/* The daemon may have a million jobs to read. */
#define RELOAD_TIMEOUT (2 * USEC_PER_MINUTE)

static void show(Cli *cli, const json_t *result) {
    static const struct {
        const char *key;
        Style style;
    } KINDS[] = {{"added", STYLE_GOOD},
                 {"changed", STYLE_ACCENT},
                 {"removed", STYLE_WARNING},
                 {"broken", STYLE_BAD}};
    Terminal *out = &cli->out;
    for (size_t i = 0; i < COUNT_OF(KINDS); i++) {
        for (size_t j = 0; j < field_size(result, KINDS[i].key); j++) {
            terminal_printf(out, KINDS[i].style, "%-9s", KINDS[i].key);
            terminal_line(out, STYLE_PLAIN, "%s", value_text(field_item(result, KINDS[i].key, j)));
        }
    }
    if (field_flag(result, "truncated")) {
        terminal_line(out, STYLE_DIM, "and more, too many to list");
    }
    const size_t changes =
        field_size(result, "added") + field_size(result, "changed") + field_size(result, "removed");
    const uint64_t jobs = field_count(result, "jobs");
    terminal_line(out, STYLE_PLAIN, "Reloaded: %" PRIu64 " job%s%s.", jobs, text_plural(jobs),
                  changes == 0 ? ", none changed" : "");
}

static bool has_error(const json_t *result) {
    for (size_t i = 0; i < field_size(result, "problems"); i++) {
        if (text_equal(field_text(field_item(result, "problems", i), "severity"), "error")) {
            return true;
        }
    }
    return field_size(result, "broken") > 0;
}

static int run(Cli *cli) {
    AUTO_CLIENT client = client_for(cli);
    client.timeout = RELOAD_TIMEOUT;
    const int status = client_call(&client, "reload", json_object());
    if (status != EXIT_DONE) {
        return status;
    }
    problems_show(cli, json_object_get(client.result, "problems"));
    client_show(&client, show);
    return has_error(client.result) ? EXIT_FAILED : EXIT_DONE;
}

const Command COMMAND_RELOAD = {
    .name = "reload",
    .summary = "reload the config and job files, and show the changes",
    .details = "Makes the daemon read its config and job files again, and prints what changed and "
               "what is broken. The exit status is 1 if anything is broken; the other jobs are "
               "still loaded. The daemon also notices changed job files by itself.",
    .uses_daemon = true,
    .run = run,
};
