#include "daemon/store/reserve.h"

#include <fcntl.h>
#include <sys/statvfs.h>

#include "base/file.h"

#define LARGEST ((off_t)(4 * MIB))

enum { LARGEST_SHARE_OF_DISK = 8 };

static int open_reserve(const Reserve *reserve) {
    return open(reserve->path, O_WRONLY | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0600);
}

/* Root may use the blocks that the file system keeps back from others. */
static off_t free_bytes(const struct statvfs *disk) {
    return (off_t)((geteuid() == 0 ? disk->f_bfree : disk->f_bavail) * disk->f_frsize);
}

static void refill(Reserve *reserve, bool takes_all) {
    AUTO_CLOSE int fd = reserve->path != NULL ? open_reserve(reserve) : -1;
    struct statvfs disk;
    struct stat status;
    if (fd < 0 || fstatvfs(fd, &disk) < 0 || fstat(fd, &status) < 0) {
        return;
    }
    reserve->wanted = MIN(LARGEST, (off_t)(disk.f_blocks / LARGEST_SHARE_OF_DISK * disk.f_frsize));
    reserve->size = status.st_size;
    const off_t missing = reserve->wanted - reserve->size;
    const off_t room = free_bytes(&disk);
    const off_t size = reserve->size + (takes_all             ? MIN(missing, room)
                                        : room >= 2 * missing ? missing
                                                              : 0);
    /* From the start, since a backup may have restored it as a sparse file. */
    if (size > 0 && fallocate(fd, 0, 0, size) == 0) {
        reserve->size = size;
    } else if (size > 0 && errno != ENOSPC && errno != EDQUOT) {
        reserve->wanted = 0; /* this file system cannot hold space */
    }
}

void reserve_refill(Reserve *reserve) {
    refill(reserve, false);
}

void reserve_take_back(Reserve *reserve) {
    if (reserve_is_in_use(reserve)) {
        refill(reserve, true);
    }
}

bool reserve_release(Reserve *reserve, off_t bytes) {
    AUTO_CLOSE int fd = reserve->size > 0 ? open_reserve(reserve) : -1;
    reserve->size -= MIN(bytes, reserve->size);
    return fd >= 0 && ftruncate(fd, reserve->size) == 0;
}

void reserve_keep_free(Reserve *reserve, off_t bytes) {
    struct statvfs disk;
    if (statvfs(reserve->path, &disk) == 0 && free_bytes(&disk) < bytes) {
        reserve_release(reserve, bytes - free_bytes(&disk));
    }
}
