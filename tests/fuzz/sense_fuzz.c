/* Sense data, and every other reply that the agent reads from a device. */
#include "scsi/results.h"
#include "scsi/token.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char text[600];
    SxcSense sense;
    if (sxcDecodeSense(data, size, &sense)) {
        const SxcForwardedSense *forwarded = &sense.forwarded;
        assert(!forwarded->present ||
               sxcFits((size_t)(forwarded->sense - data), forwarded->length, size));
        uint8_t again[SXC_MAX_SENSE];
        SxcSense same;
        assert(sxcDecodeSense(again, sxcEncodeSense(&sense, again), &same) &&
               same.key == sense.key && same.code == sense.code);
    }
    sxcDescribeStatus(size ? data[size - 1] : 0, data, size, text, sizeof text);

    SxcIdentity identity = {0};
    sxcDecodeInquiry(data, size, &identity);
    sxcDecodeIdentification(data, size, &identity);
    assert(identity.designator.length <= SXC_MAX_DESIGNATOR);
    sxcDecodeCapacity16(data, size, &identity);
    sxcDecodeCapacity10(data, size, &identity);
    sxcDecodeBlockLimits(data, size, &identity);
    sxcDecodeRecordLimits(data, size, &identity);
    sxcDecodeOperatingParameters(data, size, &(SxcCopyLimits){0});
    sxcDecodeCopyStatus(data, size, &(SxcCopyStatus){0});
    sxcDecodeCopyPage(data, size, size % 2, &(SxcCopyLimits){0});
    SxcOperationStatus status;
    if (sxcDecodeOperationStatus(data, size, &status))
        assert(status.sense + status.senseLength <= data + size &&
               (!status.token || status.token + sxcRodTokenSize <= data + size));
    return 0;
}
