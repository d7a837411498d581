#include "format/diskimage.h"

#include <strings.h>
#include <unistd.h>

#include "base/arithmetic.h"
#include "base/file.h"

#define VHD_COOKIE "conectix"
#define GPT_SIGNATURE "EFI PART"

enum {
    sectorSize = 512,
    mbrEntriesAt = 446,
    mbrEntrySize = 16,
    mbrSignatureAt = 510
};

static bool hasMagic(int fd, uint64_t offset, const char *magic, size_t length)
{
    char found[32];
    return sxcReadAt(fd, found, length, offset) == 0 && memcmp(found, magic, length) == 0;
}

/* A fixed VHD has only a footer, which early releases of Virtual PC made one byte shorter. */
static bool endsWithVhdFooter(int fd)
{
    off_t size = lseek(fd, 0, SEEK_END);
    if (size < sectorSize)
        return false;
    uint64_t footer = sxcRoundDown((uint64_t)size - 1, sectorSize);
    return hasMagic(fd, footer, VHD_COOKIE, strlen(VHD_COOKIE));
}

const char *sxcRecogniseContainer(int fd)
{
    static const struct {
        const char *format;
        uint64_t offset;
        const char *magic;
        size_t length;
    } signatures[] = {{"qcow", 0, "QFI\xFB\0\0\0\1", 8},
                      {"qcow2", 0, "QFI\xFB", 4},
                      {"QED", 0, "QED\0", 4},
                      {"VMDK", 0, "KDMV", 4},
                      {"VMDK", 0, "COWD", 4},
                      {"VMDK", 0, "\xBE\xBA\xFE\xCA\0\0\0\0", 8},
                      {"VMDK", 0, "# Disk DescriptorFile", 21},
                      {"VHD", 0, VHD_COOKIE, 8},
                      {"VHDX", 0, "vhdxfile", 8},
                      {"VDI", 64, "\x7F\x10\xDA\xBE", 4}};
    for (size_t i = 0; i < SXC_COUNT(signatures); i++) {
        if (hasMagic(fd, signatures[i].offset, signatures[i].magic, signatures[i].length))
            return signatures[i].format;
    }
    return endsWithVhdFooter(fd) ? "VHD" : NULL;
}

const char *sxcContainerOfName(const char *path)
{
    static const char *const formats[] = {"qcow", "qcow2", "QED", "VMDK", "VHD", "VHDX", "VDI"};
    const char *ending = strrchr(path, '.');
    /* VMware keeps a flat disk's raw bytes under such a name. */
    if (!ending || strcasestr(path, "-flat.vmdk"))
        return NULL;
    for (size_t i = 0; i < SXC_COUNT(formats); i++) {
        if (strcasecmp(ending + 1, formats[i]) == 0)
            return formats[i];
    }
    return NULL;
}

/* A file system's boot sector ends in the same signature, but has code or zeros for entries. */
static bool isMbr(const uint8_t *sector)
{
    if (memcmp(sector + mbrSignatureAt, "\x55\xAA", 2) != 0)
        return false;
    bool hasPartition = false;
    for (size_t at = mbrEntriesAt; at < mbrSignatureAt; at += mbrEntrySize) {
        uint8_t bootFlag = sector[at];
        uint8_t type = sector[at + 4];
        const uint8_t *firstBlock = sector + at + 8;
        if (bootFlag != 0 && bootFlag != 0x80)
            return false;
        hasPartition |= type != 0 && !sxcIsZeros(firstBlock, sizeof(uint32_t));
    }
    return hasPartition;
}

SxcPartitionTable sxcRecognisePartitions(const uint8_t *start, size_t length)
{
    /* A GPT's header is in block 1, so its offset is the block size. */
    for (uint32_t offset = sectorSize; offset + sectorSize <= length; offset *= 2) {
        if (memcmp(start + offset, GPT_SIGNATURE, strlen(GPT_SIGNATURE)) == 0)
            return (SxcPartitionTable){"GPT", offset};
    }
    bool hasMbr = length >= sectorSize && isMbr(start);
    return (SxcPartitionTable){hasMbr ? "MBR" : NULL, 0};
}
