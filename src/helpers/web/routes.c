#include "helpers/web/routes.h"

#include <event2/buffer.h>
#include <event2/keyvalq_struct.h>
#include <inttypes.h>
#include <string.h>

#include "base/address.h"
#include "base/embed.h"
#include "base/text.h"
#include "jobs/model/health.h"
#include "protocol/fields.h"

#define JOB_PREFIX "/job/"

EMBED(STYLE, "src/helpers/web/page.css");
EMBED(SCRIPT, "src/helpers/web/live.js");

static HttpStatus write_style(Buffer *out, UNUSED const Page *page) {
    buffer_add(out, STYLE);
    return STATUS_OK;
}

static HttpStatus write_script(Buffer *out, UNUSED const Page *page) {
    buffer_add(out, SCRIPT);
    return STATUS_OK;
}

static Question ask_for_metrics(UNUSED const Page *page) {
    return (Question){"metrics", json_pack("{si}", "part", 1), WEB_FOR_BULK};
}

static Question ask_for_health(const Page *page) {
    return (Question){page_has_asked(page, "overview") ? NULL : "overview", NULL, WEB_FOR_URGENT};
}

/* A line for each kind of trouble. */
static HttpStatus write_health(Buffer *out, const Page *page) {
    const json_t *overview = page_result(page, "overview");
    for (Health health = HEALTH_COUNT - 1; health_is_bad(health); health--) {
        const uint64_t count = jobs_with_health(overview, health);
        if (count > 0) {
            buffer_printf(out, "%s: %" PRIu64 "\n", health_name(health), count);
        }
    }
    if (field_count(overview, "file_errors") > 0) {
        buffer_printf(out, "errors in files: %" PRIu64 "\n", field_count(overview, "file_errors"));
    }
    buffer_add(out, overview == NULL                        ? "the daemon refused to answer\n"
                    : field_flag(overview, "store_failing") ? "the state cannot be saved\n"
                    : field_count(overview, "troubles") > 0
                        ? "the daemon needs attention; see polycron health\n"
                        : "");
    if (out->length > 0) {
        return STATUS_UNAVAILABLE;
    }
    buffer_add(out, "ok\n");
    return STATUS_OK;
}

/* For liveness probes: the daemon answers, whatever its jobs do. */
static HttpStatus write_alive(Buffer *out, const Page *page) {
    const bool answers = page_result(page, "overview") != NULL;
    buffer_add(out, answers ? "OK\n" : "the daemon refused to answer\n");
    return answers ? STATUS_OK : STATUS_UNAVAILABLE;
}

static const struct {
    const char *path;
    const View *view;
    bool is_for_monitors; /* the console does not have it */
} ROUTES[] = {
    {"/", &VIEW_LIST, false},
    {JOB_PREFIX, &VIEW_JOB, false},
    {"/page.css", &(const View){"text/css; charset=utf-8", NULL, write_style}, false},
    {"/live.js", &(const View){"text/javascript; charset=utf-8", NULL, write_script}, false},
    {"/metrics", &(const View){"text/plain; version=0.0.4; charset=utf-8", ask_for_metrics, NULL},
     true},
    {"/healthz", &(const View){"text/plain; charset=utf-8", ask_for_health, write_health}, true},
    {"/livez", &(const View){"text/plain; charset=utf-8", ask_for_health, write_alive}, true},
    /* supercronic's name for the same. */
    {"/health", &(const View){"text/plain; charset=utf-8", ask_for_health, write_alive}, true},
};

/* Who may ask. */

static const char *header_of(struct evhttp_request *request, const char *name) {
    return evhttp_find_header(evhttp_request_get_input_headers(request), name);
}

static bool is_listed(const char *host, const char *names) {
    static const char SEPARATORS[] = ", \t";
    const size_t length = strcspn(host, ":");
    for (const char *at = names; *(at += strspn(at, SEPARATORS)) != '\0';
         at += strcspn(at, SEPARATORS)) {
        if (strcspn(at, SEPARATORS) == length && strncasecmp(at, host, length) == 0) {
            return true;
        }
    }
    return false;
}

/* Against DNS rebinding: another site can point its name at our address, but cannot hide the
 * name. */
static bool host_is_allowed(const char *host, const Site *site, bool on_loopback) {
    if (host == NULL || (!on_loopback && site->allowed_hosts[0] == '\0') ||
        is_listed(host, site->allowed_hosts)) {
        return true;
    }
    AUTO_FREE char *with_port = text_format("%s:0", host);
    Address address;
    Error error;
    return (address_parse(host, &address, &error) || address_parse(with_port, &address, &error)) &&
           (!on_loopback || address_is_loopback(&address));
}

