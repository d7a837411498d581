#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "cli/advice.h"
#include "cli/arguments.h"
#include "cli/json.h"
#include "cli/verbs.h"

int sxcRefuse(const SxcOptions *options, const SxcResult *result)
{
    SxcAdvisedMessage message = sxcAddAdvice(result->message, result->remedy);
    if (options->json) {
        json_t *object = json_object();
        sxcJsonAddOutcome(object, result, message.text, 0);
        sxcPrintJson(object, false);
    }
    fprintf(stderr, "sxc: %s\n", message.text);
    return sxcExitRefused;
}

int sxcRefuseFor(const SxcOptions *options, const SxcError *error)
{
    SxcResult result = {.size = sizeof result};
    sxcPublishResult(&(SxcResult){0}, error, &result);
    return sxcRefuse(options, &result);
}

void sxcPrintLog(const char *line)
{
    fprintf(stderr, "sxc: %s\n", line);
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
