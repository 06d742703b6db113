#include "protocol/etcd.h"

#include "base/text.h"

EtcdItem *etcd_write_add(EtcdWrite *write, EtcdAction action, const char *prefix,
                         const char *name) {
    ARRAY_PUSH(&write->items,
               (EtcdItem){.action = action, .key = text_format("%s%s", prefix, name)});
    return &write->items.items[write->items.count - 1];
}

void etcd_write_free(EtcdWrite *write) {
    for (size_t i = 0; i < write->items.count; i++) {
        free(write->items.items[i].key);
        buffer_free(&write->items.items[i].value);
    }
    free(write->items.items);
}

void etcd_message_transfer(Wire *wire, EtcdMessage *message) {
    WIRE_TEXT(wire, message->key, LONGEST_ETCD_KEY);
    wire_bytes(wire, "bytes", &message->bytes, LARGEST_ETCD_VALUE);
    WIRE_NUMBER(wire, message->id, 0, INT64_MAX);
    WIRE_NUMBER(wire, message->revision, 0, INT64_MAX);
    WIRE_NUMBER(wire, message->span, 0, INSTANT_MAX);
    WIRE_NUMBER(wire, message->date, 0, INSTANT_MAX);
}

void etcd_write_transfer(Wire *wire, EtcdWrite *write) {
    WIRE_NUMBER(wire, write->id, 0, INT64_MAX);
    WIRE_FLAG(wire, write->is_alone);
    const int64_t count =
        wire_number(wire, "count", (int64_t)write->items.count, 0, INT64_C(2) * MOST_ETCD_ITEMS);
    for (int64_t i = 0; i < count; i++) {
        const char *key = wire_text(
            wire, "key", wire->out != NULL ? write->items.items[i].key : NULL, LONGEST_ETCD_KEY);
        EtcdItem *item = wire->out != NULL ? &write->items.items[i]
                                           : etcd_write_add(write, ETCD_EXPECT, "", key);
        WIRE_NUMBER(wire, item->action, ETCD_EXPECT, ETCD_DELETE_PREFIX);
        wire_bytes(wire, "value", &item->value, LARGEST_ETCD_VALUE);
        WIRE_NUMBER(wire, item->revision, 0, INT64_MAX);
    }
}

void etcd_config_transfer(Wire *wire, FleetConfig *config) {
    char **const texts[] = {&config->etcd,         &config->name,     &config->ca_file,
                            &config->cert_file,    &config->key_file, &config->user,
                            &config->password_file};
    for (size_t i = 0; i < COUNT_OF(texts); i++) {
        *texts[i] = (char *)wire_text_or_null(wire, "text", *texts[i], LARGEST_ETCD_VALUE);
    }
    WIRE_NUMBER(wire, config->host_timeout, USEC_PER_SEC, USEC_PER_DAY);
}

void etcd_add_message(Buffer *frames, EtcdMessageType type, EtcdMessage message) {
    AUTO_BUFFER payload = {0};
    message.key = message.key != NULL ? message.key : "";
    etcd_message_transfer(&(Wire){.out = &payload}, &message);
    frame_add(frames, (FrameType)type, payload.data, payload.length);
}

void etcd_add_write(Buffer *frames, const EtcdWrite *write) {
    AUTO_BUFFER payload = {0};
    EtcdWrite copy = *write;
    etcd_write_transfer(&(Wire){.out = &payload}, &copy);
    frame_add(frames, (FrameType)ETCD_WRITE, payload.data, payload.length);
}

void etcd_add_config(Buffer *frames, const FleetConfig *config) {
    AUTO_BUFFER payload = {0};
    FleetConfig copy = *config;
    etcd_config_transfer(&(Wire){.out = &payload}, &copy);
    frame_add(frames, (FrameType)ETCD_CONFIG, payload.data, payload.length);
}
