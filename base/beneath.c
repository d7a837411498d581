#include "base/beneath.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static int openFolder(int above, const char *name, int *folder)
{
    *folder = openat(above, name, O_PATH | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    return *folder < 0 ? errno : 0;
}

static int openPart(int above, const char *part, size_t length, bool creates, int *folder)
{
    char name[NAME_MAX + 1] = ".";
    if (length > NAME_MAX)
        return ENAMETOOLONG;
    if (length > 0)
        *(char *)mempcpy(name, part, length) = '\0';
    if (strcmp(name, "..") == 0)
        return EINVAL;
    int problem = openFolder(above, name, folder);
    if (problem != ENOENT || !creates)
        return problem;
    if (mkdirat(above, name, ACCESSPERMS) != 0 && errno != EEXIST)
        return errno;
    return openFolder(above, name, folder);
}

int sxcOpenParentBeneath(int top, const char *path, bool creates, int *parent)
{
    *parent = -1;
    if (path[0] == '/' || strcmp(sxcLastPart(path), "..") == 0)
        return EINVAL;
    int problem = openFolder(top, ".", parent);
    for (const char *slash = strchr(path, '/'); slash && !problem; slash = strchr(path, '/')) {
        int above = *parent;
        *parent = -1;
        problem = openPart(above, path, (size_t)(slash - path), creates, parent);
        close(above);
        path = slash + 1;
    }
    return problem;
}

const char *sxcLastPart(const char *path)
{
    const char *slash = strrchr(path, '/');
    return slash ? slash + 1 : path;
}
