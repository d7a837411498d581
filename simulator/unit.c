#include "simulator/unit.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>
#include <xxhash.h>

#include "aco/limits.h"
#include "base/arithmetic.h"
#include "base/number.h"

#define WRITE_BEHIND_BYTES (8 * SXC_MIB)

SxcDesignator sxcDesignatorFor(const char *seed)
{
    XXH128_canonical_t hash;
    XXH128_canonicalFromHash(&hash, XXH3_128bits(seed, strlen(seed)));
    SxcDesignator designator = {sxcCodeSetBinary, 0, sxcDesignatorNaa, sizeof hash.digest, {0}};
    memcpy(designator.value, hash.digest, sizeof hash.digest);
    /* NAA 6, with a locally administered company id that can clash with no maker's. */
    designator.value[0] = 0x60;
    designator.value[1] = 0x20 | (designator.value[1] & 0xF);
    return designator;
}

SxcIdentity sxcEmulatedIdentity(const char *seed, uint32_t blockSize, uint64_t blockCount)
{
    SxcIdentity identity = {
        .peripheral = blockSize ? sxcPeripheralDisk : sxcPeripheralTape,
        .vendor = "SXC",
        .revision = "1",
        .designator = sxcDesignatorFor(seed),
        .blockSize = blockSize,
        .blockCount = blockCount,
        .takesFua = true,
        .maxSameBlocks = blockSize ? (UINT32_C(1) << 31) / blockSize : 0,
        .maxRecordBytes = blockSize ? 0 : SXC_MAX_RECORD_SIZE,
    };
    sxcFormat(identity.product, sizeof identity.product, "%s",
              blockSize ? "Disk image" : "Tape image");
    return identity;
}

const SxcCdbForm *sxcAcceptCommand(SxcTask *task, bool isTape, uint32_t blockSize, SxcCdb *cdb)
{
    const SxcCdbForm *form = sxcDecodeCdb(task->cdb, isTape, cdb);
    bool exact = (form->traits & sxcSendsData) || form->action == sxcDoRead;
    if (form->size == 0)
        sxcAnswerIllegal(task, sxcAscInvalidOpcode);
    else if (form->action == sxcDoUnknown || (cdb->mode & ~form->mode) ||
             (exact && task->length != sxcDataLength(form, cdb, isTape, blockSize)))
        sxcAnswerIllegal(task, sxcAscInvalidCdbField);
    else
        sxcAnswerGood(task, exact ? task->length : 0);
    return task->status == sxcScsiGood ? form : NULL;
}

/* Returns the length, or 0 if there is no such page. */
static size_t encodePage(const SxcIdentity *identity, uint8_t page,
                         uint8_t bytes[SXC_IDENTITY_REPLY])
{
    const SxcDesignator *designator = &identity->designator;
    if (page == sxcVpdIdentification)
        return sxcEncodeIdentification(identity, bytes);
    if (page != sxcVpdSerialNumber)
        return 0;
    sxcFormatHex((char *)bytes + 4, designator->value, designator->length);
    return sxcFinishVpdPage(identity, page, bytes, 4 + 2U * designator->length);
}

void sxcAnswerInquiry(SxcTask *task, const SxcCdb *cdb, const SxcIdentity *identity)
{
    uint8_t reply[SXC_IDENTITY_REPLY];
    size_t length = 0;
    if (cdb->mode == sxcInquiryVpd)
        length = encodePage(identity, (uint8_t)cdb->address, reply);
    else if (cdb->address == 0)
        length = sxcEncodeInquiry(identity, reply);
    if (length)
        sxcAnswerData(task, reply, length, cdb->length);
    else
        sxcAnswerIllegal(task, sxcAscInvalidCdbField);
}

int sxcSyncUnit(int fd, atomic_int *failure)
{
    if (fdatasync(fd) != 0)
        atomic_store(failure, errno);
    return atomic_load(failure);
}

/* It does not wait, so a failure is left for the flush to report. */
void sxcWriteBehind(int fd, uint64_t start, uint64_t end)
{
    start = sxcRoundDown(start, WRITE_BEHIND_BYTES);
    end = sxcRoundDown(end, WRITE_BEHIND_BYTES);
    if (end > start)
        sync_file_range(fd, (off_t)start, (off_t)(end - start), SYNC_FILE_RANGE_WRITE);
}

void sxcAnswerFileError(SxcTask *task, bool writing, int problem)
{
    if (writing && problem == EBADF) {
        sxcAnswerSense(task, (SxcSense){.key = sxcKeyDataProtect, .code = sxcAscWriteProtected});
        return;
    }
    if (problem == ECANCELED) {
        sxcAnswerStatus(task, sxcScsiTaskAborted);
        return;
    }
    /* Initiators take this for a thin disk whose pool is full, and can wait for room. */
    if (problem == ENOSPC || problem == EDQUOT)
        sxcAnswerSense(task, (SxcSense){.key = sxcKeyDataProtect, .code = sxcAscNoSpace});
    else
        sxcAnswerSense(task, (SxcSense){.key = sxcKeyMediumError,
                                        .code = writing ? sxcAscWriteError : sxcAscReadError});
    sxcFormat(task->detail, sizeof task->detail, "%s",
              problem == ENODATA ? "the file has become shorter" : sxcErrnoText(problem));
}
