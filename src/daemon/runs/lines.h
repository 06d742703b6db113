/* Cuts a run's output into lines, and tells each as news. `rest` keeps the one not yet ended. */
#pragma once

#include "daemon/loop/notification.h"

void lines_tell(Bus *notification, const Record *record, Buffer *rest, const Buffer *output);
void lines_tell_rest(Bus *notification, const Record *record, Buffer *rest);
