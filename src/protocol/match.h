/* Between a supervisor and polycron-match. The supervisor may be of an earlier release, so this
 * must never change.
 *
 * The helper's input is the pattern of expect-output, a NUL, that of fail-output, a NUL, and then
 * the command's output. An empty pattern is none. Its output is one answer, as soon as it has one:
 * MATCH_PASSED, or else why the run has failed. */
#pragma once

#define MATCH_PROGRAM "polycron-match"
#define MATCH_PASSED "passed"
