/* A byte that chooses the transform and how the rest is cut, and then its input. */
#include "tests/fuzz/fuzz.h"
#include "transform/codec.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const SxcTransform undoers[] = {sxcDecompress, sxcDecrypt, sxcVerifyChecksum};
    static const SxcKey key = {"ZZZZZZZZZZZZZZZZZZZZZZZZZZZZZZZ"};
    if (size == 0)
        return 0;
    SxcCodec *codec = sxcOpenCodec(undoers[data[0] % SXC_COUNT(undoers)], &key);
    SxcQueue in = {0};
    SxcQueue out = {0};
    SxcError error = SXC_NO_ERROR;
    size_t given = 1;
    for (size_t total = 0; !codec->isDone && error.status == sxcOk && total < 8 * SXC_MIB;) {
        size_t some = sxcMin(size - given, 1U + data[0]);
        sxcQueueAppend(&in, data + given, some);
        given += some;
        bool good = sxcPumpCodec(codec, &in, &out, SXC_MIB, given == size, &error);
        assert(good == (error.status == sxcOk) && out.length <= SXC_MIB + SXC_LONGEST_CODEC_STEP);
        assert(codec->settled <= codec->taken && codec->taken + in.length == given - 1);
        assert(given < size || !good || codec->isDone || out.length >= SXC_MIB);
        total += out.length;
        sxcQueueDrop(&out, out.length);
    }
    sxcCloseCodec(codec);
    sxcFreeQueue(&in);
    sxcFreeQueue(&out);
    return 0;
}
