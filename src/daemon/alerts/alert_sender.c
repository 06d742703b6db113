#include "daemon/alerts/alert_sender.h"

#include <string.h>
#include <sys/socket.h>

#include "base/file.h"
#include "base/list.h"
#include "base/text.h"
#include "daemon/loop/worker.h"
#include "protocol/spec.h"

#define BACKED_UP_WAIT (50 * USEC_PER_MSEC)
/* Longer than a supervisor allows itself, even after waiting for another with the same letter. */
#define PATIENCE (5 * USEC_PER_MINUTE)
#define OUTPUT_KEPT (4 * KIB)

enum { HTTP_NICE = 10, PACKING_PATIENCE_MSEC = 5000 };

typedef struct AlertSender {
    WorkItem packing;
    ListLink in_list;
    AlertSenders *senders;
    AlertBatch batch;
    const AlertChannel *medium;
    char *receipt_path;
    char *from;
    Payload payload;
    Channel channel;
    int far_end; /* the supervisor's, until the launcher has it */
    struct event *timer;
    struct event *readable;
    struct event *writable;
    DeliveryReport report; /* should it end without one */
} AlertSender;

struct AlertSenders {
    Loop *loop;
    LauncherClient *launcher;
    const Catalog *catalog;
    const Config *const *config;
    Worker *worker; /* for messages of many letters; NULL until there is one */
    List all;
};

AlertSenders *alert_senders_new(Loop *loop, LauncherClient *launcher, const Catalog *catalog,
                                const Config *const *config) {
    AlertSenders *senders = NEW(AlertSenders);
    *senders =
        (AlertSenders){.loop = loop, .launcher = launcher, .catalog = catalog, .config = config};
    return senders;
}

static void alert_sender_free(AlertSender *sender) {
    list_remove(&sender->in_list);
    event_dispose(sender->timer);
    event_dispose(sender->readable);
    event_dispose(sender->writable);
    channel_free(&sender->channel);
    fd_close(&sender->far_end);
    buffer_free(&sender->payload.input);
    buffer_free(&sender->payload.variables);
    free(sender->receipt_path);
    free(sender->from);
    free(sender);
}

void alert_senders_free(AlertSenders *senders) {
    worker_free(senders->worker, PACKING_PATIENCE_MSEC);
    LIST_FOR_EACH (AlertSender, sender, &senders->all, in_list) {
        alert_sender_free(sender);
    }
    free(senders);
}

static void finish(AlertSender *sender) {
    sender->batch.done(sender->batch.context, &sender->report);
    alert_sender_free(sender);
}

/* Whether it has heard the last word. */
static bool take_frames(AlertSender *sender) {
    Buffer *inbox = &sender->channel.inbox;
    size_t at = 0;
    for (Frame frame; frame_at(inbox, at, &frame); at += frame.size) {
        if (frame.type == FRAME_DELIVERED && frame.length == sizeof sender->report) {
            memcpy(&sender->report, frame.payload, frame.length);
            return true;
        }
        AUTO_FREE Record *refusal = frame.type == FRAME_RESULT ? frame_record(&frame) : NULL;
        if (refusal != NULL && refusal->reason != NULL) {
            error_set(&sender->report.answer, "%s", refusal->reason);
            return true;
        }
    }
    buffer_drop_front(inbox, at);
    return false;
}

static void on_readable(UNUSED int fd, UNUSED short what, void *context) {
    AlertSender *sender = context;
    if (!channel_receive(&sender->channel) || take_frames(sender)) {
        finish(sender);
    }
}

/* A supervisor that is gone may still have said something, so only reading ends the delivery. */
static void on_writable(UNUSED int fd, UNUSED short what, void *context) {
    AlertSender *sender = context;
    if (channel_send(&sender->channel) && sender->channel.outbox.length > 0) {
        event_add(sender->writable, NULL);
    }
}

static void hand_over(AlertSender *sender) {
    const Launch launch =
        launcher_client_send(sender->senders->launcher, sender->far_end, &sender->report.answer);
    if (launch == LAUNCH_BACKED_UP) {
        event_arm(sender->timer, BACKED_UP_WAIT);
        return;
    }
    fd_close(&sender->far_end);
    event_arm(sender->timer, launch == LAUNCH_DONE ? PATIENCE : 0);
}

