/* The program: reads the command line, and runs the command that it names. */
#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "cli/failure.h"
#include "cli/help.h"
#include "cli/parser.h"
#include "cli/verbtable.h"

static void printVersion(const SxcOptions *options)
{
    if (options->json)
        sxcPrintJson(json_pack("{ss}", "version", sxcVersion()), false);
    else
        printf("sxc %s\n", sxcVersion());
}

static int runCommand(const SxcOptions *options)
{
    if (options->help) {
        sxcPrintHelp(stdout, options->verb);
        return sxcExitDone;
    }
    if (options->version) {
        printVersion(options);
        return sxcExitDone;
    }
    SxcVerb runner = options->verb;
    while (!sxcVerbForm(runner)->run)
        runner = sxcGroupOf(runner);
    return sxcVerbForm(runner)->run(options);
}

static int runLine(int count, char **arguments)
{
    if (count < 2) {
        sxcPrintHelp(stderr, sxcVerbRoot);
        return sxcExitRefused;
    }
    SxcError error = SXC_NO_ERROR;
    SxcOptions options;
    int status;
    if (sxcParseOptions(count, arguments, &options, &error)) {
        status = runCommand(&options);
    } else {
        status = sxcRefuseFor(&options, &error);
        sxcPointToHelp(options.verb);
    }
    sxcFreeOptions(&options);
    return status;
}

/*
 * A device would take the number of a standard stream that is closed, and get our messages. So
 * /dev/null takes it, opened the wrong way round: using that stream still fails.
 */
static bool occupyStandardStreams(void)
{
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++) {
        if (fcntl(fd, F_GETFD) >= 0)
            continue;
        if (open("/dev/null", fd == STDIN_FILENO ? O_WRONLY : O_RDONLY) != fd)
            return false;
    }
    return true;
}

int main(int count, char **arguments)
{
    if (!occupyStandardStreams())
        return sxcExitRefused;
    sxcSetUpJson();
    int status = runLine(count, arguments);
    if (fflush(stdout) != 0 || ferror(stdout)) {
        fprintf(stderr, "sxc: cannot write to standard output: %s\n", sxcErrnoText(errno));
        return status == sxcExitDone ? sxcExitFailed : status;
    }
    return status;
}
