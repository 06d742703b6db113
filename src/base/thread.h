/* Threads for work that may block, so that the event loop never does. */
#pragma once

#include <pthread.h>

#include "base/macros.h"

/* The thread takes no signals. On failure, errno says why. */
bool thread_start(pthread_t *thread, void *(*run)(void *context), void *context);

/* False if it is still busy after that long; it is then left to itself, with what it uses. */
bool thread_join_within(pthread_t thread, int milliseconds);
