#include "cli/client.h"

#include <errno.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/address.h"
#include "base/clock.h"
#include "base/file.h"
#include "base/hex.h"
#include "base/text.h"
#include "calendar/time/timespan.h"
#include "cli/options.h"
#include "jobs/catalog/config.h"
#include "protocol/fields.h"
#include "protocol/request.h"

#define DEFAULT_TIMEOUT (10 * USEC_PER_SEC)
#define LONGEST_ANSWER (1024 * MIB)
#define READ_SIZE (256 * KIB)
#define UPLOAD_PART (24 * KIB)

Client client_for(Cli *cli) {
    return (Client){.cli = cli, .fd = -1, .timeout = DEFAULT_TIMEOUT};
}

void client_drop(Client *client) {
    free(client->path);
    fd_close(&client->fd);
    buffer_free(&client->input);
    json_decref(client->result);
    json_decref(client->line);
}

static void ignore_problem(UNUSED void *context, UNUSED const Problem *problem) {
}

/* Ignores errors in the config file. `check` and the daemon report them, and they must not stop the
 * user from reaching the daemon. */
static char *configured_socket(const Cli *cli) {
    const ConfigFlags flags = {.config = cli_value(cli, &OPTION_CONFIG)};
    CLEANUP(config_free_p)
    Config *config = config_load(&flags, cli->zones, (ProblemSink){.report = ignore_problem});
    return config != NULL ? text_copy(config->socket) : config_default_socket();
}

/* The limit for sending also bounds connect(), which waits while the daemon's backlog is full. */
static void set_timeout(int fd, Usec span) {
    struct timeval limit = {0};
    if (span != USEC_INFINITY) {
        limit = (struct timeval){(time_t)(span / USEC_PER_SEC), (suseconds_t)(span % USEC_PER_SEC)};
    }
    setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &limit, sizeof limit);
    setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &limit, sizeof limit);
}

/* Returns 0 or an errno. */
static int connect_to(Client *client, const char *path) {
    Address address;
    if (!address_of_path(path, &address)) {
        return path[0] == '\0' ? ENOENT : ENAMETOOLONG;
    }
    fd_close(&client->fd);
    client->fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (client->fd < 0) {
        return errno;
    }
    set_timeout(client->fd, client->timeout);
    return TEMP_FAILURE_RETRY(connect(client->fd, &address.any, address.size)) == 0 ? 0 : errno;
}

static int fail_timed_out(const Client *client) {
    AUTO_BUFFER span = {0};
    timespan_format(&span, client->timeout, 1);
    cli_fail(client->cli, "the daemon at %s did not answer within %s", client->path, span.data);
    cli_hint(client->cli,
             "the daemon may still carry out the request; use --timeout to wait longer");
    return EXIT_NO_DAEMON;
}

static int fail_to_connect(Client *client, int cause, bool tried_system) {
    if (client->may_be_absent && (cause == ENOENT || cause == ECONNREFUSED)) {
        client->is_absent = true;
        return EXIT_NO_DAEMON;
    }
    if (cause == EAGAIN) {
        return fail_timed_out(client);
    }
    if (cause == EACCES || cause == EPERM) {
        return cli_fail(client->cli, "cannot use the socket %s: %s", client->path, strerror(cause));
    }
    cli_fail(client->cli, "no daemon at %s%s: %s", client->path,
             tried_system ? " or " SYSTEM_SOCKET : "", strerror(cause));
    cli_hint(client->cli, "start polycrond, or give its socket with --socket or POLYCRON_SOCKET");
    return EXIT_NO_DAEMON;
}

/* Anyone can bind an abstract socket name, so trust it only if the peer is this user. */
static bool connect_folderless(Client *client) {
    AUTO_FREE char *name = config_folderless_socket();
    struct ucred daemon;
    socklen_t size = sizeof daemon;
    return connect_to(client, name) == 0 &&
           getsockopt(client->fd, SOL_SOCKET, SO_PEERCRED, &daemon, &size) == 0 &&
           daemon.uid == geteuid();
}

