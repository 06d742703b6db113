/* What a line that calls run-parts needs to know of the machine. The paths that are looked at are
 * the file's inputs: when one of them changes, the file is read again. */
#pragma once

#include "jobs/formats/crontab_file.h"

/* False if the directory is missing, or if others can write to it. */
bool script_list_read(const JobFileOptions *options, RunParts *parts);

AnacronRole script_list_find_anacron(const JobFileOptions *options, const char *directory);

/* These two take the text that was put in JobFileOptions.inputs, or NULL. */
bool inputs_have_changed(const char *inputs);
void inputs_each(const char *inputs, void (*visit)(void *context, const char *path), void *context);
