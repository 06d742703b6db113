#include "protocol/delivery.h"

#include "base/json.h"

void delivery_add_request(Buffer *out, const char *url, const char *type, const char *body) {
    AUTO_JSON *request = json_pack("{so}", "url", json_text(url));
    if (body != NULL) {
        json_object_set_new(request, "type", json_text(type));
        json_object_set_new(request, "body", json_text(body));
    }
    json_append(out, request);
}
