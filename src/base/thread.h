/* Threads for work that may block, so that the event loop never does. */
#pragma once

#include <pthread.h>

#include "base/macros.h"

/* The thread starts with all signals blocked. Sets errno on failure. */
bool thread_start(pthread_t *thread, void *(*run)(void *context), void *context);

/* False if the thread is still running after that time. The caller must then not free anything that
 * it uses. */
bool thread_join_within(pthread_t thread, int milliseconds);
