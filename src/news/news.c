#include "news/news.h"

#include "host/clock.h"

typedef struct Subscription {
    Listener *listener;
    void *context;
} Subscription;

struct Newsroom {
    ARRAY(Subscription) subscriptions;
};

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
