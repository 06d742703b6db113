#include "jobs/model/line_options.h"

#include "base/text.h"

JobTraits job_traits(const char *name, const JobSettings *settings, HashKey host) {
    JobTraits traits = {.host = settings_host_key(settings, host), .name = name};
    if (settings == NULL) {
        traits.start = civil_date(0); /* avoids a second error about a missing start */
        return traits;
    }
    traits.zone = settings->zone;
    traits.has_timezone = settings->timezone != NULL;
    if (settings->not_before != INSTANT_NONE) {
        traits.start = civil_date(zone_day(settings->zone, settings->not_before));
    }
    return traits;
}

bool job_read_line(const Job *job, size_t index, SyntaxOptions around, Reading *reading) {
    const JobSchedule line = job_schedule(job, index);
    if (line.normalized != NULL) {
        void *space = memory_new(1, schedule_size(line.schedule));
        *reading = (Reading){.syntax = line.syntax,
                             .schedule = schedule_copy_to(space, line.schedule),
                             .normalized = text_copy(line.normalized),
                             .ambiguity = text_copy(line.ambiguity),
                             .caution = text_copy(line.caution)};
        return true;
    }
    /* Force the syntax that was chosen, so that `five-fields` has no effect. An ambiguous line must
     * be detected again to get its warning; `five-fields` never decided such a line. */
    around.syntax = line.ambiguous ? job->settings->syntax : line.syntax;
    around.days_only = index >= job->schedule_count;
    around.job = job_traits(job->name, job->settings, around.job.host);
    Error error;
    return syntax_read(line.text, &around, reading, &error);
}
