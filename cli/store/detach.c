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

/* One write, so that the workers' lines do not mingle; and no name can forge a line. */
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

/* Until then, what it has to say goes to the user. */
static void onReady(const SxcService *service)
{
    int *report = service->context;
    char path[PATH_MAX];
    if (!report)
        return;
    int null = open("/dev/null", O_RDWR | O_CLOEXEC);
    int log = open(sxcFormat(path, sizeof path, "%s/log", service->folder),
                   O_WRONLY | O_APPEND | O_CREAT | O_CLOEXEC, 0600);
    dup2(null, STDIN_FILENO);
    dup2(null, STDOUT_FILENO);
    dup2(log >= 0 ? log : null, STDERR_FILENO);
    close(null);
    if (log >= 0)
        close(log);
    sxcWriteAll(*report, &SXC_NO_ERROR, sizeof(SxcError));
    close(*report);
    *report = -1;
}

static bool serve(const SxcStoreLine *line, int *report, SxcError *error)
{
    char folder[PATH_MAX];
    SxcService service = {realpath(line->folder, folder) ? folder : line->folder, line->operands[0],
                          onReady, logLine, report};
    return (line->verb == sxcVerbMount ? sxcMountStore : sxcManageStore)(&service, error);
}

/* It keeps none of the caller's pipes, on which the caller's own caller may be waiting. */
_Noreturn static void serveDetached(const SxcStoreLine *line, int pipe)
{
    SxcError error = SXC_NO_ERROR;
    int report = dup2(pipe, STDERR_FILENO + 1);
    closefrom(STDERR_FILENO + 2);
    setsid();
    bool good = serve(line, &report, &error);
    if (!good && report >= 0)
        sxcWriteAll(report, &error, sizeof error);
    else if (!good)
        logLine(error.message);
    exit(!good);
}

bool sxcRunService(const SxcStoreLine *line, pid_t *process, SxcError *error)
{
    int ends[2];
    if (line->staysInForeground)
        return serve(line, NULL, error);
    if (pipe2(ends, O_CLOEXEC) != 0 || (*process = fork()) < 0)
        return SXC_FAIL(error, sxcErrorResources, "cannot start a process: %s",
                        sxcErrnoText(errno));
    if (*process == 0)
        serveDetached(line, ends[1]);
    close(ends[1]);
    if (TEMP_FAILURE_RETRY(read(ends[0], error, sizeof *error)) != sizeof *error)
        sxcSetError(error, sxcErrorIo, "it ended before it was ready");
    close(ends[0]);
    if (error->status != sxcOk)
        waitpid(*process, NULL, 0);
    return error->status == sxcOk;
}
