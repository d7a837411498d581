/* Follows partitions and loop devices down to what holds their bytes, by sysfs. */
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "base/file.h"
#include "base/number.h"
#include "nar/local.h"

enum {
    deepestStack = 8,
    sysfsSector = 512
};

static bool readAttribute(dev_t device, const char *name, char text[PATH_MAX])
{
    char path[128];
    int fd = open(
        sxcFormat(path, sizeof path, "/sys/dev/block/%u:%u/%s", major(device), minor(device), name),
        O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return false;
    ssize_t length = read(fd, text, PATH_MAX - 1);
    close(fd);
    if (length <= 0)
        return false;
    text[length - 1] = '\0'; /* the newline */
    return true;
}

static bool readNumber(dev_t device, const char *name, uint64_t *number)
{
    char text[PATH_MAX];
    return readAttribute(device, name, text) && !sxcParseNumber(text, number);
}

/* Replaces a block device with what lies under it. False if that is unknown. */
static bool descend(SxcFileIdentity *file, uint64_t *start)
{
    dev_t device = file->status.st_rdev;
    char text[PATH_MAX];
    uint64_t offset;
    if (readNumber(device, "start", &offset) && readAttribute(device, "../dev", text)) {
        char *minor;
        unsigned major = (unsigned)strtoul(text, &minor, 10);
        file->status.st_rdev = makedev(major, (unsigned)strtoul(minor + (*minor == ':'), NULL, 10));
        sxcKeyFromStatus(file);
        *start += offset * sysfsSector;
        return true;
    }
    SxcFileIdentity backing;
    if (!readNumber(device, "loop/offset", &offset) ||
        !readAttribute(device, "loop/backing_file", text) || sxcIdentifyFile(text, &backing) != 0 ||
        !backing.exists)
        return false;
    *file = backing;
    *start += offset;
    return true;
}

bool sxcFindExtent(const char *path, SxcExtent *extent)
{
    SxcFileIdentity file;
    if (sxcIdentifyFile(path, &file) != 0)
        return true;
    for (int depth = 0;
         depth < deepestStack && S_ISBLK(file.status.st_mode) && descend(&file, &extent->start);
         depth++)
        continue;
    extent->root = strdup(file.key);
    return extent->root;
}
