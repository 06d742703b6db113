#include "daemon/alerts/alert_sender.h"

#include <string.h>
#include <sys/socket.h>

#include "base/file.h"
#include "base/queue.h"
#include "base/text.h"
#include "daemon/loop/worker.h"
#include "protocol/spec.h"

#define BACKED_UP_WAIT (50 * USEC_PER_MSEC)
/* Longer than a supervisor allows itself, even after waiting for another with the same letter. */
#define PATIENCE (5 * USEC_PER_MINUTE)
#define OUTPUT_KEPT (4 * KIB)

enum { HTTP_NICE = 10, PACKING_PATIENCE_MSEC = 5000 };

typedef struct Courier {
    Errand packing;
    TAILQ_ENTRY(Courier) in_list;
    Couriers *couriers;
    Shipment shipment;
    const AlertChannel *medium;
    char *receipt_path;
    char *from;
    Parcel parcel;
    Channel channel;
    int far_end; /* the supervisor's, until the launcher has it */
    struct event *timer;
    struct event *readable;
    struct event *writable;
    DeliveryReport report; /* should it end without one */
} Courier;

struct Couriers {
    Loop *loop;
    Launchpad *launchpad;
    const Catalog *catalog;
    const Config *const *config;
    Worker *worker; /* for messages of many letters; NULL until there is one */
    TAILQ_HEAD(, Courier) all;
};

Couriers *couriers_new(Loop *loop, Launchpad *launchpad, const Catalog *catalog,
                       const Config *const *config) {
    Couriers *couriers = NEW(Couriers);
    *couriers =
        (Couriers){.loop = loop, .launchpad = launchpad, .catalog = catalog, .config = config};
    TAILQ_INIT(&couriers->all);
    return couriers;
}

static void courier_free(Courier *courier) {
    TAILQ_REMOVE(&courier->couriers->all, courier, in_list);
    event_dispose(courier->timer);
    event_dispose(courier->readable);
    event_dispose(courier->writable);
    channel_free(&courier->channel);
    fd_close(&courier->far_end);
    buffer_free(&courier->parcel.input);
    buffer_free(&courier->parcel.variables);
    free(courier->receipt_path);
    free(courier->from);
    free(courier);
}

void couriers_free(Couriers *couriers) {
    worker_free(couriers->worker, PACKING_PATIENCE_MSEC);
    for (Courier *courier = TAILQ_FIRST(&couriers->all), *next; courier != NULL; courier = next) {
        next = TAILQ_NEXT(courier, in_list);
        courier_free(courier);
    }
    free(couriers);
}

static void finish(Courier *courier) {
    courier->shipment.done(courier->shipment.context, &courier->report);
    courier_free(courier);
}

/* Whether it has heard the last word. */
static bool take_frames(Courier *courier) {
    Buffer *inbox = &courier->channel.inbox;
    size_t at = 0;
    for (Frame frame; frame_at(inbox, at, &frame); at += frame.size) {
        if (frame.type == FRAME_DELIVERED && frame.length == sizeof courier->report) {
            memcpy(&courier->report, frame.payload, frame.length);
            return true;
        }
        AUTO_FREE Record *refusal = frame.type == FRAME_RESULT ? frame_record(&frame) : NULL;
        if (refusal != NULL && refusal->reason != NULL) {
            error_set(&courier->report.answer, "%s", refusal->reason);
            return true;
        }
    }
    buffer_drop_front(inbox, at);
    return false;
}

static void on_readable(UNUSED int fd, UNUSED short what, void *context) {
    Courier *courier = context;
    if (!channel_receive(&courier->channel) || take_frames(courier)) {
        finish(courier);
    }
}

/* A supervisor that is gone may still have said something, so only reading ends the delivery. */
static void on_writable(UNUSED int fd, UNUSED short what, void *context) {
    Courier *courier = context;
    if (channel_send(&courier->channel) && courier->channel.outbox.length > 0) {
        event_add(courier->writable, NULL);
    }
}

static void hand_over(Courier *courier) {
    const Launch launch =
        launchpad_send(courier->couriers->launchpad, courier->far_end, &courier->report.answer);
    if (launch == LAUNCH_BACKED_UP) {
        event_arm(courier->timer, BACKED_UP_WAIT);
        return;
    }
    fd_close(&courier->far_end);
    event_arm(courier->timer, launch == LAUNCH_DONE ? PATIENCE : 0);
}

