#include "cli/store/detach.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "base/file.h"
#include "store/daemon/service.h"

/* Writes a line at once, so that workers' lines do not mix. It masks what could forge a line. */
static void logLine(const char *text)
{
    char line[2 * PATH_MAX];
    struct tm parts;
    size_t length = strftime(line, sizeof line, "%FT%TZ ", gmtime_r(&(time_t){time(NULL)}, &parts));
    for (; *text && length + 1 < sizeof line; text++)
        line[length++] = (char)((unsigned char)*text < ' ' ? '?' : *text);
    line[length++] = '\n';
    sxcWriteAll(STDERR_FILENO, line, length);
}

static void redirectStreams(const char *folder)
{
    char path[PATH_MAX];
    sxcFormat(path, sizeof path, "%s/log", folder);
    int null = open("/dev/null", O_RDWR | O_CLOEXEC);
    int log = open(path, O_WRONLY | O_APPEND | O_CREAT | O_CLOEXEC, 0600);
    dup2(null, STDIN_FILENO);
    dup2(null, STDOUT_FILENO);
    dup2(log >= 0 ? log : null, STDERR_FILENO);
    close(null);
    if (log >= 0)
        close(log);
}

/* A service in the background writes to the user until it is ready, and from then on to its log. */
static void onReady(const SxcService *service)
{
    int *toParent = service->context;
    if (!toParent)
        return;
    redirectStreams(service->folder);
    sxcWriteAll(*toParent, &SXC_NO_ERROR, sizeof(SxcError));
    close(*toParent);
    *toParent = -1;
}

/* The pipe is NULL in the foreground. It is closed, and set to -1, once the service is ready. */
static bool serve(const SxcOptions *options, int *toParent, SxcError *error)
{
    char fullPath[PATH_MAX];
    bool hasFullPath = realpath(options->store.folder, fullPath) != NULL;
    SxcService service = {.folder = hasFullPath ? fullPath : options->store.folder,
                          .mountPoint = options->operands[0],
                          .onReady = onReady,
                          .log = logLine,
                          .context = toParent};
    if (options->verb == sxcVerbStoreMount)
        return sxcMountStore(&service, error);
    return sxcRunStoreDaemon(&service, error);
}

[[noreturn]] static void serveDetached(const SxcOptions *options, int pipe)
{
    /* It closes what it inherited: a script may be waiting for the end of one of those pipes. */
    int toParent = dup2(pipe, STDERR_FILENO + 1);
    closefrom(STDERR_FILENO + 2);
    setsid();
    SxcError error = SXC_NO_ERROR;
    if (serve(options, &toParent, &error))
        exit(EXIT_SUCCESS);
    if (toParent >= 0)
        sxcWriteAll(toParent, &error, sizeof error);
    else
        logLine(error.message);
    exit(EXIT_FAILURE);
}

static bool awaitReadiness(pid_t process, int fromChild, SxcError *error)
{
    ssize_t length = TEMP_FAILURE_RETRY(read(fromChild, error, sizeof *error));
    if (length != sizeof *error)
        sxcSetError(error, sxcErrorIo, "it ended before it was ready");
    if (error->status == sxcOk)
        return true;
    waitpid(process, NULL, 0);
    return false;
}

static bool failToStart(int problem, SxcError *error)
{
    return SXC_FAIL(error, sxcErrorResources, "cannot start a process: %s", sxcErrnoText(problem));
}

bool sxcRunService(const SxcOptions *options, pid_t *process, SxcError *error)
{
    if (options->store.staysInForeground)
        return serve(options, NULL, error);
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) != 0)
        return failToStart(errno, error);
    *process = fork();
    if (*process == 0)
        serveDetached(options, ends[1]);
    int problem = errno;
    close(ends[1]);
    bool isReady =
        *process > 0 ? awaitReadiness(*process, ends[0], error) : failToStart(problem, error);
    close(ends[0]);
    return isReady;
}
