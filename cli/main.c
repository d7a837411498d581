#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/thread.h"
#include "cli/arguments.h"
#include "cli/json.h"
#include "cli/verbs.h"

int sxcRefuse(const SxcOptions *options, const SxcResult *result)
{
    if (options->json) {
        json_t *object = json_object();
        sxcJsonAddOutcome(object, result, result->message, 0);
        sxcPrintJson(object, false);
    }
    fprintf(stderr, "sxc: %s\n", result->message);
    return sxcExitRefused;
}

int sxcRefuseFor(const SxcOptions *options, const SxcError *error)
{
    SxcResult result = {.size = sizeof result};
    sxcPublishResult(&(SxcResult){0}, error, &result);
    return sxcRefuse(options, &result);
}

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

void sxcCatchStops(void (*handler)(int number))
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
    struct rlimit files;
    if (getrlimit(RLIMIT_NOFILE, &files) == 0)
        setrlimit(RLIMIT_NOFILE, &(struct rlimit){files.rlim_max, files.rlim_max});
    if ((stopFd = eventfd(0, EFD_CLOEXEC)) < 0)
        sxcSetError(error, sxcErrorResources, "%s", sxcErrnoText(errno));
    else
        sxcCatchStops(onServerSignal);
    return stopFd;
}

void sxcPrintLog(const char *line)
{
    fprintf(stderr, "sxc: %s\n", line);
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
    sxcCatchStops(onSignal);
    command->isCancelled = isCancelled;
}

static int dispatch(int count, char **arguments, SxcOptions *options)
{
    SxcError error = SXC_NO_ERROR;
    if (count < 2) {
        sxcPrintHelp(stderr, sxcVerbNone);
        return sxcExitRefused;
    }
    int first = 1 + (count > 2 &&
                     (strcmp(arguments[1], "--json") == 0 || strcmp(arguments[1], "help") == 0));
    if (strcmp(arguments[first], "store") == 0)
        return sxcStoreVerb(count, arguments);
    if (!sxcParseOptions(count, arguments, options, &error)) {
        sxcRefuseFor(options, &error);
        sxcPointToHelp("sxc", sxcNameOfVerb(options->verb));
        return sxcExitRefused;
    }
    if (options->help)
        sxcPrintHelp(stdout, options->verb);
    else if (options->version && options->json)
        sxcPrintJson(json_pack("{ss}", "version", sxcVersion()), false);
    else if (options->version)
        printf("sxc %s\n", sxcVersion());
    else if (options->verb >= sxcVerbServe)
        return options->verb == sxcVerbKey ? sxcKeyVerb(options) : sxcJoinVerb(options);
    else if (options->verb >= sxcVerbBackup)
        return sxcArchiveVerb(options);
    else if (options->verb == sxcVerbMover)
        return sxcMoverVerb(options);
    else
        return options->verb == sxcVerbProbe ? sxcProbeVerb(options) : sxcCopyVerb(options);
    return sxcExitDone;
}

/* If one were closed, a device would get its number, and with it our messages. Using it still
 * fails. */
static bool occupyStandardStreams(void)
{
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++) {
        if (fcntl(fd, F_GETFD) < 0 &&
            open("/dev/null", fd == STDIN_FILENO ? O_WRONLY : O_RDONLY) != fd)
            return false;
    }
    return true;
}

int main(int count, char **arguments)
{
    if (!occupyStandardStreams())
        return sxcExitRefused;
    sxcSetUpJson();
    SxcOptions options = {0};
    int status = dispatch(count, arguments, &options);
    sxcFreeOptions(&options);
    if (fflush(stdout) != 0 || ferror(stdout)) {
        fprintf(stderr, "sxc: cannot write to standard output: %s\n", sxcErrnoText(errno));
        return status == sxcExitDone ? sxcExitFailed : status;
    }
    return status;
}
