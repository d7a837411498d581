/*
 * sxc writes a series of small zstd frames, so that each can be checked before it is passed on. An
 * opening and a closing skippable frame enclose them, and show when one is lost. Frames that other
 * programs wrote are decompressed as they come.
 */
#include "transform/zstd.h"

#include <endian.h>
#include <inttypes.h>
#include <stdlib.h>
#include <xxhash.h>
#include <zstd.h>
#include <zstd_errors.h>

#include "base/arithmetic.h"

/* An empty frame puts zstd's own magic first, where other programs look for it. */
static const char opening[] = SXC_ZSTD_MAGIC "\x20\0\x01\0\0"
                                             "\x5C\x2A\x4D\x18\x08\0\0\0sxc-zst\1";
static const char closing[] = "\x5C\x2A\x4D\x18\x10\0\0\0sxc-end\1";

enum {
    openingSize = sizeof opening - 1,
    tagSize = 7,
    tagStart = openingSize - 1 - tagSize,
    markSize = sizeof closing - 1,
    closingSize = markSize + sizeof(uint64_t),
    frameSize = 4 << 20,
    longestFrame = ZSTD_COMPRESSBOUND(frameSize),
    largestWindowLog = 27 /* as zstd's own default */
};

static_assert(longestFrame <= SXC_LONGEST_CODEC_STEP, "a frame is one step");

typedef struct Zstd {
    SxcCodec codec;
    ZSTD_CCtx *compressor;
    ZSTD_DCtx *decompressor;
    bool isInOwnStream;
    bool isInForeignFrame;
    uint64_t checksum; /* of the frames since the opening */
} Zstd;

static void encodeClosing(const Zstd *zstd, uint8_t bytes[closingSize])
{
    uint64_t checksum = htobe64(zstd->checksum);
    memcpy(bytes, closing, markSize);
    memcpy(bytes + markSize, &checksum, sizeof checksum);
}

static SxcCodecProgress compress(SxcCodec *codec, SxcQueue *in, SxcQueue *out, bool ends,
                                 SxcError *error)
{
    Zstd *zstd = (Zstd *)codec;
    if (in->length < frameSize && !ends)
        return sxcCodecNeedsInput;
    size_t length = zstd->isInOwnStream ? sxcMin(in->length, frameSize) : 0;
    size_t room = ZSTD_compressBound(length) + openingSize;
    uint8_t *frame = sxcQueueRoom(out, room);
    if (!frame)
        return SXC_CODEC_LACKS_MEMORY(error);
    if (!zstd->isInOwnStream) {
        memcpy(frame, opening, openingSize);
        out->length += openingSize;
        zstd->isInOwnStream = true;
    } else if (length == 0) {
        encodeClosing(zstd, frame);
        out->length += closingSize;
        codec->isOver = true;
    } else {
        size_t size = ZSTD_compress2(zstd->compressor, frame, room, sxcQueueFront(in), length);
        if (ZSTD_isError(size))
            return SXC_CODEC_LACKS_MEMORY(error);
        zstd->checksum = XXH3_64bits_withSeed(frame, size, zstd->checksum);
        out->length += size;
    }
    return sxcSettleInput(codec, in, length);
}

static SxcCodecProgress refuseFrame(const Zstd *zstd, size_t code, SxcError *error)
{
    ZSTD_ErrorCode kind = ZSTD_getErrorCode(code);
    if (kind == ZSTD_error_memory_allocation)
        return SXC_CODEC_LACKS_MEMORY(error);
    if (kind == ZSTD_error_frameParameter_windowTooLarge)
        return SXC_BAD_DATA(error,
                            "the frame at byte %" PRIu64
                            " is damaged, or needs a window past the limit of 128 MiB",
                            zstd->codec.settled);
    return SXC_BAD_DATA(error, "the stream is damaged%s: the frame at byte %" PRIu64 ": %s",
                        zstd->codec.settled ? "" : ", or is not zstd", zstd->codec.settled,
                        ZSTD_getErrorName(code));
}

static SxcCodecProgress readClosing(Zstd *zstd, SxcQueue *in, SxcError *error)
{
    uint8_t expected[closingSize];
    if (in->length < closingSize)
        return sxcCodecNeedsInput;
    encodeClosing(zstd, expected);
    if (!zstd->isInOwnStream || memcmp(sxcQueueFront(in), expected, closingSize) != 0)
        return SXC_BAD_DATA(error,
                            "the stream is damaged: its frames fail the checksum at its end");
    zstd->isInOwnStream = false;
    zstd->codec.isWhole = true;
    zstd->codec.isOver = zstd->codec.stopsAtEnd;
    return sxcSettleInput(&zstd->codec, in, closingSize);
}

