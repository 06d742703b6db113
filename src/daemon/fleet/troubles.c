#include "daemon/fleet/troubles.h"

#include <string.h>

#include "calendar/time/timespan.h"

/* An election in etcd, or a change to another member, takes less. */
#define BRIEF_OUTAGE (3 * USEC_PER_SEC)
/* By default, etcd refuses writes beyond twice this. */
#define LARGE_DATABASE (INT64_C(1024) * 1024 * 1024)

typedef struct Finding {
    Buffer text; /* empty if all is well */
    Usec shown_after;
    Usec alerted_after;
} Finding;

static bool is_alike(const Candidate *a, const Candidate *b) {
    return a->plan == b->plan && a->definition == b->definition;
}

/* Returns a host that is up and defines the job differently; or NULL. A job that is not shared here
 * differs from every other host's. */
static const char *find_difference(const Replica *replica, const Members *members,
                                   bool *is_outvoted) {
    const char *host = NULL;
    size_t alike = 1;
    size_t others = 0;
    for (size_t i = 0; i < replica->shared.candidates.count; i++) {
        const Candidate *candidate = &replica->shared.candidates.items[i];
        if (!text_equal(candidate->host, members->name) &&
            members_find(members, candidate->host) != NULL) {
            const bool differs = replica->entry == NULL || !is_alike(candidate, &replica->own);
            host = differs ? candidate->host : host;
            *(differs ? &others : &alike) += 1;
        }
    }
    *is_outvoted |= others >= alike;
    return host;
}

/* Why this host leaves a job to the others, and will until someone acts; or NULL. */
static const char *why_left_out(const Replica *replica) {
    if (replica->entry == NULL) {
        return NULL;
    }
    if (job_error(replica->entry->job) != NULL && replica->shared.plan != replica->own.plan) {
        return "its file has an error here";
    }
    return replica->is_newer        ? "it is now managed by a newer version of polycron"
           : replica->is_unwritable ? "its state in etcd is too large or damaged"
                                    : NULL;
}

static const Replica *first_by_name(const Replica *first, const Replica *other) {
    return first == NULL || strcmp(other->name, first->name) < 0 ? other : first;
}

/* Each finding names the first job, so that its text stays the same. */
static void review_jobs(const Claims *claims, const Planner *planner,
                        Finding findings[TROUBLE_COUNT]) {
    const Replica *differs = NULL;
    const Replica *left_out = NULL;
    size_t count = 0;
    bool is_outvoted = false;
    for (const Replica *each = NULL;
         (each = replicas_next(claims_replicas(claims), each)) != NULL;) {
        const Entry *entry = each->entry != NULL ? each->entry : planner_find(planner, each->name);
        if (entry == NULL || !job_is_usable(entry->job)) {
            continue;
        }
        if (why_left_out(each) != NULL) {
            left_out = first_by_name(left_out, each);
        } else if (find_difference(each, claims_members(claims), &is_outvoted) != NULL) {
            differs = first_by_name(differs, each);
            count++;
        }
    }
    if (differs != NULL) {
        Buffer *text = &findings[TROUBLE_DEFINITIONS].text;
        buffer_printf(
            text, "the host %s defines the job %s differently%s",
            find_difference(differs, claims_members(claims), &is_outvoted), differs->name,
            differs->entry == NULL ? " (with run-on = one, so it runs both there and here)" : "");
        if (count > 1) {
            buffer_printf(text, ", and the hosts disagree on %zu more job%s", count - 1,
                          text_plural(count - 1));
        }
        buffer_add(&findings[TROUBLE_OUTVOTED].text, is_outvoted ? text->data : "");
    }
    if (left_out != NULL) {
        buffer_printf(&findings[TROUBLE_VALUE].text,
                      "this host does not run the job %s, because %s", left_out->name,
                      why_left_out(left_out));
    }
}