const char *client_named_socket(const Cli *cli) {
    const char *named = cli_value(cli, &OPTION_SOCKET);
    const char *variable = getenv("POLYCRON_SOCKET");
    return named == NULL && variable != NULL && variable[0] != '\0' ? variable : named;
}

static int client_connect(Client *client) {
    const char *named = client->wants_system ? SYSTEM_SOCKET : client_named_socket(client->cli);
    client->path = named != NULL ? text_copy(named) : configured_socket(client->cli);
    const int cause = connect_to(client, client->path);
    if (cause != 0 && cause != EAGAIN && named == NULL && connect_folderless(client)) {
        free(client->path);
        client->path = config_folderless_socket();
        return EXIT_DONE;
    }
    const bool try_system = cause != 0 && cause != EAGAIN && named == NULL && geteuid() != 0 &&
                            !text_equal(client->path, SYSTEM_SOCKET);
    if (try_system && connect_to(client, SYSTEM_SOCKET) == 0) {
        free(client->path);
        client->path = text_copy(SYSTEM_SOCKET);
        return EXIT_DONE;
    }
    return cause == 0 ? EXIT_DONE : fail_to_connect(client, cause, try_system);
}

/* A write error is ignored here. It shows up when reading, along with any reason that the daemon
 * sent before closing. */
static void send_request(const Client *client, const char *method, json_t *params) {
    AUTO_BUFFER line = {0};
    request_write(&line, method, params);
    ssize_t sent = 0;
    for (size_t done = 0; done < line.length && sent >= 0; done += (size_t)sent) {
        sent = TEMP_FAILURE_RETRY(
            send(client->fd, line.data + done, line.length - done, MSG_NOSIGNAL));
    }
}

static int receive_more(Client *client) {
    Buffer *input = &client->input;
    buffer_drop_front(input, client->consumed);
    client->consumed = 0;
    if (input->length > LONGEST_ANSWER) {
        return cli_fail(client->cli, "the answer from %s is too long", client->path);
    }
    if (!terminal_flush(&client->cli->out)) {
        return EXIT_FAILED;
    }
    const ssize_t got =
        TEMP_FAILURE_RETRY(recv(client->fd, buffer_reserve(input, READ_SIZE), READ_SIZE, 0));
    if (got > 0) {
        buffer_set_length(input, input->length + (size_t)got);
        return EXIT_DONE;
    }
    if (got < 0 && errno == EAGAIN) {
        return fail_timed_out(client);
    }
    terminal_end_relay(&client->cli->out);
    cli_fail(client->cli, "the daemon at %s closed the connection", client->path);
    return EXIT_NO_DAEMON;
}

/* Removes the complete jobs from a partly received answer, and leaves the rest valid JSON. A
 * million jobs would take a gigabyte if parsed as one value. */
static void take_jobs_so_far(Client *client) {
    static const char OPENING[] = "{\"result\":{\"jobs\":[";
    Buffer *input = &client->input;
    if (client->take_job == NULL || !text_starts_with(buffer_text(input), OPENING)) {
        return;
    }
    char *first = input->data + strlen(OPENING);
    const char *end = input->data + input->length;
    const char *at = first;
    client->cli->now = clock_now().wall;
    for (json_error_t place; at < end; at += place.position + 1) {
        AUTO_JSON *job = json_loadb(at, (size_t)(end - at), JSON_DISABLE_EOF_CHECK, &place);
        if (job == NULL || at[place.position] != ',') {
            break;
        }
        client->take_job(client->context, job);
    }
    memmove(first, at, (size_t)(end - at));
    buffer_set_length(input, input->length - (size_t)(at - first));
}