static SxcCodecProgress readOwnFrame(Zstd *zstd, SxcQueue *in, SxcQueue *out, SxcError *error)
{
    const uint8_t *frame = sxcQueueFront(in);
    size_t size = ZSTD_findFrameCompressedSize(frame, sxcMin(in->length, longestFrame));
    if (ZSTD_getErrorCode(size) == ZSTD_error_srcSize_wrong && in->length < longestFrame)
        return sxcCodecNeedsInput;
    if (ZSTD_isError(size))
        return refuseFrame(zstd, size, error);
    size_t most = sxcMin(ZSTD_getFrameContentSize(frame, size), frameSize);
    uint8_t *room = sxcQueueRoom(out, most + 1);
    if (!room)
        return SXC_CODEC_LACKS_MEMORY(error);
    size_t length = ZSTD_decompressDCtx(zstd->decompressor, room, most, frame, size);
    if (ZSTD_isError(length))
        return refuseFrame(zstd, length, error);
    zstd->checksum = XXH3_64bits_withSeed(frame, size, zstd->checksum);
    out->length += length;
    return sxcSettleInput(&zstd->codec, in, size);
}

static SxcCodecProgress readForeignFrame(Zstd *zstd, SxcQueue *in, SxcQueue *out, SxcError *error)
{
    SxcCodec *codec = &zstd->codec;
    ZSTD_inBuffer input = {sxcQueueFront(in), in->length, 0};
    ZSTD_outBuffer output = {sxcQueueRoom(out, SXC_MIB), SXC_MIB, 0};
    if (!output.dst)
        return SXC_CODEC_LACKS_MEMORY(error);
    /* zstd leaves a frame's last byte unread until all output is out, so empty input hides none. */
    size_t wanted = ZSTD_decompressStream(zstd->decompressor, &output, &input);
    if (ZSTD_isError(wanted))
        return refuseFrame(zstd, wanted, error);
    out->length += output.pos;
    sxcQueueDrop(in, input.pos);
    codec->taken += input.pos;
    zstd->isInForeignFrame = wanted > 0;
    codec->isWhole = wanted == 0;
    if (codec->isWhole)
        codec->settled = codec->taken;
    return sxcCodecAdvanced;
}

static SxcCodecProgress decompress(SxcCodec *codec, SxcQueue *in, SxcQueue *out, bool ends,
                                   SxcError *error)
{
    Zstd *zstd = (Zstd *)codec;
    if (in->length == 0)
        return sxcCodecNeedsInput;
    const uint8_t *next = sxcQueueFront(in);
    if (zstd->isInForeignFrame)
        return readForeignFrame(zstd, in, out, error);
    if (memcmp(next, closing, sxcMin(in->length, markSize)) == 0)
        return readClosing(zstd, in, error);
    if (zstd->isInOwnStream)
        return readOwnFrame(zstd, in, out, error);
    if (codec->isWhole && next[0] == 0) {
        codec->isOver = true;
        return sxcCodecAdvanced;
    }
    bool isOwnOpening = memcmp(next, opening, sxcMin(in->length, openingSize)) == 0;
    if (in->length < openingSize) {
        bool isShortForeignFrame = ends && !isOwnOpening;
        if (isShortForeignFrame)
            return readForeignFrame(zstd, in, out, error);
        return sxcCodecNeedsInput;
    }
    /* Refuses a damaged opening: with a wrong length, zstd would skip the whole stream. */
    if (!isOwnOpening && memcmp(next + tagStart, opening + tagStart, tagSize) == 0)
        return SXC_BAD_DATA(error,
                            "the stream is damaged at its start, or is from a later release");
    if (!isOwnOpening)
        return readForeignFrame(zstd, in, out, error);
    zstd->isInOwnStream = true;
    zstd->checksum = 0;
    codec->isWhole = false;
    return sxcSettleInput(codec, in, openingSize);
}

static void closeZstd(SxcCodec *codec)
{
    ZSTD_freeCCtx(((Zstd *)codec)->compressor);
    ZSTD_freeDCtx(((Zstd *)codec)->decompressor);
}

static bool makeCompressor(Zstd *zstd)
{
    zstd->compressor = ZSTD_createCCtx();
    if (!zstd->compressor)
        return false;
    return !ZSTD_isError(ZSTD_CCtx_setParameter(zstd->compressor, ZSTD_c_checksumFlag, 1));
}

static bool makeDecompressor(Zstd *zstd)
{
    zstd->decompressor = ZSTD_createDCtx();
    if (!zstd->decompressor)
        return false;
    return !ZSTD_isError(
        ZSTD_DCtx_setParameter(zstd->decompressor, ZSTD_d_windowLogMax, largestWindowLog));
}

SxcCodec *sxcOpenZstd(bool compresses)
{
    Zstd *zstd = calloc(1, sizeof *zstd);
    if (!zstd)
        return NULL;
    zstd->codec = (SxcCodec){compresses ? compress : decompress, .close = closeZstd};
    bool isReady = compresses ? makeCompressor(zstd) : makeDecompressor(zstd);
    if (!isReady) {
        closeZstd(&zstd->codec);
        free(zstd);
        return NULL;
    }
    return &zstd->codec;
}
