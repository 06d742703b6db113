/* The least that any planner must do: sleep to a moment, then spawn the shell.
 *
 *     bench_floor FIRST_USEC PERIOD_USEC ROUNDS AT_ONCE COMMAND */
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "base/usec.h"

enum { FIRST = 1, PERIOD, ROUNDS, AT_ONCE, COMMAND, ARGUMENT_COUNT };

int main(int argc, char **argv) {
    if (argc != ARGUMENT_COUNT) {
        fprintf(stderr, "usage: bench_floor FIRST_USEC PERIOD_USEC ROUNDS AT_ONCE COMMAND\n");
        return 2;
    }
    int64_t numbers[COMMAND];
    for (int i = FIRST; i < COMMAND; i++) {
        numbers[i] = strtoll(argv[i], NULL, 10);
    }
    char *const shell[] = {"sh", "-c", argv[COMMAND], NULL};
    for (int64_t round = 0; round < numbers[ROUNDS]; round++) {
        const Instant moment = numbers[FIRST] + round * numbers[PERIOD];
        const struct timespec until = {moment / USEC_PER_SEC, moment % USEC_PER_SEC * 1000};
        clock_nanosleep(CLOCK_REALTIME, TIMER_ABSTIME, &until, NULL);
        for (int64_t i = 0; i < numbers[AT_ONCE]; i++) {
            if (posix_spawn(NULL, "/bin/sh", NULL, NULL, shell, environ) != 0) {
                return 1;
            }
        }
        while (wait(NULL) > 0) {
        }
    }
    return 0;
}
