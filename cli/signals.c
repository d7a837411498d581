#include "cli/signals.h"

#include <errno.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "base/file.h"
#include "base/thread.h"

enum {
    echoMilliseconds = 100
};

static void (*onFirstStop)(int number);

/* A second signal kills. One that follows at once does not: timeout(1) sends each signal twice. */
static void onStop(int number)
{
    static atomic_uint_least64_t firstAt;
    uint64_t now = sxcMilliseconds();
    uint64_t first = 0;
    if (atomic_compare_exchange_strong(&firstAt, &first, now)) {
        onFirstStop(number);
    } else if (now > first + echoMilliseconds) {
        signal(number, SIG_DFL);
        raise(number);
    }
}

static void catchStops(void (*handler)(int number))
{
    onFirstStop = handler;
    /* Without SA_RESTART, so that it ends the wait for a named pipe's reader. */
    struct sigaction action = {.sa_handler = onStop};
    sigaction(SIGINT, &action, NULL);
    sigaction(SIGTERM, &action, NULL);
    /* Neither a closed terminal nor a limit on file size may end a swap halfway. */
    if (signal(SIGHUP, SIG_IGN) != SIG_IGN)
        sigaction(SIGHUP, &action, NULL);
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
}

static int stopFd = -1;

static void onServerSignal(int number)
{
    (void)number;
    (void)!write(stopFd, &(uint64_t){1}, sizeof(uint64_t));
}

int sxcPrepareToServe(SxcError *error)
{
    sxcRaiseFileLimit();
    stopFd = eventfd(0, EFD_CLOEXEC);
    if (stopFd < 0) {
        sxcSetError(error, sxcErrorResources, "cannot watch for signals: %s", sxcErrnoText(errno));
        return -1;
    }
    catchStops(onServerSignal);
    return stopFd;
}

static volatile sig_atomic_t interrupted;

static void onSignal(int number)
{
    static const char notice[] =
        "\nsxc: stopping at the next safe point; a second interrupt stops at once\n";
    (void)number;
    interrupted = 1;
    (void)!write(STDERR_FILENO, notice, sizeof notice - 1);
}

void sxcCatchInterrupts(void)
{
    catchStops(onSignal);
}

bool sxcIsInterrupted(void *context)
{
    (void)context;
    return interrupted;
}
