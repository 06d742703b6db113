#include "cli/user_crontab.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "base/account.h"
#include "base/hex.h"
#include "base/text.h"
#include "cli/client.h"
#include "cli/editor.h"
#include "cli/options.h"
#include "cli/program_check.h"
#include "cli/render/changes.h"
#include "cli/render/problems.h"
#include "jobs/catalog/crontab_sources.h"
#include "jobs/catalog/dry_run.h"
#include "jobs/formats/encoding.h"
#include "protocol/crontab_answer.h"
#include "protocol/fields.h"
#include "protocol/forms.h"

#define USUAL_SPOOL "/var/spool/cron/crontabs"

static const char *const GUIDE =
    "# Each line is a job: five time fields, then its command.\n"
    "#\n"
    "#   minute  hour  day  month  weekday  command\n"
    "#   30      5     *    *      mon-fri  tar czf backup.tgz work\n"
    "#\n"
    "# Output is mailed, and `polycron list` shows each job's results.\n";

static void show_config_error(void *cli, const Problem *problem) {
    if (problem->severity == SEVERITY_ERROR) {
        problem_show(cli, problem);
    }
}

/* An image may give its daemon the spool only as an option. A spool that is cron's is left alone.
 */
static void assume_usual_spool(Cli *cli, Config *config, SpoolAction action) {
    const bool is_crons =
        access("/usr/sbin/cron", F_OK) == 0 || access("/usr/sbin/crond", F_OK) == 0;
    const bool is_meant =
        text_equal(program_invocation_short_name, "crontab") || access(USUAL_SPOOL, F_OK) == 0;
    if (config->sources[SOURCE_SPOOL].count > 0 || is_crons || !is_meant) {
        return;
    }
    ARRAY_PUSH(&config->sources[SOURCE_SPOOL], text_copy(USUAL_SPOOL));
    if (action == SPOOL_INSTALL) {
        cli_note(cli,
                 "'spool' is not set in the config file, so polycrond needs --spool " USUAL_SPOOL);
    }
}

/* NULL if the config cannot be read. */
static json_t *answer_alone(Cli *cli, const CrontabCall *call) {
    const char *directory = cli_value(cli, &OPTION_SPOOL);
    const ConfigFlags flags = {.config = cli_value(cli, &OPTION_CONFIG),
                               .sources[SOURCE_SPOOL] = {&directory, directory != NULL, 0}};
    CLEANUP(config_free_p)
    Config *config = config_load(&flags, cli->zones, (ProblemSink){show_config_error, cli});
    if (config == NULL) {
        return NULL;
    }
    assume_usual_spool(cli, config, call->action);
    CLEANUP(spool_free_p) Spool *spool = spool_new(config, cli->zones);
    AUTO_BUFFER content = {0};
    if (call->content != NULL) {
        buffer_append(&content, call->content->data, call->content->length);
    }
    const SpoolRequest request = {call->action, geteuid(), call->user, &content, cli->now, {0}};
    AUTO_FREE char *changed = NULL;
    return crontab_answer(spool, &request, &changed);
}

static const char *error_code(const json_t *answer) {
    return field_text(json_object_get(answer, "error"), "code");
}

/* NULL if there is no answer; `status` then says why. */
static json_t *answer_of_daemon(Cli *cli, const CrontabCall *call, bool of_system, int *status) {
    AUTO_CLIENT client = client_for(cli);
    client.upload = call->content;
    client.keeps_error = true;
    client.may_be_absent = geteuid() == 0 || call->action == SPOOL_CHECK;
    client.wants_system = of_system;
    *status = client_call(&client, "crontab",
                          json_pack("{ss so ss}", "action", CRONTAB_ACTIONS[call->action], "user",
                                    json_text(call->user), "text", ""));
    if (client.is_absent) {
        json_t *alone = answer_alone(cli, call);
        if (text_equal(error_code(alone), "no-spool")) {
            cli_fail(cli, "no daemon at %s, and 'spool' is not set in the config file",
                     client.path);
            cli_hint(cli, "install polycron-cron, or give --socket or --spool");
            json_decref(alone);
            return NULL;
        }
        *status = EXIT_FAILED;
        return alone;
    }
    const bool has_answer = client.result != NULL || error_code(client.line)[0] != '\0';
    return has_answer ? json_incref(client.line) : NULL;
}

