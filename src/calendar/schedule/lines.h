/* Merged into iterator.h. Include that instead. */
#pragma once

#include "calendar/schedule/iterator.h"
