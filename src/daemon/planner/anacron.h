/* When the job of an anacrontab is due. It keeps only the day on which the job last ran. */
#pragma once

#include "daemon/planner/internal.h"

static inline bool entry_is_anacrons(const Entry *entry) {
    return job_is_usable(entry->job) && entry->job->settings->anacron.stamp != NULL;
}

/* Takes the day from the job's timestamp file, if that is later. */
void anacron_read_stamp(Planner *planner, Entry *entry);

/* `jitter` is added to the delay. The result may be in the past. */
Instant anacron_moment(const Planner *planner, const Entry *entry, Usec jitter);

/* Counts as having run at that instant. */
void anacron_note_run(Planner *planner, Entry *entry, Instant started);

/* `was_stopped`: someone asked for the run's end, and so wants no other today. */
void anacron_note_end(Planner *planner, Entry *entry, const Record *ended, bool was_stopped);
