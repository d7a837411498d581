/* SIGINT, SIGTERM and SIGHUP: the first asks a command or server to stop, and the next kills it. */
#include <errno.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "base/file.h"
#include "base/thread.h"
#include "cli/verbs.h"

static void (*onFirstStop)(int number);

/* A second one kills, unless it is only the echo that timeout(1) sends to its process group. */
static void onStop(int number)
{
    static atomic_uint_least64_t firstAt;
    uint64_t now = sxcMilliseconds();
    uint64_t first = 0;
    if (atomic_compare_exchange_strong(&firstAt, &first, now)) {
        onFirstStop(number);
    } else if (now > first + 100) {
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
    if ((stopFd = eventfd(0, EFD_CLOEXEC)) < 0)
        sxcSetError(error, sxcErrorResources, "%s", sxcErrnoText(errno));
    else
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

static bool isCancelled(void *context)
{
    (void)context;
    return interrupted;
}

void sxcCancelBySignal(SxcCommand *command)
{
    catchStops(onSignal);
    command->isCancelled = isCancelled;
}