/* Reads a line, which must hold either that key or an error. */
static int receive(Client *client, const char *key, json_t **value) {
    const Buffer *input = &client->input;
    const char *start = buffer_text(input) + client->consumed;
    const char *end = memchr(start, '\n', input->length - client->consumed);
    while (end == NULL) {
        take_jobs_so_far(client);
        const size_t searched = input->length - client->consumed;
        const int status = receive_more(client);
        if (status != EXIT_DONE) {
            return status;
        }
        start = input->data;
        end = memchr(start + searched, '\n', input->length - searched);
    }
    client->consumed += (size_t)(end - start) + 1;
    client->cli->now = clock_now().wall;
    json_decref(client->line);
    client->line = json_loadb(start, (size_t)(end - start), JSON_ALLOW_NUL, NULL);
    *value = json_object_get(client->line, key);
    if (json_is_object(*value) && json_object_get(client->line, "error") == NULL) {
        return EXIT_DONE;
    }
    const char *message = field_text(json_object_get(client->line, "error"), "message");
    if (message[0] != '\0' && client->keeps_error) {
        return EXIT_FAILED;
    }
    return message[0] != '\0'
               ? cli_fail(client->cli, "%s", message)
               : cli_fail(client->cli, "the answer from %s is not a valid answer of polycrond",
                          client->path);
}

static int send_upload(Client *client) {
    const Buffer *bytes = client->upload;
    int status = EXIT_DONE;
    for (size_t at = 0; status == EXIT_DONE && at < bytes->length; at += UPLOAD_PART) {
        AUTO_BUFFER hex = {0};
        hex_encode(&hex, bytes->data + at, MIN(UPLOAD_PART, bytes->length - at));
        AUTO_JSON *params = json_pack("{ss}", "hex", hex.data);
        json_t *result;
        send_request(client, "upload", params);
        status = receive(client, "result", &result);
    }
    return status;
}

int client_call(Client *client, const char *method, json_t *params) {
    AUTO_JSON *owned = params;
    int status = option_span(client->cli, &OPTION_TIMEOUT, &client->timeout);
    if (status == EXIT_DONE) {
        status = client_connect(client);
    }
    if (status == EXIT_DONE && client->upload != NULL) {
        status = send_upload(client);
    }
    if (status != EXIT_DONE) {
        return status;
    }
    send_request(client, method, owned);
    json_t *result = NULL;
    status = receive(client, "result", &result);
    client->result = json_incref(result);
    if (client->take_job != NULL) {
        for (size_t i = 0; i < field_size(result, "jobs"); i++) {
            client->take_job(client->context, field_item(result, "jobs", i));
        }
        json_array_clear(json_object_get(result, "jobs"));
    }
    set_timeout(client->fd, USEC_INFINITY);
    return status;
}

int client_next_event(Client *client, const json_t **event) {
    json_t *value = NULL;
    const int status = receive(client, "event", &value);
    *event = value;
    return status;
}

bool client_has_event(const Client *client) {
    const Buffer *input = &client->input;
    return memchr(buffer_text(input) + client->consumed, '\n', input->length - client->consumed) !=
               NULL ||
           fd_is_readable_within(client->fd, 0);
}

void client_show(const Client *client, ResultView *view) {
    if (client->cli->json) {
        terminal_json(&client->cli->out, client->result);
    } else {
        view(client->cli, client->result);
    }
}

int client_ask(Cli *cli, json_t *params, ResultView *view) {
    AUTO_CLIENT client = client_for(cli);
    const int status = client_call(&client, cli->command->name, params);
    if (status == EXIT_DONE) {
        client_show(&client, view);
    }
    return status;
}

json_t *job_params(const Cli *cli) {
    return json_pack("{so}", "job", json_text(cli_operand(cli, 0)));
}

bool operand_is_glob(Cli *cli) {
    if (!is_glob(cli_operand(cli, 0))) {
        return false;
    }
    AUTO_CLIENT client = client_for(cli);
    client.may_be_absent = client.keeps_error = true;
    client_call(&client, "list", job_params(cli));
    return field_size(client.result, "jobs") == 0;
}

json_t *job_or_glob_params(const Cli *cli, bool as_glob) {
    return json_pack("{so}", as_glob ? "glob" : "job", json_text(cli_operand(cli, 0)));
}
