#include "jobs/catalog/dependencies.h"

#include <string.h>

#include "base/text.h"

enum { MOST_NAMES_SHOWN = 12, MOST_SUGGESTIONS = 20 };

/* A job that waits for others. */
typedef struct Vertex {
    TableNode node;
    Job *job;
    const char *rest; /* of its `after` lines, still to follow; NULL before the search comes */
    size_t depth;     /* in the path, from 1; 0 when it is not on it */
    char *message;
} Vertex;

typedef struct Graph {
    Generation *generation;
    Table vertices;
    ARRAY(Vertex *) in_order;
    ARRAY(Vertex *) path;
    size_t error_count;
    bool is_incomplete; /* jobs that wait for a list of holidays are still to come */
} Graph;

static Vertex *vertex_of(const TableNode *node) {
    return node != NULL ? CONTAINER_OF(node, Vertex, node) : NULL;
}

static const char *vertex_key(const TableNode *node) {
    return vertex_of(node)->job->name;
}

static void vertex_free(TableNode *node) {
    free(vertex_of(node)->message);
    free(vertex_of(node));
}

static void add_vertices(Graph *graph, Job *jobs) {
    for (Job *job = jobs; job != NULL; job = job->next_in_file) {
        if (job_is_usable(job) && job->settings->after != NULL &&
            table_find(&graph->vertices, job->name) == NULL) {
            Vertex *vertex = NEW(Vertex);
            vertex->job = job;
            table_add(&graph->vertices, &vertex->node);
            ARRAY_PUSH(&graph->in_order, vertex);
        }
    }
}

/* A last good version has its error already. */
static bool can_take_error(const Vertex *vertex) {
    return vertex->message == NULL && job_error(vertex->job) == NULL;
}

/* A tie goes to the first by name, so that the table's order does not matter. */
static bool is_better(Nearest a, Nearest b) {
    return b.best == NULL || a.distance < b.distance ||
           (a.distance == b.distance && strcmp(a.best, b.best) < 0);
}

/* Only among the jobs of the same owner, so that nobody learns another's names. */
static const char *nearest_name(const Graph *graph, const Job *job, const char *name) {
    const Table *jobs = &graph->generation->jobs;
    Nearest nearest = {.word = name};
    for (const TableNode *node = NULL;
         graph->error_count < MOST_SUGGESTIONS && (node = table_next(jobs, node)) != NULL;) {
        const Job *other = CONTAINER_OF(node, Job, node);
        if (other != job && job_origin(other)->owner == job_origin(job)->owner) {
            Nearest offer = {.word = name};
            nearest_offer(&offer, other->name);
            if (offer.best != NULL && is_better(offer, nearest)) {
                nearest = offer;
            }
        }
    }
    return nearest.best;
}

static void mark_unknown(Graph *graph, Vertex *vertex, const char *name) {
    if (!can_take_error(vertex) ||
        (graph->is_incomplete && origin_user(job_origin(vertex->job)) == 0)) {
        return;
    }
    Buffer message = {0};
    buffer_printf(&message, "'after' names an unknown job: %s -> %s", vertex->job->name, name);
    const char *nearest = nearest_name(graph, vertex->job, name);
    if (nearest != NULL) {
        buffer_printf(&message, " (did you mean '%s'?)", nearest);
    } else if (strpbrk(name, ", ") != NULL) {
        buffer_add(&message, " (give each job an 'after' line of its own)");
    }
    vertex->message = buffer_take(&message);
    graph->error_count++;
}

/* It would start after each host's success, and so several times for one event. */
static void check_sharing(Graph *graph, Vertex *vertex, const Job *before) {
    if (before != NULL && job_is_usable(before) && !settings_are_shared(before->settings) &&
        settings_are_shared(vertex->job->settings) && can_take_error(vertex)) {
        vertex->message = text_format(
            "a job with run-on = one cannot come after %s, which runs on each host", before->name);
        graph->error_count++;
    }
}

static char *describe_cycle(Vertex *const *cycle, size_t length, size_t start) {
    Buffer text = {0};
    buffer_add(&text, "'after' has a dependency cycle: ");
    for (size_t i = 0; i < MIN(length, (size_t)MOST_NAMES_SHOWN); i++) {
        buffer_printf(&text, "%s -> ", cycle[(start + i) % length]->job->name);
    }
    if (length > MOST_NAMES_SHOWN) {
        buffer_printf(&text, "(%zu more) -> ", length - MOST_NAMES_SHOWN);
    }
    buffer_add(&text, cycle[start]->job->name);
    return buffer_take(&text);
}

/* It stops at a job that is already marked, or many cycles on one path would take quadratic
 * time. */
