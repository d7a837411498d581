#include "base/socket.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

/* A socket that is not yet bound or connected, and its address. */
typedef struct Endpoint {
    int fd;
    int folder; /* which the address of a long path goes through; otherwise -1 */
    struct sockaddr_un address;
} Endpoint;

/* This, openEndpoint, connectTo and listenOn return 0 or an errno value. */
static int setAddress(Endpoint *endpoint, const char *path)
{
    char *text = endpoint->address.sun_path;
    size_t room = sizeof endpoint->address.sun_path;
    if (strlen(path) < room) {
        memcpy(text, path, strlen(path) + 1);
        return 0;
    }
    const char *slash = strrchr(path, '/');
    if (!slash)
        return ENAMETOOLONG;
    char *folder = strndup(path, (size_t)(slash - path) + 1);
    if (!folder)
        return ENOMEM;
    endpoint->folder = open(folder, O_PATH | O_DIRECTORY | O_CLOEXEC);
    int problem = errno;
    free(folder);
    if (endpoint->folder < 0)
        return problem;
    int length = snprintf(text, room, "/proc/self/fd/%d%s", endpoint->folder, slash);
    return (size_t)length < room ? 0 : ENAMETOOLONG;
}

static int openEndpoint(Endpoint *endpoint, const char *path, int timeoutSeconds)
{
    *endpoint = (Endpoint){-1, -1, {.sun_family = AF_UNIX}};
    int problem = setAddress(endpoint, path);
    if (problem)
        return problem;
    endpoint->fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (endpoint->fd < 0)
        return errno;
    struct timeval timeout = {timeoutSeconds, 0};
    if (setsockopt(endpoint->fd, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof timeout) != 0)
        return errno;
    if (setsockopt(endpoint->fd, SOL_SOCKET, SO_SNDTIMEO, &timeout, sizeof timeout) != 0)
        return errno;
    return 0;
}

static void closeEndpoint(const Endpoint *endpoint)
{
    if (endpoint->fd >= 0)
        close(endpoint->fd);
    if (endpoint->folder >= 0)
        close(endpoint->folder);
}

static int connectTo(Endpoint *endpoint, const char *path, int timeoutSeconds)
{
    int problem = openEndpoint(endpoint, path, timeoutSeconds);
    if (problem)
        return problem;
    if (connect(endpoint->fd, (struct sockaddr *)&endpoint->address, sizeof endpoint->address) != 0)
        return errno;
    return 0;
}

/* A server that was killed leaves its socket behind. */
static void removeIfStale(const char *path, int timeoutSeconds)
{
    struct stat status;
    if (lstat(path, &status) != 0 || !S_ISSOCK(status.st_mode))
        return;
    Endpoint probe;
    if (connectTo(&probe, path, timeoutSeconds) == ECONNREFUSED)
        unlink(path);
    closeEndpoint(&probe);
}

static int listenOn(Endpoint *endpoint, const char *path, mode_t mode, int timeoutSeconds)
{
    int problem = openEndpoint(endpoint, path, timeoutSeconds);
    if (problem)
        return problem;
    removeIfStale(path, timeoutSeconds);
    /* The mode is set before binding so that it is never wider, and after it to undo the umask. */
    if (fchmod(endpoint->fd, mode) != 0)
        return errno;
    if (bind(endpoint->fd, (struct sockaddr *)&endpoint->address, sizeof endpoint->address) != 0)
        return errno;
    if (listen(endpoint->fd, SOMAXCONN) != 0)
        return errno;
    if (fchmodat(AT_FDCWD, path, mode, AT_SYMLINK_NOFOLLOW) != 0)
        return errno;
    return 0;
}

static SxcStatus statusOf(int problem)
{
    switch (problem) {
    case ENAMETOOLONG:
        return sxcErrorLimit;
    case EADDRINUSE:
        return sxcErrorInUse;
    case EMFILE:
    case ENFILE:
    case ENOBUFS:
    case ENOMEM:
        return sxcErrorResources;
    default:
        return sxcErrorNotReady;
    }
}

/* Returns the endpoint's socket, or -1 if there was a problem. Closes all else. */
static int takeSocket(Endpoint *endpoint, int problem, const char *action, const char *path,
                      SxcError *error)
{
    int fd = -1;
    if (problem) {
        sxcSetError(error, statusOf(problem), "cannot %s %s: %s", action, path,
                    sxcErrnoText(problem));
    } else {
        fd = endpoint->fd;
        endpoint->fd = -1;
    }
    closeEndpoint(endpoint);
    return fd;
}

int sxcListenOnSocket(const char *path, mode_t mode, int timeoutSeconds, SxcError *error)
{
    Endpoint endpoint;
    int problem = listenOn(&endpoint, path, mode, timeoutSeconds);
    return takeSocket(&endpoint, problem, "listen at", path, error);
}

int sxcConnectToSocket(const char *path, int timeoutSeconds, SxcError *error)
{
    Endpoint endpoint;
    int problem = connectTo(&endpoint, path, timeoutSeconds);
    return takeSocket(&endpoint, problem, "reach a server at", path, error);
}
