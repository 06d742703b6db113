#include "daemon/loop/notification.h"

#include "base/clock.h"

typedef struct Subscription {
    Listener *listener;
    void *context;
} Subscription;

struct Newsroom {
    ARRAY(Subscription) subscriptions;
};

const char *news_name(NewsKind kind) {
    static const char *const NAMES[NEWS_KIND_COUNT] = {
        [NEWS_JOB_ADDED] = "added",     [NEWS_JOB_CHANGED] = "changed",
        [NEWS_JOB_REMOVED] = "removed", [NEWS_JOB_BROKEN] = "broken",
        [NEWS_JOB_PAUSED] = "paused",   [NEWS_JOB_RESUMED] = "resumed",
        [NEWS_JOB_HEALTH] = "health",   [NEWS_RUN_STARTED] = "started",
        [NEWS_RUN_OUTPUT] = "output",   [NEWS_RUN_FINISHED] = "finished",
    };
    return NAMES[kind];
}

const char *news_job_name(const News *news) {
    return news->record != NULL ? news->record->job : news->job != NULL ? news->job->name : NULL;
}

Newsroom *newsroom_new(void) {
    return NEW(Newsroom);
}

void newsroom_free(Newsroom *newsroom) {
    if (newsroom != NULL) {
        free(newsroom->subscriptions.items);
        free(newsroom);
    }
}

void newsroom_listen(Newsroom *newsroom, Listener *listener, void *context) {
    ARRAY_PUSH(&newsroom->subscriptions, (Subscription){listener, context});
}

void newsroom_leave(Newsroom *newsroom, const void *context) {
    Subscription *all = newsroom->subscriptions.items;
    size_t kept = 0;
    for (size_t i = 0; i < newsroom->subscriptions.count; i++) {
        if (all[i].context != context) {
            all[kept++] = all[i];
        }
    }
    newsroom->subscriptions.count = kept;
}

void news_tell(Newsroom *newsroom, News news) {
    news.time = clock_now().wall;
    for (size_t i = 0; i < newsroom->subscriptions.count; i++) {
        const Subscription subscription = newsroom->subscriptions.items[i];
        subscription.listener(subscription.context, &news);
    }
}

void news_printf(Newsroom *newsroom, News news, const char *format, ...) {
    AUTO_BUFFER text = {0};
    va_list arguments;
    va_start(arguments, format);
    buffer_vprintf(&text, format, arguments);
    va_end(arguments);
    news.text = buffer_text(&text);
    news.length = text.length;
    news_tell(newsroom, news);
}
