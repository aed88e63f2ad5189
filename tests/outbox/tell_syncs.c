/* Preloaded, it prints the path of each file that a process syncs. */
#include <stdio.h>
#include <sys/syscall.h>
#include <unistd.h>

static int told(long call, int file) {
    char link[32], path[4096];
    snprintf(link, sizeof link, "/proc/self/fd/%d", file);
    dprintf(1, "%.*s\n", (int)readlink(link, path, sizeof path), path);
    return (int)syscall(call, file);
}

int fsync(int file) { return told(SYS_fsync, file); }
int fdatasync(int file) { return told(SYS_fdatasync, file); }
