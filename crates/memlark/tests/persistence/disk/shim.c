/* Preloaded into a server, this makes its disk misbehave while certain files are in $DISK_SHIM,
 * and lists there how much of each file has been synced. */
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

static int open_control(const char *name, int flags) {
    char path[4096];
    snprintf(path, sizeof path, "%s/%s", getenv("DISK_SHIM"), name);
    return open(path, flags, 0600);
}

static int has(const char *name, int flags) {
    int fd = open_control(name, flags);
    return fd >= 0 && close(fd) == 0;
}

static int fail(int error) {
    errno = error;
    return -1;
}

/* Nothing is really synced: the list is what a test's power cut goes by. */
int fsync(int fd) {
    struct stat file;
    if (has("fail-syncs", O_RDONLY) || fstat(fd, &file) != 0) return fail(EIO);
    int list = open_control("synced", O_WRONLY | O_APPEND | O_CREAT);
    dprintf(list, "%llu %lld\n", (unsigned long long)file.st_ino, (long long)file.st_size);
    return close(list);
}

/* The server uses this one for journals alone, as long as its snapshots are small. */
int fdatasync(int fd) {
    while (has("hold-syncs", O_RDONLY) && has("held", O_CREAT)) usleep(1000);
    return fsync(fd);
}

ssize_t writev(int fd, const struct iovec *parts, int count) {
    static __thread unsigned calls;
    struct stat file;
    if (fstat(fd, &file) == 0 && S_ISREG(file.st_mode)) {
        if (has("fail-writes", O_RDONLY)) return fail(EIO);
        if (has("stutter", O_RDONLY)) {
            if (calls++ % 2) return fail(EINTR);
            return write(fd, parts->iov_base, (parts->iov_len + 1) / 2);
        }
    }
    return syscall(SYS_writev, fd, parts, count);
}
