#include "cli/program_check.h"

#include <fcntl.h>
#include <grp.h>
#include <string.h>

#include "base/account.h"
#include "base/file.h"
#include "base/helper.h"
#include "base/spawn.h"
#include "base/text.h"
#include "jobs/lint/lint.h"

/* The user may stop the process that has switched to them. */
#define PATIENCE (5 * USEC_PER_SEC)

static void check_here(const ProgramCheck *check, ProblemSink sink) {
    lint(&(LintSubject){.target = LINT_PROGRAMS,
                        .text = check->command,
                        .place = check->place,
                        .settings = check->settings,
                        .allowed = check->settings->allow},
         &(SectionErrors){.sink = sink, .job = check->job});
}

static void send_problem(void *fd, const Problem *problem) {
    fd_write_all(*(int *)fd, problem->message, text_size(problem->message));
    fd_write_all(*(int *)fd, problem->hint, text_size(problem->hint));
}

/* The answer is a message and a hint; or nothing, also if the user cannot be switched to. */
static void ask_as_user(const ProgramCheck *check, Buffer *answer) {
    AUTO_ACCOUNT account = {0};
    int ends[2];
    if (!account_by_name(check->settings->user, &account) || pipe2(ends, O_CLOEXEC) < 0) {
        return;
    }
    const pid_t pid = fork();
    if (pid == 0) {
        if (initgroups(account.name, account.gid) == 0 && setgid(account.gid) == 0 &&
            setuid(account.uid) == 0) {
            check_here(check, (ProblemSink){send_problem, &ends[1]});
        }
        _exit(EXIT_SUCCESS);
    }
    fd_close(&ends[1]);
    helper_read(ends[0], PATIENCE, 2 * LINT_HINT_LIMIT, answer, &(Error){0});
    fd_close(&ends[0]);
    spawn_end(pid);
}

void program_check(const ProgramCheck *check, ProblemSink sink) {
    if (!check->is_users || check->settings->user == NULL || geteuid() != 0) {
        check_here(check, sink);
        return;
    }
    AUTO_BUFFER answer = {0};
    ask_as_user(check, &answer);
    if (text_size(buffer_text(&answer)) < answer.length) {
        Problem problem = problem_at(SEVERITY_WARNING, &check->place, check->job, &(Error){0});
        problem.message = answer.data;
        problem.hint = answer.data + text_size(answer.data);
        sink.report(sink.context, &problem);
    }
}

void program_check_job(const Job *job, ProblemSink sink) {
    if (job_is_usable(job) && job->settings->enabled) {
        program_check(&(ProgramCheck){.job = job->name,
                                      .command = job_command(job),
                                      .settings = job->settings,
                                      .place = {.path = job->path, .line = job->line},
                                      .is_users = origin_user(job_origin(job)) != 0},
                      sink);
    }
}
