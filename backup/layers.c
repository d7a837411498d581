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
    SxcSpots map;
} Step;

SxcSpot sxcFollow(const SxcSpots *map, uint64_t start, uint64_t length)
{
    size_t low = 0;
    for (size_t high = map->count; high - low > 1;) {
        size_t middle = low + (high - low) / 2;
        *(map->items[middle].start <= start ? &low : &high) = middle;
    }
    const SxcSpot *spot = map->count ? &map->items[low] : NULL;
    if (!spot || start < spot->start || start - spot->start >= spot->length)
        return (SxcSpot){start, 0, 0};
    uint64_t into = start - spot->start;
    return (SxcSpot){start, spot->place + into, sxcMin(length, spot->length - into)};
}

static struct stat nodeOf(const char *numbers, char **rest)
{
    unsigned major = (unsigned)strtoul(numbers, rest, 10);
    return (struct stat){.st_mode = S_IFBLK,
                         .st_rdev =
                             makedev(major, (unsigned)strtoul(*rest + (**rest == ':'), rest, 10))};
}

static bool readTargets(const struct dm_ioctl *table, Step *step)
{
    const char *first = (const char *)table + table->data_start;
    const struct dm_target_spec *target = (const void *)first;
    for (uint32_t i = 0; i < table->target_count;
         i++, target = (const void *)(first + target->next)) {
        char *rest;
        struct stat node = nodeOf((const char *)(target + 1), &rest);
        SxcSpot spot = {target->sector_start * sector, strtoull(rest, NULL, 10) * sector,
                        target->length * sector};
        if (strcmp(target->target_type, "linear") != 0 ||
            (i > 0 && node.st_rdev != step->node.st_rdev) || !SXC_PUSH(&step->map, spot))
            return false;
        step->node = node;
    }
    return table->target_count > 0;
}

static bool readTable(const struct stat *node, Step *step)
{
    int control = open("/dev/mapper/control", O_RDONLY | O_CLOEXEC);
    struct dm_ioctl *table = calloc(1, tableBytes);
    if (table)
        *table = (struct dm_ioctl){.version = {DM_VERSION_MAJOR},
                                   .data_size = tableBytes,
                                   .data_start = sizeof *table,
                                   .flags = DM_STATUS_TABLE_FLAG | DM_SECURE_DATA_FLAG,
                                   .dev = node->st_rdev};
    bool good = control >= 0 && table && ioctl(control, DM_TABLE_STATUS, table) == 0 &&
                !(table->flags & DM_BUFFER_FULL_FLAG) && readTargets(table, step);
    if (control >= 0)
        close(control);
    if (table)
        explicit_bzero(table, tableBytes); /* a table of dm-crypt has its key */
    free(table);
    return good;
}

static bool stepDown(const struct stat *node, Step *step)
{
    char text[PATH_MAX];
    char *rest;
    uint64_t offset;
    if (sxcReadSysfsNumber(node, "start", &offset) && sxcReadSysfs(node, "../dev", text)) {
        step->node = nodeOf(text, &rest);
        return SXC_PUSH(&step->map, ((SxcSpot){0, offset * sector, INT64_MAX}));
    }
    if (sxcReadSysfsNumber(node, "loop/offset", &offset) &&
        sxcReadSysfs(node, "loop/backing_file", step->file))
        return stat(step->file, &step->node) == 0 &&
               SXC_PUSH(&step->map, ((SxcSpot){0, offset, INT64_MAX}));
    return sxcReadSysfs(node, "dm/name", text) && readTable(node, step);
}

static bool addLayer(SxcLayers *layers, const SxcSpots *upper, const Step *step)
{
    if (!SXC_PUSH(layers, ((SxcLayer){"", {0}})))
        return false;
    SxcLayer *layer = SXC_LAST(layers);
    char folder[PATH_MAX];
    struct stat node;
    if (step->file[0])
        sxcFormat(layer->path, sizeof layer->path, "%s", step->file);
    else if (!realpath(sxcSysfsPath(&step->node, "", layer->path), folder) ||
             !sxcNodeOfRelative(folder, layer->path, &node))
        layer->path[0] = '\0';
    for (const SxcSpot *spot = upper->items; spot < upper->items + upper->count; spot++) {
        SxcSpot part;
        for (uint64_t done = 0;
             (part = sxcFollow(&step->map, spot->place + done, spot->length - done)).length;
             done += part.length) {
            part.start = spot->start + done;
            if (!SXC_PUSH(&layer->map, part))
                return false;
        }
    }
    return true;
}

/* btrfs gives its files numbers that are no device's. */
dev_t sxcDeviceUnder(int folder)
{
    struct statx own = {0};
    struct stat node;
    statx(folder, "", AT_EMPTY_PATH, STATX_MNT_ID, &own);
    dev_t device = makedev(own.stx_dev_major, own.stx_dev_minor);
    FILE *mounts = own.stx_dev_major == 0 ? fopen("/proc/self/mountinfo", "re") : NULL;
    char *line = NULL;
    for (size_t size = 0; mounts && getline(&line, &size, mounts) > 0;) {
        char *type = strtoull(line, NULL, 10) == own.stx_mnt_id ? strstr(line, " - ") : NULL;
        char *source = type ? strchr(type + 3, ' ') : NULL;
        if (source && stat(strsep(&(char *){source + 1}, " "), &node) == 0 && S_ISBLK(node.st_mode))
            device = node.st_rdev;
    }
    free(line);
    if (mounts)
        fclose(mounts);
    return device;
}

bool sxcFindLayers(dev_t device, SxcLayers *layers)
{
    SxcSpots whole = {&(SxcSpot){0, 0, INT64_MAX}, 1, 0};
    Step step = {.node = {.st_mode = S_IFBLK, .st_rdev = device}, .map = whole};
    bool good = addLayer(layers, &whole, &step);
    for (bool deeper = true;
         good && deeper && S_ISBLK(step.node.st_mode) && layers->count < deepestStack;) {
        struct stat node = step.node;
        SxcSpots upper = SXC_LAST(layers)->map;
        step = (Step){0};
        deeper = stepDown(&node, &step);
        good = !deeper || addLayer(layers, &upper, &step);
        free(step.map.items);
    }
    return good;
}

void sxcFreeLayers(SxcLayers *layers)
{
    for (size_t i = 0; i < layers->count; i++)
        free(layers->items[i].map.items);
    free(layers->items);
}
