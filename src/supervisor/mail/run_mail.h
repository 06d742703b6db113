/* The mail about a run, in our form or in cron's. */
#pragma once

#include "supervisor/exec/child_plan.h"

/* Of skipped runs, only a crontab's line that its guard skipped is mailed, as cron would. */
bool run_mail_is_wanted(const JobSettings *settings, const Record *record, bool guard_skipped);

/* Each appends the whole message. Cron's has the output alone, byte for byte. */
void run_mail_compose(Buffer *out, const JobSettings *settings, const Record *record,
                      const Buffer *output);
void run_mail_compose_like_cron(Buffer *out, const ChildPlan *plan, const Buffer *output);
