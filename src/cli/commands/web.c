/* `web`: opens a port and connections to the daemon, and keeps polycron-web serving the console on
 * them. This process never reads from the port. */
#include <fcntl.h>
#include <poll.h>
#include <string.h>
#include <sys/random.h>
#include <sys/utsname.h>

#include "base/address.h"
#include "base/file.h"
#include "base/helper.h"
#include "base/hex.h"
#include "base/spawn.h"
#include "base/text.h"
#include "cli/client.h"
#include "cli/commands.h"
#include "protocol/web.h"

#define DEFAULT_ADDRESS "127.0.0.1:0"

enum { TOKEN_BYTES = 24, RECONNECT_MSEC = 500 };

static const Option OPTION_LISTEN = {"listen", 0, "ADDRESS:PORT",
                                     "where to listen (default 127.0.0.1, on a free port)"};

typedef struct Console {
    Cli *cli;
    char *program;
    int listener;
    Buffer token;
    Buffer proof;
    char *socket; /* of the daemon that it first reached */
    int connections[WEB_CONNECTIONS];
    pid_t pid;
    int output; /* of polycron-web, which writes there only as it ends */
} Console;

static void close_connections(Console *console) {
    for (size_t i = 0; i < WEB_CONNECTIONS; i++) {
        fd_close(&console->connections[i]);
    }
}

/* The daemon gives a connection the rights of the process that opened it. `console` then takes away
 * every method that could change a job or run another command. */
static int open_connections(Console *console) {
    close_connections(console);
    for (size_t i = 0; i < WEB_CONNECTIONS; i++) {
        AUTO_CLIENT client = client_for(console->cli);
        client.may_be_absent = client.keeps_error = console->socket != NULL;
        const int status = client_call(&client, "console", NULL);
        if (status != EXIT_DONE) {
            /* A daemon that refuses a reconnection has too many clients, for now. */
            return client.keeps_error && client.line != NULL ? EXIT_NO_DAEMON : status;
        }
        console->socket = console->socket != NULL ? console->socket : text_copy(client.path);
        if (!text_equal(client.path, console->socket)) {
            return EXIT_NO_DAEMON; /* the user's own daemon is down, and this is the system's */
        }
        fcntl(client.fd, F_SETFL, O_NONBLOCK);
        console->connections[i] = fd_take(&client.fd);
    }
    return EXIT_DONE;
}

/* The token goes in the environment, which other users cannot read, unlike the arguments. */
static int start_server(Console *console) {
    spawn_end(console->pid);
    fd_close(&console->output);
    AUTO_FREE char *token = text_format(WEB_TOKEN_VARIABLE "=%s", console->token.data);
    AUTO_FREE char *proof = text_format(WEB_PROOF_VARIABLE "=%s", console->proof.data);
    console->pid = web_spawn(console->program, (const char *const[]){token, proof, NULL},
                             console->listener, console->connections, &console->output);
    return console->pid > 0
               ? EXIT_DONE
               : cli_fail(console->cli, "cannot start " WEB_HELPER ": %s", strerror(errno));
}

/* Returns true when a connection has closed, and false when polycron-web has ended. */
static bool wait_for_disconnection(const Console *console) {
    struct pollfd watched[WEB_CONNECTIONS + 1] = {{.fd = console->output, .events = POLLIN}};
    for (size_t i = 0; i < WEB_CONNECTIONS; i++) {
        watched[i + 1] = (struct pollfd){.fd = console->connections[i], .events = POLLRDHUP};
    }
    return TEMP_FAILURE_RETRY(poll(watched, COUNT_OF(watched), -1)) > 0 && watched[0].revents == 0;
}

