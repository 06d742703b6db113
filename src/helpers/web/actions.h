/* What the console can do to a job. VIEW_CONFIRM asks first, and VIEW_ACT takes the POST. */
#pragma once

#include "helpers/web/page.h"

/* Those that the job's state and the caller's rights allow. */
void actions_write_buttons(Buffer *out, const Page *page, const json_t *row);

/* Says what was done, on the page that follows a POST. */
void actions_write_notice(Buffer *out, const Page *page);