static json_t *get_answer(Cli *cli, const CrontabCall *call, int *status) {
    *status = EXIT_FAILED;
    if (cli_flag(cli, &OPTION_SPOOL)) {
        return answer_alone(cli, call);
    }
    json_t *answer = answer_of_daemon(cli, call, false, status);
    /* A user's own daemon is asked first, but their crontab is the system's. */
    if (text_equal(error_code(answer), "no-spool") && geteuid() != 0 &&
        client_named_socket(cli) == NULL && access(SYSTEM_SOCKET, F_OK) == 0) {
        json_decref(answer);
        answer = answer_of_daemon(cli, call, true, status);
    }
    return answer;
}

/* For the text of that user's crontab. NULL if root cannot look the user up. */
static DryRun *dry_run_for(const Cli *cli, const char *user) {
    /* Root leaves another user's text to the helper. The limits were checked when it was saved. */
    AUTO_ACCOUNT account = {0};
    if (geteuid() == 0 && !account_by_name(user, &account)) {
        return NULL;
    }
    AUTO_FREE Origin *origin =
        origin_new(SOURCE_SPOOL, account.uid != 0 ? account.uid : OWNER_DAEMON, user);
    const JobFileOptions options = {
        .origin = origin,
        .now = cli->now,
        .user_limits = {.jobs = JOB_COUNT_LIMIT, .bytes = SPOOL_FILE_LIMIT}};
    return dry_run_new(&options, cli->zones);
}

static void add_problem(void *problems, const Problem *problem) {
    json_array_append_new(problems, problem_json(problem));
}

static void check_programs(const Cli *cli, const CrontabCall *call) {
    CLEANUP(dry_run_free_p) DryRun *dry_run = dry_run_for(cli, field_text(call->result, "user"));
    for (const Job *job = dry_run != NULL ? dry_run_read(dry_run, call->content) : NULL;
         job != NULL; job = job->next_in_file) {
        program_check_job(job,
                          (ProblemSink){add_problem, json_object_get(call->result, "problems")});
    }
}

static void show_problems(Cli *cli, const CrontabCall *call) {
    AUTO_BUFFER text = {0};
    Error unused;
    buffer_append(&text, call->content->data, call->content->length);
    encoding_normalize_bare(&text, &unused);
    problems_show_in(cli, json_object_get(call->result, "problems"), call->source, &text);
}

void user_crontab_make_plain(Buffer *content) {
    AUTO_BUFFER plain = {0};
    buffer_append(&plain, content->data, content->length);
    if (encoding_normalize_bare(&plain, &(Error){0})) {
        buffer_set_length(content, 0);
        buffer_append(content, plain.data, plain.length);
    }
    if (content->length > 0 && content->data[content->length - 1] != '\n') {
        buffer_add_char(content, '\n');
    }
}

int user_crontab_call(Cli *cli, CrontabCall *call) {
    int status;
    AUTO_JSON *answer = get_answer(cli, call, &status);
    if (answer == NULL) {
        return status;
    }
    const json_t *error = json_object_get(answer, "error");
    call->is_absent = text_equal(error_code(answer), "no-crontab");
    if (call->is_absent && call->may_be_absent) {
        call->result = json_pack("{so}", "absence", json_text(field_text(error, "message")));
        return EXIT_DONE;
    }
    if (error != NULL) {
        terminal_line(&cli->err, STYLE_PLAIN, "%s", field_text(error, "message"));
        return EXIT_FAILED;
    }
    call->result = json_incref(json_object_get(answer, "result"));
    if (call->content == NULL) {
        return EXIT_DONE;
    }
    if (field_flag(call->result, "accepted")) {
        check_programs(cli, call);
    }
    show_problems(cli, call);
    if (!field_flag(call->result, "accepted")) {
        terminal_line(&cli->err, STYLE_BAD, "errors in crontab file, can't install.");
        return EXIT_FAILED;
    }
    return EXIT_DONE;
}

