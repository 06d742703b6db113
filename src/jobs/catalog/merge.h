/* Decides which version of each job stands after some files were read again. */
#pragma once

#include "jobs/catalog/files.h"
#include "jobs/catalog/generation.h"

/* Takes the changes as one, so that a job may move between files. Each `after` gets its jobs. */
void merge_changes(Generation *generation, const FileChanges *changes, Diagnostics *diagnostics);
