#include "calendar/schedule/moment.h"

#include <endian.h>
#include <string.h>

enum { JITTER_DRAW = 0, FIRST_WINDOW_DRAW = 1 };

HashKey moment_key(HashKey host, const char *job_name) {
    return (HashKey){hash_keyed(host, job_name, strlen(job_name)), host.high};
}

/* Uniform over [0, choices). */
static Usec draw(HashKey key, Instant start, uint64_t number, Usec choices) {
    const uint64_t message[] = {htole64((uint64_t)start), htole64(number)};
    return (Usec)(hash_keyed(key, message, sizeof message) % (uint64_t)choices);
}

Usec moment_jitter(HashKey key, Instant start, Usec jitter) {
    return jitter > 0 ? draw(key, start, JITTER_DRAW, jitter + 1) : 0;
}

Instant moment_of(HashKey key, const Event *event, Usec jitter, Instant floor) {
    const Usec delay = moment_jitter(key, event->start, jitter);
    const Instant opens = event->start + delay;
    const Instant closes = event->end + delay;
    if (closes <= opens) {
        return opens;
    }
    if (!event->random) {
        return floor < closes ? MAX(opens, floor) : opens;
    }
    /* Each further draw falls in the part of the window after the previous one. The first draw at
     * or after the floor is uniform over the rest of the window, and stays the same until it has
     * passed too. */
    uint64_t number = FIRST_WINDOW_DRAW;
    Instant moment = opens + draw(key, event->start, number, closes - opens);
    while (moment < floor && floor < closes) {
        moment += 1 + draw(key, event->start, ++number, closes - moment - 1);
    }
    return moment;
}