static void mark_cycle(Graph *graph, const Vertex *first) {
    Vertex *const *cycle = graph->path.items + first->depth - 1;
    const size_t length = graph->path.count - first->depth + 1;
    for (size_t i = length; i-- > 0 && cycle[i]->message == NULL;) {
        if (can_take_error(cycle[i])) {
            cycle[i]->message = describe_cycle(cycle, length, i);
            graph->error_count++;
        }
    }
}

static void enter(Graph *graph, Vertex *vertex) {
    vertex->rest = vertex->job->settings->after;
    ARRAY_PUSH(&graph->path, vertex);
    vertex->depth = graph->path.count;
}

/* Depth first, without recursion: a chain may be a million long. */
static void search_from(Graph *graph, Vertex *root) {
    enter(graph, root);
    while (graph->path.count > 0) {
        Vertex *vertex = graph->path.items[graph->path.count - 1];
        if (*vertex->rest == '\0') {
            vertex->depth = 0;
            graph->path.count--;
            continue;
        }
        AUTO_FREE char *name = text_copy_part(vertex->rest, strcspn(vertex->rest, "\n"));
        vertex->rest += text_size(name);
        Vertex *next = vertex_of(table_find(&graph->vertices, name));
        const Job *before = job_table_find(&graph->generation->jobs, name);
        check_sharing(graph, vertex, before);
        if (next == NULL && before == NULL) {
            mark_unknown(graph, vertex, name);
        } else if (next != NULL && next->rest == NULL) {
            enter(graph, next);
        } else if (next != NULL && next->depth > 0) {
            mark_cycle(graph, next);
        }
    }
}

static void search(Graph *graph) {
    for (size_t i = 0; i < graph->in_order.count; i++) {
        if (graph->in_order.items[i]->rest == NULL) {
            search_from(graph, graph->in_order.items[i]);
        }
    }
}

static void graph_free(Graph *graph) {
    table_clear(&graph->vertices, vertex_free);
    free(graph->in_order.items);
    free(graph->path.items);
}

static Problem problem_with(const Job *job, const char *message) {
    return (Problem){.severity = SEVERITY_ERROR,
                     .path = job->path,
                     .line = job->line,
                     .column = 1,
                     .job = job->name,
                     .message = message,
                     .hint = ""};
}

static Job *refuse(Generation *generation, Diagnostics *diagnostics, Job *job,
                   const char *message) {
    CatalogFile *file = file_of_job(job);
    const Problem problem = problem_with(job, message);
    diagnostics_add(diagnostics, &file->problems, &problem);
    file->depends_on_others = true;
    AUTO_BUFFER error = {0};
    problem_format(&error, &problem);
    Job *broken = job_new(
        &(JobParts){
            .name = job->name, .origin = &file->origin, .line = job->line, .error = error.data},
        generation->pool);
    return generation_put_broken(generation, job, broken);
}

/* The vertices are in the order of their files' lists, so one walk along each finds them. */
static void refuse_marked(const Graph *graph, Diagnostics *diagnostics) {
    const CatalogFile *file = NULL;
    Job **link = NULL;
    for (size_t i = 0; i < graph->in_order.count; i++) {
        const Vertex *vertex = graph->in_order.items[i];
        if (vertex->message == NULL) {
            continue;
        }
        if (link == NULL || file != file_of_job(vertex->job)) {
            file = file_of_job(vertex->job);
            link = &file_of_job(vertex->job)->jobs;
        }
        while (*link != vertex->job) {
            link = &(*link)->next_in_file;
        }
        Job *next = vertex->job->next_in_file;
        *link = refuse(graph->generation, diagnostics, vertex->job, vertex->message);
        (*link)->next_in_file = next;
    }
}

static bool has_dependencies(const CatalogFile *file) {
    return file->has_dependencies;
}

/* Returns whether it found an error. */
static bool check_once(Generation *generation, const Files *files, Diagnostics *diagnostics) {
    Graph graph = {.generation = generation, .vertices = {.key_of = vertex_key}};
    const FileList sorted = files_sorted(files, has_dependencies);
    for (size_t i = 0; i < sorted.count; i++) {
        add_vertices(&graph, sorted.items[i]->jobs);
    }
    free(sorted.items);
    for (const CatalogFile *file = NULL;
         graph.in_order.count > 0 && (file = files_next_special(files, file)) != NULL;) {
        graph.is_incomplete |= file->awaits_list;
    }
    search(&graph);
    refuse_marked(&graph, diagnostics);
    graph_free(&graph);
    return graph.error_count > 0;
}

/* A last good version may form a new cycle with new versions. The versions in force have no cycle,
 * so each cycle includes a new version, and each round removes at least one of those. */
void dependencies_check(Generation *generation, const Files *files, Diagnostics *diagnostics) {
    while (check_once(generation, files, diagnostics)) {
    }
}
