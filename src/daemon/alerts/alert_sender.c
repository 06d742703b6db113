#include "daemon/alerts/alert_sender.h"

#include <string.h>

#include "base/list.h"
#include "base/text.h"
#include "daemon/loop/worker.h"
#include "protocol/spec.h"

#define BACKED_UP_WAIT (50 * USEC_PER_MSEC)
/* Longer than a supervisor allows itself, even after waiting for another with the same alert. */
#define PATIENCE (5 * USEC_PER_MINUTE)
#define OUTPUT_KEPT (4 * KIB)

enum { HTTP_NICE = 10, PACKING_PATIENCE_MSEC = 5000 };

typedef struct AlertSender {
    WorkItem packing;
    ListLink in_list;
    AlertSenders *senders;
    AlertBatch batch;
    const AlertChannel *alert_channel;
    char *receipt_path;
    char *refused_with; /* the answer to the whole message, once the short form is being sent */
    Payload payload;
    Launch launch; /* how the latest try went */
    Channel channel;
    struct event *timer;
    struct event *readable;
    struct event *writable;
    DeliveryReport report; /* holds an error until the supervisor sends its own */
} AlertSender;

struct AlertSenders {
    Loop *loop;
    LauncherClient *launcher;
    const Catalog *catalog;
    const Config *const *config;
    Worker *worker; /* for messages of many alerts; NULL until there is one */
    List all;
};

AlertSenders *alert_senders_new(Loop *loop, LauncherClient *launcher, const Catalog *catalog,
                                const Config *const *config) {
    AlertSenders *senders = NEW(AlertSenders);
    *senders =
        (AlertSenders){.loop = loop, .launcher = launcher, .catalog = catalog, .config = config};
    return senders;
}

static void disconnect(AlertSender *sender) {
    event_del(sender->timer);
    event_dispose(sender->readable);
    event_dispose(sender->writable);
    sender->readable = sender->writable = NULL;
    channel_free(&sender->channel);
    sender->channel = (Channel){.fd = -1};
    buffer_free(&sender->payload.input);
    buffer_free(&sender->payload.variables);
}

static void alert_sender_free(AlertSender *sender) {
    list_remove(&sender->in_list);
    disconnect(sender);
    event_dispose(sender->timer);
    free(sender->receipt_path);
    free(sender->refused_with);
    free(sender);
}

void alert_senders_free(AlertSenders *senders) {
    worker_free(senders->worker, PACKING_PATIENCE_MSEC);
    LIST_FOR_EACH (AlertSender, sender, &senders->all, in_list) {
        alert_sender_free(sender);
    }
    free(senders);
}

static void begin(AlertSender *sender);

static bool has_short_form(const AlertSender *sender) {
    return sender->refused_with == NULL &&
           (!sender->alert_channel->follows_runs || sender->batch.alerts[0]->output != NULL);
}

static void finish(AlertSender *sender) {
    DeliveryReport *report = &sender->report;
    if (!report->delivered && report->refusal != REFUSAL_NONE && has_short_form(sender)) {
        sender->refused_with = text_copy(report->answer.message);
        disconnect(sender);
        begin(sender);
        return;
    }
    if (report->delivered && sender->refused_with != NULL) {
        report->refusal = REFUSAL_CERTAIN;
        error_set(&report->answer,
                  "was sent in a short form, because the full message was refused: %s",
                  sender->refused_with);
    }
    sender->batch.done(sender->batch.context, &sender->report);
    alert_sender_free(sender);
}

