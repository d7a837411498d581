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

/* It may keep a file's newest bytes in the journal alone, even after a sync. */
static bool mayJournalData(const struct stat *status)
{
    char name[PATH_MAX];
    char path[PATH_MAX];
    struct stat device = {.st_mode = S_IFBLK, .st_rdev = status->st_dev};
    if (!realpath(sxcSysfsPath(&device, "", path), name))
        return true;
    FILE *options =
        fopen(sxcFormat(path, sizeof path, "/proc/fs/ext4/%s/options", basename(name)), "re");
    bool journals = !options;
    while (!journals && fgets(path, sizeof path, options))
        journals = strcmp(path, "data=journal\n") == 0;
    if (options)
        fclose(options);
    return journals;
}

const char *sxcDistrustFileSystem(int fd, const struct stat *status)
{
    struct statfs kind;
    if (fstatfs(fd, &kind) != 0 ||
        (kind.f_type != EXT4_SUPER_MAGIC && kind.f_type != XFS_SUPER_MAGIC))
        return "the file system is neither ext4 nor xfs";
    return kind.f_type == EXT4_SUPER_MAGIC && mayJournalData(status)
               ? "the file system may keep data in its journal"
               : NULL;
}

/* None of these shows in the flags of an extent. */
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

static const char *addExtent(SxcSpots *map, const struct fiemap_extent *extent, uint64_t from,
                             uint64_t size)
{
    const uint32_t harmless = FIEMAP_EXTENT_LAST | FIEMAP_EXTENT_SHARED | FIEMAP_EXTENT_MERGED;
    /* The device holds stale bytes there, and the file zeros. */
    if (extent->fe_logical >= size || (extent->fe_flags & ~harmless) == FIEMAP_EXTENT_UNWRITTEN)
        return NULL;
    if ((extent->fe_flags & ~harmless) ||
        (extent->fe_logical | extent->fe_physical | extent->fe_length) % sxcPaxBlock)
        return "the files are not in blocks of their own";
    uint64_t start = sxcMax(extent->fe_logical, from);
    SxcSpot spot = {start, extent->fe_physical + start - extent->fe_logical,
                    sxcMin(extent->fe_logical + extent->fe_length, size) - start};
    SxcSpot *last = map->count ? SXC_LAST(map) : NULL;
    if (last && last->start + last->length == spot.start &&
        last->place + last->length == spot.place)
        last->length += spot.length;
    else if (!SXC_PUSH(map, spot))
        return "the files' maps do not fit in memory";
    return NULL;
}

const char *sxcMapFile(int fd, uint64_t size, bool writesOut, SxcSpots *map)
{
    static const char unmapped[] = "the file system gives no map of the files";
    _Alignas(struct fiemap)
        uint8_t room[sizeof(struct fiemap) + extentsAtOnce * sizeof(struct fiemap_extent)];
    struct fiemap *request = (struct fiemap *)room;
    const char *problem = distrustFile(fd);
    map->count = 0;
    for (uint64_t from = 0; !problem && from < size;) {
        /* A file that was overwritten in place looks the same whether or not it has been written
         * out. */
        *request = (struct fiemap){
            from, size - from, writesOut && from == 0 ? FIEMAP_FLAG_SYNC : 0, 0, extentsAtOnce, 0};
        if (ioctl(fd, FS_IOC_FIEMAP, request) != 0)
            return unmapped;
        for (size_t i = 0; !problem && i < request->fm_mapped_extents; i++) {
            const struct fiemap_extent *extent = &request->fm_extents[i];
            problem = extent->fe_logical + extent->fe_length > from
                          ? addExtent(map, extent, from, size)
                          : unmapped;
            from = extent->fe_logical + extent->fe_length;
        }
        if (request->fm_mapped_extents < extentsAtOnce)
            break;
    }
    return problem;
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

bool sxcRegionsOfMap(const SxcSpots *map, SxcRegions *regions)
{
    bool good = true;
    regions->count = 0;
    for (size_t i = 0; good && i < map->count; i++)
        good = addRegion(regions, map->items[i].start, map->items[i].start + map->items[i].length);
    return good;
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
        if (hole <= data)
            return addRegion(regions, at, size);
        at = sxcMin(sxcRoundUp((uint64_t)hole, sxcPaxBlock), size);
        if (!addRegion(regions, sxcRoundDown((uint64_t)data, sxcPaxBlock), at))
            return false;
    }
    return true;
}
