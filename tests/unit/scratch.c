#include "scratch.h"

#include <fcntl.h>
#include <ftw.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include <cmocka.h>

#include "base/file.h"
#include "base/text.h"

int scratch_set_up(void **state) {
    char pattern[] = "/tmp/polycron-test-XXXXXX";
    *state = text_copy(mkdtemp(pattern));
    return *state != NULL ? 0 : -1;
}

static int remove_entry(const char *path, UNUSED const struct stat *status, UNUSED int kind,
                        UNUSED struct FTW *walk) {
    return remove(path);
}

int scratch_tear_down(void **state) {
    AUTO_FREE char *folder = *state;
    return nftw(folder, remove_entry, 16, FTW_DEPTH | FTW_PHYS);
}

char *scratch_path(const char *folder, const char *name) {
    return text_format("%s/%s", folder, name);
}

static char *make_room(const char *folder, const char *name) {
    char *path = scratch_path(folder, name);
    AUTO_FREE char *parent = text_copy_part(path, (size_t)(strrchr(path, '/') - path));
    assert_true(directory_make(parent, 0755));
    unlink(path);
    return path;
}

void scratch_write(const char *folder, const char *name, const void *bytes, size_t length) {
    AUTO_FREE char *path = make_room(folder, name);
    AUTO_CLOSE int fd = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0644);
    assert_true(fd >= 0 && fd_write_all(fd, bytes, length));
}

void scratch_write_text(const char *folder, const char *name, const char *text) {
    scratch_write(folder, name, text, strlen(text));
}

void scratch_copy(const char *folder, const char *name, const char *source_path) {
    AUTO_BUFFER bytes = {0};
    assert_true(file_read(source_path, MIB, &bytes));
    scratch_write(folder, name, bytes.data, bytes.length);
}

void scratch_link(const char *folder, const char *name, const char *target) {
    AUTO_FREE char *path = make_room(folder, name);
    assert_int_equal(symlink(target, path), 0);
}
