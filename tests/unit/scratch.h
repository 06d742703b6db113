/* A folder for one test's files. Each function fails the test if it cannot do its job. */
#pragma once

#include "base/macros.h"

/* cmocka's set-up and tear-down: the state is the folder's path. */
int scratch_set_up(void **state);
int scratch_tear_down(void **state);

#define IN_SCRATCH(test) cmocka_unit_test_setup_teardown(test, scratch_set_up, scratch_tear_down)

/* The caller frees it. */
char *scratch_path(const char *folder, const char *name);

/* Each makes missing parents, and replaces what is there. */
void scratch_write(const char *folder, const char *name, const void *bytes, size_t length);
void scratch_write_text(const char *folder, const char *name, const char *text);
void scratch_copy(const char *folder, const char *name, const char *source_path);
void scratch_link(const char *folder, const char *name, const char *target);
