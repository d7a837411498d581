/* Follows partitions and loop devices down to what holds their bytes, by sysfs. */
#include <stdlib.h>
#include <string.h>
#include <sys/sysmacros.h>

#include "nar/local.h"
#include "nar/sysfs.h"

enum {
    deepestStack = 8,
    sysfsSector = 512
};

/* Replaces a block device with what lies under it. False if that is unknown. */
static bool descend(SxcFileIdentity *file, uint64_t *start)
{
    const struct stat *device = &file->status;
    char text[PATH_MAX];
    uint64_t offset;
    if (sxcReadSysfsNumber(device, "start", &offset) && sxcReadSysfs(device, "../dev", text)) {
        char *minor;
        unsigned major = (unsigned)strtoul(text, &minor, 10);
        file->status.st_rdev = makedev(major, (unsigned)strtoul(minor + (*minor == ':'), NULL, 10));
        sxcKeyFromStatus(file);
        *start += offset * sysfsSector;
        return true;
    }
    SxcFileIdentity backing;
    if (!sxcReadSysfsNumber(device, "loop/offset", &offset) ||
        !sxcReadSysfs(device, "loop/backing_file", text) || sxcIdentifyFile(text, &backing) != 0 ||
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
