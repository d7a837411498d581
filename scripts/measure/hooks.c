/* Linked into every program that scripts/coverage builds. Counts go to the folder GCOV_PREFIX. */
#include "hooks.h"

#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    dumpSeconds = 20
};

void __gcov_dump(void);
__attribute__((weak)) void beginOwnCalls(void);
_Noreturn void __real__exit(int status);
__attribute__((visibility("hidden"))) _Noreturn void __wrap__exit(int status);

static char folder[1024];

void coverageNoteExit(const char *key)
{
    int saved = errno;
    char path[sizeof folder + 64];
    snprintf(path, sizeof path, "%s/exits/%s", folder, key);
    /* This needs no descriptor and writes no byte, so it works under a test's limits. */
    mknod(path, S_IFREG | 0644, 0);
    errno = saved;
}

/* gcov needs its environment, which amsxc clears, and memory, which the tests' stand-in withholds.
 */
__attribute__((destructor)) static void prepareForDump(void)
{
    if (beginOwnCalls)
        beginOwnCalls();
    setenv("GCOV_PREFIX", folder, 0);
    setenv("GCOV_ERROR_FILE", "/dev/null", 0);
}

/* The alarm ends a dump that waits for a lock which the interrupted code holds. */
static void dumpCounts(void)
{
    alarm(dumpSeconds);
    prepareForDump();
    __gcov_dump();
}

void __wrap__exit(int status)
{
    dumpCounts();
    __real__exit(status);
}

static void dumpAndDie(int number)
{
    dumpCounts();
    signal(number, SIG_DFL);
    raise(number);
}

__attribute__((constructor)) static void start(void)
{
    /* Amanda and some tests start programs with an empty environment. */
    setenv("GCOV_PREFIX", STRAY_COUNTS, 0);
    snprintf(folder, sizeof folder, "%s", getenv("GCOV_PREFIX"));

    struct sigaction present;
    if (sigaction(SIGTERM, NULL, &present) == 0 && present.sa_handler == SIG_DFL)
        signal(SIGTERM, dumpAndDie);
}
