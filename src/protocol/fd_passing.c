#include "protocol/fd_passing.h"

#include <string.h>
#include <sys/socket.h>

#include "base/file.h"

/* One byte with one descriptor. It points into itself, so it is filled in where it lies. */
typedef struct Parcel {
    struct msghdr message;
    struct iovec data;
    char byte;
    _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(int))];
} Parcel;

static void parcel_init(Parcel *parcel) {
    *parcel = (Parcel){.data = {&parcel->byte, 1},
                       .message = {.msg_iov = &parcel->data,
                                   .msg_iovlen = 1,
                                   .msg_control = parcel->control,
                                   .msg_controllen = sizeof parcel->control}};
}

bool parcel_send(int to, int fd) {
    Parcel parcel;
    parcel_init(&parcel);
    const struct cmsghdr header = {
        .cmsg_len = CMSG_LEN(sizeof(int)), .cmsg_level = SOL_SOCKET, .cmsg_type = SCM_RIGHTS};
    memcpy(parcel.control, &header, sizeof header);
    memcpy(parcel.control + CMSG_LEN(0), &fd, sizeof fd);
    return sendmsg(to, &parcel.message, MSG_DONTWAIT | MSG_NOSIGNAL) == 1;
}

bool parcel_receive(int from, int flags, int *fd) {
    Parcel parcel;
    parcel_init(&parcel);
    if (TEMP_FAILURE_RETRY(recvmsg(from, &parcel.message, flags | MSG_CMSG_CLOEXEC)) <= 0) {
        return false;
    }
    const struct cmsghdr *header = CMSG_FIRSTHDR(&parcel.message);
    *fd = -1;
    if (header != NULL && header->cmsg_len == CMSG_LEN(sizeof(int))) {
        memcpy(fd, CMSG_DATA(header), sizeof *fd);
    }
    return true;
}