/* Returns whether the delivery is over. */
static bool take_frames(AlertSender *sender) {
    Buffer *inbox = &sender->channel.inbox;
    size_t at = 0;
    for (Frame frame; frame_at(inbox, at, &frame); at += frame.size) {
        if (frame.type == FRAME_DELIVERED && frame.length == sizeof sender->report) {
            memcpy(&sender->report, frame.payload, frame.length);
            return true;
        }
        if (frame.type == FRAME_REFUSED) {
            error_set(&sender->report.answer, "%.*s", (int)frame.length, frame.payload);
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

static RunAs run_as_of(const AlertSender *sender) {
    const AlertSenders *senders = sender->senders;
    const Alert *alert = sender->batch.alerts[0];
    return alert_run_as(alert, catalog_find(senders->catalog, alert->job),
                        config_default_settings(*senders->config));
}

static void write_request(AlertSender *sender) {
    const AlertBatch *batch = &sender->batch;
    const Alert *alert = batch->alerts[0];
    const RunAs run_as = run_as_of(sender);
    const DeliveryKind kind = sender->alert_channel->delivery;
    JobSpec job = {.name = alert->job,
                   .settings = run_as.settings,
                   .mailer = kind == DELIVERY_MAIL ? config_mailer(*sender->senders->config)
                                                   : (Mailer){0},
                   .output_limit = OUTPUT_KEPT,
                   .owner = run_as.owner};
    const DeliverySpec delivery = {.kind = kind,
                                   .address = alert->address,
                                   .variables = sender->payload.variables.data,
                                   .receipt_path = sender->receipt_path,
                                   .last_alert = batch->alerts[batch->count - 1]->id,
                                   .as_job = alert->as_job,
                                   .may_run_as_nobody = run_as.may_run_as_nobody};
    if (kind == DELIVERY_HTTP) {
        /* TLS takes processor time, and jobs go first. */
        job.settings.nice = MAX(job.settings.nice, HTTP_NICE);
    }
    Buffer *request = &sender->channel.outbox;
    job_spec_write(request, FRAME_JOB, &job);
    delivery_spec_write(request, &delivery);
    frame_add(request, FRAME_INPUT, sender->payload.input.data, sender->payload.input.length);
    frame_add(request, FRAME_RELEASE, &(Elapsed){0}, sizeof(Elapsed));
}

static void launch(AlertSender *sender) {
    SupervisorSocket supervisor;
    sender->launch = launcher_client_launch(sender->senders->launcher, NULL, &supervisor,
                                            &sender->report.answer);
    if (sender->launch != LAUNCH_DONE) {
        event_arm(sender->timer, sender->launch == LAUNCH_BACKED_UP ? BACKED_UP_WAIT : 0);
        return;
    }
    Loop *loop = sender->senders->loop;
    const int fd = sender->channel.fd = supervisor.fd;
    sender->readable = loop_event(loop, fd, EV_READ | EV_PERSIST, on_readable, sender);
    sender->writable = loop_event(loop, fd, EV_WRITE, on_writable, sender);
    event_add(sender->readable, NULL);
    event_arm(sender->timer, PATIENCE);
    write_request(sender);
    on_writable(fd, EV_WRITE, sender);
}

static void on_timer(UNUSED int fd, UNUSED short what, void *context) {
    AlertSender *sender = context;
    (sender->launch == LAUNCH_BACKED_UP ? launch : finish)(sender);
}

static void pack(WorkItem *item) {
    AlertSender *sender = CONTAINER_OF(item, AlertSender, packing);
    CLEANUP(message_free)
    Message message =
        message_make(sender->batch.alerts, sender->batch.count, sender->refused_with != NULL);
    sender->alert_channel->pack(&sender->payload, &message);
}

static void on_packed(WorkItem *item, bool abandoned) {
    if (!abandoned) {
        launch(CONTAINER_OF(item, AlertSender, packing));
    }
}

static void begin(AlertSender *sender) {
    AlertSenders *senders = sender->senders;
    const AlertBatch *batch = &sender->batch;
    sender->report = (DeliveryReport){0};
    error_set(&sender->report.answer, "the process that sends the alert gave no answer");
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

void alert_sender_send(AlertSenders *senders, const AlertBatch *batch) {
    AlertSender *sender = NEW(AlertSender);
    *sender = (AlertSender){.packing = {.work = pack, .done = on_packed},
                            .senders = senders,
                            .batch = *batch,
                            .alert_channel = channel_find(batch->alerts[0]->channel),
                            .receipt_path = text_copy(batch->receipt_path),
                            .channel = {.fd = -1},
                            .timer = loop_timer(senders->loop, on_timer, sender)};
    list_append(&senders->all, &sender->in_list);
    begin(sender);
}