static void review_host(const Troubles *troubles, const Claims *claims,
                        Finding findings[TROUBLE_COUNT]) {
    const Members *members = claims_members(claims);
    const Usec clock_error = members_clock_error(members, members->own.offset);
    if (members_find(members, members->name)->has_clash) {
        buffer_printf(
            &findings[TROUBLE_NAME_WANTED].text,
            "another daemon also uses the name %s; give each its own name with 'host' in [fleet]",
            members->name);
    }
    if (clock_error != 0) {
        Buffer *text = &findings[TROUBLE_CLOCK].text;
        buffer_add(text, "this host's clock is ");
        timespan_format_roughly(text, llabs(clock_error));
        buffer_printf(text, " %s the fleet's, so it starts no job with run-on = one",
                      clock_error > 0 ? "ahead of" : "behind");
    }
    if (troubles->etcd_size > LARGE_DATABASE) {
        buffer_add(
            &findings[TROUBLE_SIZE].text,
            "etcd's database is over 1 GiB, and etcd refuses writes when it is full; start etcd with --auto-compaction-retention");
    }
}

/* A member that is merely down must not hide another's answer that the password is wrong. */
void troubles_note_failure(Troubles *troubles, const char *reason) {
    const char *old = troubles->failure;
    if (old == NULL || !text_ends_with(old, ")") || text_ends_with(reason, ")") ||
        strncmp(old, reason, strcspn(old, " ")) == 0) {
        free(troubles->failure);
        troubles->failure = text_copy(reason);
    }
}

void troubles_review(Troubles *troubles, const Claims *claims, const Planner *planner,
                     const FleetConfig *config, Elapsed now) {
    const Usec timeout = config->host_timeout;
    /* A container that is replaced finds its name taken for up to host-timeout, and new job files
     * take a while to reach all hosts. */
    Finding findings[TROUBLE_COUNT] = {
        [TROUBLE_UNREACHABLE] = {.shown_after = troubles->has_joined ? BRIEF_OUTAGE : 0,
                                 .alerted_after = timeout},
        [TROUBLE_NAME_TAKEN] = {.alerted_after = 2 * timeout},
        [TROUBLE_NAME_WANTED] = {.alerted_after = USEC_INFINITY},
        [TROUBLE_CLOCK] = {.alerted_after = timeout},
        [TROUBLE_DEFINITIONS] = {.shown_after = timeout, .alerted_after = USEC_INFINITY},
        [TROUBLE_OUTVOTED] = {.shown_after = USEC_INFINITY, .alerted_after = USEC_PER_HOUR},
        [TROUBLE_VALUE] = {.alerted_after = timeout}};
    if (claims_has_joined(claims)) {
        troubles->has_joined = true;
        free(troubles->failure);
        troubles->failure = NULL;
        review_host(troubles, claims, findings);
        review_jobs(claims, planner, findings);
    } else if (members_name_is_taken(claims_members(claims))) {
        buffer_printf(
            &findings[TROUBLE_NAME_TAKEN].text,
            "another daemon in the fleet is called %s, so this one starts no job with run-on = one; give each its own name with 'host' in [fleet]",
            config->host);
    } else if (troubles->failure != NULL) {
        buffer_printf(&findings[TROUBLE_UNREACHABLE].text,
                      "etcd cannot be used, so jobs with run-on = one do not start here: %s",
                      troubles->failure);
    }
    texts_free(&troubles->shown);
    texts_free(&troubles->alerted);
    troubles->is_clear = claims_has_joined(claims);
    for (size_t i = 0; i < TROUBLE_COUNT; i++) {
        Elapsed *since = &troubles->since[i];
        const bool is_found = findings[i].text.length > 0;
        *since = !is_found ? (Elapsed){0} : since->since_boot != 0 ? *since : now;
        troubles->is_clear &= !is_found || findings[i].alerted_after == USEC_INFINITY;
        if (is_found && now.since_boot - since->since_boot >= findings[i].shown_after) {
            ARRAY_PUSH(&troubles->shown, text_copy(findings[i].text.data));
        }
        if (is_found && now.since_boot - since->since_boot >= findings[i].alerted_after) {
            ARRAY_PUSH(&troubles->alerted, text_copy(findings[i].text.data));
        }
        buffer_free(&findings[i].text);
    }
}

void troubles_free(Troubles *troubles) {
    free(troubles->failure);
    texts_free(&troubles->shown);
    texts_free(&troubles->alerted);
}
