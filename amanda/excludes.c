#include "amanda/excludes.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/capability.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

/*
 * Opens the file with the caller's own rights. Warnings repeat a list's lines, so amsxc's right to
 * read every file would otherwise show the caller any of them. Returns 0 or an errno value.
 */
static int openAsCaller(const char *path, int *fd)
{
    struct __user_cap_header_struct header = {_LINUX_CAPABILITY_VERSION_3, 0};
    struct __user_cap_data_struct held[_LINUX_CAPABILITY_U32S_3];
    struct __user_cap_data_struct lowered[_LINUX_CAPABILITY_U32S_3];
    if (syscall(SYS_capget, &header, held) != 0)
        return errno;
    memcpy(lowered, held, sizeof lowered);
    for (size_t i = 0; getuid() != 0 && i < _LINUX_CAPABILITY_U32S_3; i++)
        lowered[i].effective = 0;
    if (syscall(SYS_capset, &header, lowered) != 0)
        return errno;
    /* Whoever owns the saved directory may have put a named pipe there. */
    *fd = open(path, O_RDONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
    int problem = *fd < 0 ? errno : 0;
    return syscall(SYS_capset, &header, held) != 0 ? errno : problem;
}

static bool readList(SxcPlugin *plugin, const char *path)
{
    int fd = -1;
    int problem = openAsCaller(path, &fd);
    if (problem == ENOENT && plugin->mayLackExcludeLists)
        return true;
    FILE *file = problem ? NULL : fdopen(fd, "r");
    if (!file) {
        sxcSetError(&plugin->error, sxcErrorNotReady, "cannot read the exclude list %s: %s", path,
                    sxcErrnoText(problem ? problem : errno));
        if (fd >= 0)
            close(fd);
        return false;
    }
    bool good = sxcReadPatternList(&plugin->patternList, file, path, &plugin->error);
    fclose(file);
    return good;
}

bool sxcReadExcludeLists(SxcPlugin *plugin, const char *directory)
{
    const char *slash = directory[strlen(directory) - 1] == '/' ? "" : "/";
    for (size_t i = 0; !plugin->hasReadExcludeLists && i < plugin->excludeLists.count; i++) {
        const char *path = plugin->excludeLists.items[i];
        char inDirectory[2 * PATH_MAX];
        if (path[0] != '/')
            path = sxcFormat(inDirectory, sizeof inDirectory, "%s%s%s", directory, slash, path);
        if (!readList(plugin, path))
            return false;
    }
    plugin->hasReadExcludeLists = true;
    return true;
}