void user_crontab_content(const CrontabCall *call, Buffer *out) {
    const json_t *text = json_object_get(call->result, "text");
    if (json_object_get(call->result, "text_hex") != NULL) {
        hex_decode(out, field_text(call->result, "text_hex"));
    } else {
        buffer_append(out, json_string_value(text), json_string_length(text));
    }
    user_crontab_make_plain(out);
}

typedef struct Editing {
    Cli *cli;
    const char *user;
    Buffer original;
} Editing;

static void show_changes(const Editing *editing, const char *user, const Buffer *edited) {
    CLEANUP(dry_run_free_p) DryRun *dry_run = dry_run_for(editing->cli, user);
    if (dry_run != NULL) {
        const Job *before = dry_run_read(dry_run, &editing->original);
        changes_show(editing->cli, before, dry_run_read(dry_run, edited));
    }
}

/* An edit may take hours, and must not undo in silence what a program installed meanwhile. */
static bool may_replace(Editing *editing) {
    CrontabCall call = {.action = SPOOL_LIST, .user = editing->user, .may_be_absent = true};
    const int status = user_crontab_call(editing->cli, &call);
    AUTO_BUFFER current = {0};
    user_crontab_content(&call, &current);
    json_decref(call.result);
    if (status != EXIT_DONE || buffer_equal(&current, &editing->original)) {
        return status == EXIT_DONE;
    }
    buffer_free(&editing->original);
    buffer_append(&editing->original, current.data, current.length);
    cli_warn(editing->cli, "the crontab has changed since you opened it");
    return ask_yes_or_no(editing->cli, "Overwrite it with your version?");
}

static Saving save(void *context, const char *path, const Buffer *edited) {
    Editing *editing = context;
    if (!may_replace(editing)) {
        return SAVE_FAILED;
    }
    terminal_line(&editing->cli->err, STYLE_PLAIN, "crontab: installing new crontab");
    AUTO_BUFFER plain = {0};
    buffer_append(&plain, edited->data, edited->length);
    user_crontab_make_plain(&plain);
    CrontabCall call = {
        .action = SPOOL_INSTALL, .user = editing->user, .content = &plain, .source = path};
    const int status = user_crontab_call(editing->cli, &call);
    AUTO_JSON *result = call.result;
    if (status != EXIT_DONE) {
        return result != NULL ? SAVE_REFUSED : SAVE_FAILED;
    }
    show_changes(editing, field_text(result, "user"), edited);
    return SAVED;
}

int user_crontab_edit(Cli *cli, const char *user, size_t line) {
    CrontabCall call = {.action = SPOOL_LIST, .user = user, .may_be_absent = true};
    int status = user_crontab_call(cli, &call);
    AUTO_JSON *result = call.result;
    if (status != EXIT_DONE) {
        return status;
    }
    Editing editing = {.cli = cli, .user = user};
    AUTO_BUFFER text = {0};
    user_crontab_content(&call, &editing.original);
    user_crontab_content(&call, &text);
    if (call.is_absent) {
        terminal_line(&cli->err, STYLE_PLAIN, "%s - using an empty one",
                      field_text(result, "absence"));
        /* A script that appends to it wants no words of ours in its crontab. */
        buffer_add(&text, isatty(STDIN_FILENO) ? GUIDE : "");
    }
    status = editor_run(cli, &(Edit){"crontab", &text, line, save, &editing});
    buffer_free(&editing.original);
    return status;
}
