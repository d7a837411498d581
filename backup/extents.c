#include "backup/extents.h"

#include <errno.h>
#include <linux/fiemap.h>
#include <linux/fs.h>
#include <linux/magic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "base/arithmetic.h"
#include "base/error.h"
#include "nar/sysfs.h"

enum {
    extentsAtOnce = 128
};

static const char unmapped[] = "the file system gives no map of the files";

/* ext4 may keep a file's newest bytes in the journal alone, even after a sync. */
static bool mayJournalData(const struct stat *status)
{
    char folder[PATH_MAX];
    char path[PATH_MAX];
    char line[256];
    struct stat device = {.st_mode = S_IFBLK, .st_rdev = status->st_dev};
    if (!realpath(sxcSysfsPath(&device, "", path), folder))
        return true;
    sxcFormat(path, sizeof path, "/proc/fs/ext4/%s/options", basename(folder));
    FILE *options = fopen(path, "re");
    if (!options)
        return true;
    bool journals = false;
    while (!journals && fgets(line, sizeof line, options))
        journals = strcmp(line, "data=journal\n") == 0;
    fclose(options);
    return journals;
}

const char *sxcDistrustFileSystem(int fd, const struct stat *status)
{
    struct statfs kind;
    bool isKnown = fstatfs(fd, &kind) == 0;
    if (isKnown && kind.f_type == XFS_SUPER_MAGIC)
        return NULL;
    if (!isKnown || kind.f_type != EXT4_SUPER_MAGIC)
        return "the file system is neither ext4 nor xfs";
    return mayJournalData(status) ? "the file system may keep data in its journal" : NULL;
}

/* Checks for the reasons that do not show in the flags of a file's extents. */
static const char *distrustFile(int fd)
{
    long flags = 0;
    struct fsxattr more = {0};
    if (ioctl(fd, FS_IOC_GETFLAGS, &flags) != 0 || ioctl(fd, FS_IOC_FSGETXATTR, &more) != 0)
        return "the files' flags cannot be read";
    if (flags & FS_ENCRYPT_FL)
        return "the files are encrypted";
    if (flags & FS_JOURNAL_DATA_FL)
        return "the files may keep data in the journal";
    return more.fsx_xflags & FS_XFLAG_REALTIME ? "the files are on a realtime device" : NULL;
}

static bool continues(const SxcFileExtent *first, const SxcFileExtent *second)
{
    return first->logical + first->length == second->logical &&
           first->physical + first->length == second->physical;
}

const char *sxcAddKernelExtent(SxcFileExtents *map, const struct fiemap_extent *extent,
                               uint64_t from, uint64_t size)
{
    const uint32_t harmless = FIEMAP_EXTENT_LAST | FIEMAP_EXTENT_SHARED | FIEMAP_EXTENT_MERGED;
    uint32_t flags = extent->fe_flags & ~harmless;
    uint64_t end = extent->fe_logical + extent->fe_length;
    if (end <= from)
        return unmapped;
    /* Under an unwritten extent the device holds stale bytes, and the file zeros. */
    if (extent->fe_logical >= size || flags == FIEMAP_EXTENT_UNWRITTEN)
        return NULL;
    if (flags || (extent->fe_logical | extent->fe_physical | extent->fe_length) % sxcPaxBlock)
        return "the files are not in blocks of their own";
    uint64_t start = sxcMax(extent->fe_logical, from);
    SxcFileExtent part = {start, extent->fe_physical + start - extent->fe_logical,
                          sxcMin(end, size) - start};
    if (map->count > 0 && continues(SXC_LAST(map), &part))
        SXC_LAST(map)->length += part.length;
    else if (!SXC_PUSH(map, part))
        return "the files' maps do not fit in memory";
    return NULL;
}

const char *sxcMapFile(int fd, uint64_t size, bool writesOut, SxcFileExtents *map)
{
    alignas(struct fiemap)
        uint8_t room[sizeof(struct fiemap) + extentsAtOnce * sizeof(struct fiemap_extent)];
    struct fiemap *request = (struct fiemap *)room;
    const char *problem = distrustFile(fd);
    map->count = 0;
    for (uint64_t from = 0; !problem && from < size;) {
        /* The map of a file that was overwritten in place does not show its dirty pages. */
        *request = (struct fiemap){.fm_start = from,
                                   .fm_length = size - from,
                                   .fm_flags = writesOut && from == 0 ? FIEMAP_FLAG_SYNC : 0,
                                   .fm_extent_count = extentsAtOnce};
        if (ioctl(fd, FS_IOC_FIEMAP, request) != 0)
            return unmapped;
        for (size_t i = 0; !problem && i < request->fm_mapped_extents; i++) {
            const struct fiemap_extent *extent = &request->fm_extents[i];
            problem = sxcAddKernelExtent(map, extent, from, size);
            from = extent->fe_logical + extent->fe_length;
        }
        if (request->fm_mapped_extents < extentsAtOnce)
            break;
    }
    return problem;
}

SxcFileExtent sxcMapRange(const SxcFileExtents *map, uint64_t start, uint64_t length)
{
    size_t low = 0;
    size_t high = map->count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        const SxcFileExtent *extent = &map->items[middle];
        uint64_t into = start - extent->logical;
        if (start < extent->logical)
            high = middle;
        else if (into >= extent->length)
            low = middle + 1;
        else
            return (SxcFileExtent){start, extent->physical + into,
                                   sxcMin(length, extent->length - into)};
    }
    return (SxcFileExtent){start, 0, 0};
}

static bool addRegion(SxcRegions *regions, uint64_t start, uint64_t end)
{
    SxcRegion *last = regions->count ? SXC_LAST(regions) : NULL;
    if (last && last->start + last->length >= start)
        last->length = end - last->start;
    else if (start < end)
        return SXC_PUSH(regions, ((SxcRegion){start, end - start}));
    return true;
}

bool sxcRegionsOfMap(const SxcFileExtents *map, SxcRegions *regions)
{
    regions->count = 0;
    for (size_t i = 0; i < map->count; i++) {
        const SxcFileExtent *extent = &map->items[i];
        if (!addRegion(regions, extent->logical, extent->logical + extent->length))
            return false;
    }
    return true;
}

bool sxcFindRegions(int fd, const struct stat *status, SxcRegions *regions)
{
    uint64_t size = (uint64_t)status->st_size;
    regions->count = 0;
    if (status->st_blocks * S_BLKSIZE >= status->st_size)
        return addRegion(regions, 0, size);
    for (uint64_t at = 0; at < size;) {
        off_t data = lseek(fd, (off_t)at, SEEK_DATA);
        if ((data < 0 && errno == ENXIO) || data >= status->st_size)
            break;
        off_t hole = data < (off_t)at ? -1 : lseek(fd, data, SEEK_HOLE);
        /* Where the file system cannot tell, all the rest counts as data. */
        if (hole <= data)
            return addRegion(regions, at, size);
        at = sxcMin(sxcRoundUp((uint64_t)hole, sxcPaxBlock), size);
        if (!addRegion(regions, sxcRoundDown((uint64_t)data, sxcPaxBlock), at))
            return false;
    }
    return true;
}
