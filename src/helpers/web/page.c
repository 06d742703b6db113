#include "helpers/web/page.h"

#include "protocol/fields.h"

const char *page_param(const Page *page, const char *name) {
    const char *value = field_text(page->params, name);
    return value[0] != '\0' ? value : NULL;
}

bool page_has_asked(const Page *page, const char *method) {
    return json_object_get(page->answers, method) != NULL;
}

json_t *page_result(const Page *page, const char *method) {
    return json_object_get(json_object_get(page->answers, method), "result");
}

json_t *page_error(const Page *page, const char *method) {
    return json_object_get(json_object_get(page->answers, method), "error");
}

Question page_ask_for_job(const Page *page) {
    return (Question){"overview", json_pack("{so}", "job", json_text(page->job)), WEB_FOR_PAGES};
}

json_t *page_job_row(const Page *page) {
    return field_item(page_result(page, "overview"), "jobs", 0);
}

const char *page_now(const Page *page) {
    return field_text(json_object_get(page_result(page, "overview"), "now"), "at");
}

void page_free(Page *page) {
    free(page->root);
    free(page->job);
    json_decref(page->params);
    json_decref(page->answers);
}
