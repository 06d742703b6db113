#include "cli/processes.h"

#include <fcntl.h>
#include <inttypes.h>
#include <string.h>

#include "base/clock.h"
#include "base/file.h"
#include "base/processes.h"
#include "base/text.h"
#include "calendar/time/timespan.h"
#include "cli/render/grid.h"
#include "protocol/fields.h"

enum { MOST_LISTED = 200, LONGEST_COMMAND = 1024, DEEPEST_INDENT = 16 };

typedef struct Tree {
    Processes all;
    uint64_t run;
    Elapsed now;
    json_t *listed;
} Tree;

/* The start of one of the process's files, with a space for each NUL. */
static void read_words(pid_t pid, const char *file, Buffer *out) {
    AUTO_CLOSE int directory = process_open(pid);
    AUTO_CLOSE int fd = openat(directory, file, O_RDONLY | O_CLOEXEC);
    char bytes[LONGEST_COMMAND];
    ssize_t length = fd >= 0 ? read(fd, bytes, sizeof bytes) : 0;
    while (length > 0 && bytes[length - 1] == '\0') {
        length--;
    }
    for (ssize_t i = 0; i < length; i++) {
        buffer_append(out, bytes[i] != '\0' ? &bytes[i] : " ", 1);
    }
}

static void add_process(const Tree *tree, const Process *process, size_t depth) {
    AUTO_BUFFER command = {0};
    read_words(process->pid, "cmdline", &command);
    json_array_append_new(
        tree->listed,
        json_pack("{si sI so sI so}", "pid", process->pid, "depth", (json_int_t)depth, "state",
                  json_bytes(&process->state, 1), "age_usec",
                  (json_int_t)MAX(tree->now.since_boot - process->began.since_boot, 0), "command",
                  json_text(command.length > 0 ? command.data : process->name)));
}

static bool is_in_unit(const Tree *tree, pid_t pid, pid_t unit_parent) {
    AUTO_FREE char *unit = text_format("-%" PRIu64 "-%d.service", tree->run, unit_parent);
    AUTO_BUFFER cgroups = {0};
    read_words(pid, "cgroup", &cgroups);
    return strstr(buffer_text(&cgroups), unit) != NULL;
}

/* A transient unit's processes are systemd's children, so they are found by their cgroup. */
static bool belongs_under(const Tree *tree, const Process *process, const Process *parent) {
    return process->parent == parent->pid || (text_equal(parent->name, "polycron-unit") &&
                                              is_in_unit(tree, process->pid, parent->pid) &&
                                              !is_in_unit(tree, process->parent, parent->pid));
}

static bool is_ours(const Process *process) {
    return text_equal(process->name, "polycron-unit") || text_equal(process->name, "polycron-pam");
}

/* Depth first. `path` holds each ancestor, and how far the search for its children has come. */
static void add_descendants(const Tree *tree, const Process *supervisor) {
    typedef struct Level {
        const Process *parent;
        size_t next;
        size_t depth;
    } Level;
    ARRAY(Level) path = {0};
    ARRAY_PUSH(&path, (Level){supervisor, 0, 0});
    while (path.count > 0 && json_array_size(tree->listed) < MOST_LISTED) {
        Level *level = &path.items[path.count - 1];
        const Process *process = &tree->all.items[level->next];
        if (level->next++ == tree->all.count) {
            path.count--;
        } else if (belongs_under(tree, process, level->parent)) {
            const bool shown = path.count > 1 || !is_ours(process);
            const Level below = {process, 0, level->depth + shown};
            if (shown) {
                add_process(tree, process, level->depth);
            }
            ARRAY_PUSH(&path, below);
        }
    }
    free(path.items);
}

void processes_add_to_run(json_t *run) {
    const Tree tree = {processes_list(), field_count(run, "id"), clock_elapsed(), json_array()};
    for (size_t i = 0; i < tree.all.count; i++) {
        const Process *process = &tree.all.items[i];
        if (process->pid == field_number(run, "supervisor_pid") &&
            text_equal(process->name, "polycron-run")) {
            add_descendants(&tree, process);
        }
    }
    json_object_set_new(run, "processes", tree.listed);
    free(tree.all.items);
}

void processes_show(Cli *cli, const json_t *run, size_t indent) {
    static const Column COLUMNS[] = {{"PID", COLUMN_NUMBER, 0},
                                     {"AGE", COLUMN_NUMBER, 0},
                                     {"STATE", COLUMN_TEXT, 0},
                                     {"COMMAND", COLUMN_TAIL, 0}};
    const size_t count = field_size(run, "processes");
    if (count == 0) {
        return;
    }
    terminal_end_line(&cli->out);
    terminal_line(&cli->out, STYLE_BOLD, "%*sThe %sprocesses of run %" PRIu64 ":", (int)indent, "",
                  count < MOST_LISTED ? "" : "first ", field_count(run, "id"));
    AUTO_GRID grid = GRID_OF(COLUMNS);
    grid.indent = 2 * indent;
    for (size_t i = 0; i < count; i++) {
        const json_t *process = field_item(run, "processes", i);
        const int depth = (int)MIN(field_count(process, "depth"), (uint64_t)DEEPEST_INDENT);
        AUTO_BUFFER age = {0};
        timespan_format_roughly(&age, field_number(process, "age_usec"));
        grid_printf(&grid, STYLE_PLAIN, "%" PRIu64, field_count(process, "pid"));
        grid_add(&grid, STYLE_PLAIN, buffer_text(&age));
        grid_add(&grid, STYLE_PLAIN, field_text(process, "state"));
        grid_printf(&grid, STYLE_PLAIN, "%*s%s%s", depth > 0 ? 3 * (depth - 1) : 0, "",
                    depth == 0         ? ""
                    : cli->out.unicode ? "└─ "
                                       : "`- ",
                    field_text(process, "command"));
    }
    grid_show(&grid, &cli->out);
}
