#include "backup/layers.h"

#include <fcntl.h>
#include <linux/dm-ioctl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "base/arithmetic.h"
#include "base/error.h"
#include "nar/sysfs.h"

enum {
    sector = 512,
    deepestStack = 16,
    tableBytes = 1 << 20
};

/* What lies under one device. */
typedef struct Step {
    struct stat node;
    char file[PATH_MAX]; /* behind a loop device */
    SxcFileExtents map;
} Step;

/* Reads "MAJOR:MINOR". */
static struct stat nodeOf(const char *numbers, char **rest)
{
    unsigned major = (unsigned)strtoul(numbers, rest, 10);
    const char *second = *rest + (**rest == ':');
    unsigned minor = (unsigned)strtoul(second, rest, 10);
    return (struct stat){.st_mode = S_IFBLK, .st_rdev = makedev(major, minor)};
}

/* False unless all the table's targets are linear, and on one device. */
static bool readTargets(const struct dm_ioctl *table, Step *step)
{
    const char *first = (const char *)table + table->data_start;
    const struct dm_target_spec *target = (const void *)first;
    for (uint32_t i = 0; i < table->target_count; i++) {
        char *rest;
        if (strcmp(target->target_type, "linear") != 0)
            return false;
        struct stat node = nodeOf((const char *)(target + 1), &rest);
        if (i > 0 && node.st_rdev != step->node.st_rdev)
            return false;
        SxcFileExtent extent = {target->sector_start * sector, strtoull(rest, NULL, 10) * sector,
                                target->length * sector};
        if (!SXC_PUSH(&step->map, extent))
            return false;
        step->node = node;
        target = (const void *)(first + target->next);
    }
    return table->target_count > 0;
}

static bool fetchTable(const struct stat *node, struct dm_ioctl *table)
{
    int control = open("/dev/mapper/control", O_RDONLY | O_CLOEXEC);
    if (control < 0)
        return false;
    *table = (struct dm_ioctl){.version = {DM_VERSION_MAJOR},
                               .data_size = tableBytes,
                               .data_start = sizeof *table,
                               .flags = DM_STATUS_TABLE_FLAG | DM_SECURE_DATA_FLAG,
                               .dev = node->st_rdev};
    int status = ioctl(control, DM_TABLE_STATUS, table);
    close(control);
    return status == 0 && !(table->flags & DM_BUFFER_FULL_FLAG);
}

static bool readTable(const struct stat *node, Step *step)
{
    struct dm_ioctl *table = calloc(1, tableBytes);
    if (!table)
        return false;
    bool good = fetchTable(node, table) && readTargets(table, step);
    explicit_bzero(table, tableBytes); /* a table of dm-crypt has its key */
    free(table);
    return good;
}

/* False if what lies under the node cannot be followed. */
static bool stepDown(const struct stat *node, Step *step)
{
    char text[PATH_MAX];
    char *rest;
    uint64_t offset;
    if (sxcReadSysfsNumber(node, "start", &offset) && sxcReadSysfs(node, "../dev", text)) {
        step->node = nodeOf(text, &rest);
        return SXC_PUSH(&step->map, ((SxcFileExtent){0, offset * sector, INT64_MAX}));
    }
    if (sxcReadSysfsNumber(node, "loop/offset", &offset) &&
        sxcReadSysfs(node, "loop/backing_file", step->file)) {
        if (stat(step->file, &step->node) != 0)
            return false;
        return SXC_PUSH(&step->map, ((SxcFileExtent){0, offset, INT64_MAX}));
    }
    return sxcReadSysfs(node, "dm/name", text) && readTable(node, step);
}

/* Leaves the path empty if the device has no node. */
static void findPath(const Step *step, char path[PATH_MAX])
{
    char folder[PATH_MAX];
    struct stat node;
    if (step->file[0]) {
        sxcFormat(path, PATH_MAX, "%s", step->file);
        return;
    }
    bool isInSysfs = realpath(sxcSysfsPath(&step->node, "", path), folder);
    if (!isInSysfs || !sxcNodeOfRelative(folder, path, &node))
        path[0] = '\0';
}

/* Adds where an extent of the upper device lies on the lower one, as far as that is mapped. */
static bool mapDown(SxcFileExtent upper, const SxcFileExtents *step, SxcFileExtents *lower)
{
    SxcFileExtent part;
    for (uint64_t done = 0; done < upper.length; done += part.length) {
        part = sxcMapRange(step, upper.physical + done, upper.length - done);
        if (part.length == 0)
            break;
        part.logical = upper.logical + done;
        if (!SXC_PUSH(lower, part))
            return false;
    }
    return true;
}

static bool addLayer(SxcLayers *layers, const SxcFileExtents *upper, const Step *step)
{
    if (!SXC_PUSH(layers, ((SxcLayer){"", {0}})))
        return false;
    SxcLayer *layer = SXC_LAST(layers);
    findPath(step, layer->path);
    for (size_t i = 0; i < upper->count; i++) {
        if (!mapDown(upper->items[i], &step->map, &layer->map))
            return false;
    }
    return true;
}

/* The device that a line of mountinfo names, or 0. It changes the line. */
static dev_t sourceOfMount(char *line)
{
    struct stat node;
    char *type = strstr(line, " - ");
    char *source = type ? strchr(type + strlen(" - "), ' ') : NULL;
    if (!source)
        return 0;
    source++;
    *strchrnul(source, ' ') = '\0';
    return stat(source, &node) == 0 && S_ISBLK(node.st_mode) ? node.st_rdev : 0;
}

static dev_t findMountSource(uint64_t mount)
{
    FILE *mounts = fopen("/proc/self/mountinfo", "re");
    if (!mounts)
        return 0;
    dev_t device = 0;
    char *line = NULL;
    for (size_t size = 0; !device && getline(&line, &size, mounts) > 0;) {
        if (strtoull(line, NULL, 10) == mount)
            device = sourceOfMount(line);
    }
    free(line);
    fclose(mounts);
    return device;
}

dev_t sxcDeviceUnder(int folder)
{
    struct statx own = {0};
    statx(folder, "", AT_EMPTY_PATH, STATX_MNT_ID, &own);
    /* btrfs gives its files numbers that are no device's. */
    dev_t source = own.stx_dev_major == 0 ? findMountSource(own.stx_mnt_id) : 0;
    return source ? source : makedev(own.stx_dev_major, own.stx_dev_minor);
}

bool sxcFindLayers(dev_t device, SxcLayers *layers)
{
    SxcFileExtents whole = {&(SxcFileExtent){0, 0, INT64_MAX}, 1, 0};
    Step step = {.node = {.st_mode = S_IFBLK, .st_rdev = device}, .map = whole};
    if (!addLayer(layers, &whole, &step))
        return false;
    while (S_ISBLK(step.node.st_mode) && layers->count < deepestStack) {
        struct stat node = step.node;
        SxcFileExtents upper = SXC_LAST(layers)->map;
        step = (Step){0};
        bool goesDeeper = stepDown(&node, &step);
        bool isAdded = goesDeeper && addLayer(layers, &upper, &step);
        free(step.map.items);
        if (!isAdded)
            return !goesDeeper;
    }
    return true;
}

void sxcFreeLayers(SxcLayers *layers)
{
    for (size_t i = 0; i < layers->count; i++)
        free(layers->items[i].map.items);
    free(layers->items);
}
