#include "nar/sysfs.h"

#include <fcntl.h>
#include <string.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "base/error.h"
#include "base/number.h"

char *sxcSysfsPath(const struct stat *node, const char *name, char path[PATH_MAX])
{
    return sxcFormat(path, PATH_MAX, "/sys/dev/%s/%u:%u/%s",
                     S_ISBLK(node->st_mode) ? "block" : "char", major(node->st_rdev),
                     minor(node->st_rdev), name);
}

bool sxcReadSysfs(const struct stat *node, const char *name, char text[PATH_MAX])
{
    int fd = open(sxcSysfsPath(node, name, text), O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return false;
    ssize_t length = read(fd, text, PATH_MAX - 1);
    close(fd);
    if (length <= 0)
        return false;
    text[length - 1] = '\0'; /* the newline */
    return true;
}

bool sxcReadSysfsNumber(const struct stat *node, const char *name, uint64_t *number)
{
    char text[PATH_MAX];
    return sxcReadSysfs(node, name, text) && !sxcParseNumber(text, number);
}

bool sxcReadSysfsLink(const struct stat *node, const char *name, char text[PATH_MAX])
{
    char target[PATH_MAX];
    ssize_t length = readlink(sxcSysfsPath(node, name, text), target, sizeof target - 1);
    if (length <= 0)
        return false;
    /* NOLINTNEXTLINE(clang-analyzer-security.ArrayBound): readlink was given a byte less */
    target[length] = '\0';
    sxcFormat(text, PATH_MAX, "%s", basename(target));
    return true;
}

void sxcFindRelatives(const struct stat *node, const char *pattern, glob_t *found)
{
    char path[PATH_MAX];
    *found = (glob_t){0};
    glob(sxcSysfsPath(node, pattern, path), GLOB_ONLYDIR, NULL, found);
}

bool sxcNodeOfRelative(const char *folder, char path[PATH_MAX], struct stat *node)
{
    char own[PATH_MAX];
    struct stat listed;
    struct stat claimed;
    return stat(sxcFormat(path, PATH_MAX, "/dev/%s", basename(folder)), node) == 0 &&
           stat(folder, &listed) == 0 && stat(sxcSysfsPath(node, "", own), &claimed) == 0 &&
           listed.st_ino == claimed.st_ino;
}
