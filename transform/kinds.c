#include "transform/kinds.h"

#include "base/arithmetic.h"

const char *sxcTransformName(SxcTransform transform)
{
    static const char *const names[] = {
        [sxcCompress] = "compress",        [sxcDecompress] = "decompress",
        [sxcEncrypt] = "encrypt",          [sxcDecrypt] = "decrypt",
        [sxcAddChecksum] = "add-checksum", [sxcVerifyChecksum] = "verify-checksum",
    };
    return (size_t)transform < SXC_COUNT(names) ? names[transform] : NULL;
}

bool sxcNeedsKey(SxcTransform transform)
{
    return transform == sxcEncrypt || transform == sxcDecrypt;
}
