#include "transform/codec.h"

#include <inttypes.h>
#include <stdlib.h>

#include "base/arithmetic.h"
#include "transform/chunks.h"
#include "transform/zstd.h"

static bool startsWith(const uint8_t *bytes, size_t length, const char *magic)
{
    return length >= strlen(magic) && memcmp(bytes, magic, strlen(magic)) == 0;
}

SxcTransform sxcRecogniseStream(const uint8_t *bytes, size_t length)
{
    if (startsWith(bytes, length, SXC_ZSTD_MAGIC))
        return sxcDecompress;
    return startsWith(bytes, length, SXC_CIPHER_MAGIC "\1") ? sxcDecrypt : 0;
}

static SxcCodecProgress passOn(SxcCodec *codec, SxcQueue *in, SxcQueue *out, bool ends,
                               SxcError *error)
{
    (void)ends;
    size_t length = sxcMin(in->length, SXC_LONGEST_CODEC_STEP);
    if (length == 0)
        return sxcCodecNeedsInput;
    if (!sxcQueueAppend(out, sxcQueueFront(in), length))
        return SXC_CODEC_LACKS_MEMORY(error);
    return sxcSettleInput(codec, in, length);
}

SxcCodec *sxcOpenCodec(SxcTransform transform, const SxcKey *key)
{
    if (transform == sxcCompress || transform == sxcDecompress)
        return sxcOpenZstd(transform == sxcCompress);
    if (transform)
        return sxcOpenChunks(transform == sxcEncrypt || transform == sxcAddChecksum,
                             sxcNeedsKey(transform) ? key : NULL);
    SxcCodec *codec = malloc(sizeof *codec);
    if (codec)
        *codec = (SxcCodec){passOn, .isWhole = true};
    return codec;
}

void sxcCloseCodec(SxcCodec *codec)
{
    if (codec && codec->close)
        codec->close(codec);
    free(codec);
}

static SxcCodecProgress skipPadding(SxcCodec *codec, SxcQueue *in, SxcError *error)
{
    if (in->length == 0)
        return sxcCodecNeedsInput;
    if (codec->stopsAtEnd || sxcIsZeros(sxcQueueFront(in), in->length))
        return sxcSettleInput(codec, in, in->length);
    return SXC_BAD_DATA(error, "the stream has ended, but more than zeros follow it");
}

bool sxcPumpCodec(SxcCodec *codec, SxcQueue *in, SxcQueue *out, size_t enough, bool ends,
                  SxcError *error)
{
    SxcCodecProgress progress = sxcCodecAdvanced;
    while (progress == sxcCodecAdvanced && out->length < enough) {
        if (codec->isOver)
            progress = skipPadding(codec, in, error);
        else
            progress = codec->step(codec, in, out, ends, error);
    }
    if (progress == sxcCodecFailed)
        return false;
    bool hasRunDry = progress == sxcCodecNeedsInput && ends;
    if (!hasRunDry)
        return true;
    codec->isDone = in->length == 0 && (codec->isWhole || codec->isOver);
    if (!codec->isDone)
        return SXC_FAIL(error, sxcErrorBadData,
                        "the stream is cut off or damaged: it lacks its end after %" PRIu64
                        " bytes",
                        codec->taken + in->length);
    return true;
}