static void on_timer(UNUSED int fd, UNUSED short what, void *context) {
    Courier *courier = context;
    (courier->far_end >= 0 ? hand_over : finish)(courier);
}

static Author author_of(const Courier *courier) {
    const Couriers *couriers = courier->couriers;
    const Letter *letter = courier->shipment.letters[0];
    return letter_author(letter, catalog_find(couriers->catalog, letter->job),
                         config_default_settings(*couriers->config));
}

static void add_spec(Courier *courier) {
    const Shipment *shipment = &courier->shipment;
    const Letter *letter = shipment->letters[0];
    const Author author = author_of(courier);
    RunSpec spec = {.record = record_blank(letter->job),
                    .settings = author.settings,
                    .command = letter->address,
                    .sendmail = (*courier->couriers->config)->sendmail,
                    .output = courier->parcel.input.data,
                    .output_length = courier->parcel.input.length,
                    .output_limit = OUTPUT_KEPT,
                    .owner = author.owner,
                    .delivery = {.kind = courier->medium->delivery,
                                 .variables = courier->parcel.variables.data,
                                 .receipt_path = courier->receipt_path,
                                 .last_letter = shipment->letters[shipment->count - 1]->id,
                                 .as_job = letter->as_job,
                                 .has_stand_in = author.has_stand_in}};
    /* A launcher that cannot fork answers with this record, which must be whole. */
    spec.record.id = spec.record.attempt = spec.record.events = 1;
    spec.record.scheduled = letter->posted;
    if (spec.delivery.kind == DELIVERY_HTTP) {
        spec.settings.nice =
            MAX(spec.settings.nice, HTTP_NICE); /* TLS is work, and jobs go first */
    }
    spec_add_frame(&courier->channel.outbox, &spec);
}

static void launch(Courier *courier) {
    int pair[2];
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, pair) < 0) {
        error_errno(&courier->report.answer, "cannot make a socket for the delivery");
        event_arm(courier->timer, 0);
        return;
    }
    Loop *loop = courier->couriers->loop;
    courier->channel.fd = pair[0];
    courier->far_end = pair[1];
    courier->readable = loop_event(loop, pair[0], EV_READ | EV_PERSIST, on_readable, courier);
    courier->writable = loop_event(loop, pair[0], EV_WRITE, on_writable, courier);
    event_add(courier->readable, NULL);
    add_spec(courier);
    on_writable(pair[0], EV_WRITE, courier);
    hand_over(courier);
}

static void pack(Errand *errand) {
    Courier *courier = CONTAINER_OF(errand, Courier, packing);
    CLEANUP(message_free)
    Message message = message_make(courier->shipment.letters, courier->shipment.count);
    courier->medium->pack(&courier->parcel, &message, courier->from);
}

static void on_packed(Errand *errand, bool abandoned) {
    if (!abandoned) {
        launch(CONTAINER_OF(errand, Courier, packing));
    }
}

void courier_send(Couriers *couriers, const Shipment *shipment) {
    Courier *courier = NEW(Courier);
    *courier = (Courier){.packing = {.work = pack, .done = on_packed},
                         .couriers = couriers,
                         .shipment = *shipment,
                         .medium = channel_find(shipment->letters[0]->channel),
                         .receipt_path = text_copy(shipment->receipt_path),
                         .channel = {.fd = -1},
                         .far_end = -1,
                         .timer = loop_timer(couriers->loop, on_timer, courier)};
    courier->from = text_copy(author_of(courier).settings.mail_from);
    error_set(&courier->report.answer, "its supervisor gave no answer");
    TAILQ_INSERT_TAIL(&couriers->all, courier, in_list);
    if (shipment->count > 1 && couriers->worker == NULL) {
        couriers->worker = worker_new(couriers->loop, "alerts");
    }
    if (shipment->count > 1 && couriers->worker != NULL) {
        worker_send(couriers->worker, &courier->packing);
    } else {
        pack(&courier->packing);
        launch(courier);
    }
}