/* While there is no daemon, the old process stays, and tells browsers so. */
static int serve(Console *console) {
    int status = EXIT_DONE;
    while (status == EXIT_DONE && wait_for_disconnection(console)) {
        cli_note(console->cli, "the connection to the daemon is lost; waiting for it");
        do {
            poll(NULL, 0, RECONNECT_MSEC);
            status = open_connections(console);
        } while (status == EXIT_NO_DAEMON);
        status = status == EXIT_DONE ? start_server(console) : status;
        if (status == EXIT_DONE) {
            cli_note(console->cli, "connected again");
        }
    }
    if (status != EXIT_DONE) {
        return status;
    }
    AUTO_BUFFER said = {0};
    fd_read_all(console->output, 4 * KIB, &said);
    return cli_fail(console->cli, WEB_HELPER " ended%s%.*s", said.length > 0 ? ": " : "",
                    (int)strcspn(buffer_text(&said), "\n"), buffer_text(&said));
}

static bool announce(const Console *console, const Address *address) {
    Cli *cli = console->cli;
    struct utsname machine = {0};
    uname(&machine);
    AUTO_BUFFER place = {0};
    address_format(&place, address);
    const char *port = strrchr(place.data, ':') + 1;
    const bool is_any =
        text_starts_with(place.data, "0.0.0.0:") || text_starts_with(place.data, "[::]:");
    AUTO_FREE char *url = text_format("http://%s%s/?token=%s", is_any ? "127.0.0.1:" : "",
                                      is_any ? port : place.data, console->token.data);
    if (cli->json) {
        AUTO_JSON *result = json_pack("{ss}", "url", url);
        terminal_json(&cli->out, result);
    } else {
        terminal_line(&cli->out, STYLE_BOLD, "%s", url);
    }
    if (!address_is_loopback(address)) {
        cli_warn(cli,
                 "%s can be reached from other hosts, and the token is sent unencrypted; "
                 "ssh -L to a loopback address is safer",
                 place.data);
    } else if (!cli->json) {
        terminal_line(&cli->err, STYLE_PLAIN, "From another computer, first run: ssh -L %s:%s %s",
                      port, place.data, machine.nodename);
    }
    if (!cli->json) {
        terminal_line(&cli->err, STYLE_PLAIN,
                      "Anyone with this URL can act as you. Ctrl-C ends the console.");
    }
    return terminal_flush(&cli->out);
}

static int open_console(Console *console, const char *listen) {
    Cli *cli = console->cli;
    Address address;
    Error error;
    char secrets[2][TOKEN_BYTES];
    if (!address_parse(listen, &address, &error)) {
        return cli_fail_usage(cli, "--listen: %s", error.message);
    }
    if (getrandom(secrets, sizeof secrets, 0) != (ssize_t)sizeof secrets) {
        return cli_fail(cli, "cannot generate a token: %s", strerror(errno));
    }
    hex_encode(&console->token, secrets[0], TOKEN_BYTES);
    hex_encode(&console->proof, secrets[1], TOKEN_BYTES);
    int status = open_connections(console);
    if (status == EXIT_DONE &&
        ((console->program = helper_pin(WEB_HELPER, &error)) == NULL ||
         (console->listener = address_listen(listen, &address, &error)) < 0)) {
        status = cli_fail(cli, "%s", error.message);
    }
    status = status == EXIT_DONE ? start_server(console) : status;
    return status != EXIT_DONE || announce(console, &address) ? status : EXIT_FAILED;
}

static int run(Cli *cli) {
    Console console = {.cli = cli, .listener = -1, .output = -1};
    for (size_t i = 0; i < WEB_CONNECTIONS; i++) {
        console.connections[i] = -1;
    }
    const char *listen = cli_value(cli, &OPTION_LISTEN);
    int status = open_console(&console, listen != NULL ? listen : DEFAULT_ADDRESS);
    status = status == EXIT_DONE ? serve(&console) : status;
    spawn_end(console.pid);
    close_connections(&console);
    fd_close(&console.output);
    fd_close(&console.listener);
    buffer_free(&console.token);
    buffer_free(&console.proof);
    free(console.program);
    free(console.socket);
    return status;
}

const Command COMMAND_WEB = {
    .name = "web",
    .summary = "open a web console for the jobs",
    .details = "Serves a console with each job's health, reasons, output and changes, where you "
               "can run, kill, pause and mute jobs. It has your permissions, and needs the token "
               "in the URL that it prints. It runs until you press Ctrl-C.",
    .uses_daemon = true,
    .options = {&OPTION_LISTEN},
    .run = run,
};
