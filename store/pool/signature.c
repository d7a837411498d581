#include "store/pool/signature.h"

#include <blkid.h>
#include <errno.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/file.h"
#include "format/marks.h"
#include "format/pax.h"

#define END_BYTES (5 * SXC_MIB)

typedef struct Ends {
    uint64_t size;
    uint64_t length;
    uint64_t starts[2];
} Ends;

static Ends endsOf(const SxcPoolDevices *devices)
{
    const SxcIdentity *disk = &sxcPoolHandle(devices, 0)->identity;
    uint64_t size = disk->blockCount * disk->blockSize;
    uint64_t length = sxcMin(size, END_BYTES);
    return (Ends){size, length, {0, size - length}};
}

/* Labels are the caller's to judge. */
static const char *findOwnKind(int fd)
{
    uint8_t start[sxcPaxBlock];
    SxcLabel label;
    if (sxcReadAt(fd, start, sizeof start, 0) != 0 ||
        sxcDecodeLabel(start, &label) != sxcLabelAbsent)
        return "";
    const char *medium = sxcRecogniseMedium(fd);
    return medium ? medium : sxcIsTarHeader(start) ? "a tar archive" : "";
}

static bool probe(SxcWork *work, int fd, uint32_t blockSize, char *kind, size_t size)
{
    blkid_probe prober = blkid_new_probe();
    const char *value = "an unknown kind";
    int found = -1;
    if (prober && blkid_probe_set_device(prober, fd, 0, 0) == 0) {
        blkid_probe_set_sectorsize(prober, (unsigned)sxcMax(blockSize, sxcLabelSize));
        blkid_probe_enable_partitions(prober, 1);
        blkid_probe_set_superblocks_flags(prober, BLKID_SUBLKS_TYPE | BLKID_SUBLKS_BADCSUM);
        found = blkid_do_probe(prober);
    }
    if (found == 0 && blkid_probe_lookup_value(prober, "TYPE", &value, NULL) != 0)
        blkid_probe_lookup_value(prober, "PTTYPE", &value, NULL);
    sxcFormat(kind, size, "%s", found == 0 ? value : findOwnKind(fd));
    blkid_free_probe(prober);
    return found >= 0 || SXC_STOP(work, sxcErrorResources, "libblkid cannot probe the disk");
}

/* libblkid wants a file, so it gets a sparse one that has the disk's two ends. */
bool sxcFindSignature(SxcWork *work, SxcPoolDevices *devices, char *kind, size_t size)
{
    Ends ends = endsOf(devices);
    uint8_t *buffer = malloc(ends.length);
    int fd = memfd_create("disk", MFD_CLOEXEC);
    int problem = buffer && fd >= 0 && ftruncate(fd, (off_t)ends.size) == 0 ? 0 : errno;
    for (size_t i = 0; buffer && !problem && i < SXC_COUNT(ends.starts); i++) {
        if (!sxcReadPoolDisk(work, devices,
                             (SxcDiskRead){.start = ends.starts[i], buffer, ends.length}))
            break;
        problem = sxcWriteAt(fd, buffer, ends.length, ends.starts[i]);
    }
    if (problem)
        sxcStopWork(work, sxcErrorResources, "cannot probe the disk: %s", sxcErrnoText(problem));
    if (sxcIsWell(work))
        probe(work, fd, sxcPoolHandle(devices, 0)->identity.blockSize, kind, size);
    if (fd >= 0)
        close(fd);
    free(buffer);
    return sxcIsWell(work);
}

bool sxcWipeSignatures(SxcWork *work, SxcPoolDevices *devices)
{
    Ends ends = endsOf(devices);
    uint8_t *zeros = calloc(1, ends.length);
    if (!zeros)
        return SXC_STOP_FOR_MEMORY(work);
    for (size_t i = 0; i < SXC_COUNT(ends.starts); i++)
        sxcWritePoolDisk(work, devices, ends.starts[i], zeros, ends.length);
    free(zeros);
    return sxcIsWell(work);
}