static void on_timer(UNUSED int fd, UNUSED short what, void *context) {
    AlertSender *sender = context;
    (sender->far_end >= 0 ? hand_over : finish)(sender);
}

static RunAs run_as_of(const AlertSender *sender) {
    const AlertSenders *senders = sender->senders;
    const Alert *alert = sender->batch.alerts[0];
    return alert_run_as(alert, catalog_find(senders->catalog, alert->job),
                        config_default_settings(*senders->config));
}

static void add_spec(AlertSender *sender) {
    const AlertBatch *batch = &sender->batch;
    const Alert *alert = batch->alerts[0];
    const RunAs run_as = run_as_of(sender);
    RunSpec spec = {.record = record_blank(alert->job),
                    .settings = run_as.settings,
                    .command = alert->address,
                    .sendmail = (*sender->senders->config)->sendmail,
                    .output = sender->payload.input.data,
                    .output_length = sender->payload.input.length,
                    .output_limit = OUTPUT_KEPT,
                    .owner = run_as.owner,
                    .delivery = {.kind = sender->medium->delivery,
                                 .variables = sender->payload.variables.data,
                                 .receipt_path = sender->receipt_path,
                                 .last_alert = batch->alerts[batch->count - 1]->id,
                                 .as_job = alert->as_job,
                                 .has_last_good = run_as.has_last_good}};
    /* A launcher that cannot fork answers with this record, which must be whole. */
    spec.record.id = spec.record.attempt = spec.record.events = 1;
    spec.record.scheduled = alert->posted;
    if (spec.delivery.kind == DELIVERY_HTTP) {
        spec.settings.nice =
            MAX(spec.settings.nice, HTTP_NICE); /* TLS is work, and jobs go first */
    }
    spec_add_frame(&sender->channel.outbox, &spec);
}

static void launch(AlertSender *sender) {
    int pair[2];
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, pair) < 0) {
        error_errno(&sender->report.answer, "cannot make a socket for the delivery");
        event_arm(sender->timer, 0);
        return;
    }
    Loop *loop = sender->senders->loop;
    sender->channel.fd = pair[0];
    sender->far_end = pair[1];
    sender->readable = loop_event(loop, pair[0], EV_READ | EV_PERSIST, on_readable, sender);
    sender->writable = loop_event(loop, pair[0], EV_WRITE, on_writable, sender);
    event_add(sender->readable, NULL);
    add_spec(sender);
    on_writable(pair[0], EV_WRITE, sender);
    hand_over(sender);
}

static void pack(WorkItem *item) {
    AlertSender *sender = CONTAINER_OF(item, AlertSender, packing);
    CLEANUP(message_free)
    Message message = message_make(sender->batch.alerts, sender->batch.count);
    sender->medium->pack(&sender->payload, &message, sender->from);
}

static void on_packed(WorkItem *item, bool abandoned) {
    if (!abandoned) {
        launch(CONTAINER_OF(item, AlertSender, packing));
    }
}

void alert_sender_send(AlertSenders *senders, const AlertBatch *batch) {
    AlertSender *sender = NEW(AlertSender);
    *sender = (AlertSender){.packing = {.work = pack, .done = on_packed},
                            .senders = senders,
                            .batch = *batch,
                            .medium = channel_find(batch->alerts[0]->channel),
                            .receipt_path = text_copy(batch->receipt_path),
                            .channel = {.fd = -1},
                            .far_end = -1,
                            .timer = loop_timer(senders->loop, on_timer, sender)};
    sender->from = text_copy(run_as_of(sender).settings.mail_from);
    error_set(&sender->report.answer, "its supervisor gave no answer");
    list_append(&senders->all, &sender->in_list);
    if (batch->count > 1 && senders->worker == NULL) {
        senders->worker = worker_new(senders->loop, "alerts");
    }
    if (batch->count > 1 && senders->worker != NULL) {
        worker_send(senders->worker, &sender->packing);
    } else {
        pack(&sender->packing);
        launch(sender);
    }
}