/* It takes the same time wherever they differ. */
static bool has_token(const Page *page) {
    const char *given = field_text(page->params, "token");
    const char *token = page->site->token;
    if (strlen(given) != strlen(token)) {
        return false;
    }
    volatile unsigned difference = 0;
    for (size_t i = 0; token[i] != '\0'; i++) {
        difference |= (unsigned char)given[i] ^ (unsigned char)token[i];
    }
    return difference == 0;
}

/* Another site does not know the token. This still stops its forms if it has learnt it. */
static bool comes_from_our_page(struct evhttp_request *request) {
    const char *origin = header_of(request, "Origin");
    const char *host = origin != NULL ? strstr(origin, "://") : NULL;
    return origin == NULL || (host != NULL && text_equal(host + 3, header_of(request, "Host")));
}

/* Reading the request. */

/* A malformed text adds nothing. */
static void add_params(json_t *params, const char *text) {
    struct evkeyvalq pairs;
    if (text == NULL || evhttp_parse_query_str(text, &pairs) < 0) {
        return;
    }
    for (const struct evkeyval *pair = pairs.tqh_first; pair != NULL; pair = pair->next.tqe_next) {
        json_object_set_new(params, pair->key, json_text(pair->value));
    }
    evhttp_clear_headers(&pairs);
}

static void add_form(json_t *params, struct evhttp_request *request) {
    struct evbuffer *body = evhttp_request_get_input_buffer(request);
    evbuffer_add(body, "", 1);
    add_params(params, (const char *)evbuffer_pullup(body, -1));
}

static char *root_from(const char *path) {
    Buffer root = {0};
    for (const char *slash = path; (slash = strchr(slash + 1, '/')) != NULL;) {
        buffer_add(&root, "../");
    }
    return root.data != NULL ? root.data : text_copy("./");
}

/* NULL if the path names none. */
static char *job_from(const char *path, const Page *page) {
    size_t length;
    AUTO_FREE char *name =
        memory_checked(evhttp_uridecode(path + strlen(JOB_PREFIX), false, &length));
    return text_copy(length == 0 ? page_param(page, "job") : strlen(name) == length ? name : NULL);
}

static const View *view_at(const char *path, Page *page) {
    page->root = root_from(path);
    if (text_starts_with(path, JOB_PREFIX)) {
        page->job = job_from(path, page);
        path = page->job != NULL ? JOB_PREFIX : "";
    }
    for (size_t i = 0; i < COUNT_OF(ROUTES); i++) {
        if (text_equal(ROUTES[i].path, path) &&
            !(ROUTES[i].is_for_monitors && page_is_console(page))) {
            return ROUTES[i].view;
        }
    }
    return NULL;
}

const View *route_request(struct evhttp_request *request, Site *site, bool on_loopback, Page *page,
                          Refusal *refusal) {
    const struct evhttp_uri *uri = evhttp_request_get_evhttp_uri(request);
    const char *path = evhttp_uri_get_path(uri);
    const enum evhttp_cmd_type method = evhttp_request_get_command(request);
    *page = (Page){.site = site, .params = json_object(), .answers = json_object()};
    add_params(page->params, evhttp_uri_get_query(uri));
    const View *view = path != NULL && path[0] == '/' ? view_at(path, page) : NULL;
    const bool has_actions = page_is_console(page) && view == &VIEW_JOB;
    if (!host_is_allowed(header_of(request, "Host"), site, on_loopback)) {
        *refusal =
            (Refusal){STATUS_FORBIDDEN,
                      page_is_console(page)
                          ? "the Host must be localhost or a loopback address"
                          : "this Host is not allowed; add it to http-hosts in polycron.conf",
                      NULL};
    } else if (page_is_console(page) && !has_token(page)) {
        *refusal = (Refusal){
            STATUS_FORBIDDEN,
            "the token is missing or wrong; open the URL that 'polycron web' printed", NULL};
    } else if (has_actions && method == EVHTTP_REQ_POST && !comes_from_our_page(request)) {
        *refusal = (Refusal){STATUS_FORBIDDEN, "the form comes from another site", NULL};
    } else if (has_actions && method == EVHTTP_REQ_POST) {
        add_form(page->params, request);
        return &VIEW_ACT;
    } else if (method != EVHTTP_REQ_GET && method != EVHTTP_REQ_HEAD) {
        *refusal = (Refusal){STATUS_BAD_METHOD, "that HTTP method is not allowed here",
                             has_actions ? "GET, HEAD, POST" : "GET, HEAD"};
    } else if (view == NULL) {
        *refusal =
            (Refusal){STATUS_NOT_FOUND,
                      page_is_console(page)
                          ? "not found; the pages are / and /job/NAME"
                          : "not found; the pages are /, /job/NAME, /metrics, /healthz and /livez",
                      NULL};
    } else {
        return has_actions && page_param(page, "ask") != NULL ? &VIEW_CONFIRM : view;
    }
    return NULL;
}
