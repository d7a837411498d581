#include "simulator/unit.h"

#include <errno.h>
#include <string.h>
#include <xxhash.h>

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
    };
    sxcFormat(identity.product, sizeof identity.product, "%s",
              blockSize ? "Disk image" : "Tape image");
    return identity;
}

void sxcAnswerCommon(SxcTask *task, const SxcCdb *cdb, const SxcIdentity *identity)
{
    uint8_t reply[SXC_IDENTITY_REPLY];
    if (cdb->opcode == sxcCdbTestUnitReady)
        sxcAnswerGood(task, 0);
    else if (cdb->opcode != sxcCdbInquiry)
        sxcAnswerIllegal(task, sxcAscInvalidOpcode);
    else if (cdb->mode == 0 && cdb->address == 0)
        sxcAnswerData(task, reply, sxcEncodeInquiry(identity, reply), cdb->length);
    else if (cdb->mode == sxcInquiryVpd && cdb->address == sxcVpdIdentification)
        sxcAnswerData(task, reply, sxcEncodeIdentification(identity, reply), cdb->length);
    else
        sxcAnswerIllegal(task, sxcAscInvalidCdbField);
}

void sxcAnswerFileError(SxcTask *task, bool writing, int problem)
{
    if (writing && problem == EBADF) {
        sxcAnswerSense(task, (SxcSense){.key = sxcKeyDataProtect, .code = sxcAscWriteProtected});
        return;
    }
    sxcAnswerSense(task, (SxcSense){.key = sxcKeyMediumError,
                                    .code = writing ? sxcAscWriteError : sxcAscReadError});
    sxcFormat(task->detail, sizeof task->detail, "%s",
              problem == ENODATA ? "the file has become shorter" : sxcErrnoText(problem));
}
