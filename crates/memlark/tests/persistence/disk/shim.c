/* Preloaded into a server, this makes its disk and clock misbehave while certain files are in $DISK_SHIM,
 * and lists there how much of each file has been synced. */
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <time.h>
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

static void hold(const char *name) {
    while (has(name, O_RDONLY) && has("held", O_CREAT)) usleep(1000);
}

/* The list's last line for a file counts. Two threads may sync one file at once, so without the lock the
 * shorter length could come last, and a power cut would take away what had been synced. */
static int list_as_synced(int fd) {
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    struct stat file;
    int list = open_control("synced", O_WRONLY | O_APPEND | O_CREAT);
    pthread_mutex_lock(&lock);
    if (fstat(fd, &file) == 0)
        dprintf(list, "%llu %lld\n", (unsigned long long)file.st_ino, (long long)file.st_size);
    pthread_mutex_unlock(&lock);
    return close(list);
}

/* Nothing is really synced: the list is what a test's power cut goes by. */
int fsync(int fd) {
    struct stat file;
    if (has("fail-syncs", O_RDONLY) || fstat(fd, &file) != 0) return fail(EIO);
    if (S_ISDIR(file.st_mode) && has("refuse-directory-syncs", O_RDONLY)) return fail(EINVAL);
    if (S_ISDIR(file.st_mode) && has("fail-one-directory-sync", O_RDONLY) && has("failed", O_CREAT | O_EXCL))
        return fail(EIO);
    return list_as_synced(fd);
}

/* The server uses this one for journals alone, as long as its snapshots are small. */
int fdatasync(int fd) {
    hold("hold-syncs");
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

/* The server writes to flash with this one. */
ssize_t pwrite64(int fd, const void *buffer, size_t len, off64_t at) {
    struct iovec part = {(void *)buffer, len};
    hold("hold-flash-writes");
    if (has("fill-flash-disk", O_RDONLY)) return fail(ENOSPC);
    if (has("tear-flash-writes", O_RDONLY)) {
        part.iov_len /= 2;
        return pwritev64(fd, &part, 1, at) < 0 ? -1 : (ssize_t)len;
    }
    return pwritev64(fd, &part, 1, at);
}

/* The server reads with this one only while it loads, and when it waits for flash. */
ssize_t pread64(int fd, void *buffer, size_t len, off64_t at) {
    struct iovec part = {buffer, len};
    hold("hold-loading");
    if (has("fail-reads", O_RDONLY)) return fail(EIO);
    return preadv64(fd, &part, 1, at);
}

int rename(const char *from, const char *to) {
    hold("hold-renames");
    if (has("fail-renames", O_RDONLY)) return fail(ENOSPC);
    if (strstr(to, "/cache") && has("mount-point", O_RDONLY)) return fail(EBUSY);
    return renameat(AT_FDCWD, from, AT_FDCWD, to);
}

int clock_gettime(clockid_t clock, struct timespec *time) {
    int result = syscall(SYS_clock_gettime, clock, time);
    if (clock == CLOCK_REALTIME && has("clock-an-hour-on", O_RDONLY)) time->tv_sec += 3600;
    return result;
}
