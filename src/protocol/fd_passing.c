#include "protocol/fd_passing.h"

#include <string.h>
#include <sys/socket.h>

#include "base/file.h"

/* One byte with one descriptor. It points into itself, so it is filled in where it lies. */
typedef struct FdMessage {
    struct msghdr message;
    struct iovec data;
    char byte;
    _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(int))];
} FdMessage;

static void fd_message_init(FdMessage *message) {
    *message = (FdMessage){.data = {&message->byte, 1},
                           .message = {.msg_iov = &message->data,
                                       .msg_iovlen = 1,
                                       .msg_control = message->control,
                                       .msg_controllen = sizeof message->control}};
}

bool fd_send(int to, int fd) {
    FdMessage message;
    fd_message_init(&message);
    const struct cmsghdr header = {
        .cmsg_len = CMSG_LEN(sizeof(int)), .cmsg_level = SOL_SOCKET, .cmsg_type = SCM_RIGHTS};
    memcpy(message.control, &header, sizeof header);
    memcpy(message.control + CMSG_LEN(0), &fd, sizeof fd);
    return sendmsg(to, &message.message, MSG_DONTWAIT | MSG_NOSIGNAL) == 1;
}

bool fd_receive(int from, int flags, int *fd) {
    FdMessage message;
    fd_message_init(&message);
    if (TEMP_FAILURE_RETRY(recvmsg(from, &message.message, flags | MSG_CMSG_CLOEXEC)) <= 0) {
        return false;
    }
    const struct cmsghdr *header = CMSG_FIRSTHDR(&message.message);
    *fd = -1;
    if (header != NULL && header->cmsg_len == CMSG_LEN(sizeof(int))) {
        memcpy(fd, CMSG_DATA(header), sizeof *fd);
    }
    return true;
}
