/* Preloaded into the daemon: shifts its wall clock, and no other clock, by the seconds in the
 * file named by FALSE_CLOCK. libfaketime 0.9.10 would do, but it breaks Python's time.sleep. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <fcntl.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

static int (*true_clock)(clockid_t, struct timespec *);
static const volatile int64_t *offset;

__attribute__((constructor)) static void start(void)
{
    int file = open(getenv("FALSE_CLOCK"), O_RDONLY);
    offset = mmap(NULL, sizeof *offset, PROT_READ, MAP_SHARED, file, 0);
    if (offset == MAP_FAILED)
        abort();
    close(file);
    true_clock = dlsym(RTLD_NEXT, "clock_gettime");
}

int clock_gettime(clockid_t clock, struct timespec *now)
{
    int result = true_clock(clock, now);
    if (result == 0 && clock == CLOCK_REALTIME)
        now->tv_sec += *offset;
    return result;
}
