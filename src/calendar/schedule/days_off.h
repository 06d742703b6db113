/* Merged into timetable.h. Include that instead. */
#pragma once

#include "calendar/schedule/timetable.h"
